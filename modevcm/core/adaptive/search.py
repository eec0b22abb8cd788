"""Choose every label, and each curve's smoothness, from one Gram matrix."""

from dataclasses import dataclass

import numpy as np

from modevcm.core.adaptive.evidence import NO_INFORMATION, curve_evidence
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.labels import CONSTANT, VARYING, ZERO, free_entries

FLAT = 1e-8  # the least prior precision, as a share of the information in the data
OBVIOUS = 20.0  # a gain in log odds that is no accident
CURVE_ODDS = 0.1  # the prior odds of a curve against a constant


@dataclass(frozen=True)
class Model:
    """The labels, the prior precision of each entry of γ, and each label's evidence."""

    labels: Integers  # (p + 1,); the intercept is constant or varying
    precision: Matrix  # (p + 1, q)
    evidence: Matrix  # (p + 1, 3): log posterior odds of zero, constant and varying

    @classmethod
    def empty(cls, terms: int, size: int) -> "Model":
        """A constant intercept, and nothing else."""
        labels = np.where(np.arange(terms) == 0, CONSTANT, ZERO)
        return cls(labels, np.zeros((terms, size)), np.zeros((terms, 3)))

    @property
    def free(self) -> Mask:
        """The entries of γ that are estimated."""
        return free_entries(self.labels, self.precision.shape[1])


def given_the_others(gram: Matrix, moment: Vector, model: Model) -> tuple[Matrix, Matrix]:
    """Each coefficient's information and score, with all the others integrated out."""
    (terms, q), free = model.precision.shape, model.free.ravel()
    cross = gram[free]
    covariance = np.linalg.inv(cross[:, free] + np.diag(model.precision.ravel()[free]))
    mean = covariance @ moment[free]
    blocks = cross.reshape(-1, terms, q).transpose(1, 2, 0)
    shifts = (covariance @ cross).reshape(-1, terms, q).transpose(1, 0, 2)
    information = np.einsum("jajb->jab", gram.reshape(terms, q, terms, q)) - blocks @ shifts
    score = moment.reshape(terms, q) - blocks @ mean
    # That also integrated each term in the model out of itself, which we now undo.
    edges = np.append(0, np.cumsum(free)[q - 1 :: q])
    for j in np.flatnonzero(model.labels):
        own = slice(edges[j], edges[j + 1])
        back = np.linalg.solve(covariance[own, own], shifts[j, own]).T
        information[j] += back @ shifts[j, own]
        score[j] += back @ mean[own]
    return information, score


def weigh_labels(information: Matrix, score: Matrix, recipe: Recipe) -> tuple[Matrix, Matrix]:
    """Each label's log posterior odds, and the prior variances of each varying part."""
    level = recipe.constant_evidence(information[:, 0, 0], score[:, 0])
    # the varying part is judged with the constant part integrated out
    slope = information[:, 1:, :1] / np.maximum(information[:, :1, :1], NO_INFORMATION)
    curve, variances = curve_evidence(
        information[:, 1:, 1:] - slope * information[:, :1, 1:],
        score[:, 1:] - slope[:, :, 0] * score[:, :1],
    )
    present = -0.5 * np.log(max(len(score) - 1, 1))  # prior odds of 1 to √p
    evidence = np.zeros((len(score), 3))
    evidence[:, CONSTANT] = present + level
    evidence[:, VARYING] = present + np.logaddexp(level, 0) + np.log(CURVE_ODDS) + curve
    evidence[0] = -np.inf, 0, curve[0]  # the intercept is never dropped
    return evidence, variances


def search(gram: Matrix, moment: Vector, model: Model, unit: float, recipe: Recipe) -> Model:
    """Change the label that gains the most evidence, until no change gains any.

    The log likelihood is momentᵀγ - γᵀ gram γ / 2, and ``unit`` is the typical noise.
    """
    terms, q = model.precision.shape
    flat = FLAT * (gram.diagonal()[::q, None] + 1 / unit**2) * np.ones(q)
    seen = set()
    while (state := model.labels.tobytes()) not in seen:
        seen.add(state)
        information, score = given_the_others(gram, moment, model)
        evidence, variances = weigh_labels(information * unit**2, score * unit, recipe)
        labels, precision = model.labels.copy(), flat.copy()
        gain = evidence.max(axis=1) - evidence[np.arange(terms), labels]
        # correlated terms can claim the same signal, so we make only the best change,
        # and any obvious additions, which a later pass can take out again
        change = (gain > max(OBVIOUS, gain.max() / 3)) & (labels == ZERO)
        change[gain.argmax()] = True
        labels[change] = evidence[change].argmax(axis=1)
        if recipe.own_smoothness:
            precision[:, 1:] += 1 / (variances * unit**2)
        model = Model(labels, precision, evidence)
    return model

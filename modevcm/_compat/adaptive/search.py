"""Choose every label, and each curve's smoothness, from one Gram matrix."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgesv

from modevcm._compat.adaptive.evidence import (
    NO_INFORMATION,
    ONE_SPECTRUM,
    WHOLE_MENU,
    curve_evidence,
)
from modevcm._compat.adaptive.recipe import Recipe
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.labels import CONSTANT, VARYING, ZERO, free_entries
from modevcm.core.linear import inverse

FLAT = 1e-8  # the least prior precision, as a share of the information in the data
OBVIOUS = 20.0  # a gain in log odds that is no accident
CURVE_ODDS = 0.1  # the prior odds of a curve against a constant
OPEN = -1  # in place of a label that the data is to choose


@dataclass(frozen=True)
class Model:
    """The labels, the prior precision of each entry of γ, and each label's evidence."""

    labels: Integers  # (p + 1,); the intercept is constant or varying
    precision: Matrix  # (p + 1, q)
    evidence: Matrix  # (p + 1, 3): log posterior odds of zero, constant and varying
    span: Mask | None = None  # (p + 1, q): the functions of each term's own basis
    fixed: Integers | None = None  # (p + 1,): the labels that the user gave, and else OPEN

    @classmethod
    def empty(cls, terms: int, size: int) -> "Model":
        """A constant intercept, and nothing else."""
        labels = np.where(np.arange(terms) == 0, CONSTANT, ZERO)
        return cls(labels, np.zeros((terms, size)), np.zeros((terms, 3)))

    @property
    def candidates(self) -> Mask:
        """The entries of γ that would be estimated if every term varied."""
        return np.ones(self.precision.shape, dtype=bool) if self.span is None else self.span

    @property
    def free(self) -> Mask:
        """The entries of γ that are estimated."""
        return self.candidates & free_entries(self.labels, self.precision.shape[1])


def given_the_others(gram: Matrix, moment: Vector, model: Model) -> tuple[Matrix, Matrix]:
    """Each coefficient's information and score, with all the others integrated out.

    ``gram`` and ``moment`` cover the model's candidates. Short terms are padded with zeros.
    """
    entries, sizes = model.free, model.candidates.sum(axis=1)
    free = entries[model.candidates]
    cross = gram[free]
    covariance = inverse(cross[:, free] + np.diag(model.precision[entries]))
    mean, shifts = covariance @ moment[free], covariance @ cross
    left = moment - cross.T @ mean
    information = np.zeros((len(sizes), sizes.max(), sizes.max()))
    score = np.zeros((len(sizes), sizes.max(), *moment.shape[1:]))
    for j, (mine, own) in enumerate(zip(slices(sizes), slices(entries.sum(axis=1)))):
        S, s = gram[mine, mine] - cross[:, mine].T @ shifts[:, mine], left[mine]
        if model.labels[j]:  # that also integrated the term out of itself, which we now undo
            back = dgesv(covariance[own, own], shifts[own, mine])[2].T
            S, s = S + back @ shifts[own, mine], s + back @ mean[own]
        information[j, : len(s), : len(s)], score[j, : len(s)] = S, s
    return information, score


def slices(sizes: Integers) -> list[slice]:
    """Where runs of these lengths stand, one after another."""
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes).tolist()])]


def overstatement(gram: Matrix, clusters: Matrix, model: Model) -> Matrix:
    """How many times more a term's score varies between clusters than its information says.

    The two rows are for the constant and the varying parts. No entry is below 1. The intercept
    is left alone: a curve that it had missed would look like noise, and stay missed.
    """
    information, scores = given_the_others(gram, clusters, model)
    claimed, seen = np.einsum("jmm->jm", information), np.sum(scores**2, axis=2)
    factors = np.ones((2, len(seen)))
    for j, span in enumerate(model.candidates[1:], start=1):
        say = 1 / (claimed[j, 1 : span.sum()] + model.precision[j, span][1:] + 1e-300)
        parts = [
            np.array([each[j, 0], each[j, 1 : span.sum()] @ say]) for each in (seen, claimed)
        ]
        factors[:, j] = parts[0] / np.maximum(parts[1], NO_INFORMATION)
    return np.maximum(factors, 1)


def weigh_labels(
    information: Matrix,
    score: Matrix,
    recipe: Recipe,
    sizes: Integers | None = None,
    overstated: Matrix | None = None,
) -> tuple[Matrix, Matrix]:
    """Each label's log posterior odds, and the prior variances of each varying part."""
    of_level, of_curve = np.ones((2, len(score))) if overstated is None else overstated
    level = recipe.constant_evidence(information[:, 0, 0] / of_level, score[:, 0] / of_level)
    curve, variances = np.zeros(len(score)), np.full(score[:, 1:].shape, np.inf)
    sizes = np.full(len(score), score.shape[1]) if sizes is None else sizes
    menu = WHOLE_MENU if recipe.thorough else ONE_SPECTRUM
    for q in set(sizes.tolist()) - {1}:
        alike = sizes == q
        S = information[alike, :q, :q] / of_curve[alike, None, None]
        s = score[alike, :q] / of_curve[alike, None]
        # the varying part is judged with the constant part integrated out
        slope = S[:, 1:, :1] / np.maximum(S[:, :1, :1], NO_INFORMATION)
        curve[alike], variances[alike, : q - 1] = curve_evidence(
            S[:, 1:, 1:] - slope * S[:, :1, 1:], s[:, 1:] - slope[:, :, 0] * s[:, :1], menu
        )
    present = -0.5 * np.log(max(len(score) - 1, 1))  # prior odds of 1 to √p
    evidence = np.zeros((len(score), 3))
    evidence[:, CONSTANT] = present + level
    evidence[:, VARYING] = present + np.logaddexp(level, 0) + np.log(CURVE_ODDS) + curve
    evidence[0] = -np.inf, 0, curve[0]  # the intercept is never dropped
    return evidence, variances


def search(
    gram: Matrix,
    moment: Vector,
    model: Model,
    unit: float,
    recipe: Recipe,
    clusters: Matrix | None = None,
) -> Model:
    """Change the label that gains the most evidence, until no change gains any.

    The log likelihood is momentᵀγ - γᵀ gram γ / 2, and ``unit`` is the typical noise. If
    rows are dependent, ``clusters`` holds the score of each cluster of them, in a column.
    """
    span, terms = model.candidates, np.arange(len(model.labels))
    sizes = span.sum(axis=1)
    flat = FLAT * (gram.diagonal()[np.cumsum(sizes) - sizes, None] + 1 / unit**2)
    filled = np.arange(sizes.max()) < sizes[:, None]
    overstated = None if clusters is None else overstatement(gram, clusters, model)
    seen = set()
    while (state := model.labels.tobytes()) not in seen:
        seen.add(state)
        information, score = given_the_others(gram, moment, model)
        evidence, variances = weigh_labels(
            information * unit**2, score * unit, recipe, sizes, overstated
        )
        if model.fixed is not None:
            given = model.fixed[:, None]
            evidence[(given != OPEN) & (given != [ZERO, CONSTANT, VARYING])] = -np.inf
        labels, gain = model.labels.copy(), evidence.max(axis=1) - evidence[terms, model.labels]
        # correlated terms can claim the same signal, so we make only the best change,
        # and any obvious additions, which a later pass can take out again
        change = (gain > max(OBVIOUS, gain.max() / 3)) & (labels == ZERO)
        change[gain.argmax()] = True
        labels[change] = evidence[change].argmax(axis=1)
        own, precision = flat * filled, np.zeros(span.shape)
        if recipe.own_smoothness:
            own[:, 1:] += 1 / (variances * unit**2)
        precision[span] = own[filled]
        model = replace(model, labels=labels, precision=precision, evidence=evidence)
        if not recipe.thorough and not gain[~change].any():
            break
    return model

"""Choose every label, and each curve's smoothness, from one Gram matrix."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dgesv

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.labels import CONSTANT, VARYING, ZERO
from modevcm.core.linear import inverse
from modevcm.core.mode_vcm.evidence import (
    NO_INFORMATION,
    constant_evidence,
    curve_evidence,
    spectra,
)
from modevcm.core.mode_vcm.model import VAGUE, Model

OBVIOUS = 20.0  # a gain in log odds that is no accident
CURVE_ODDS = 0.1  # the prior odds of a curve against a constant


def slices(sizes: Integers) -> list[slice]:
    """Where runs of these lengths stand, one after another."""
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes).tolist()])]


def given_the_others(gram: Matrix, moment: Vector, model: Model) -> tuple[Matrix, Matrix]:
    """Each term's information and score, with all the others integrated out.

    ``gram`` and ``moment`` cover the model's span. Short terms are padded with zeros.
    """
    sizes, free = model.span.sum(axis=1), model.free[model.span]
    cross = gram[free]
    covariance = inverse(cross[:, free] + np.diag(model.precision[model.free]))
    mean, shifts = covariance @ moment[free], covariance @ cross
    left = moment - cross.T @ mean
    information = np.zeros((len(sizes), sizes.max(), sizes.max()))
    score = np.zeros((len(sizes), sizes.max(), *moment.shape[1:]))
    for j, (mine, own) in enumerate(zip(slices(sizes), slices(model.free.sum(axis=1)))):
        S, s = gram[mine, mine] - cross[:, mine].T @ shifts[:, mine], left[mine]
        if model.labels[j]:  # that also integrated the term out of itself, which we now undo
            back = dgesv(covariance[own, own], shifts[own, mine])[2].T
            S, s = S + back @ shifts[own, mine], s + back @ mean[own]
        information[j, : len(s), : len(s)], score[j, : len(s)] = S, s
    return information, score


def score_inflation(gram: Matrix, cluster_scores: Matrix, model: Model) -> Matrix:
    """How many times more a term's score varies between clusters than its information says.

    The two rows are for the constant and the varying parts. No entry is below 1. The intercept
    is left alone: a curve that it had missed would look like noise, and stay missed.
    """
    inflation = np.ones((2, len(model.labels)))
    if not cluster_scores.size:
        return inflation
    information, scores = given_the_others(gram, cluster_scores, model)
    both = np.array([np.sum(scores**2, axis=2), np.einsum("jmm->jm", information)])
    for j, span in enumerate(model.span[1:], start=1):
        curve = both[:, j, 1 : span.sum()]
        variances = 1 / (curve[1] + model.precision[j, span][1:] + 1e-300)
        seen, claimed = np.column_stack([both[:, j, 0], curve @ variances])
        inflation[:, j] = seen / np.maximum(claimed, NO_INFORMATION)
    return np.maximum(inflation, 1)


def weigh_labels(
    information: Matrix, score: Matrix, sizes: Integers, inflation: Matrix, quick: bool = False
) -> tuple[Matrix, Matrix]:
    """Each label's log posterior odds, and the prior variances of each varying part.

    Term j has ``sizes[j]`` functions, and its data is discounted by its ``inflation``.
    """
    constant = constant_evidence(
        information[:, 0, 0] / inflation[0], score[:, 0] / inflation[0]
    )
    curve, variances = np.zeros(len(score)), np.full(score[:, 1:].shape, np.inf)
    for q in set(sizes.tolist()) - {1}:
        alike = sizes == q
        S = information[alike, :q, :q] / inflation[1, alike, None, None]
        s = score[alike, :q] / inflation[1, alike, None]
        # the varying part is judged with the constant part integrated out
        slope = S[:, 1:, :1] / np.maximum(S[:, :1, :1], NO_INFORMATION)
        curve[alike], variances[alike, : q - 1] = curve_evidence(
            S[:, 1:, 1:] - slope * S[:, :1, 1:],
            s[:, 1:] - slope[:, :, 0] * s[:, :1],
            spectra(q - 1)[2:3] if quick else spectra(q - 1),
        )
    present = -0.5 * np.log(max(len(score) - 1, 1))  # prior odds of 1 to √p
    evidence = np.zeros((len(score), 3))
    evidence[:, CONSTANT] = present + constant
    evidence[:, VARYING] = present + np.logaddexp(constant, 0) + np.log(CURVE_ODDS) + curve
    evidence[0, [CONSTANT, VARYING]] = 0, curve[0]  # the intercept is sure to be there
    return evidence, variances


def search(
    gram: Matrix,
    moment: Vector,
    model: Model,
    unit: float,
    inflation: Matrix,
    quick: bool = False,
) -> Model:
    """Change the label that gains the most evidence, until no change gains any.

    The log likelihood is momentᵀγ - γᵀ gram γ / 2, and ``unit`` is the typical noise. A
    ``quick`` search tries one spectrum, and does not check its last change.
    """
    sizes, terms = model.span.sum(axis=1), np.arange(len(model.labels))
    vague = VAGUE * (gram.diagonal()[np.cumsum(sizes) - sizes, None] + 1 / unit**2)
    filled, seen = np.arange(sizes.max()) < sizes[:, None], set()
    while (state := model.labels.tobytes()) not in seen:
        seen.add(state)
        S, s = given_the_others(gram, moment, model)
        evidence, variances = weigh_labels(S * unit**2, s * unit, sizes, inflation, quick)
        evidence[~model.allowed] = -np.inf
        gain = evidence.max(axis=1) - evidence[terms, model.labels]
        # correlated terms can claim the same signal, so we make only the best change,
        # and any obvious additions, which a later pass can take out again
        change = (gain > max(OBVIOUS, gain.max() / 3)) & (model.labels == ZERO)
        change[gain.argmax()] = True
        labels = np.where(change, evidence.argmax(axis=1), model.labels)
        own, precision = vague * filled, np.zeros(model.span.shape)
        own[:, 1:] += 1 / (variances * unit**2)
        precision[model.span] = own[filled]
        model = replace(model, labels=labels, precision=precision, evidence=evidence)
        if quick and not gain[~change].any():
            break
    return model

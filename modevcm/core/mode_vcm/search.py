"""Choose every label, and each curve's smoothness, from one Gram matrix."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dgesv

from modevcm.core.arrays import Mask, Matrix, Vector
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
SEVERAL = 10  # covariates. With fewer a curve is likelier, and with more any effect less so

Data = tuple[Matrix, Matrix]  # information, and a column of scores for each moment


def given_the_others(gram: Matrix, moments: Matrix, model: Model) -> list[Data]:
    """Each term's information and scores, with all the others integrated out.

    ``gram`` and ``moments`` cover the model's span. A term's constants come first.
    """
    free = model.free[model.span]
    cross = gram[free]
    covariance = inverse(cross[:, free] + np.diag(model.precision[model.free]))
    mean, shifts = covariance @ moments[free], covariance @ cross
    left, found = moments - cross.T @ mean, []
    for term, mine, own in zip(model.terms, model.places(model.span), model.places(model.free)):
        S, s = gram[mine][:, mine] - cross[:, mine].T @ shifts[:, mine], left[mine]
        if model.labels[term[0]]:  # that also integrated the term out of itself: undo it
            moved = shifts[own][:, mine]
            back = dgesv(covariance[own][:, own], moved)[2].T
            S, s = S + back @ moved, s + back @ mean[own]
        found.append((S, s))
    return found


def split(S: Matrix, s: Matrix, width: int) -> tuple[Data, Data]:
    """The data on a term's ``width`` constants alone, and on its curves given those constants.

    It may be a stack of terms.
    """
    first, rest = slice(width), slice(width, None)
    alone, cross = S[..., first, first], S[..., first, rest]
    ridge = NO_INFORMATION * (1 + abs(alone)) * np.eye(width)
    slopes = np.linalg.solve(alone + ridge, cross).swapaxes(-1, -2)
    given = S[..., rest, rest] - slopes @ cross, s[..., rest, :] - slopes @ s[..., first, :]
    return (alone, s[..., first, :]), given


def score_inflation(
    gram: Matrix, cluster_scores: Matrix, model: Model, n_clusters: float = np.inf
) -> Matrix:
    """How many times more a term's score varies between clusters than its information says.

    The columns are for the constant and the varying parts. No entry is below 1. The intercept
    is left alone: a curve that it had missed would look like noise, and stay missed.
    """
    inflation = np.ones((len(model.terms), 2))
    if not cluster_scores.size:
        return inflation
    for j, data in enumerate(given_the_others(gram, cluster_scores, model)[1:], start=1):
        term = model.terms[j]
        prior = model.precision[term][:, model.span[term[0]]].T.ravel()
        for part, (S, s) in enumerate(split(*data, len(term))):
            V = inverse(S + np.diag(np.split(prior, [len(term)])[part]))
            inflation[j, part] = np.sum(V @ s * s) / max(np.sum(V * S), NO_INFORMATION)
    # with few clusters a score is like Student's t, whose variance is above 1
    inflation[1:] = np.maximum(inflation[1:], 1) * (1 + 2 / max(n_clusters - 3, 1))
    return inflation


def weigh_labels(
    information: Matrix, score: Matrix, width: int, inflation: Matrix, quick: bool = False
) -> tuple[Vector, Vector, Matrix]:
    """For like terms: the log Bayes factors of a constant and a curve, and the curve's prior.

    Each has ``width`` columns, which share one prior. Its data is discounted by ``inflation``.
    """
    (S0, s0), (S, s) = split(information, score, width)
    S0, s0 = S0 / inflation[:, :1, None], s0[..., 0] / inflation[:, :1]
    S, s = S / inflation[:, 1:, None], s[..., 0] / inflation[:, 1:]
    if width == 1:
        constant = constant_evidence(S0[:, 0, 0], s0[:, 0])
    else:  # a factor's levels are weighed as a curve's functions are, with equal shares
        constant = curve_evidence(S0, s0, np.ones((1, width)))[0]
    shares = spectra(s.shape[1] // width)[slice(2, 3) if quick else slice(None)]
    curve, variances = curve_evidence(S, s, np.repeat(shares, width, axis=1))
    return constant, curve, variances[:, ::width]


def label_odds(constant: Vector, curve: Vector, sure: Mask) -> Matrix:
    """Each term's log posterior odds of zero, constant and varying.

    For a term that is ``sure`` to be there, as the intercept is, only the curve is in question.
    """
    p = max(len(curve) - 1, 1)
    present, bent = -np.log(max(p, SEVERAL)) / 2, -np.log(min(p, SEVERAL))  # log prior odds
    odds = np.zeros((len(curve), 3))
    odds[:, CONSTANT] = present + constant
    odds[:, VARYING] = present + np.logaddexp(constant, 0) + bent + curve
    odds[sure, CONSTANT], odds[sure, VARYING] = 0, curve[sure]
    return odds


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
    sizes, firsts, seen = model.span.sum(axis=1), [term[0] for term in model.terms], set()
    vague = VAGUE * (gram.diagonal()[np.cumsum(sizes) - sizes, None] + 1 / unit**2)
    filled, alike = np.arange(sizes.max()) < sizes[:, None], dict[tuple[int, int], list[int]]()
    allowed = model.allowed[firsts]
    for j, term in enumerate(model.terms):
        alike.setdefault((len(term), sizes[term[0]]), []).append(j)
    while (state := model.labels.tobytes()) not in seen:
        seen.add(state)
        data, labels = given_the_others(gram, moment[:, None], model), model.labels[firsts]
        constant, curve = np.zeros((2, len(data)))
        variances = np.full((len(data), sizes.max()), np.inf)
        for (width, q), js in alike.items():
            S, s = (np.array([data[j][k] for j in js]) for k in (0, 1))
            weighed = weigh_labels(S * unit**2, s * unit, width, inflation[js], quick)
            constant[js], curve[js], variances[js, 1:q] = weighed
        evidence = np.where(allowed, label_odds(constant, curve, ~allowed[:, ZERO]), -np.inf)
        gain = evidence.max(axis=1) - evidence[np.arange(len(data)), labels]
        # correlated terms can claim the same signal, so we make only the best change,
        # and any obvious additions, which a later pass can take out again
        change = (gain > max(OBVIOUS, gain.max() / 3)) & (labels == ZERO)
        change[gain.argmax()] = True
        labels = np.where(change, evidence.argmax(axis=1), labels)
        precision = np.zeros(model.span.shape)
        precision[model.span] = (vague + 1 / (variances[model.term_of] * unit**2))[filled]
        model = replace(
            model,
            labels=labels[model.term_of],
            precision=precision,
            evidence=evidence[model.term_of],
        )
        if quick and not gain[~change].any():
            break
    return model

"""How strongly the data favours a constant or a curve: logarithms of Bayes factors.

Everything here is in units of the typical noise. The data on one coefficient enters as
an information matrix S and a score s: its log likelihood is sᵀγ - γᵀSγ / 2. The
functions take a stack of these, one per coefficient.
"""

from functools import cache

import numpy as np

from modevcm.core.arrays import Matrix, Vector

EFFECT_SCALE = 0.4  # of the prior on a constant, per standard deviation of its covariate
AMPLITUDES = 0.3 * 2.0 ** np.arange(24)  # a curve's standard deviation over the index
NO_INFORMATION = 1e-9


def effect_prior(effect: Vector) -> Vector:
    """The prior density of a constant that is not zero. It vanishes at zero."""
    t = effect / EFFECT_SCALE
    return 8 / (np.pi * EFFECT_SCALE) * t**2 / (1 + t**2) ** 3


def constant_evidence(information: Vector, score: Vector) -> Vector:
    """The log Bayes factor of a constant against zero, by Laplace's method."""
    variance = 1 / np.maximum(information, NO_INFORMATION)
    z2 = score**2 * variance
    effect = np.sqrt((z2 + 1) * variance)  # its root mean square under the likelihood
    return z2 / 2 + np.log(np.sqrt(2 * np.pi * variance) * effect_prior(effect))


@cache
def spectra(size: int) -> Matrix:
    """Four ways to share a curve's variance among its basis functions, smoothest first."""
    reach = np.geomspace(1, max(size / 2, 2), 4)[:, None]
    shares = 1 / (1 + (np.arange(1, size + 1) / reach) ** 8)
    return shares / shares.sum(axis=1, keepdims=True)


def menu_evidence(information: Matrix, score: Matrix) -> Matrix:
    """The log Bayes factor of a varying part against none, under each prior on the menu.

    The result's axes are the coefficient, the spectrum and the amplitude.
    """
    root = np.sqrt(spectra(score.shape[1]))
    # one eigendecomposition per spectrum serves every amplitude
    values, vectors = np.linalg.eigh(root[:, :, None] * information[:, None] * root[:, None])
    values = np.maximum(values, NO_INFORMATION * (1 + values[..., -1:]))
    rotated = (root * score[:, None])[:, :, None] @ vectors
    power = AMPLITUDES[:, None] ** 2
    ratio = 1 + power * values[:, :, None]
    return np.sum(power * rotated**2 / ratio - np.log(ratio), axis=3) / 2


def curve_evidence(information: Matrix, score: Matrix) -> tuple[Vector, Matrix]:
    """Average the menu: the log Bayes factor, and the prior variances that it favours."""
    menu = spectra(score.shape[1])[:, None] * AMPLITUDES[:, None] ** 2
    prior = np.ones((len(menu), 1)) / np.arange(1, len(AMPLITUDES) + 1)
    logs = menu_evidence(information, score) + np.log(prior / prior.sum())
    top = logs.max(axis=(1, 2), keepdims=True)
    weights = np.exp(np.maximum(logs - top, -200))
    total = weights.sum(axis=(1, 2), keepdims=True)
    variances = np.exp(np.tensordot(weights / total, np.log(menu), axes=2))
    return (top + np.log(total)).ravel(), variances

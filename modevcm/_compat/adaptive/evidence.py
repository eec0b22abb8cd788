"""How strongly the data favours a constant or a curve: logarithms of Bayes factors.

Everything here is in units of the typical noise. The data on one coefficient enters as
an information matrix S and a score s: its log likelihood is sᵀγ - γᵀSγ / 2. The
functions take a stack of these, one per coefficient.
"""

from functools import cache

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.evidence import EFFECT_SCALE as EFFECT_SCALE
from modevcm.core.mode_vcm.evidence import constant_evidence as constant_evidence
from modevcm.core.mode_vcm.evidence import effect_prior as effect_prior

AMPLITUDES = 0.3 * 2.0 ** np.arange(24)  # a curve's standard deviation over the index
AMPLITUDE_PRIOR = 1 / np.arange(1, 25) / np.sum(1 / np.arange(1, 25))
WHOLE_MENU, ONE_SPECTRUM = slice(None), slice(2, 3)  # of the spectra below
NO_INFORMATION = 1e-9
FIRST_SIZE = 19  # the most functions that a varying part starts with


def shares(size: int, reach: Vector, power: Vector) -> Matrix:
    """A curve's variance, shared among its basis functions: a row for each reach and power."""
    each = 1 / (1 + (np.arange(1, size + 1) / reach[:, None]) ** power[:, None])
    return each / each.sum(axis=1, keepdims=True)


@cache
def fine_spectra(size: int) -> Matrix:
    """The shares of a curve with a jump, with a kink, and with detail down to some width."""
    reach = np.maximum([1, 1, size / 8, size / 4, size / 2], 1)
    return shares(size, reach, np.array([2, 4, 8, 8, 8]))


@cache
def spectra(size: int) -> Matrix:
    """The shares on the menu. The first basis has four smooth ones, the smoothest first."""
    if size > FIRST_SIZE:
        return fine_spectra(size)
    return shares(size, np.geomspace(1, max(size / 2, 2), 4), np.full(4, 8))


def menu_evidence(information: Matrix, score: Matrix, menu: slice = WHOLE_MENU) -> Matrix:
    """The log Bayes factor of a varying part against none, under each prior on the menu.

    The result's axes are the coefficient, the spectrum and the amplitude.
    """
    root = np.sqrt(spectra(score.shape[1])[menu])
    # one eigendecomposition per spectrum serves every amplitude
    values, vectors = np.linalg.eigh(root[:, :, None] * information[:, None] * root[:, None])
    values = np.maximum(values, NO_INFORMATION * (1 + values[..., -1:]))
    rotated = (root * score[:, None])[:, :, None] @ vectors
    power = AMPLITUDES[:, None] ** 2
    ratio = 1 + power * values[:, :, None]
    rewards = (power / ratio) @ rotated.swapaxes(2, 3) ** 2
    return (rewards[..., 0] - np.log(ratio) @ np.ones(score.shape[1])) / 2


def curve_evidence(
    information: Matrix, score: Matrix, menu: slice = WHOLE_MENU
) -> tuple[Vector, Matrix]:
    """Average the menu: the log Bayes factor, and the prior variances that it favours."""
    logs = menu_evidence(information, score, menu)
    top = logs.max(axis=(1, 2))
    weights = np.exp(np.maximum(logs - top[:, None, None], -200)) * AMPLITUDE_PRIOR
    total = weights.sum(axis=(1, 2))
    log_variances = weights.sum(axis=2) @ np.log(spectra(score.shape[1])[menu])
    log_variances += weights.sum(axis=1) @ np.log(AMPLITUDES[:, None] ** 2)
    return top + np.log(total / logs.shape[1]), np.exp(log_variances / total[:, None])

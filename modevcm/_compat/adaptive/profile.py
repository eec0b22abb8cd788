"""How the noise scale rises and falls along the index and along the fitted value."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import dct

from modevcm._compat.adaptive.evidence import AMPLITUDES, fine_spectra
from modevcm._compat.adaptive.noise import FLOOR, SMALLEST_SCALE, scale_steps
from modevcm.core.arrays import Integers, Matrix, Vector

ROWS_IN_A_BIN, MOST_BINS = 12, 256
QUIET = FLOOR / 2  # a row with less of the typical scale than this has next to no noise
PROFILE_ODDS = 0.05  # the prior odds that there is a profile

Points = tuple[Vector, Vector]  # places, and the log scale at each
FLAT: Points = np.zeros(1), np.zeros(1)


def typical_log(logs: Vector) -> float:
    """The median log scale, leaving out any rows that have next to no noise."""
    ordered = np.sort(logs)
    loud = ordered[int(0.95 * len(logs))]
    first = np.searchsorted(ordered, loud + np.log(QUIET / 4))
    return float(ordered[(first + len(logs)) // 2])


def cut(along: Vector) -> tuple[Integers, Vector]:
    """Each row's bin, and each bin's middle. Tied rows share a bin, and none is tiny."""
    ordered, count = np.sort(along), min(len(along) // ROWS_IN_A_BIN, MOST_BINS)
    starts = np.searchsorted(ordered, ordered[len(along) * np.arange(count) // count])
    ends = np.append(starts[1:], len(along))
    starts = starts[np.minimum(ends - starts, starts) >= ROWS_IN_A_BIN // 2]
    edges = np.concatenate([[0], starts, [len(along)]])
    middles = (
        ordered[(edges[:-1] + edges[1:] - 1) // 2] + ordered[(edges[:-1] + edges[1:]) // 2]
    )
    return np.searchsorted(ordered[starts], along, side="right"), middles / 2


@lru_cache(4)
def cosine_waves(count: int) -> tuple[Matrix, Matrix]:
    """Orthonormal waves over some bins, the slowest first, and a menu of their variances."""
    waves = dct(np.eye(count), axis=0, norm="ortho")[1:]
    menu = count * fine_spectra(count - 1)[:, None] * (AMPLITUDES[:5, None] / 2) ** 2
    return waves, menu.reshape(-1, count - 1)


def smooth_logs(logs: Vector, variance: float) -> Vector:
    """Shrink each wave in some noisy values, under the priors that they favour."""
    waves, menu = cosine_waves(len(logs))
    heights, kept = waves @ logs, menu / (variance + menu)
    evidence = (kept @ heights**2 / variance - np.log1p(menu / variance).sum(axis=1)) / 2
    best = evidence.max()
    odds = np.exp(evidence - best)
    if best + np.log(PROFILE_ODDS * odds.sum() / len(odds)) < 0:
        return np.zeros(len(logs))
    return (odds @ kept / odds.sum() * heights) @ waves


def scale_curve(along: Vector, errors: Vector, redundancy: float = 1.0) -> Points:
    """The log scale of the errors as a curve, which is flat unless they show otherwise."""
    if len(along) < 3 * ROWS_IN_A_BIN or len((binned := cut(along))[1]) == 1:
        return FLAT
    bins, places = binned
    counts, sizes = np.bincount(bins), np.log(np.abs(errors) + SMALLEST_SCALE)
    # The mean of log |error| is a rough guide, but it can tell scales of any ratio apart.
    means = np.bincount(bins, sizes) / counts
    least = typical_log(means[bins]) + np.log(QUIET / 2)
    heard = (means > least)[bins]
    variance = np.mean((sizes - means[bins])[heard] ** 2) * np.mean(1 / (counts - 1))
    logs = smooth_logs(np.maximum(means, least), redundancy * max(float(variance), 1e-6))
    # A scoring step from there makes better use of the errors.
    steps = scale_steps((errors / np.exp(logs[bins]))[heard])
    variance = redundancy * max(float(np.mean(steps**2)), 0.5) * np.mean(1 / counts)
    logs = smooth_logs(logs + np.bincount(bins[heard], steps, len(counts)) / counts, variance)
    return (places, logs) if logs.any() else FLAT


def along_index(u: Vector, scale: Vector) -> Vector:
    """The part of the rows' scales that is a curve of the index."""
    if len(u) < 3 * ROWS_IN_A_BIN or len((binned := cut(u))[1]) == 1:
        return np.ones(len(u))
    (bins, places), logs = binned, np.log(scale)
    counts = np.bincount(bins)
    means = np.bincount(bins, logs) / counts
    variance = np.mean((logs - means[bins]) ** 2) * np.mean(1 / (counts - 1))
    return np.exp(np.interp(u, places, smooth_logs(means, max(float(variance), 1e-6))))


@dataclass(frozen=True)
class Profile:
    """A factor for the noise scale, with a curve of the index and one of the fitted value."""

    by_index: Points = FLAT
    by_fit: Points = FLAT
    typical: float = 0.0  # the log scale of a typical row, which is to have the scale 1

    def __call__(self, u: Vector, fitted: Vector) -> Vector:
        """Each row's factor."""
        logs = np.interp(u, *self.by_index) + np.interp(fitted, *self.by_fit)
        return np.exp(logs - self.typical)


def fit_profile(
    u: Vector,
    fitted: Vector,
    errors: Vector,
    scale: Vector,
    profile: Profile,
    redundancy: Vector,
) -> Profile:
    """Refit each curve to what the other, and this ``scale``, leave of the errors."""
    errors, fitted = errors / scale, fitted.round(9)  # rounding errors must not break ties
    by_index = scale_curve(
        u, errors / np.exp(np.interp(fitted, *profile.by_fit)), redundancy[0]
    )
    by_fit = scale_curve(fitted, errors / np.exp(np.interp(u, *by_index)), redundancy[1])
    if by_index is FLAT and by_fit is FLAT:
        return Profile()
    logs = np.log(scale * Profile(by_index, by_fit)(u, fitted))
    return Profile(by_index, by_fit, typical_log(logs))

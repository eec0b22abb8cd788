"""A response with two peaks: find the valley between them, and fit the higher one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from modevcm.core.adaptive.checks import resolution
from modevcm.core.adaptive.fit import adaptive_fit
from modevcm.core.adaptive.known import Known
from modevcm.core.adaptive.noise import robust_scale, thin
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.adaptive.result import ModalFit
from modevcm.core.adaptive.uncertainty import MOST_ERRORS
from modevcm.core.arrays import Mask, Matrix, Vector

CLEAR_DIP = 4.2  # standard errors
FAR = 4.0  # scales of the noise
RIVAL = 0.25  # a second peak with this share of the rows can pull a fit off the first


@dataclass(frozen=True)
class SecondPeak:
    """Its distance from the fit, its typical response, and the share of the rows in it."""

    offset: float
    response: float
    share: float


def beyond_the_valley(errors: Vector, step: Vector | float, alike: bool = False) -> Mask | None:
    """The rows that a clear dip in the errors' density parts from its highest peak.

    A window of m sorted errors is narrow where they are dense, and the log of its width
    has a variance of about 1/m. Errors that are rounded to a ``step`` have false dips,
    and so do those that are ``alike``, whose dip must be twice as clear.
    """
    ordered, best, beyond = np.sort(thin(errors)), CLEAR_DIP * (1 + alike), None
    for share in (0.04, 0.1):
        if (m := int(share * len(ordered))) < 8:
            continue
        logs = np.log(
            ordered[m:] - ordered[:-m] + 2 * np.max(step) + 1e-9 * np.ptp(ordered) + 1e-300
        )
        peak = int(logs.argmin())
        for sign, outwards in ((1, logs[peak:]), (-1, logs[peak::-1])):
            rise = np.maximum.accumulate(outwards) - outwards
            second = int(rise.argmax())
            if rise[second] > np.log(1.5) and (z := rise[second] * np.sqrt(m / 2)) > best:
                start = peak + sign * int(outwards[:second].argmax())
                valley = (ordered[start] + ordered[start + m]) / 2
                best, beyond = z, sign * errors > sign * valley
    return beyond


def far_group(errors: Vector) -> Mask | None:
    """Rows that lie far out on one side, and do not thin out as a tail does.

    A broad second peak makes no dip. But beyond any point, a tail that is exponential or
    heavier has a standard deviation of at least its mean.
    """
    distances = errors / robust_scale(errors)
    for side in (distances, -distances):
        far = side > FAR
        if far.sum() >= max(20, 0.03 * len(side), 4 * np.count_nonzero(side < -FAR)):
            excess = side[far] - FAR
            if np.median(excess) > FAR and excess.std() < 0.85 * excess.mean():
                return far
    return None


def fit_higher_peak(
    u: Vector,
    X: Matrix,
    y: Vector,
    recipe: Recipe,
    on_round: Callable[[], object],
    known: Known,
) -> tuple[ModalFit, SecondPeak | None]:
    """``adaptive_fit``, done again without any second peak that may have drawn it away."""
    fit, step = adaptive_fit(u, X, y, recipe, on_round, known), resolution(y)
    some = thin(np.argsort(u)) if len(y) > 10_000 else np.arange(len(y))

    def second_peak(rows: slice | np.ndarray) -> tuple[Vector, Mask | None]:
        residuals = y[rows] - fit.fitted(u[rows], X[rows])
        beyond = beyond_the_valley(residuals, step, fit.dependence is not None)
        if beyond is None and far_group(residuals) is not None:  # or is it only noisier rows?
            beyond = far_group(residuals / fit.scale(u[rows], X[rows]))
        return residuals, beyond

    residuals, other = second_peak(some)
    if other is None:
        return fit, None
    low, high = np.quantile(residuals[~other], [0.1, 0.9])
    if other.mean() > RIVAL or not low <= 0 <= high:
        for _ in range(2):  # the first fit, between the peaks, sorts some rows wrongly
            residuals, beyond = second_peak(slice(None))
            if beyond is None or np.count_nonzero(~beyond) <= 2 * X.shape[1]:
                break
            own = ~beyond
            fit = adaptive_fit(u[own], X[own], y[own], recipe, on_round, known.only(own))
            # a prediction interval must hold the rows of both peaks
            errors = (y - fit.fitted(u, X)) / (fit.unit * fit.scale(u, X))
            marks = np.linspace(0, 1, min(len(y), MOST_ERRORS))
            fit = replace(fit, errors=np.quantile(errors, marks, method="nearest"))
        residuals, again = second_peak(some)
        other = other if again is None else again
    offset, response = np.median([residuals[other], y[some][other]], axis=1).tolist()
    return fit, SecondPeak(offset, response, float(other.mean()))

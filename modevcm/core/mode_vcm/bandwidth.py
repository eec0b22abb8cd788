"""The kernel: its bandwidth, the shift from the peak that it sees to the mode, and its loss."""

from dataclasses import dataclass

import numpy as np

from modevcm.core.arrays import Mask, Vector
from modevcm.core.bandwidth import choose_bandwidth, f_hat, g_hat
from modevcm.core.kernel import kernel, kernel_slope
from modevcm.core.mem import modal_em
from modevcm.core.mode_vcm.irls import Loss
from modevcm.core.mode_vcm.robust import robust_scale, subsample

WIDE = 1.2 ** np.arange(10)  # bandwidths from 1 to about 5 robust scales
NARROW = 1.2 ** np.arange(-3, 4)  # from about 0.6 to 1.7
CLEARLY = 3.0  # standard errors


@dataclass(frozen=True)
class Kernel:
    """Everything here is for a row whose noise is of the typical size."""

    unit: float  # the robust scale of that noise
    bandwidth: float
    height: float  # the kernel times this acts as a precision
    rho: float
    shift: float  # the mode, less the peak that the kernel sees
    shift_variance: float


def calibrate(errors: Vector, h: float) -> tuple[float, float]:
    """The factor -F / (G h²) that makes the kernel a precision, and the ρ of its weights."""
    F = f_hat(errors, h)
    variance = max(g_hat(errors, h) / F**2, 0.1 * robust_scale(errors) ** 2)
    return 1 / (-F * h**2 * variance), float(kernel(errors, h).mean()) / (-F * h**2)


def asymmetry(errors: Vector, h: float) -> float:
    """A z statistic: does a narrow kernel see its peak elsewhere than one of width h?"""
    narrow = 0.7 * robust_scale(errors)
    ratio = f_hat(errors, narrow) / f_hat(errors, h)
    scores = kernel_slope(errors, narrow) - ratio * kernel_slope(errors, h)
    return float(scores.sum() / max(np.linalg.norm(scores), 1e-3 / narrow**2))


def smoothed_peak(errors: Vector, bandwidth: float) -> tuple[float, Vector]:
    """The peak of the errors' kernel density, and each error's influence on it."""
    ones = np.ones((len(errors), 1))
    peak = modal_em(ones, errors, errors, bandwidth, tol=1e-4 * bandwidth).coef[0]
    centred = errors - peak
    return peak, kernel_slope(centred, bandwidth) / f_hat(centred, bandwidth) / len(errors)


def peak_shift(errors: Vector) -> tuple[float, float]:
    """How far the errors' mode lies from zero, and the variance of that estimate.

    Smoothing moves a peak in proportion to h², so the peaks at two bandwidths extrapolate to
    that at none.
    """
    h = 0.9 * robust_scale(errors) * len(errors) ** (-1 / 7)
    near, near_influence = smoothed_peak(errors, h)
    far, far_influence = smoothed_peak(errors, np.sqrt(2) * h)
    return 2 * near - far, float(np.sum((2 * near_influence - far_influence) ** 2))


def choose_kernel(errors: Vector, design_effect: float = 1.0) -> Kernel:
    """From the errors, each over its row's scale. Clear skew narrows and shifts the kernel."""
    unit = robust_scale(errors)

    def misses_the_peak(h: float) -> bool:
        return abs(asymmetry(errors, h)) > CLEARLY * np.sqrt(design_effect)

    skewed = misses_the_peak(unit * WIDE[-1])
    h = choose_bandwidth(subsample(errors), unit * (NARROW if skewed else WIDE))
    shift, variance = peak_shift(errors) if skewed and misses_the_peak(h) else (0.0, 0.0)
    return Kernel(unit, h, *calibrate(errors, h), shift, design_effect * variance)


def kernel_loss(y: Vector, chosen: Kernel, scale: Vector, kept: Mask) -> Loss:
    """The kernel objective over the ``kept`` rows, each with a bandwidth of its own ``scale``.

    Moving y by the shift makes the peak that the kernel sees stand at the mode.
    """
    factor, h = kept * chosen.height / scale, chosen.bandwidth * scale

    def weights(residuals: Vector) -> Vector:
        return factor * kernel(residuals, h)

    return Loss(y + chosen.shift * scale, weights, chosen.rho, chosen.unit)

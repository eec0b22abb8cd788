"""From the peak that a wide kernel sees to the peak of the noise itself."""

import numpy as np

from modevcm._compat.adaptive.noise import robust_scale
from modevcm.core.arrays import Vector
from modevcm.core.bandwidth import f_hat
from modevcm.core.kernel import kernel_slope
from modevcm.core.mode_vcm.bandwidth import smoothed_peak as smoothed_peak

CLEARLY = 3.0  # standard errors


def asymmetry(errors: Vector, bandwidth: float) -> float:
    """A z statistic: does a narrow kernel see its peak elsewhere than the wide one does?"""
    narrow = 0.7 * robust_scale(errors)
    ratio = f_hat(errors, narrow) / f_hat(errors, bandwidth)
    pulls = kernel_slope(errors, narrow) - ratio * kernel_slope(errors, bandwidth)
    return float(pulls.sum() / max(np.linalg.norm(pulls), 1e-3 / narrow**2))


def peak_shift(
    errors: Vector, bandwidth: float, redundancy: float = 1.0
) -> tuple[float, float]:
    """How far the errors' mode lies from zero, and the variance of that estimate.

    Both are zero unless the errors are clearly asymmetric. Smoothing moves a peak in
    proportion to h², so the peaks at two bandwidths extrapolate to that at none.
    """
    if abs(asymmetry(errors, bandwidth)) < CLEARLY * np.sqrt(redundancy):
        return 0.0, 0.0
    h = 0.9 * robust_scale(errors) * len(errors) ** (-1 / 7)
    near, near_influence = smoothed_peak(errors, h)
    far, far_influence = smoothed_peak(errors, np.sqrt(2) * h)
    return 2 * near - far, redundancy * float(np.sum((2 * near_influence - far_influence) ** 2))

"""The normal kernel, its derivatives, and the objective that modal regression climbs."""

import math

import numpy as np

from modevcm.core.arrays import Vector

ROOT_TWO_PI = math.sqrt(2 * math.pi)


def kernel(residuals: Vector, bandwidth: float | Vector) -> Vector:
    """K_h(r): the normal density with standard deviation h."""
    return np.exp(-0.5 * (residuals / bandwidth) ** 2) / (ROOT_TWO_PI * bandwidth)


def kernel_slope(residuals: Vector, bandwidth: float | Vector) -> Vector:
    """K_h'(r), the first derivative."""
    return -residuals / bandwidth**2 * kernel(residuals, bandwidth)


def kernel_curvature(residuals: Vector, bandwidth: float | Vector) -> Vector:
    """K_h''(r), the second derivative."""
    z = residuals / bandwidth
    return (z**2 - 1) / bandwidth**2 * kernel(residuals, bandwidth)


def objective(residuals: Vector, bandwidth: float) -> float:
    """The kernel objective Q, equation (2.2)."""
    # never exactly zero, so that its logarithm and its reciprocal exist
    return max(float(kernel(residuals, bandwidth).sum()), 1e-200)

"""The SCAD penalty and its local quadratic approximation."""

import numpy as np

from modevcm.core.arrays import Vector

A = 3.7  # Fan and Li's choice, which the paper adopts


def scad(size: Vector, lam: float | Vector) -> Vector:
    """The penalty on a size θ ≥ 0, equation (2.5)."""
    theta = np.minimum(size, A * lam)  # flat from aλ on
    bent = (A * lam * theta - 0.5 * (theta**2 + lam**2)) / (A - 1)
    return np.where(theta <= lam, lam * theta, bent)


def scad_slope(size: Vector, lam: float | Vector) -> Vector:
    """The derivative of (2.5): λ up to θ = λ, then falling to zero at θ = aλ."""
    return np.minimum(lam, np.maximum(A * lam - size, 0) / (A - 1))


def quadratic_weight(slope: Vector, size: Vector) -> Vector:
    """p'(θ₀) / θ₀, the curvature of the parabolas in equations (2.8)-(2.10).

    The parabola that touches the penalty at θ₀ is p(θ₀) + weight (θ² - θ₀²) / 2.
    Only its weight matters to a minimiser. θ is the norm of a varying part in (2.9)
    and the absolute value of a constant in (2.10).
    """
    return slope / size

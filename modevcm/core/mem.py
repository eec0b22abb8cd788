"""Modal EM without a penalty."""

from dataclasses import dataclass

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.linear import normal_equations, solve

# An iteration stops when a step moves the fitted values by less than its tolerance,
# as a weighted root mean square. The callers measure y in units of its noise.
SEARCH_TOL = 4e-3  # enough to rank candidate models
FINAL_TOL = 1e-6  # for the fit that is returned
MAX_STEPS = 5000


@dataclass(frozen=True)
class Solution:
    """Where an iteration stopped, after how many steps, and whether it had settled."""

    coef: Vector
    n_steps: int
    converged: bool


def e_step(residuals: Vector, bandwidth: float) -> Vector:
    """Each observation's share of the kernel objective, equations (2.12) and (2.16)."""
    exponent = -0.5 * (residuals / bandwidth) ** 2
    # shifted, because every kernel value underflows when the fit is far off; floored,
    # because arithmetic on numbers near the underflow limit is very slow
    heights = np.exp(np.maximum(exponent - exponent.max(), -200))
    return heights / heights.sum()


def m_step(design: Matrix, y: Vector, weights: Vector) -> Vector:
    """(ΠᵀWΠ)⁻¹ΠᵀWY: equation (2.13) without its penalty."""
    return solve(*normal_equations(design, y, weights))


def modal_em(
    design: Matrix,
    y: Vector,
    residuals: Vector,
    bandwidth: float,
    tol: float = FINAL_TOL,
    max_steps: int = MAX_STEPS,
) -> Solution:
    """Climb Q by alternating E- and M-steps, from the residuals of any earlier fit."""
    for step in range(1, max_steps + 1):
        weights = e_step(residuals, bandwidth)
        coef = m_step(design, y, weights)
        previous, residuals = residuals, y - design @ coef
        if weights @ (residuals - previous) ** 2 < tol**2:
            return Solution(coef, step, converged=True)
    return Solution(coef, max_steps, converged=False)

"""The data as one round of the two-step algorithm sees it."""

from dataclasses import dataclass, field, replace

import numpy as np

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.bandwidth import bandwidth_grid, choose_bandwidth
from modevcm.core.losses import KernelLoss, Loss, SquaredLoss
from modevcm.core.settings import Settings
from modevcm.core.splines import Basis, design_matrix, equal_basis

SMALLEST_UNIT = 1e-6  # of a standardised y; an exact fit would give a unit of zero


@dataclass(frozen=True)
class Problem:
    """The data, the unit in which a round measures y, and h in that unit."""

    u: Vector
    X: Matrix
    y: Vector
    settings: Settings = field(default_factory=Settings)
    unit: float = 1.0
    bandwidth: float = np.inf  # least squares is the limit of an ever wider kernel
    bandwidth_at_end: bool = False
    bases: dict[int, Basis] = field(default_factory=dict, repr=False)

    def basis(self, size: int) -> Basis:
        """The basis of this size, built once for all rounds."""
        if size not in self.bases:
            self.bases[size] = equal_basis(size, self.u, self.settings.split)
        return self.bases[size]

    def design(self, free: Mask) -> Matrix:
        """The columns of Π for these entries of γ."""
        return design_matrix(self.X, self.basis(free.shape[1])(self.u), free)

    def loss(self, free: Mask) -> Loss:
        """The loss over these entries of γ, with y in the round's unit."""
        design, y = self.design(free), self.y / self.unit
        if self.settings.modal:
            return KernelLoss(design, y, self.bandwidth, self.settings.printed_m_step)
        return SquaredLoss.of(design, y)


def rescale(problem: Problem, residuals: Vector, edf: int) -> Problem:
    """Take the unit of y, and then h, from the residuals of a fit with edf parameters."""
    settings = problem.settings
    unit = max(float(np.sqrt(residuals @ residuals / (len(residuals) - edf))), SMALLEST_UNIT)
    if not settings.modal:
        return replace(problem, unit=unit)
    if settings.bandwidth is not None:
        return replace(problem, unit=unit, bandwidth=settings.bandwidth / unit)
    grid = bandwidth_grid(1.0, settings.bandwidth_steps, settings.bandwidth_foot)
    h = choose_bandwidth(residuals / unit, grid)
    return replace(problem, unit=unit, bandwidth=h, bandwidth_at_end=h in (grid[0], grid[-1]))

"""The two measures of fit that the two-step algorithm can run on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.kernel import objective
from modevcm.core.linear import normal_equations, solve
from modevcm.core.mem import SEARCH_TOL, e_step, modal_em


class Quadratic(NamedTuple):
    """A weighted least-squares problem that stands in for a loss near the current fit.

    It is γᵀ gram γ / 2 - momentᵀγ, to which ``scale`` times the penalty is added.
    """

    gram: Matrix
    moment: Vector
    scale: float


@dataclass(frozen=True)
class KernelLoss:
    """-Q / n, the loss of VCEM."""

    design: Matrix
    y: Vector
    bandwidth: float
    printed: bool = False

    def quadratic(self, coef: Vector) -> Quadratic:
        """The E-step, and the pieces of (2.13) and (2.17) that it determines."""
        n, h = len(self.y), self.bandwidth
        residuals = self.y - self.design @ coef
        gram, moment = normal_equations(self.design, self.y, e_step(residuals, h))
        scale = n if self.printed else n * h**2 / objective(residuals, h)
        return Quadratic(gram, moment, scale)

    def misfit(self, coef: Vector) -> float:
        """-log Q, the first term of (2.22)-(2.24)."""
        return -math.log(objective(self.y - self.design @ coef, self.bandwidth))

    def refit(self, residuals: Vector) -> Vector:
        """The unpenalised fit, started from the residuals of an earlier one."""
        return modal_em(self.design, self.y, residuals, self.bandwidth, SEARCH_TOL).coef

    def restrict(self, keep: Mask) -> "KernelLoss":
        """The same loss on some of the columns."""
        return KernelLoss(self.design[:, keep], self.y, self.bandwidth, self.printed)


@dataclass(frozen=True)
class SquaredLoss:
    """RSS / 2n, the loss of BSE. It is its own quadratic, so one Gram matrix serves."""

    design: Matrix
    y: Vector
    gram: Matrix
    moment: Vector

    @classmethod
    def of(cls, design: Matrix, y: Vector) -> "SquaredLoss":
        """The loss of this design and response."""
        return cls(design, y, design.T @ design / len(y), design.T @ y / len(y))

    def quadratic(self, coef: Vector) -> Quadratic:
        """The same problem, wherever the fit stands."""
        return Quadratic(self.gram, self.moment, 1.0)

    def misfit(self, coef: Vector) -> float:
        """log(RSS / n), floored so that rounding errors cannot rank exact fits."""
        residuals = self.y - self.design @ coef
        return math.log(max(float(residuals @ residuals) / len(self.y), 1e-3))

    def refit(self, residuals: Vector) -> Vector:
        """Least squares, which needs no start."""
        return solve(self.gram, self.moment)

    def restrict(self, keep: Mask) -> "SquaredLoss":
        """The same loss on some of the columns."""
        gram = self.gram[keep][:, keep]
        return SquaredLoss(self.design[:, keep], self.y, gram, self.moment[keep])


Loss = KernelLoss | SquaredLoss

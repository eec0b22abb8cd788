"""What remains of a ModeVCM fit: enough for curves, bands and prediction intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from modevcm.core.adaptive.design import Design
from modevcm.core.adaptive.noise import Noise, noise_features
from modevcm.core.adaptive.search import Model
from modevcm.core.adaptive.uncertainty import shortest_interval
from modevcm.core.arrays import Matrix, Vector
from modevcm.core.splines import Basis


@dataclass(frozen=True)
class ModalFit:
    """A finished fit, in the units of the y that was passed in."""

    basis: Basis
    model: Model
    gamma: Matrix
    covariance: Matrix  # of the free entries of γ, trusting the noise model
    sandwich: Matrix  # the same, not trusting it
    noise: Noise
    unit: float  # the noise scale of the median row
    bandwidth: float  # that row's h
    bandwidth_at_end: bool
    shift: float  # that row's mode, less the peak that its kernel sees
    shift_variance: float
    errors: Vector  # sorted held-out errors, each over its row's spread
    residual_df: float
    n_rounds: int
    converged: bool

    def coef_at(self, u: Vector) -> Matrix:
        """α(u), of shape (n, p + 1)."""
        return self.basis(u) @ self.gamma.T

    def scale(self, u: Vector, X: Matrix) -> Vector:
        """Each row's noise scale, relative to the median row's."""
        return self.noise.scale(noise_features(np.clip(u, 0, 1), X))

    def weights(self, u: Vector, X: Matrix, residuals: Vector) -> Vector:
        """Each row's kernel weight: one at the peak, and near zero if it is ignored."""
        return np.exp(
            -0.5 * ((residuals / self.scale(u, X) + self.shift) / self.bandwidth) ** 2
        )

    def standard_errors(self, u: Vector, contrasts: Matrix) -> Matrix:
        """The standard error of cᵀα(u) for each row c of ``contrasts``, one column each.

        It is the larger of the two estimates, since each fails in its own way.
        """
        B, free = self.basis(u), self.model.free
        variances = np.zeros((len(u), len(contrasts)))
        for column, c in enumerate(contrasts):
            keep = free & (c != 0)[:, None]
            if keep.any() and len(u):
                design, used = (
                    Design(np.tile(c, (len(u), 1)), B),
                    np.ix_(keep[free], keep[free]),
                )
                both = [
                    design.variances(V[used], keep) for V in (self.covariance, self.sandwich)
                ]
                variances[:, column] = np.max(both, axis=0) + c[0] ** 2 * self.shift_variance
        return np.sqrt(np.maximum(variances, 0))

    def half_widths(self, u: Vector, contrasts: Matrix, level: float) -> Matrix:
        """Half the width of the pointwise band around each cᵀα(u)."""
        return stats.t.ppf((1 + level) / 2, self.residual_df) * self.standard_errors(
            u, contrasts
        )

    def interval(self, u: Vector, X: Matrix, level: float) -> tuple[Vector, Vector]:
        """What to add to each row's prediction for the two ends of its interval."""
        design = Design(X, self.basis(u))
        of_fit = design.variances(self.covariance, self.model.free)
        spread = np.sqrt((self.unit * self.scale(u, X)) ** 2 + of_fit)
        low, high = shortest_interval(self.errors, level)
        return low * spread, high * spread

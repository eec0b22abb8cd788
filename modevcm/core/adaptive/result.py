"""What remains of a ModeVCM fit: enough for curves, bands and prediction intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from modevcm.core.adaptive.design import Design
from modevcm.core.adaptive.noise import Noise, noise_features
from modevcm.core.adaptive.search import Model
from modevcm.core.adaptive.uncertainty import Posterior, shortest_interval
from modevcm.core.arrays import Matrix, Vector
from modevcm.core.splines import Basis


@dataclass(frozen=True)
class ModalFit:
    """A finished fit, in the units of the y that was passed in."""

    basis: Basis
    model: Model
    chosen: Posterior
    wider: Posterior  # of the model that the bands allow for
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

    @property
    def gamma(self) -> Matrix:
        """The coefficients, of shape (p + 1, q)."""
        return self.chosen.gamma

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

    def standard_errors(self, u: Vector, contrasts: Matrix, wider: bool = False) -> Matrix:
        """The standard error of cᵀα(u) for each row c of ``contrasts``, one column each."""
        B, posterior = self.basis(u), self.wider if wider else self.chosen
        variances = np.column_stack([posterior.variance(B, c) for c in contrasts])
        return np.sqrt(variances + self.shift_variance * contrasts[:, 0] ** 2)

    def half_widths(self, u: Vector, contrasts: Matrix, level: float) -> Matrix:
        """Half the width of the pointwise band around each cᵀα(u)."""
        gap = self.basis(u) @ (contrasts @ (self.wider.gamma - self.gamma)).T
        error = np.hypot(self.standard_errors(u, contrasts, wider=True), gap)
        return stats.t.ppf((1 + level) / 2, self.residual_df) * error

    def interval(self, u: Vector, X: Matrix, level: float) -> tuple[Vector, Vector]:
        """What to add to each row's prediction for the two ends of its interval."""
        design = Design(X, self.basis(u))
        of_fit = design.variances(self.chosen.covariance, self.chosen.free)
        spread = np.sqrt((self.unit * self.scale(u, X)) ** 2 + of_fit)
        low, high = shortest_interval(self.errors, level)
        return low * spread, high * spread

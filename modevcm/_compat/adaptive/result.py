"""What remains of a ModeVCM fit: enough for curves, bands and prediction intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from modevcm._compat.adaptive.basis import Bases, Rung
from modevcm._compat.adaptive.checks import Diagnosis
from modevcm._compat.adaptive.dependence import Likeness
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.noise import FLOOR, Noise
from modevcm._compat.adaptive.profile import Profile
from modevcm._compat.adaptive.ruler import quantiles
from modevcm._compat.adaptive.search import Model
from modevcm._compat.adaptive.uncertainty import Posterior, shortest_interval
from modevcm._compat.adaptive.whole_curve import path_length, whole_curve_multiple
from modevcm.core.arrays import Matrix, Vector
from modevcm.core.splines import Basis, design_matrix


@dataclass(frozen=True)
class ModalFit:
    """A finished fit, in the units of the y that was passed in."""

    basis: Bases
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
    profile: Profile = Profile()  # noqa: RUF009 (it is immutable)
    dependence: Likeness | None = None
    diagnosis: Diagnosis | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Open a pickle. In format 1, all the terms shared one plain basis."""
        if isinstance(basis := state["basis"], Basis):
            state = state | {"basis": Bases((Rung(basis.splines, basis.G),))}
        vars(self).update(state)

    @property
    def gamma(self) -> Matrix:
        """The coefficients, of shape (p + 1, q)."""
        return self.chosen.gamma

    @property
    def knots(self) -> Vector:
        """The knots of the finest basis along the index that the fit uses, or of the first."""
        used = self.chosen.free.sum(axis=0)
        rungs = zip(self.basis.rungs, self.basis.functions, strict=True)
        return Bases(
            (self.basis.rungs[0], *(rung for rung, own in rungs if used[own[-1]]))
        ).knots

    def is_refined(self, j: int) -> bool:
        """Whether term j has a curve in a finer basis than the first."""
        return bool(self.chosen.free[j, len(self.basis.rungs[0].G) :].any())

    def coef_at(self, u: Vector, column: int | None = None) -> Matrix:
        """α(u), of shape (n, p + 1), or the curves along a ``column`` of X."""
        return self.basis.curves(self.gamma, u, column)

    def curve_of(self, column: int, x: Vector) -> Vector:
        """g(x), for a curved column of X."""
        return self.basis.curves(self.gamma[[column]], x, column)[:, 0]

    def fitted(self, u: Vector, X: Matrix) -> Vector:
        """The mode of each row's response."""
        bends = (self.curve_of(j, X[:, j]) for j in self.basis.curved)
        return np.einsum("ij,ij->i", X, self.coef_at(u)) + sum(bends)

    def scale(self, u: Vector, X: Matrix) -> Vector:
        """Each row's noise scale, relative to the median row's."""
        scale = self.noise.at(np.clip(u, 0, 1), X) * self.profile(u, self.fitted(u, X))
        return np.maximum(scale, FLOOR)

    def weights(self, u: Vector, X: Matrix, residuals: Vector) -> Vector:
        """Each row's kernel weight: one at the peak, and near zero if it is ignored."""
        return np.exp(
            -0.5 * ((residuals / self.scale(u, X) + self.shift) / self.bandwidth) ** 2
        )

    def standard_errors(
        self, u: Vector, contrasts: Matrix, wider: bool = False, column: int | None = None
    ) -> Matrix:
        """The standard error of cᵀα(u) for each row c of ``contrasts``, one column each.

        With a curved ``column``, u holds its values, and the curve is its g.
        """
        B, posterior = self.basis(u, column), self.wider if wider else self.chosen
        variances = np.column_stack([posterior.variance(B, c) for c in contrasts])
        return np.sqrt(variances + self.shift_variance * contrasts[:, 0] ** 2)

    def half_widths(
        self, u: Vector, contrasts: Matrix, level: float, column: int | None = None
    ) -> Matrix:
        """Half the width of the pointwise band around each cᵀα(u)."""
        gap = self.basis.curves(contrasts @ (self.wider.gamma - self.gamma), u, column)
        error = np.hypot(self.standard_errors(u, contrasts, wider=True, column=column), gap)
        return stats.t.ppf((1 + level) / 2, self.residual_df) * error

    def whole_curve_factors(
        self, contrasts: Matrix, level: float, column: int | None = None
    ) -> Vector:
        """By how much each pointwise band must widen to hold the whole of its curve."""
        own = next(rung for rung in self.basis.rungs if rung.column == column)
        knots = self.basis.knots if column is None else own.knots
        edges = np.concatenate([[own.ruler.low], knots, [own.ruler.high]])
        B, wider, multiples = (
            self.basis(quantiles(edges, 6 * len(edges)), column),
            self.wider,
            [],
        )
        for contrast in contrasts:
            keep = wider.free & (contrast != 0)[:, None]
            rows = design_matrix(np.tile(contrast, (len(B), 1)), B, keep)
            length = path_length(
                rows, wider.covariance[np.ix_(keep[wider.free], keep[wider.free])]
            )
            multiples.append(whole_curve_multiple(length, level, self.residual_df))
        return np.array(multiples) / stats.t.ppf((1 + level) / 2, self.residual_df)

    def band(
        self, u: Vector, contrasts: Matrix, level: float, whole: bool, column: int | None = None
    ) -> tuple[Matrix, Matrix]:
        """What to add to each cᵀα(u) for the two edges of its band, as a ``FitState`` asks."""
        half = self.half_widths(u, contrasts, level, column)
        half = half * self.whole_curve_factors(contrasts, level, column) if whole else half
        return -half, half

    def interval(self, u: Vector, X: Matrix, level: float) -> tuple[Vector, Vector]:
        """What to add to each row's prediction for the two ends of its interval."""
        order, of_fit = np.argsort(u), np.empty(len(u))
        design = Design.of(self.basis, u[order], X[order])
        of_fit[order] = design.variances(self.chosen.covariance, self.chosen.free)
        spread = np.sqrt((self.unit * self.scale(u, X)) ** 2 + of_fit)
        low, high = shortest_interval(self.errors, level)
        return low * spread, high * spread

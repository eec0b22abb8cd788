"""The standard units in which the mathematics works, and the way back."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from modevcm.core.arrays import Matrix, Vector


def centre_and_scale(columns: Matrix, weights: Vector | None = None) -> tuple[Vector, Vector]:
    """Each column's mean and population standard deviation, under any row weights.

    A column that is constant but for rounding gets an infinite scale, and so becomes zero.
    """
    low, high = columns.min(axis=0), columns.max(axis=0)
    constant = high - low <= 1e-15 * np.maximum(high, -low)
    span = np.where(constant, 1.0, high - low)
    # A row of little weight may be so far off that the others' digits would vanish beside it.
    origin = low if weights is None else columns[weights.argmax()]
    # within [-1, 1] first, so that neither a square nor a sum can overflow or underflow
    unit = np.subtract(columns, origin, order="F")
    unit /= span
    average = partial(np.mean, axis=0) if weights is None else (weights / weights.sum()).dot
    unit -= (mean := average(unit))
    deviation = np.sqrt(average(np.square(unit, out=unit)))
    return origin + span * mean, np.where(constant | (deviation == 0), np.inf, span * deviation)


@dataclass(frozen=True)
class Units:
    """The shifts and scales that take one data set to standard units."""

    u_low: float
    u_high: float
    x_centre: Vector
    x_scale: Vector
    y_centre: float
    y_scale: float

    @classmethod
    def of(
        cls,
        u: Vector,
        x: Matrix,
        y: Vector,
        cycle: float | None = None,
        weights: Vector | None = None,
    ) -> "Units":
        """The units of an index (n,), or of its whole cycle, covariates (n, p) and y (n,)."""
        centre, scale = (float(value[0]) for value in centre_and_scale(y[:, None]))
        low, high = (0.0, cycle) if cycle else (float(u.min()), float(u.max()))
        return cls(low, high, *centre_and_scale(x, weights), centre, scale)

    def index(self, u: Vector) -> Vector:
        """The index, with its fitted range on [0, 1]."""
        return (u - self.u_low) / (self.u_high - self.u_low)

    def restore_index(self, u: Vector) -> Vector:
        """Values on [0, 1], back in the units of the index."""
        return self.u_low + u * (self.u_high - self.u_low)

    def covariates(self, x: Matrix) -> Matrix:
        """A column of ones, and then the standardised covariates."""
        X = np.ones((len(x), x.shape[1] + 1), order="F")
        np.subtract(x, self.x_centre, out=X[:, 1:])
        X[:, 1:] /= self.x_scale
        return X

    def response(self, y: Vector) -> Vector:
        """The standardised response."""
        return (y - self.y_centre) / self.y_scale

    def restore_response(self, y: Vector) -> Vector:
        """A standardised response, back in its own units."""
        return self.y_centre + self.y_scale * y

    def coefficient_map(self) -> Matrix:
        """The linear part of ``restore_coefficients``: a row for each restored one."""
        slopes = self.y_scale / self.x_scale
        matrix = np.diag([self.y_scale, *slopes])
        matrix[0, 1:] = -slopes * self.x_centre
        return matrix

    def restore_coefficients(self, alpha: Matrix) -> Matrix:
        """Standardised coefficients (m, p + 1), back in the units of x and y."""
        slopes = alpha[:, 1:] * (self.y_scale / self.x_scale)
        intercept = self.restore_response(alpha[:, 0]) - slopes @ self.x_centre
        return np.column_stack([intercept, slopes]) + 0.0  # which turns -0.0 into 0.0


def standardise(u: ArrayLike, x: ArrayLike, y: ArrayLike) -> tuple[Vector, Matrix, Vector]:
    """The arrays that ``modevcm.core`` takes, from an index, covariates and a response.

    The index goes to [0, 1]. The covariates and the response get mean 0 and variance 1,
    and the covariates gain a leading column of ones.
    """
    index, response = np.asarray(u, dtype=float), np.asarray(y, dtype=float)
    covariates = np.asarray(x, dtype=float).reshape(len(index), -1)
    units = Units.of(index, covariates, response)
    return units.index(index), units.covariates(covariates), units.response(response)

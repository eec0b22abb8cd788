"""A working covariance R for rows that are alike, and its inverse in linear time.

R is white noise, plus a drift that forgets its past, plus each subject's level and slope.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.components import spread_out
from modevcm.core.mode_vcm.components import totals as totals

FEWEST_BLOCKS = 12


@dataclass(frozen=True)
class Visits:
    """Rows of a table, by subject and then by time.

    Each has a ``place`` in [0, 1] along its subject's slope, and a multiple of the white
    noise's variance, its ``noisiness``.
    """

    rows: Integers
    subject: Integers
    time: Vector
    place: Vector
    noisiness: Vector

    @classmethod
    def of(cls, subject: Integers, time: Vector, place: Vector) -> "Visits":
        """All the rows, equally noisy."""
        rows = np.lexsort((time, subject)) if subject.any() else np.argsort(time, kind="stable")
        return cls(rows, subject[rows], time[rows], place[rows], np.ones(len(rows)))

    def only(self, kept: Mask, noisiness: Vector) -> "Visits":
        """Those of the table's rows that are marked, given the noisiness of all its rows."""
        kept = kept[self.rows]
        rows, subject = self.rows[kept], self.subject[kept]
        return Visits(rows, subject, self.time[kept], self.place[kept], noisiness[rows])

    @property
    def is_panel(self) -> bool:
        """Whether there are several subjects, and not one series."""
        return len(self.subjects) > 1

    @cached_property
    def waits(self) -> Vector:
        """The time since the row before, which is infinite for a subject's first."""
        waits = np.diff(self.time, prepend=0)
        waits[np.diff(self.subject, prepend=-1) != 0] = np.inf
        return waits

    @cached_property
    def moments(self) -> Integers:
        """The first row at each time. Rows at one time share the drift."""
        return np.flatnonzero(self.waits)

    @cached_property
    def subjects(self) -> Integers:
        """Each subject's first row."""
        return np.flatnonzero(self.waits == np.inf)

    @cached_property
    def step(self) -> float:
        """The usual wait between two times of a subject, or zero if there is none."""
        waits = self.waits[(self.waits > 0) & (self.waits < np.inf)]
        return float(np.median(waits)) if len(waits) else 0.0

    @cached_property
    def clusters(self) -> Integers:
        """The first row of each subject, or in a single series, of each long block of time."""
        if self.is_panel:
            return self.subjects
        count = max(round(1.5 * len(self.rows) ** (1 / 3)), FEWEST_BLOCKS)
        return np.unique(self.moments[len(self.moments) * np.arange(count) // count])


@dataclass(frozen=True)
class Likeness:
    """The shares of a row's noise that are its subject's and the drift, and some counts."""

    subject: float
    drift: float
    memory: float
    n_subjects: int
    n_clusters: int


@dataclass(frozen=True)
class Dependence:
    """The variances of R's parts, where the noise of a row has a variance of about one.

    The drift's correlation over a time t is exp(-t / memory). A subject adds two standard
    normal variables, times ``level`` + ``tilt`` v and times ``slope`` v, where v runs from
    -1 to 1 with the place.
    """

    white: float = 1.0
    drift: float = 0.0
    memory: float = 1.0
    level: float = 0.0
    tilt: float = 0.0
    slope: float = 0.0

    def loadings(self, visits: Visits) -> Matrix:
        """What each of a subject's two variables adds to each row."""
        place = 2 * visits.place - 1
        return np.array([self.level + self.tilt * place, self.slope * place])

    def solve_series(self, visits: Visits, values: Matrix) -> tuple[Matrix, float]:
        """``solve``, for white noise and drift alone. The drift's precision is tridiagonal."""
        moments, white = visits.moments, self.white * visits.noisiness
        weighted, log_det = values / white, float(np.log(white).sum())
        if not self.drift:
            return weighted, log_det
        decay = visits.waits[moments] / self.memory
        carried, fresh = np.exp(-decay), self.drift * np.maximum(-np.expm1(-2 * decay), 1e-9)
        diagonal = 1 / fresh + totals(1 / white, moments)
        diagonal[:-1] += (carried**2 / fresh)[1:]
        pivots, multipliers, _ = dpttrf(diagonal, -(carried / fresh)[1:])
        drift = dpttrs(pivots, multipliers, totals(weighted, moments).T)[0].T
        weighted -= spread_out(drift, moments, len(white)) / white
        return weighted, log_det + np.log(fresh * pivots).sum()

    def solve(self, visits: Visits, values: Matrix) -> tuple[Matrix, float]:
        """R⁻¹ times each row of ``values``, and log det R, by Woodbury's identity."""
        if not (self.level or self.tilt or self.slope):
            return self.solve_series(visits, values)
        Z, subjects = self.loadings(visits), visits.subjects
        solved, log_det = self.solve_series(visits, np.vstack([Z, values]))
        products = totals(Z[:, None] * solved, subjects)  # (2, 2 + values, subjects)
        (a, b), (_, d) = products[:, :2] + np.eye(2)[:, :, None]  # a 2 by 2 matrix for each
        first, second, det = products[0, 2:], products[1, 2:], a * d - b**2
        effects = np.array([d * first - b * second, a * second - b * first]) / det
        effects = spread_out(effects, subjects, len(visits.rows))
        shared = solved[0] * effects[0] + solved[1] * effects[1]
        return solved[2:] - shared, log_det + np.log(det).sum()

    def shares(self, visits: Visits) -> Vector:
        """The shares of white noise, drift and subjects in the variance of a row."""
        parts = [self.white, self.drift, np.mean(np.sum(self.loadings(visits) ** 2, axis=0))]
        return np.array(parts) / sum(parts)

    def describe(self, visits: Visits) -> "Likeness":
        """What a user wants to know of R."""
        _, drift, subject = self.shares(visits)
        counts = len(visits.subjects), len(visits.clusters)
        return Likeness(float(subject), float(drift), float(self.memory), *counts)

    def redundancy(self, visits: Visits) -> float:
        """About how many rows say as much of the noise's size or shape as one free row.

        Squares of normal variables correlate as the squares of the entries of R.
        """
        n, (_, drift, subject) = len(visits.rows), self.shares(visits)
        companions = np.sum(np.diff(visits.subjects, append=n) ** 2) / n - 1
        moments = 1 / np.tanh(visits.step / self.memory) if drift else 1
        neighbours = min(moments * n / len(visits.moments) - 1, companions)
        return float(1 + subject**2 * companions + drift * (drift + 2 * subject) * neighbours)

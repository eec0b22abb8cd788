"""Variance components: the correlation R of dependent rows, and its inverse in linear time.

R is a nugget, plus AR(1) errors in time, plus a random intercept and slope for each subject.
Subjects that start alike and fan out have a small intercept, and AR(1) errors that start small.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.model import Known

FEWEST_BLOCKS, MOST_BLOCKS = 12, 40


@dataclass(frozen=True)
class Visits:
    """Some ``rows``, by subject and then by time. A series is a single subject.

    A subject's random slope runs along ``place``, which is in [0, 1]. All of a row's noise is
    multiplied by ``spread``, and its nugget's variance also by ``noisiness``. The ``kind``
    says what arranges the rows: declared "subjects", their "time", their "index", sets of near
    "replicates", or the runs of the column of X with that number.
    """

    rows: Integers
    subject: Integers
    time: Vector
    place: Vector
    kind: str | int
    spread: Vector | float = 1.0
    noisiness: Vector | float = 1.0

    @classmethod
    def of(cls, u: Vector, known: Known, order: Integers) -> "Visits":
        """The table's rows, taken in this order. The index is the time unless it is a cycle."""
        subject = np.zeros(len(u), dtype=int) if known.subject is None else known.subject[order]
        time = u * (not known.cyclic) if known.time is None else known.time[order]
        rows = np.lexsort((time, subject))
        place = time if known.cyclic else u
        return cls(rows, subject[rows], time[rows], place[rows], "subjects")

    @classmethod
    def along(cls, time: Vector, kind: str) -> "Visits":
        """All the rows as one series. They stand in the middle place, where no slope acts."""
        rows = np.argsort(time, kind="stable")
        return cls(rows, 0 * rows, time[rows], np.full(len(rows), 0.5), kind)

    def only(self, kept: Mask, *scales: Vector) -> "Visits":
        """Those of the table's rows that are marked, given any spread and noisiness of all."""
        kept = kept[self.rows]
        own = (each[self.rows[kept]] for each in scales)
        rows, subject = self.rows[kept], self.subject[kept]
        return Visits(rows, subject, self.time[kept], self.place[kept], self.kind, *own)

    def take(self, some: Mask | slice) -> "Visits":
        """Some of the visits, chosen by their places in this order."""
        own = (getattr(self, each.name) for each in fields(self))
        return Visits(*(each[some] if np.ndim(each) else each for each in own))

    @property
    def is_panel(self) -> bool:
        """Whether there are several subjects."""
        return len(self.subjects) > 1

    @cached_property
    def waits(self) -> Vector:
        """The time since the row before, which is infinite for a subject's first."""
        waits = np.diff(self.time, prepend=0)
        waits[np.diff(self.subject, prepend=-1) != 0] = np.inf
        return waits

    @cached_property
    def times(self) -> Integers:
        """The first row at each time. Rows at one time share their AR(1) error."""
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
        count = np.clip(round(1.5 * len(self.rows) ** (1 / 3)), FEWEST_BLOCKS, MOST_BLOCKS)
        return np.unique(self.times[len(self.times) * np.arange(count) // count])


def totals(values: Matrix, starts: Integers) -> Matrix:
    """The sums over runs of rows, which lie along the last axis."""
    return values if len(starts) == values.shape[-1] else np.add.reduceat(values, starts, -1)


def spread_out(values: Matrix, starts: Integers, n: int) -> Matrix:
    """A value for each run, repeated for each of its rows."""
    return values if len(starts) == n else np.repeat(values, np.diff(starts, append=n), -1)


@dataclass(frozen=True)
class Components:
    """The parts of R, where a row's noise has a variance of about one. The default is R = I.

    ``nugget`` and ``serial`` are variances, and the AR(1) correlation over a time t is
    exp(-t / range). A subject adds two standard normal variables, times ``intercept`` +
    ``tilt`` v and times ``slope`` v, where v runs from -1 to 1 with the place.

    The AR(1) errors have the standard deviation ``start`` at time 0, or else are stationary.
    R describes the errors over their scale, times their spread to the power ``raw``. So if
    ``raw`` is 1, any change of the scale along the index is for R's own parts to explain.
    """

    nugget: float = 1.0
    serial: float = 0.0
    range: float = 1.0
    intercept: float = 0.0
    tilt: float = 0.0
    slope: float = 0.0
    start: float | None = None
    raw: float = 0.0

    def times(self, factor: float) -> "Components":
        """The components of errors that are larger by this factor."""
        powers = {"nugget": 2, "serial": 2, "intercept": 1, "tilt": 1, "slope": 1, "start": 1}
        sizes = {name: size for name in powers if (size := getattr(self, name))}
        return replace(self, **{name: sizes[name] * factor ** powers[name] for name in sizes})

    def serial_variances(self, times: Vector) -> Vector:
        """The variance of the AR(1) error at some times."""
        first = self.serial if self.start is None else self.start**2
        return first - (self.serial - first) * np.expm1(-2 * times / self.range)

    def loadings(self, visits: Visits) -> Matrix:
        """What each of a subject's two variables adds to each row."""
        v = 2 * visits.place - 1
        return np.array([self.intercept + self.tilt * v, self.slope * v])

    def smooth(self, visits: Visits, values: Matrix, precision: Vector) -> tuple[Matrix, float]:
        """(C⁻¹ + P)⁻¹ times each row of ``values``, and log det(I + CP).

        C is the covariance of the AR(1) errors, whose inverse is tridiagonal, and P is diagonal
        with the rows' ``precision``. Where P = 0, the product is C times the values.
        """
        if not self.serial:
            return 0 * values, 0.0
        times = visits.times
        decay = visits.waits[times] / self.range
        carried, fresh = np.exp(-decay), self.serial * -np.expm1(-2 * decay)
        fresh[decay == np.inf] = self.serial_variances(visits.time[visits.subjects])
        fresh = np.maximum(fresh, 1e-9 * self.serial)
        diagonal = 1 / fresh + totals(precision, times)
        diagonal[:-1] += (carried**2 / fresh)[1:]
        beside = -(carried / fresh)[len(times) > 1 :]  # LAPACK's wrapper takes no empty array
        pivots, multipliers, _ = dpttrf(diagonal, beside)
        serial = dpttrs(pivots, multipliers, totals(values, times).T)[0].T
        return spread_out(serial, times, len(precision)), np.log(fresh * pivots).sum()

    def solve_series(self, visits: Visits, values: Matrix) -> tuple[Matrix, float]:
        """``solve``, without the random effects: take off the drift, and weigh what is left."""
        precision = np.ones(len(visits.rows)) / (self.nugget * visits.noisiness)
        solved, log_det = values * precision, -np.log(precision).sum()
        if not self.serial:
            return solved, log_det
        drift, of_drift = self.smooth(visits, solved, precision)
        return np.multiply(values - drift, precision, out=solved), log_det + of_drift

    def solve(self, visits: Visits, values: Matrix) -> tuple[Matrix, float]:
        """R⁻¹ times each row of ``values``, and log det R, by Woodbury's identity."""
        if not (self.intercept or self.tilt or self.slope):
            return self.solve_series(visits, values)
        Z, subjects, raw = self.loadings(visits), visits.subjects, visits.spread**self.raw
        solved, log_det = self.solve_series(visits, np.vstack([Z, raw * values]))
        products = totals(Z[:, None] * solved, subjects)  # (2, 2 + values, subjects)
        (a, b), (_, d) = products[:, :2] + np.eye(2)[:, :, None]  # a 2 by 2 matrix for each
        first, second, det = products[0, 2:], products[1, 2:], a * d - b**2
        effects = np.array([d * first - b * second, a * second - b * first]) / det
        effects = spread_out(effects, subjects, len(visits.rows))
        shared = solved[0] * effects[0] + solved[1] * effects[1]
        return raw * (solved[2:] - shared), log_det + np.log(det).sum() - 2 * np.log(raw).sum()

"""The state of a fit with one curve for each coefficient."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.labels import LABEL_NAMES, VARYING, ZERO
from modevcm.core.mode_vcm.banded import batches
from modevcm.core.mode_vcm.robust import evenly_spaced
from modevcm.core.mode_vcm.rounding import OPEN, Limits
from modevcm.inputs.containers import as_values
from modevcm.inputs.factors import Factor, against_references, code_factors
from modevcm.inputs.gaps import Gap, warn_of_gaps
from modevcm.inputs.messages import quote, warn
from modevcm.inputs.schema import Rows, Schema
from modevcm.inputs.training import TREND, Training, Trend, with_trend
from modevcm.inputs.units import Units

RUG_MARKS = 500


def rug_marks(values: Vector) -> Vector:
    """A few hundred values that show where the rows lie, the two ends among them."""
    return np.unique(evenly_spaced(np.sort(values), RUG_MARKS))


@dataclass(frozen=True)
class FitState:
    """A fit to a table. It keeps no rows.

    The schema lists the table's terms, of which the ``used`` ones are the columns of the X that
    was fitted, followed by the reference levels of any ``factors``, and by any ``trend``.
    ``model`` works in standard units: it is a ``ModalFit`` for ModeVCM, and a ``Round`` for the
    paper's methods.
    """

    schema: Schema
    units: Units
    used: Mask
    rug: Vector  # values of the index
    n_rows: int
    n_dropped: int
    n_stray: int
    method: str
    modal: bool
    model: Any
    labels: Integers  # of the used terms
    knots: Vector  # on [0, 1]
    n_rounds: int
    converged: bool
    choices: Mapping[str, str]  # what the fit chose, in words
    curved: Mapping[int, Vector] = field(
        default_factory=dict
    )  # the rug of each bend, and a trend's
    findings: tuple[Finding, ...] = ()
    left_out: pd.Series | None = None  # pickles of formats 1 and 2 lack it
    n_copies: int = 0  # that were left out
    level_rugs: Mapping[Hashable, Vector] = field(default_factory=dict)  # by the level's term
    factors: tuple[Factor, ...] = ()
    gaps: tuple[Gap, ...] = ()
    limits: Limits = OPEN
    trend: Trend | None = None
    middle: float = 0.5  # the median of the index, on [0, 1]
    without_line: tuple[int, ...] = ()  # up to format 3, a curved term had no coefficient

    @classmethod
    def of(cls, data: Training, **found: Any) -> "FitState":
        """What the table says, and what the fit has ``found``: ``method`` and later fields."""
        schema, u, counts = data.schema, data.rows.u, data.left_out
        levels = {term for each in schema.covariates if each.levels for term in each.terms}

        def rug(rows: Mask | slice) -> Vector:
            return data.units.restore_index(rug_marks(u[rows]))

        return cls(
            schema,
            data.units,
            data.used,
            rug(slice(None)),
            n_rows=len(u),
            n_dropped=counts["missing"],
            n_stray=counts["stray"],
            n_copies=counts["copy"],
            left_out=data.reasons.iloc[np.flatnonzero(data.reasons)],
            factors=data.factors,
            limits=data.limits,
            trend=data.trend,
            middle=float(np.median(u)),
            level_rugs={
                term: rug(x == 1)
                for term, x in zip(schema.terms[1:], data.given.x.T)
                if term in levels
            },
            **found,
        )

    @property
    def columns(self) -> dict[Hashable, int]:
        """The column of the fitted X of each used term, and of any trend."""
        names = [term for term, used in zip(self.schema.terms, self.used) if used]
        last = {TREND: len(names) + len(self.factors)} if self.trend else {}
        return last | {name: column for column, name in enumerate(names)}

    def bends(self, name: Hashable) -> bool:
        """Whether the term of this name has a bend. A trend that is in always counts."""
        return self.columns.get(name) in self.curved

    @property
    def effects(self) -> list[str]:
        """Each term's label, in the user's units."""
        labels = np.full(len(self.used), ZERO)
        labels[self.used] = self.labels
        # undoing the centring of a covariate adds a multiple of its curve to the intercept
        labels[0] = labels.max()
        bent = np.flatnonzero(self.used)[[k for k in self.curved if k < len(self.labels)]]
        return [
            "curved" if j in bent and label != VARYING else LABEL_NAMES[label]
            for j, label in enumerate(labels)
        ]

    def unit_index(self, u: Vector) -> Vector:
        """The index on [0, 1], with a warning of any values that had to be moved there."""
        units, scale = self.units, self.schema.index
        unit = units.index(self.schema.place(u))
        if outside := np.count_nonzero(np.abs(unit - 0.5) > 0.5 + 1e-6):
            low, high = scale.describe(np.array([units.u_low, units.u_high]))
            warn(
                f"{outside} of {len(u)} values of {quote(scale.name)} lie outside the fitted "
                f"range, {low} to {high}. The curves are held at their end values there."
            )
        warn_of_gaps([gap for gap in self.gaps if not gap.column], unit)
        return unit.clip(0, 1)

    def warn_of_levels(self, u: Vector, X: Matrix | None = None) -> None:
        """Warn if a band is asked for where a level has no rows."""
        warn_of_gaps([gap for gap in self.gaps if gap.column], u, X)

    def read_index(self, values: Any) -> tuple[Vector, pd.Index]:
        """Values of the index that a user gave: on [0, 1], and as row labels."""
        scale, cycle = self.schema.index, self.schema.cycle
        asked = as_values(values, scale.name)
        if cycle and (times := cycle.times_of_day(asked)):
            return self.units.index(times[0]), times[1]
        column = scale.read(asked)
        u = scale.numbers(column)
        if not np.isfinite(u).all():
            raise ValueError(f"Values of {quote(scale.name)} cannot be missing or infinite.")
        return self.unit_index(u), pd.Index(column, name=scale.name)

    def standardise(self, rows: Rows) -> tuple[Vector, Matrix]:
        """The index and the X of new rows, as the model takes them."""
        u, X = self.unit_index(rows.u), self.covariates(rows.u, rows.x)
        for column in self.curved:
            self.warn_beyond_bend(column, X[:, column])
        return u, X

    def covariates(self, index: Vector, x: Matrix) -> Matrix:
        """Numbers of the index and coded covariates as the model's X."""
        X = code_factors(self.units.covariates(x)[:, self.used], self.factors)
        return with_trend(X, index, self.trend)

    def held_within(self, places: Vector, index: Vector, x: Matrix) -> tuple[Vector, Matrix]:
        """As ``standardise``, from ``places`` on the index's axis, and with no warning."""
        return self.units.index(places).clip(0, 1), self.covariates(index, x)

    def coding(self, size: int) -> Matrix:
        """The used terms' coefficients, in standard units, from the ``size`` fitted ones."""
        return against_references(len(self.labels), size, self.factors)

    def by_term(self, values: Matrix, labels: pd.Index) -> pd.DataFrame:
        """A column of values for each term, as a table of the terms that have a coefficient."""
        terms = [term for j, term in enumerate(self.schema.terms) if j not in self.without_line]
        return pd.DataFrame(np.delete(values, list(self.without_line), axis=1), labels, terms)

    def coefficients(self, u: Vector, labels: pd.Index) -> pd.DataFrame:
        """α(u), under these row labels."""
        alpha, fitted = np.zeros((len(u), len(self.used))), self.model.coef_at(u)
        alpha[:, self.used] = fitted @ self.coding(fitted.shape[1]).T
        return self.by_term(self.units.restore_coefficients(alpha), labels)

    def fitted(self, u: Vector, X: Matrix) -> Vector:
        """The fitted values, in standard units and without regard to limits."""
        if self.curved:
            return self.model.fitted(u, X)
        return np.einsum("ij,ij->i", X, self.model.coef_at(u)[:, : X.shape[1]])

    def predictions(self, rows: Rows) -> Vector:
        """The fitted values of new rows."""
        return self.fitted(*self.standardise(rows))

    def intervals(self, rows: Rows, level: float) -> tuple[Vector, Vector]:
        """The ends of new rows' prediction intervals, in standard units."""
        u, X = self.standardise(rows)
        below, above = self.model.interval(u, X, level) if len(u) else (u, u)
        return self.fitted(u, X) + below, self.fitted(u, X) + above

    def on_record(self, values: Vector) -> Vector:
        """Standardised responses in the user's units, held within the limits."""
        return np.clip(self.units.restore_response(values), *self.limits)

    def per_row(self, rows: Rows, values: Vector) -> Vector:
        """Standardised responses as they would be recorded, and NaN for incomplete rows."""
        full = np.full((len(rows.complete), *values.shape[1:]), np.nan)
        full[rows.complete] = self.on_record(values)
        return full

    def contrasts(self) -> tuple[Matrix, Vector]:
        """Each of the user's coefficients as a multiple of a combination of those fitted.

        The multiples are kept apart because, in extreme units, their squares overflow.
        """
        contrasts = self.units.coefficient_map()[:, self.used] @ self.coding(
            len(self.model.gamma)
        )
        sizes = np.abs(contrasts).max(axis=1, initial=np.finfo(float).tiny)
        return contrasts / sizes[:, None], sizes

    def bands(
        self, u: Vector, labels: pd.Index, level: float, simultaneous: bool
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two edges of each coefficient's band."""
        contrasts, sizes = self.contrasts()
        terms = self.coefficients(u[:1], labels[:1]).columns
        edges = np.empty((2, len(u), len(terms)))
        for some in batches(len(u), 8 * (len(sizes) + self.model.bases.size)):
            centre = self.coefficients(u[some], labels[some]).to_numpy()
            offsets = np.multiply(
                self.model.band(u[some], contrasts, level, simultaneous), sizes
            )
            edges[:, some] = centre + np.delete(offsets, list(self.without_line), axis=2)
        lower, upper = (pd.DataFrame(edge, labels, terms, copy=False) for edge in edges)
        return lower, upper

    def mode_band(self, rows: Rows, versus: Rows | None, level: float) -> Matrix:
        """Each row's mode, less that of its row in ``versus``, and the edges of its band."""
        complete, other = rows.complete, None
        if versus is not None:  # a single row stands for all
            complete = complete & versus.complete
            place = np.broadcast_to(np.cumsum(versus.complete) - 1, complete.shape)[complete]
            other = tuple(each[place] for each in self.standardise(versus))
        own = self.standardise(rows.only(complete[rows.complete]))
        self.warn_of_levels(*map(np.concatenate, zip(own, other or own)))
        table = np.full((len(complete), 3), np.nan)
        if complete.any():
            mode = self.fitted(*own) - (self.fitted(*other) if other else 0)
            edges = np.column_stack([0 * mode, *self.model.mode_band(own, other, level)])
            table[complete] = mode[:, None] + edges
        return self.units.y_scale * table if other else self.on_record(table)

    def tests(self) -> pd.DataFrame:
        """Each term's two p-values, which are NaN if it was left out."""
        p_values = np.full((len(self.used), 2), np.nan)
        p_values[self.used] = self.model.p_values[: len(self.labels)]
        p_values[list(self.without_line), 1] = np.nan
        return pd.DataFrame(p_values, self.schema.terms, ["p_effect", "p_varying"])[1:]

    def covariate(self, column: int) -> tuple[Hashable, float, float]:
        """The name, centre and scale of a column of the fitted X."""
        if self.trend and column >= len(self.labels):
            return TREND, *self.trend
        j = np.flatnonzero(self.used)[column]
        return self.schema.terms[j], self.units.x_centre[j - 1], self.units.x_scale[j - 1]

    def warn_beyond_bend(self, column: int, x: Vector) -> None:
        """Warn of values of a column of X that lie outside the range of its bend."""
        if column not in self.curved or column >= len(self.labels):  # a trend is meant to go on
            return
        (name, centre, scale), ends = self.covariate(column), self.curved[column][[0, -1]]
        if outside := np.count_nonzero((x < ends[0] - 1e-9) | (x > ends[1] + 1e-9)):
            low, high = centre + scale * ends
            warn(
                f"{outside} of {len(x)} values of {quote(name)} lie outside the fitted "
                f"range, {low:g} to {high:g}. Its bend is held at its end values there."
            )

    def typical_rows(self, n: int) -> Matrix:
        """n rows of the model's X, with every covariate and any trend at its mean."""
        return np.eye(1, len(self.labels) + len(self.factors) + bool(self.trend)).repeat(n, 0)

    def typical_mode(self, u: Vector, level: float, whole: bool) -> Matrix:
        """The mode along the index at typical covariates, and the edges of its band."""
        rows = u, self.typical_rows(len(u))
        edges = np.column_stack([0 * u, *self.model.mode_band(rows, None, level, whole=whole)])
        return self.on_record(self.fitted(*rows)[:, None] + edges)

    def effect_curve(
        self, column: int, values: Vector, u: float, level: float, whole: bool = False
    ) -> Matrix:
        """The centred effect x α(u) + g(x) of some values of a column, and its band's edges."""
        (_, centre, scale), parts = self.covariate(column), self.model.rows_of(column)
        at, X = np.full(len(values), u), self.typical_rows(len(values))
        X[:, column] = (values - centre) / scale
        self.warn_beyond_bend(column, X[:, column])
        edges = np.column_stack(
            [0 * at, *self.model.mode_band((at, X), None, level, parts, whole)]
        )
        return self.units.y_scale * (self.model.fitted(at, X, parts)[:, None] + edges)

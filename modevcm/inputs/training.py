"""The path from the X and y of a fit to arrays in standard units. Read it from the top."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask, Vector
from modevcm.inputs import degenerate
from modevcm.inputs.coding import Covariate, term_names
from modevcm.inputs.columns import read_columns
from modevcm.inputs.containers import Table, check_labels, unpack
from modevcm.inputs.copies import MOST_COPIES, find_copies
from modevcm.inputs.cycle import Cycle
from modevcm.inputs.factors import Factor, code_factors, find_factors
from modevcm.inputs.index import IndexScale
from modevcm.inputs.messages import warn
from modevcm.inputs.roles import Roles, default_times, read_subjects, read_times
from modevcm.inputs.schema import Rows, Schema, read_response
from modevcm.inputs.screening import Screened, screen
from modevcm.inputs.units import Units
from modevcm.inputs.weights import read_weights, weighted

CheckSize = Callable[[int, int], None]

COPY = "copy of an earlier row"
STRANGER = 0.03  # a row with less chance than this of being in a branch is left out of it


@dataclass(frozen=True)
class Coded:
    """The rows to fit, as numbers in the user's units, and what became of the others."""

    rows: Rows
    schema: Schema
    labels: pd.Index  # of all the table's rows
    reasons: pd.Series  # why each row that is left out is, by its position
    period: Any
    n_copies: int = 0
    strays: list[str] | None = None  # what is to be said of far values, if any were sought
    n_doubtful: int = 0  # rows that were kept with bounded leverage

    def without(self, rows: Mask, reason: Any) -> "Coded":
        """The same, with some rows left out."""
        if not rows.any():
            return self
        more = pd.Series(reason, np.flatnonzero(self.rows.complete)[rows], dtype=object)
        return replace(
            self, rows=self.rows.only(~rows), reasons=pd.concat([self.reasons, more])
        )

    def reweighted(self, factors: Vector) -> "Coded":
        """The same, with the rows' weights multiplied by factors of at most 1."""
        weights = factors if self.rows.weights is None else factors * self.rows.weights
        n_doubtful = self.n_doubtful + int(np.sum(factors < 1))
        return replace(self, rows=replace(self.rows, weights=weights), n_doubtful=n_doubtful)

    @property
    def left_out(self) -> pd.Series:
        """The reasons, by the rows' own labels and in their order."""
        reasons = self.reasons.sort_index()
        return pd.Series(
            reasons.to_numpy(), self.labels[reasons.index], dtype=str, name="reason"
        )


@dataclass(frozen=True)
class Training:
    """The rows in standard units, with their ``used`` terms alone, and the way back."""

    rows: Rows
    coded: Coded
    units: Units
    used: Mask
    redundant: list[str]  # why each other term is not used
    factors: tuple[Factor, ...] = ()

    @property
    def schema(self) -> Schema:
        """The part of each column."""
        return self.coded.schema

    @property
    def response(self) -> Vector:
        """y in its own units."""
        return self.coded.rows.y

    @property
    def terms(self) -> list[Hashable]:
        """The name of each column of the rows' X."""
        own = [term for term, used in zip(self.schema.terms, self.used) if used]
        return own + [factor.reference for factor in self.factors]

    def covariate(self, column: int) -> tuple[Hashable, float, float]:
        """The name, centre and scale of one of those columns, unless it is a factor's."""
        j = np.flatnonzero(self.used)[column]
        return self.schema.terms[j], self.units.x_centre[j - 1], self.units.x_scale[j - 1]


def read_table(
    X: Any,
    y: Any,
    weights: Any,
    index: Hashable,
    missing: str,
    roles: Roles,
    check_size: CheckSize,
) -> Coded:
    """The first four stages. ``check_size(n, p)`` runs before the large ones."""
    table = unpack(X, y)  # 1: any container, as a frame and a series
    if weights is not None:
        table = weighted(table, read_weights(weights, table.frame.index))
        check_labels(X, weights, "sample_weight")
    check_size(len(table.frame), table.frame.shape[1] - 1)
    roles = roles.named(table.frame)
    columns = read_columns(table.frame, roles.groups)  # 2: numbers, levels or times
    response = read_response(table.response)
    screened = screen(table, columns, response, index, roles, missing)  # 3: checks
    schema, rows = code(table, screened, roles, check_size)  # 4: arrays of numbers
    return Coded(rows, schema, table.frame.index, screened.reasons, roles.period)


def code(
    table: Table, screened: Screened, roles: Roles, check_size: CheckSize
) -> tuple[Schema, Rows]:
    """Give each column its part, and code the covariates."""
    columns, index = screened.columns, screened.index
    parts = (index, roles.groups, roles.time)
    covariates = [Covariate.of(name, c) for name, c in columns.items() if name not in parts]
    scale, terms = IndexScale.of(index, columns[index]), term_names(covariates)
    cycle = None if roles.period is None else Cycle.of(roles.period, scale)
    names, response = table.frame.columns.tolist(), table.response.name
    schema = Schema(names, table.named, scale, covariates, terms, response, cycle, roles.groups)
    check_size(len(screened.response), len(terms) - 1)
    u, x = schema.code(columns)
    if cycle:
        cycle.check_spacing(roles.period, u)
    subject = (
        None if roles.groups is None else read_subjects(roles.groups, columns[roles.groups])
    )
    if roles.time in (None, index):
        clock, time = default_times(scale, u, cycle, asked=roles.time is not None)
    else:
        clock, time = read_times(roles.time, columns[roles.time])
    complete, labels = screened.complete, table.frame.index[screened.complete]
    weights = None if table.weights is None else table.weights[complete]
    rows = Rows(u, x, screened.response, complete, labels, subject, time, weights)
    return replace(schema, clock=clock), rows


def without_copies(coded: Coded, keep: bool) -> Coded:
    """Count the exact copies. If most rows are, they go: the fit would interpolate them."""
    copies = find_copies(coded.rows)
    coded = replace(coded, n_copies=int(copies.sum()))
    return coded if keep or copies.mean() <= MOST_COPIES else coded.without(copies, COPY)


def check_fittable(coded: Coded) -> None:
    """The numbers must leave something to fit."""
    rows, schema = coded.rows, coded.schema
    degenerate.check_rows(
        len(rows.x), rows.x.shape[1], 2, "Add rows, drop covariates or merge levels."
    )
    if rows.weights is not None:
        degenerate.check_weights(rows.weights, rows.x.shape[1])
    degenerate.check_varies("index", schema.index.name, rows.u)
    degenerate.check_goes_round(schema.index.name, schema.place(rows.u), coded.period)
    degenerate.check_varies("response", schema.response, rows.y)


def standardise(coded: Coded, robust: bool = False) -> Training:
    """Stage 5: standard units. ModeVCM's are ``robust``.

    In those, y has median 0 and a robust scale of 1, and a factor has a column for every level.
    """
    rows, schema = coded.rows, coded.schema
    places, cycle = schema.place(rows.u), schema.cycle.length if schema.cycle else None
    units = Units.of(places, rows.x, rows.y, cycle, rows.weights)
    if robust:
        centre = float(np.median(rows.y))
        spread = float(np.median(np.abs(rows.y - centre))) / 0.6745 or units.y_scale
        units = replace(units, y_centre=centre, y_scale=spread)
    u, X, y = units.index(places), units.covariates(rows.x), units.response(rows.y)
    used, redundant = degenerate.informative(
        u, X, rows.weights, schema.terms, schema.index.name
    )
    factors = find_factors(schema, units, used) if robust else ()
    X = code_factors(X if used.all() else X[:, used], factors)
    return Training(replace(rows, u=u, x=X, y=y), coded, units, used, redundant, factors)


def of_branch(data: Training, chances: Vector) -> Training:
    """The rows that may belong to one branch of a mixture, weighted by those chances.

    If they cannot be fitted alone, as when they share one response, the others stay too.
    """
    rows = data.coded.rows
    weights = np.maximum(chances, 1e-9) * (1 if rows.weights is None else rows.weights)
    coded = replace(data.coded, rows=replace(rows, weights=weights))
    own = replace(coded, rows=coded.rows.only(chances > STRANGER))
    try:
        check_fittable(own)
    except ValueError:
        own = coded
    return standardise(own, robust=True)


def warn_of_numbers(data: Training) -> None:
    """Point out what may spoil the fit, and the columns that it cannot use."""
    rows, schema = data.coded.rows, data.schema
    degenerate.warn_of_giants(rows.u[:, None], [schema.index.name])
    degenerate.warn_of_giants(rows.x, schema.terms[1:])
    degenerate.warn_of_giants(rows.y[:, None], [schema.response])
    y = data.rows.y - data.rows.y.mean()
    degenerate.warn_of_leak(data.rows.x, y, data.terms, schema.response)
    if data.redundant:
        warn(f"Left out of the fit and labelled zero: {'; '.join(data.redundant)}.")

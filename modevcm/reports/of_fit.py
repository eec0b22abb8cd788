"""Gather from a fit's state what the summary and the figures lay out."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from modevcm.checks.findings import failures
from modevcm.core.arrays import Matrix, Vector
from modevcm.core.labels import VARYING, ZERO
from modevcm.inputs.messages import number
from modevcm.inputs.schema import Rows
from modevcm.inputs.training import TREND
from modevcm.reports.summary import Curve, Summary, effects_table, margins_table
from modevcm.state.fit import FitState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WOULD_BE = "A zero shows the estimate that it would have as a constant; the fit omits it."


def drawing_grid(state: FitState) -> tuple[Vector, pd.Index]:
    """Even steps, and more between close knots: on [0, 1], and as values of the index."""
    edges = np.concatenate([[0], state.knots, [1]])
    more = [np.linspace(*ends, 6)[1:-1] for ends in pairwise(edges) if np.diff(ends) < 0.0099]
    grid = np.unique(np.concatenate([np.linspace(0, 1, 201), *more]))
    return grid, state.schema.axis.values(state.units.restore_index(grid))


def curves_of(state: FitState) -> dict[Hashable, Curve]:
    """The curve of each coefficient, under its term."""
    table, rug = state.coefficients(*drawing_grid(state)), state.schema.axis.values(state.rug)
    effects = dict(zip(state.schema.terms, state.effects, strict=True))
    return {term: Curve(effects[term], table[term], rug) for term in table}


def banded(effect: str, name: Hashable, along: pd.Index, rug: pd.Index, table: Matrix) -> Curve:
    """A curve from a ``table`` of estimates, lower edges and upper edges."""
    values, lower, upper = (pd.Series(each, along, name=name) for each in table.T)
    return Curve(effect, values, rug, (lower, upper))


def whole_effect(state: FitState, column: int, level: float, whole: bool) -> Curve:
    """The centred effect of a column that bends, or of the trend, at the median index."""
    name, centre, scale = state.covariate(column)
    rug = centre + scale * state.curved[column]
    grid = np.union1d(np.linspace(rug[0], rug[-1], 201), rug[::5])
    table = state.effect_curve(column, grid, state.middle, level, whole)
    if column >= len(state.labels):  # the trend
        along, marks = (state.schema.index.values(each) for each in (grid, rug))
        return banded("trend", along.name, along.rename(f"{along.name}, in full"), marks, table)
    return banded("curved", name, pd.Index(grid, name=name), pd.Index(rug, name=name), table)


def banded_curves(state: FitState, level: float, whole: bool) -> list[Curve]:
    """ModeVCM's panels: the typical mode, each coefficient and each bend, and any trend."""
    (grid, along), coefficients = drawing_grid(state), curves_of(state)
    lower, upper = state.bands(grid, along, level, whole)
    what = "mode" + " at typical covariates" * (len(state.columns) > 1)
    rug, typical = state.schema.axis.values(state.rug), state.typical_mode(grid, level, whole)
    curves = [banded(what, state.schema.response, along, rug, typical)]
    for term, effect in list(zip(state.schema.terms, state.effects))[1:]:
        if effect != "curved":
            curves.append(replace(coefficients[term], band=(lower[term], upper[term])))
        if state.bends(term):
            curves.append(whole_effect(state, state.columns[term], level, whole))
            if effect == "varying":
                curves[-1] = replace(curves[-1], effect="at the median index")
    if state.trend and state.bends(TREND):
        curves.append(whole_effect(state, state.columns[TREND], level, whole))
    return curves


def where_seen(state: FitState, curve: Curve) -> Curve:
    """A level's curve over the range of its own rows, with their rug. Others stay whole."""
    rug = state.level_rugs.get(curve.values.name, state.rug[:0])
    if not len(rug):
        return curve
    grid = state.units.restore_index(drawing_grid(state)[0])
    first, last = np.abs(grid[:, None] - rug[[0, -1]]).argmin(axis=0)
    seen, band = slice(first, last + 1), curve.band
    band = band and (band[0].iloc[seen], band[1].iloc[seen])
    return Curve(curve.effect, curve.values.iloc[seen], state.schema.axis.values(rug), band)


def draw(state: FitState, curves: list[Curve]) -> "Figure":
    """A panel for each curve."""
    from modevcm.reports.curves import plot_curves  # Matplotlib is slow to import

    return plot_curves([where_seen(state, curve) for curve in curves], state.method)


def terms_table(state: FitState) -> pd.DataFrame:
    """Each term's label, with its value or the range of its curve, unless it was left out."""
    curves = curves_of(state)
    for term, effect in zip(state.schema.terms, state.effects):
        if effect == "curved":
            curves[term] = whole_effect(state, state.columns[term], 0.95, whole=False)
    table = effects_table([curves[term] for term in state.schema.terms])
    table.loc[~state.used, ["effect", "estimate"]] = "left out", np.nan
    return table


def label_odds(state: FitState) -> Matrix:
    """For each used term, the log odds of zero, constant, varying and curved.

    The evidence for a bend, b, is apart from that for the straight part. A term is curved if it
    bends and does not vary, and it varies whether it bends or not.
    """
    model, of_bend = state.model.model, np.full(len(state.model.gamma), -np.inf)
    for column, row in state.model.bend_rows.items():
        of_bend[column] = np.minimum(
            model.evidence[row, VARYING] - model.evidence[row, ZERO], 1e300
        )
    zero, constant, varying = model.evidence.T
    odds = (
        zero,
        constant,
        varying + np.logaddexp(of_bend, 0),
        np.maximum(zero, constant) + of_bend,
    )
    return np.transpose(odds)[: len(state.labels)]


def summarise(state: FitState, table: pd.DataFrame, *notes: str) -> Summary:
    """A table of effects, under the facts of the fit and over the checks that it failed."""
    schema = state.schema
    low, high = schema.axis.describe(np.array([state.units.u_low, state.units.u_high]))
    losses = [f"dropping {state.n_dropped} with missing values"] * bool(state.n_dropped)
    losses += [f"leaving out {state.n_stray} with stray values"] * bool(state.n_stray)
    losses += [f"leaving out {state.n_copies} copies"] * bool(state.n_copies)
    cyclic = "a cycle " if schema.cycle else ""
    facts = {
        "Rows": f"{state.n_rows}" + f", after {' and '.join(losses)}" * bool(losses),
        "Index": f"{schema.index.name}, {cyclic}from {low} to {high}",
    }
    if references := [f"{c.name}[{c.levels[0]}]" for c in schema.covariates if c.levels]:
        facts["Reference"] = ", ".join(references)
    if redundant := [term for term, used in zip(schema.terms, state.used) if not used]:
        facts["Left out"] = f"{', '.join(map(str, redundant))} (constant or collinear)"
    facts |= state.choices
    if not state.converged:
        facts["Warning"] = "the fit did not converge"
    kind = "modal" if state.modal else "mean"
    title = f"{state.method}: {kind} regression of {schema.response}"
    first = "A constant has an estimate; a curve has its lowest and highest values."
    return Summary(title, facts, table, (first, *notes), failures(state.findings))


def summarise_with_margins(state: FitState) -> Summary:
    """ModeVCM's summary: its effects with their standard errors, margins and tests."""
    table, (contrasts, sizes) = terms_table(state), state.contrasts()
    errors = state.model.standard_errors(np.array([0.5]), contrasts)[0] * sizes
    table.insert(2, "std_error", np.where(table["effect"] == "constant", errors, np.nan))
    # no margin for the intercept: its label in the user's units was never weighed
    margins = margins_table(label_odds(state)[1:], table["effect"][state.used].iloc[1:])
    table[margins.columns] = margins.reindex(table.index).fillna({"runner_up": ""})
    notes = [
        "The margin is the log odds of the label against its runner-up.",
        "Under 3, which is odds of 20 to 1, the label is in doubt.",
    ]
    if state.model.quadratic:  # which a pickle of format 1 or 2 lacks
        table = table.join(state.tests())
        for column in np.flatnonzero(state.labels == ZERO):
            j = np.flatnonzero(state.used)[column]
            found = sizes[j] * state.model.as_constant(column, contrasts[j])
            table.iloc[j, 1:3] = found  # the estimate and its standard error
        notes += [
            WOULD_BE,
            "p_effect tests zero against any effect, and p_varying a constant against a curve.",
        ]
        p_value = number(state.model.p_values[0, 1])
        index = {"Index test": f"p = {p_value} against a mode that is level along the index"}
        state = replace(state, choices=index | dict(state.choices))
        notes += ["A factor's levels share its label, margin and tests."] * bool(state.factors)
    return summarise(state, table, *notes)


def diagnostics(state: FitState, rows: Rows) -> "Figure":
    """The residuals and weights of some rows, and a panel for each failed check."""
    from modevcm.reports.diagnostics import plot_diagnostics

    rows, repeats = state.schema.without_strays(rows), None
    if state.n_copies:
        key = pd.util.hash_pandas_object(
            pd.DataFrame(np.c_[rows.u, rows.x, rows.y]), index=False
        )
        rows, repeats = rows.only(~key.duplicated().to_numpy()), key.value_counts()
    schema, units, (u, X) = state.schema, state.units, state.standardise(rows)
    fitted = state.on_record(state.fitted(u, X))
    weights = state.model.weights(u, X, (rows.y - fitted) / units.y_scale)
    columns = {"fitted": fitted, "residual": rows.y - fitted, "weight": weights}
    index = schema.axis.values(schema.place(rows.u))
    table, failed = pd.DataFrame(columns, rows.labels), failures(state.findings)
    return plot_diagnostics(table, index, schema.response, list(failed), repeats)

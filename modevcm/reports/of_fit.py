"""Gather from a fit's state what the summary and the figures lay out."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from modevcm.checks.findings import failures
from modevcm.checks.replicates import find_near_replicates
from modevcm.core.arrays import Vector
from modevcm.core.labels import ZERO
from modevcm.inputs.schema import Rows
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


def curves_of(state: FitState) -> list[Curve]:
    """The curve of each coefficient."""
    table, rug = state.coefficients(*drawing_grid(state)), state.schema.axis.values(state.rug)
    effects = [effect for effect in state.effects if effect != "curved"]
    return [Curve(effect, table[term], rug) for term, effect in zip(table, effects)]


def banded_curves(state: FitState, level: float = 0.95, whole: bool = False) -> list[Curve]:
    """The same with their bands, and with those of the curved covariates."""
    lower, upper = state.bands(*drawing_grid(state), level, whole)
    pairs = zip(curves_of(state), lower, strict=True)
    curves = [replace(curve, band=(lower[term], upper[term])) for curve, term in pairs]
    for j, (column, marks) in zip(state.curved_terms, state.curved.items(), strict=True):
        name, centre, scale = state.covariate(column)
        rug = centre + scale * marks
        grid = np.union1d(np.linspace(rug[0], rug[-1], 201), rug[::5])
        table = state.curved_band(column, grid, level, whole)
        values, band = table["estimate"].rename(name), (table["lower"], table["upper"])
        curves.insert(j, Curve("curved", values, pd.Index(rug, name=name), band))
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
    table, (contrasts, sizes) = effects_table(banded_curves(state)), state.contrasts()
    errors = state.model.standard_errors(np.array([0.5]), contrasts)[0] * sizes
    table.insert(2, "std_error", np.where(table["effect"] == "constant", errors, np.nan))
    # no margin for the intercept: its label in the user's units was never weighed
    evidence, weighed = state.model.model.evidence, table.index[state.used]
    margins = margins_table(evidence[1 : len(weighed)], state.labels[1:], weighed[1:])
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
    fitted = state.fitted(u, X)
    weights = state.model.weights(u, X, units.response(rows.y) - fitted)
    fitted = units.restore_response(fitted)
    columns = {"fitted": fitted, "residual": rows.y - fitted, "weight": weights}
    index = schema.axis.values(schema.place(rows.u))
    failed = {each.check: each.numbers for each in state.findings if not each.passed}
    names = failed["bend"]["covariates"][:3] if "bend" in failed else []
    bent = {name: rows.x[:, schema.terms.index(name) - 1] for name in names}
    table, pairs = pd.DataFrame(columns, rows.labels), None
    if "twins" in failed and (found := find_near_replicates(u, X)):
        residuals = columns["residual"]
        pairs = np.array([found.mean(residuals, found.twins), residuals[found.rows]])
    return plot_diagnostics(table, index, schema.response, list(failed), bent, pairs, repeats)

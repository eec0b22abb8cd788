"""Gather from a fit's state what the summary and the figures lay out."""

from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from modevcm.checks.replicates import find_near_replicates
from modevcm.core.arrays import Vector
from modevcm.core.mode_vcm.result import ModalFit
from modevcm.core.mode_vcm.weights import effective_weights
from modevcm.inputs.messages import duration, number
from modevcm.inputs.schema import Rows, Schema
from modevcm.inputs.training import Training
from modevcm.reports.summary import Curve, Summary, effects_table, margins_table
from modevcm.state import FitState

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SKEWED = "skewed, so the fit was moved to its peak"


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
    failed = {name: text for name, text in state.findings.items() if text}
    return Summary(title, facts, table, (first, *notes), failed)


def summarise_with_margins(state: FitState) -> Summary:
    """The same, with each constant's standard error and each label's margin."""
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
    if isinstance(state.model, ModalFit):  # an older fit has no tests
        table = table.join(state.tests())
        notes += [
            "p_effect tests zero against any effect, and p_varying a constant against a curve."
        ]
        notes += ["A factor's levels share its label, margin and tests."] * bool(state.factors)
    return summarise(state, table, *notes)


def row_facts(fit: ModalFit, data: Training) -> dict[str, str]:
    """In words, how much the rows count and how their responses are rounded."""
    facts, weights, doubtful = {}, data.rows.weights, data.coded.n_doubtful
    if weights is not None and np.ptp(weights):
        facts["Weights"] = f"the rows count as {effective_weights(weights).sum():.0f}" + (
            f"; {doubtful} have little weight for a far value" * bool(doubtful)
        )
    if fit.kernel.step > fit.kernel.unit / 20:  # a finer one is of no account
        facts["Rounding"] = f"to steps of {fit.kernel.step * data.units.y_scale:.3g}"
    return facts


def shift_facts(fit: ModalFit, data: Training) -> dict[str, str]:
    """In words, where a narrow kernel had to find the mode, and what that costs."""
    if not (features := fit.shift.features):
        return {}
    terms = {data.terms[j] for j, _, _ in features if j}
    terms |= {data.terms[each.columns[0]] for each in data.factors if each.reference in terms}
    names = [str(c.name) for c in data.schema.covariates if terms.intersection(c.terms)]
    along = [str(data.schema.index.name)] * any(k for _, k, _ in features)
    if not (names or along):
        return {"Noise": SKEWED}
    cause = ", ".join(names + along)
    affected = ", ".join(names + ["the intercept"] * any(k and not j for j, k, _ in features))
    return {
        "Noise": f"its shape changes with {cause}, so a wide kernel would miss the mode",
        "Narrowed": f"for {affected}, which is less precise: only rows near the peak count",
    }


def modal_choices(fit: ModalFit, schema: Schema, y_scale: float) -> dict[str, str]:
    """In words, the kernel that ModeVCM chose and the dependence that it found."""
    bandwidth, found, clock = fit.kernel.bandwidth * y_scale, fit.dependence, schema.clock
    facts = {"Bandwidth": f"{number(bandwidth)} for a row with typical noise"}
    if found.n_subjects > 1:
        facts["Subjects"] = (
            f"{found.n_subjects} in {schema.groups}; {found.subject:.0%} of the "
            "noise is a random intercept and slope"
        )
    if clock and found.serial:
        span, dates = found.range * clock.span, clock.scale.origin is not None
        length = duration(span) if dates else f"{number(span, 2)} of its units"
        facts["Series"] = (
            f"{found.serial:.0%} of the noise is a drift along {clock.scale.name}: AR(1) "
            + (f"with a range of {length}" if found.range < 2 else "near a random walk")
        )
    elif clock:
        # a slow drift along the index cannot be told from a fine intercept
        hidden = clock.scale is schema.index and fit.levels[0] > 0
        beyond = ", beyond what the intercept's curve follows" if hidden else ""
        facts["Series"] = f"no drift found along {clock.scale.name}{beyond}"
    return facts


def diagnostics(state: FitState, rows: Rows) -> "Figure":
    """The residuals and weights of some rows, and a panel for each failed check."""
    from modevcm.reports.diagnostics import plot_diagnostics

    rows, repeats = rows if rows.stray is None else rows.only(~rows.stray), None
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
    bent = {name: rows.x[:, schema.terms.index(name) - 1] for name in state.bent[:3]}
    failed = [name for name, text in state.findings.items() if text]
    table, pairs = pd.DataFrame(columns, rows.labels), None
    if "twins" in failed and (found := find_near_replicates(u, X)):
        residuals = columns["residual"]
        pairs = np.array([found.mean(residuals, found.twins), residuals[found.rows]])
    return plot_diagnostics(table, index, schema.response, failed, bent, pairs, repeats)

"""Gather from a mixture's state what its summary and its figure lay out."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from modevcm.core.arrays import Matrix
from modevcm.core.multi_mode.em import e_step
from modevcm.inputs.schema import Rows
from modevcm.inputs.training import Training
from modevcm.reports import of_fit
from modevcm.reports.choices import row_facts
from modevcm.reports.summary import Summary
from modevcm.state.mixture import MixtureState

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def share_facts(
    state: MixtureState, data: Training, shares: Matrix, asked: bool
) -> dict[str, str]:
    """In words, why there are so many branches, and what their shares follow."""
    why = "parted by valleys" if len(shares) > 1 else "since no valley parts a second from it"
    facts = row_facts(state.model, data)
    facts["Branches"] = f"{len(shares)}, {'as asked' if asked else why}"
    if len(shares) == 1:
        return facts | dict(state.branches[0].choices)
    labels = np.max([model.labels for model in state.shares.models], axis=0)
    terms = {term for term, label in zip(data.terms, labels) if label}
    follow = [c.name for c in state.schema.covariates if terms.intersection(c.terms)]
    if any(model.free[:, 1:].any() for model in state.shares.models):
        follow.insert(0, state.schema.index.name)
    facts["Shares"] = f"change with {', '.join(map(str, follow))}" if follow else "constant"
    for k, (branch, share) in enumerate(zip(state.branches, shares, strict=True)):
        words = [f"{np.average(share, weights=data.rows.weights):.0%} of the rows"]
        words[0] += f", from {share.min():.0%} to {share.max():.0%}" * bool(follow)
        if lost := [
            str(t) for t, a, b in zip(state.schema.terms, state.used, branch.used) if a > b
        ]:
            words.append(f"left out as constant or collinear in it: {', '.join(lost)}")
        facts[f"Branch {k}"] = "; ".join(words)
    return facts


def summarise(state: MixtureState) -> Summary:
    """Each branch's table, one under another."""
    tables = [of_fit.summarise_with_margins(branch).table for branch in state.branches]
    table = pd.concat(each.assign(branch=k) for k, each in enumerate(tables))
    columns = ["branch", "effect", "estimate", "std_error", "lowest", "highest"]
    return of_fit.summarise(
        state,
        table[[*columns, "p_effect", "p_varying"]],
        of_fit.WOULD_BE,
        "p_effect tests zero against any effect, and p_varying a constant against a curve.",
        "Errors and tests take the rows' chances of each branch as known.",
    )


def draw(state: MixtureState, rows: Rows | None) -> "Figure":
    """The branches and their shares at the mean covariates, over any rows, moved to match."""
    from modevcm.reports.branches import plot_branches  # Matplotlib is slow to import

    units, axis = state.units, state.schema.axis
    grid, mid_time = units.restore_index(np.linspace(0, 1, 201)), (state.trend or [0.0])[0]
    typical = state.peaks(grid, 0 * grid + mid_time, np.tile(units.x_centre, (len(grid), 1)))
    places, y, nearest = grid[:0], grid[:0], np.zeros(0, dtype=int)
    if rows is not None:
        rows = state.schema.without_strays(rows)
        own, places, y = (
            state.peaks_of(rows),
            state.schema.place(rows.u),
            units.response(rows.y),
        )
        scales = np.maximum(own.spreads, state.least)
        nearest = e_step(np.log(own.shares + 1e-300), y - own.centres, scales).argmax(axis=0)
        if len(units.x_centre) or state.trend:
            moves = [np.interp(places, grid, each) for each in typical.modes] - own.modes
            y = y + np.choose(nearest, moves) * ~np.isin(rows.y, state.limits)
    name = f"{state.schema.response}" + ", at typical covariates" * bool(len(units.x_centre))
    points = pd.Series(state.on_record(y), axis.values(places), name=name)
    curves = (
        pd.DataFrame(each.T, axis.values(grid))
        for each in (state.on_record(typical.modes), typical.shares)
    )
    return plot_branches(points, nearest, *curves)

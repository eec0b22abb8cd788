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

AVERAGED = 200  # rows, over whose covariates a drawn curve is averaged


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


def draw(state: MixtureState, rows: Rows) -> "Figure":
    """The branches and their shares at the rows' average covariates, over the adjusted rows."""
    from modevcm.reports.branches import plot_branches  # Matplotlib is slow to import

    rows = state.schema.without_strays(rows)
    units, axis, own = state.units, state.schema.axis, state.peaks_of(rows)
    grid, places = units.restore_index(np.linspace(0, 1, 201)), state.schema.place(rows.u)
    # a random choice, since every kth row would lock on to a cycle
    x = rows.x[np.random.default_rng(0).permutation(len(places))[:AVERAGED]]
    everywhere = state.peaks(grid.repeat(len(x)), np.tile(x, (len(grid), 1)))
    modes, shares = (
        each.reshape(-1, len(grid), len(x)).mean(axis=2)
        for each in (everywhere.modes, everywhere.shares)
    )
    y, scales = units.response(rows.y), np.maximum(own.spreads, state.least)
    nearest = e_step(np.log(own.shares + 1e-300), y - own.centres, scales).argmax(axis=0)
    if x.shape[1]:
        y = y + np.choose(
            nearest, [np.interp(places, grid, each) for each in modes] - own.modes
        )
    name = f"{state.schema.response}" + ", at average covariates" * bool(x.shape[1])
    points = pd.Series(units.restore_response(y), axis.values(places), name=name)
    curves = (
        pd.DataFrame(each.T, axis.values(grid))
        for each in (units.restore_response(modes), shares)
    )
    return plot_branches(points, nearest, *curves)

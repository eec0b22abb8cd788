"""The figure of a fit: one panel for each coefficient."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modevcm.core.mode_vcm.basis import IndexTransform
from modevcm.reports.panels import COLORS, GREY, LINE, fits, index_axis, panels, wrapped
from modevcm.reports.summary import Curve, width

SQUEEZED = 1 / 8  # of an axis: too little for the bulk of the rows


def entitle(axes: Axes, curve: Curve, crowded: bool) -> None:
    """Name a panel's curve and its label, in no more width than the panel has."""
    if crowded:
        axes.title.set_fontsize("medium")
    name, line = curve.values.name, f"{curve.values.name}: {curve.effect}"
    short = width(line) <= LINE + 2 and fits(line, axes, axes.title)
    title = wrapped(f"{name}:", axes, axes.title) + (" " if short else "\n") + curve.effect
    axes.set_title(title, fontsize=axes.title.get_fontsize())


def make_room(figure: Figure, grid: list[Axes]) -> None:
    """Make the figure taller by the lines that long titles and labels add to each row."""
    columns, points = grid[0].get_gridspec().ncols, 0.0  # type: ignore[union-attr]
    for start in range(0, len(grid), columns):
        row = grid[start : start + columns]
        lines = max((axes.get_title() + axes.get_xlabel()).count("\n") for axes in row)
        points += 1.2 * lines * float(row[0].title.get_fontsize())
    figure.set_figheight(figure.get_figheight() + points / 72)


def spread_out(axes: Axes, observed: pd.Index) -> None:
    """Compress the long tail of a numeric axis, if the tail would squeeze most of the rows."""
    if observed.dtype.kind != "f":
        return
    low, first, middle, last, high = np.quantile(observed, [0, 0.1, 0.5, 0.8, 1])
    if not 0 < last - first < SQUEEZED * (high - low):
        return
    transform = IndexTransform(low, high, middle, (last - first) / 4)
    axes.set_xscale("function", functions=(transform.compress, transform.expand))
    places = transform.inverse(np.linspace(0.05, 0.95, 4))
    steps = 10 ** np.floor(np.log10(np.gradient(places) / 2))
    axes.set_xticks(np.round(places / steps) * steps)
    axes.set_xlabel(f"{axes.get_xlabel()}\n(tail compressed)")


def plot_curves(curves: list[Curve], method: str) -> Figure:
    """Draw each curve over a rug of observed values.

    A curve may cover only a part of its axis. Panels along the same axis keep the same limits.
    """
    figure, grid = panels(len(curves))
    color = COLORS.get(method, "C0")
    sharing: dict[Hashable, list[Axes]] = {}
    for axes, curve in zip(grid, curves, strict=True):
        along = curve.values.index
        whole = along.append(
            [c.values.index for c in curves if c.values.index.name == along.name]
        )
        rug, u = index_axis(axes, curve.observed, whole), index_axis(axes, along, whole)
        point = along.nunique() == 1  # which a line and a shading would not show
        axes.plot(u, curve.values.to_numpy(), "o" if point else "-", color=color, zorder=3)
        if curve.band is not None:
            lower, upper = (edge.to_numpy() for edge in curve.band)
            axes.fill_between(u, lower, upper, color=color, alpha=0.2, linewidth=4 * point)
        # zero says nothing about an intercept, and may lie far from it
        if axes is not grid[0]:
            axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
        if curve.effect == "zero" and (curve.band is None or not upper.any()):
            axes.set(ylim=(-1, 1), yticks=[0])
        axes.vlines(rug, 0, 0.03, GREY, linewidth=0.5, transform=axes.get_xaxis_transform())
        axes.margins(y=0.1)
        entitle(axes, curve, crowded=len(curves) > 12)
        if along.name != curves[0].values.index.name:
            axes.set_ylabel("effect on the response")
        elif curve.effect.startswith("mode"):
            axes.set_ylabel("most likely response")
        elif axes is grid[1 % len(grid)] or axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("coefficient")
        sharing.setdefault(along.name, []).append(axes)
        spread_out(
            axes,
            curves[0].observed
            if axes in sharing[curves[0].values.index.name]
            else curve.observed,
        )
    for group in sharing.values():
        lows, highs = zip(*(axes.dataLim.intervalx for axes in group))
        for axes in group:
            axes.update_datalim([(min(lows), 0), (max(highs), 0)], updatey=False)
            axes.autoscale(axis="x")
    make_room(figure, grid)
    return figure

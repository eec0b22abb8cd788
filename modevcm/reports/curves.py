"""The figure of a fit: one panel for each coefficient."""

import pandas as pd
from matplotlib.figure import Figure

from modevcm.reports.panels import COLORS, GREY, index_axis, literal, panels


def plot_curves(
    curves: pd.DataFrame,
    effects: list[str],
    observed: pd.Index,
    method: str,
    bands: tuple[pd.DataFrame, pd.DataFrame] | None = None,
) -> Figure:
    """Draw each column of ``curves`` against its index, over a rug of observed values."""
    figure, grid = panels(len(effects))
    color = COLORS.get(method, "C0")
    for axes, term, effect in zip(grid, curves.columns, effects, strict=True):
        rug, u = index_axis(axes, observed), index_axis(axes, curves.index)
        axes.plot(u, curves[term].to_numpy(), color=color, zorder=3)
        if bands is not None:
            lower, upper = (band[term].to_numpy() for band in bands)
            axes.fill_between(u, lower, upper, color=color, alpha=0.2, linewidth=0)
        # zero says nothing about an intercept, and may lie far from it
        if axes is not grid[0]:
            axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
        if effect == "zero" and (bands is None or not upper.any()):
            axes.set(ylim=(-1, 1), yticks=[0])
        axes.vlines(rug, 0, 0.03, GREY, linewidth=0.5, transform=axes.get_xaxis_transform())
        axes.margins(y=0.1)
        axes.set_title(f"{literal(term)}: {effect}")
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("coefficient")
    return figure

"""The figure of a fit: one panel for each coefficient."""

from matplotlib.figure import Figure

from modevcm.reports.panels import COLORS, GREY, LINE, index_axis, literal, panels
from modevcm.reports.summary import Curve, width


def plot_curves(curves: list[Curve], method: str) -> Figure:
    """Draw each curve, the intercept's first, over a rug of observed values."""
    figure, grid = panels(len(curves))
    color = COLORS.get(method, "C0")
    for axes, curve in zip(grid, curves, strict=True):
        rug, u = index_axis(axes, curve.observed), index_axis(axes, curve.values.index)
        axes.plot(u, curve.values.to_numpy(), color=color, zorder=3)
        if curve.band is not None:
            lower, upper = (edge.to_numpy() for edge in curve.band)
            axes.fill_between(u, lower, upper, color=color, alpha=0.2, linewidth=0)
        # zero says nothing about an intercept, and may lie far from it
        if axes is not grid[0]:
            axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
        if curve.effect == "zero" and (curve.band is None or not upper.any()):
            axes.set(ylim=(-1, 1), yticks=[0])
        axes.vlines(rug, 0, 0.03, GREY, linewidth=0.5, transform=axes.get_xaxis_transform())
        axes.margins(y=0.1)
        long = width(f"{curve.values.name}: {curve.effect}") > LINE + 2
        axes.set_title(literal(curve.values.name) + (":\n" if long else ": ") + curve.effect)
        if curve.effect == "curved":
            axes.set_ylabel("effect on the response")
        elif axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel("coefficient")
    return figure

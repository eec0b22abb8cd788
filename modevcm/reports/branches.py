"""The figure of a mixture: its branches over the data, and their shares."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from modevcm.core.arrays import Integers
from modevcm.reports.panels import BRANCH_COLORS, ShownOnce, index_axis, literal

FAINT = 0.1  # a share under which a branch's line is dotted
MARKERS = "o^s"


def plot_branches(
    points: pd.Series, nearest: Integers, modes: pd.DataFrame, shares: pd.DataFrame
) -> Figure:
    """Draw responses along their index, each marked as its likeliest branch, and the curves."""
    figure = plt.figure(figsize=(6.8, 5.0), layout="constrained", FigureClass=ShownOnce)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    u, grid = (index_axis(bottom, each.index, modes.index) for each in (points, modes))
    size, alpha = (3.5, 0.45) if len(u) < 1500 else (2, 0.25)
    for k, (color, marker) in enumerate(zip(BRANCH_COLORS[: modes.shape[1]], MARKERS)):
        own, mode = nearest == k, modes[k]
        style = {"color": color, "markersize": size, "alpha": alpha, "markeredgewidth": 0}
        top.plot(u[own], points.to_numpy()[own], marker, rasterized=len(u) > 5000, **style)
        top.plot(grid, mode.to_numpy(), ":", color=color, linewidth=1.2, zorder=3)
        seen = mode.where(shares[k] >= FAINT).to_numpy()
        top.plot(grid, seen, color=color, linewidth=2.2, label=f"branch {k}", zorder=3)
        bottom.plot(grid, shares[k].to_numpy(), color=color, linewidth=1.8)
    top.set_ylabel(literal(points.name))
    bottom.set(ylabel="share", ylim=(-0.04, 1.04), yticks=[0, 0.5, 1])
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure

"""Residuals and kernel weights: which rows a modal fit listened to."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modevcm.core.arrays import Mask
from modevcm.reports.panels import COLORS, GREY, index_axis, literal, panels

IGNORED = 0.01  # a weight under this has next to no say in the fit
CROSSES = "#882255"
NAMED_ROWS = 3


def scatter(axes: Axes, x: np.ndarray, y: np.ndarray, ignored: Mask) -> None:
    """Dots for the rows that count, and crosses for the others."""
    groups = [
        (~ignored, "o", COLORS["ModeVCM"], "used"),
        (ignored, "x", CROSSES, f"ignored (weight under {IGNORED})"),
    ]
    for chosen, marker, color, name in groups:
        axes.plot(
            x[chosen],
            y[chosen],
            marker,
            color=color,
            markersize=3 if marker == "o" else 4.5,
            markeredgewidth=0 if marker == "o" else 1,
            alpha=0.7,
            label=f"{np.count_nonzero(chosen)} {name}",
            rasterized=len(x) > 5000,
        )


def plot_diagnostics(rows: pd.DataFrame, index: pd.Index, response: Hashable) -> Figure:
    """Draw the ``fitted``, ``residual`` and ``weight`` of rows at these index values."""
    fitted, residuals, weights = rows[["fitted", "residual", "weight"]].to_numpy().T
    ignored, sizes = weights < IGNORED, np.abs(residuals)
    figure, (by_fit, by_index, by_weight) = panels(3)
    figure.set_figheight(3.0)
    scatter(by_fit, fitted, residuals, ignored)
    scatter(by_index, index_axis(by_index, index), residuals, ignored)
    scatter(by_weight, index_axis(by_weight, index), weights, ignored)
    by_fit.set_xlabel(f"fitted {literal(response)}")
    by_weight.set(ylabel="weight", ylim=(-0.05, 1.05))

    typical = np.median(sizes)
    for axes in (by_fit, by_index):
        axes.axhline(0, color=GREY, linewidth=0.8, linestyle="--")
        axes.set_ylabel("residual")
        if 0 < 100 * typical < sizes.max():  # or else a few rows would flatten the rest
            axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(2 * typical)))
            axes.set_ylabel("residual (log scale far out)")
        axes.margins(0.08)
    furthest = np.argsort(-sizes * ignored)[:NAMED_ROWS]
    for i in furthest[ignored[furthest]]:
        label, point = literal(rows.index[i]), (fitted[i], residuals[i])
        by_fit.annotate(label, point, (4, 0), textcoords="offset points", size="x-small")
    figure.legend(handles=by_weight.lines, loc="outside upper center", ncols=2, frameon=False)
    return figure

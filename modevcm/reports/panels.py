"""What every figure shares: a grid of panels, literal labels, and an axis for the index."""

import math
import textwrap

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modevcm.reports.summary import width

LINE = 24  # letters
GREY = "0.55"
COLORS = {"VCEM": "#0072B2", "BSE_L1": "#E69F00", "BSE_L2": "#D55E00", "ModeVCM": "#009E73"}


class ShownOnce(Figure):
    """A figure that a notebook shows once, even as the last expression of a cell."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in mpl.get_backend():
            plt.close(self)  # or else the end of the cell would show it again


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with this many panels, in rows of up to four."""
    columns = 2 if count == 4 else min(count, 3 if count <= 12 else 4)
    rows = math.ceil(count / columns)
    size = (4.8, 3.2) if count == 1 else (8.0, (2.9 if columns == 2 else 2.3) * rows)
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=ShownOnce)
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def literal(name: object) -> str:
    """A name in lines that fit a panel, which Matplotlib will not read as mathematics."""
    text = str(name)
    if width(text) > LINE:
        letters = LINE * len(text) // width(text)  # fewer, if they are wide ones
        text = textwrap.fill(text, letters, max_lines=4, placeholder="…")
    return text.replace("$", r"\$")


def index_axis(axes: Axes, index: pd.Index) -> np.ndarray:
    """Label the horizontal axis for this index, and return the values to draw."""
    label = literal(index.name)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None)  # the time on the clock in its own zone
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif isinstance(index, pd.TimedeltaIndex):
        units = ("days", "hours", "minutes")
        span = index.max() - index.min()
        unit = next((u for u in units if span >= pd.Timedelta(f"3 {u}")), "seconds")
        index, label = index / pd.Timedelta(f"1 {unit}"), literal(f"{index.name} ({unit})")
    axes.set_xlabel(label)
    return index.to_numpy()

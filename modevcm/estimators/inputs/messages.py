"""The pieces of errors and warnings."""

import inspect
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask


class FitWarning(UserWarning):
    """A check has found that a fit should not be trusted as it stands. See ``checks_``."""


def quote(value: object) -> str:
    """A name or a value as the user would type it, cut short if it is long."""
    text = str(value)
    short = text if len(text) <= 80 else text[:77] + "..."
    return repr(short) if isinstance(value, str) else short


def listing(values: Iterable[object], most: int = 8) -> str:
    """The first few values, quoted."""
    quoted = [quote(value) for value in values]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def which_rows(flagged: Mask, rows: pd.Index) -> str:
    """How many rows are flagged, and the label of the first."""
    first = quote(rows[np.argmax(flagged)])
    return f"{np.count_nonzero(flagged)} of {len(flagged)} rows (first at row {first})"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line up the stack that is outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("modevcm."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)

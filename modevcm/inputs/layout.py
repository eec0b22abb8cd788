"""The marks that a file leaves on a table: its separator, title, counter and padding."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from modevcm.inputs.messages import listing, quote

UNNAMED = re.compile(r"Unnamed: \d+(\.\d+)?|")
IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?id|id[\W_].*|identifier|index|level_0|row[\W_]?(names?|number|no)?)"
    r"|.*[a-z]I[Dd]"
)


def holds_text(column: pd.Series) -> bool:
    """Whether the first value that is present is a string."""
    return column.dtype.kind in "OU" and isinstance(next(iter(column.dropna()), None), str)


def check_layout(frame: pd.DataFrame) -> None:
    """Refuse a table whose file was split at the wrong mark or read from the wrong line."""
    unnamed = [name for name in frame.columns.tolist()[1:] if UNNAMED.fullmatch(str(name))]
    # under a title, the true header is a row of text above the numbers
    titled = 2 * len(unnamed) >= frame.shape[1] and any(holds_text(frame[n]) for n in unnamed)
    if frame.shape[1] == 1 and len(column := frame.iloc[:, 0].dropna()):
        # decimal commas send the first part of each line to the row labels
        name = str(column.name)
        label, cell = next(iter(column.tail(1).items()))
        parts = (*label, cell) if isinstance(label, tuple) else (label, cell)
        line = "".join(map(str, parts))
        for mark in (";", "\t", "|", ",", " "):
            if mark in name and name.count(mark) == line.count(mark):
                raise ValueError(
                    f"The file was read as one column, {quote(name)}. "
                    f"Read it with pd.read_csv(..., sep={mark!r})."
                )
        # a title without separators leaves the other columns in the row labels
        titled = holds_text(column) and holds_text(frame.index.get_level_values(0).to_series())
    if titled:
        raise ValueError(
            f"The header ({listing(frame.columns, 3)}) looks like a title row, with the "
            "columns' true names below it. Skip the lines above the names, "
            "for example with pd.read_csv(..., skiprows=1)."
        )


def numbers_rows(values: object) -> bool:
    """Whether a column holds a different whole number in each row."""
    if not isinstance(values, np.ndarray):
        return False
    present = values[~np.isnan(values)]
    return bool((present == present.round()).all()) and len(np.unique(present)) == len(present)


def is_counter(name: Hashable, values: object) -> bool:
    """Whether a column is the row counter that ``to_csv`` writes without a name."""
    return bool(UNNAMED.fullmatch(str(name))) and numbers_rows(values)


def check_not_identifier(name: Hashable, values: object) -> None:
    """Refuse a column that names the rows rather than describing them."""
    if isinstance(values, pd.Categorical):
        levels, rows = len(values.categories), len(values)
        if levels <= max(rows / 2, 5):
            return
        finding = f"has {levels} different values in {rows} rows"
        cure = "merge its levels"
    elif IDENTIFIER.fullmatch(str(name).strip()) and numbers_rows(values):
        finding, cure = "has a different whole number in each row", "rename it"
    else:
        return
    raise ValueError(
        f"{quote(name)} {finding}, so it looks like a row identifier. Drop it, or read it with "
        f"pd.read_csv(..., index_col={quote(name)}). If it is a real variable, {cure}."
    )

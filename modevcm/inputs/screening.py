"""Stage 3: the columns and the rows that can be fitted, and a word about the others."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask
from modevcm.inputs.columns import Column
from modevcm.inputs.messages import listing, quote, warn, which_rows

Missing = list[tuple[Hashable, Mask]]  # each column's name, and the rows in which it is missing

IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?id|id[\W_].*|identifier|index|level_0|row[\W_]?(names?|number|no)?)"
    r"|.*[a-z]I[Dd]"
)


def numbers_rows(column: Column) -> bool:
    """Whether a column holds a different whole number in each row."""
    present = column[pd.notna(column)]
    is_whole = isinstance(column, np.ndarray) and np.all(present == present.round())
    return bool(is_whole) and len(np.unique(present)) == len(present)


def useful_columns(
    columns: dict[Hashable, Column], needed: list[Hashable], named: list[Hashable]
) -> dict[Hashable, Column]:
    """Leave out the empty columns and any row counter, and refuse an identifier of rows.

    A ``needed`` column has a part in the fit, so it may not be empty. A column that the user
    has ``named`` for its part may count the rows, and is not refused.
    """
    empty = [name for name, column in columns.items() if pd.isna(column).all()]
    if lacking := [name for name in empty if name in needed]:
        raise ValueError(
            f"Every value is missing (NaN) in {listing(lacking)}, which the fit needs as its "
            "index, groups or time. Fill it, or name another column."
        )
    if empty:
        warn(
            f"Left out the empty columns {listing(empty)}. If a separator at the end of each "
            "line has shifted the columns, read the file with index_col=False."
        )
    useful = {name: column for name, column in columns.items() if name not in empty}
    for name in [name for name in useful if name not in named]:
        unnamed = name == "" or str(name).startswith("Unnamed: ")  # as to_csv writes a counter
        if unnamed and len(useful) > 1 and numbers_rows(useful[name]):
            del useful[name]
            warn(f"Left out {quote(name)}, a row counter; index_col=0 avoids it.")
        elif IDENTIFIER.fullmatch(str(name).strip()) and numbers_rows(useful[name]):
            raise ValueError(
                f"{quote(name)} has a different whole number in each row, so it looks like a "
                f"row identifier. Drop it, or read it with pd.read_csv(..., "
                f"index_col={quote(name)}). If it is a real variable, rename it."
            )
    return useful


def find_missing(columns: list[tuple[Hashable, Column]], labels: pd.Index) -> Missing:
    """Find the missing values in each of some named columns. An infinity is an error."""
    for name, column in columns:
        if isinstance(column, np.ndarray) and (infinite := np.isinf(column)).any():
            raise ValueError(
                f"{quote(name)} is infinite in {which_rows(infinite, labels)}, perhaps from "
                "a logarithm of zero or a division by it. Correct or drop those rows."
            )
    return [(name, pd.isna(column)) for name, column in columns]


def describe_missing(gaps: Missing, labels: pd.Index, missing: str) -> str:
    """Say in which rows each column is missing. Unless ``missing="drop"``, raise an error."""
    parts = [
        f"{quote(name)} is missing in {which_rows(rows, labels)}"
        for name, rows in gaps
        if rows.any()
    ]
    account = "; ".join(parts[:10]) + "; and more columns" * (len(parts) > 10)
    if account and missing != "drop":
        raise ValueError(
            f'{account}. Drop or fill them, or pass missing="drop". '
            "(NaN, NaT, None and blank text all count as missing.)"
        )
    return account


def useful_rows(gaps: Missing, labels: pd.Index, missing: str) -> Mask:
    """Choose the rows to fit: never a wholly empty one, and incomplete ones as is asked."""
    absent = np.sum([rows for _, rows in gaps], axis=0)
    empty, complete = absent == len(gaps), absent == 0
    if empty.any():
        warn(f"Left out the empty rows: {which_rows(empty, labels)}.")
        gaps, labels = [(name, rows[~empty]) for name, rows in gaps], labels[~empty]
    account = describe_missing(gaps, labels, missing)
    if not complete.any():
        raise ValueError(f"No row is complete: {account}. Drop the emptiest columns.")
    if account:
        warn(f"Dropped {len(labels) - complete.sum()} of {len(labels)} rows: {account}.")
    return complete

"""Missing and infinite values."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask
from modevcm.inputs.columns import Column
from modevcm.inputs.messages import quote, which_rows

Named = list[tuple[Hashable, Column]]


def gaps(column: Column) -> Mask:
    """Where a column has no value."""
    return np.isnan(column) if isinstance(column, np.ndarray) else column.isna()


def find_incomplete(columns: Named, rows: pd.Index) -> tuple[Mask, str]:
    """The rows that lack a value, and an account by column. Infinities are an error."""
    incomplete, findings = np.zeros(len(rows), dtype=bool), []
    for name, column in columns:
        if isinstance(column, np.ndarray):
            if np.isfinite(column).all():
                continue
            if (infinite := np.isinf(column)).any():
                raise ValueError(
                    f"{quote(name)} is infinite in {which_rows(infinite, rows)}, perhaps from "
                    "a logarithm of zero or a division by it. Correct or drop those rows."
                )
        if (absent := gaps(column)).any():
            incomplete |= absent
            findings.append(f"{quote(name)} is missing in {which_rows(absent, rows)}")
    rest = f"; and {len(findings) - 10} more columns" if len(findings) > 10 else ""
    return incomplete, "; ".join(findings[:10]) + rest


def check_droppable(account: str, missing: str) -> None:
    """Missing values are an error unless the user chose to drop them."""
    if account and missing != "drop":
        raise ValueError(
            f'{account}. Drop or fill them, or pass missing="drop". '
            "(NaN, NaT, None and blank text all count as missing.)"
        )

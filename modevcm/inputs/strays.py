"""Missing-value codes and slips of typing: the rows that hold them, and what to say."""

import contextlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask
from modevcm.core.strays import stray_limits
from modevcm.inputs.columns import Column
from modevcm.inputs.index import IndexScale
from modevcm.inputs.messages import quote, which_rows


@dataclass(frozen=True)
class Stray:
    """A column's values from ``low`` down and from ``high`` up. Either may be None."""

    name: Hashable
    low: Any
    high: Any

    @classmethod
    def of(cls, name: Hashable, column: Column) -> "Stray | None":
        """The strays of a complete column of numbers or times, if it has any."""
        if isinstance(column, pd.Categorical):
            return None
        numbers = (
            column
            if isinstance(column, np.ndarray)
            else IndexScale.of(name, column).numbers(column)
        )
        limits = stray_limits(numbers)
        if np.isinf(limits).all():
            return None
        return cls(
            name, *(None if np.isinf(x) else column[np.argmax(numbers == x)] for x in limits)
        )

    def rows(self, column: Column) -> Mask:
        """Where a column holds such values."""
        found = np.zeros(len(column), dtype=bool)
        with contextlib.suppress(TypeError):  # a column of another kind is refused elsewhere
            if self.low is not None:
                found |= column <= self.low
            if self.high is not None:
                found |= column >= self.high
        return found

    def account(self, column: Column, labels: pd.Index) -> str:
        """Which values the column holds, and in which rows."""
        rows = self.rows(column)
        values = pd.Series(column[rows]).value_counts().index
        texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values[:3]]
        shown = ", ".join(texts) + (" and other far values" if len(values) > 3 else "")
        return f"{quote(self.name)} holds {shown} in {which_rows(rows, labels)}"

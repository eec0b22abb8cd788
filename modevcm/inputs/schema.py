"""What a fit remembers of its table, so that it can read new rows in the same way."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.inputs.coding import Covariate
from modevcm.inputs.columns import Column, as_numbers, read_column, read_labels
from modevcm.inputs.containers import as_frame, beside
from modevcm.inputs.cycle import Cycle
from modevcm.inputs.index import IndexScale
from modevcm.inputs.messages import FitWarning, listing, quote, warn
from modevcm.inputs.roles import Clock, suggestion
from modevcm.inputs.screening import describe_missing, find_missing
from modevcm.inputs.strays import Stray, account


@dataclass(frozen=True)
class Rows:
    """The complete rows of a table as numbers, and where they stood in it."""

    u: Vector
    x: Matrix
    y: Vector
    complete: Mask
    labels: pd.Index
    subject: Integers | None = None
    time: Vector | None = None  # in [0, 1], unless the index in its own order is the time
    weights: Vector | None = None

    def only(self, keep: Mask) -> "Rows":
        """Some of the rows."""
        complete = self.complete.copy()
        complete[complete.copy()] = keep
        own = {k: v[keep] for k, v in vars(self).items() if v is not None and k != "complete"}
        return replace(self, complete=complete, **own)


def read_response(response: pd.Series) -> Vector:
    """The response as numbers."""
    cure = "It is the response, and a regression needs a numeric one."
    return as_numbers(response.name, read_column(response), cure)


@dataclass(frozen=True)
class Schema:
    """The ``columns`` of the fitted X, whether it ``named`` them, and each one's part."""

    columns: list[Hashable]
    named: bool
    index: IndexScale
    covariates: list[Covariate]
    terms: list[Hashable]
    response: Hashable
    cycle: Cycle | None = None
    groups: Hashable = None
    clock: Clock | None = None
    strays: tuple[Stray, ...] = ()

    @property
    def axis(self) -> IndexScale:
        """The scale along which the curves run."""
        return self.cycle.clock if self.cycle else self.index

    def place(self, u: Vector) -> Vector:
        """Numbers of the index as numbers of that scale."""
        return self.cycle.wrap(self.index, u) if self.cycle else u

    def code(self, columns: dict[Hashable, Column]) -> tuple[Vector, Matrix]:
        """The index and the covariates of complete rows, as numbers."""
        u = self.index.numbers(columns[self.index.name])
        blocks = [covariate.code(columns[covariate.name]).T for covariate in self.covariates]
        return u, np.vstack([np.empty((0, len(u))), *blocks]).T

    def select(self, frame: pd.DataFrame, named: bool, owner: str) -> dict[Hashable, Column]:
        """Read the columns that the fit uses, each as the kind that it was in the fit.

        They are found by name if both tables have names, and otherwise by position.
        """
        needed = [self.index.name, *(covariate.name for covariate in self.covariates)]
        if not (named and self.named):
            if frame.shape[1] != len(self.columns):
                raise ValueError(
                    f"X has {frame.shape[1]} features, but {owner} is expecting "
                    f"{len(self.columns)} features as input: {listing(self.columns)}."
                )
            if self.named and len(needed) > 1 and isinstance(self.index.name, str):
                warn(f"X has no column names, so they are taken as {listing(self.columns)}.")
            if named and any(isinstance(name, str) for name in frame.columns):
                index = frame.columns[self.columns.index(self.index.name)]
                warn(
                    f"X has feature names, but {owner} was fitted without feature names. So "
                    f"its columns are taken by position, with {quote(index)} as the index. "
                    "Fit to a DataFrame to have them matched by name."
                )
            frame = frame.set_axis(self.columns, axis=1)
        if absent := [name for name in needed if name not in frame.columns]:
            hint = suggestion(absent[0], [name for name in frame.columns if name not in needed])
            raise ValueError(
                f"X is missing columns that the fit used: {listing(absent)}.{hint} It has "
                f"{listing(frame.columns)}. For one row, use X.iloc[[i]] rather than X.iloc[i]."
            )
        levels = {each.name: each.levels for each in self.covariates if each.levels}
        return {
            name: read_labels(frame[name], levels[name])
            if name in levels
            else read_column(frame[name])
            for name in needed
        }

    def read(self, X: Any, y: Any, missing: str, owner: str, scored: bool, some: slice) -> Rows:
        """Read ``some`` rows of X, or all with their responses y if they are to be ``scored``."""
        frame, named = as_frame(X)
        frame = frame.iloc[some]
        columns, labels = self.select(frame, named, owner), frame.index
        response = beside(X, len(frame), y if scored else np.zeros(len(frame)), "y")
        values = read_response(response)
        gaps = find_missing([*columns.items(), (response.name, values)], labels)
        keep = ~np.any([rows for _, rows in gaps], axis=0)
        if which := describe_missing(gaps, labels, missing):
            fate = "are left out" if scored else "get NaN"
            warn(f"{np.sum(~keep)} of {len(keep)} rows {fate}: {which}.")
        if scored and not keep.any():
            raise ValueError("X and y have no complete row.")
        u, x = self.code({name: column[keep] for name, column in columns.items()})
        for stray in self.strays:
            column = x[:, self.terms.index(stray.name) - 1]
            if (found := stray.rows(column)).any():
                warn(
                    f"{account(stray.name, column, found, labels[keep])}. The fit took such "
                    "values for strays, so do not trust its answers for those rows.",
                    FitWarning,
                )
        return Rows(u, x, values[keep], keep, labels[keep])

    def without_strays(self, rows: Rows) -> Rows:
        """Leave out the rows that hold a far value like those which the fit left out."""
        for stray in self.strays:
            if stray.left_out:
                rows = rows.only(~stray.rows(rows.x[:, self.terms.index(stray.name) - 1]))
        return rows

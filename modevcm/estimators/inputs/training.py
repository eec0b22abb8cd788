"""From the X and y of a fit to complete rows of numbers."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from modevcm.core.arrays import Mask, Vector
from modevcm.estimators.inputs.coding import Covariate, term_names
from modevcm.estimators.inputs.columns import Column, read_column, read_columns
from modevcm.estimators.inputs.containers import as_frame, as_series, check_paired
from modevcm.estimators.inputs.cycle import Cycle
from modevcm.estimators.inputs.index import IndexScale, find_column
from modevcm.estimators.inputs.layout import check_layout, check_not_identifier, is_counter
from modevcm.estimators.inputs.messages import listing, quote, warn, which_rows
from modevcm.estimators.inputs.missing import Named, check_droppable, find_incomplete, gaps
from modevcm.estimators.inputs.roles import (
    Roles,
    default_times,
    read_labels,
    read_subjects,
    read_times,
)
from modevcm.estimators.inputs.schema import Rows, Schema, read_response


def useful_columns(
    frame: pd.DataFrame, index: Hashable, roles: Roles
) -> tuple[dict[Hashable, Column], Hashable]:
    """Every column but empty ones and a row counter, and which of them is the index."""
    if roles.groups is None:
        columns = read_columns(frame)
    else:
        columns = {
            name: read_labels(column) if name == roles.groups else read_column(column)
            for name, column in frame.items()
        }
    asked = {index if isinstance(index, str) else None, roles.groups, roles.time}
    empty = [name for name, column in columns.items() if gaps(column).all()]
    if asked.intersection(empty) or len(empty) == len(columns):
        raise ValueError(f"Every value is missing (NaN) in {listing(empty)}.")
    others = [name for name in columns if name not in empty and name not in asked]
    counters = [name for name in others if is_counter(name, columns[name])]
    if len(empty) + len(counters) == len(columns):
        counters = []  # all that is left, and so the index
    for name in empty + counters:
        del columns[name]
    found = find_column("index", index, list(columns), frame.index.names)
    if found == roles.groups:
        raise ValueError(
            f"{quote(found)} cannot both label the subjects and be the index. Set index to the "
            "column along which effects may change, such as the time of each visit."
        )
    # positions count what is left, so say where that put the index
    moved = "" if found == index else f" The index is {quote(found)}."
    if empty:
        # a separator at the end of each row but the header shifts every column to the left
        shifted = frame.columns[-1] in empty and frame.index.dtype.kind == "f"
        hint = " If the columns have shifted, read with index_col=False." if shifted else ""
        warn(f"Left out the empty columns {listing(empty)}.{moved}{hint}")
    if counters:
        warn(f"Left out {listing(counters)}, a row counter; index_col=0 avoids it.{moved}")
    return columns, found


def useful_rows(columns: Named, rows: pd.Index, missing: str) -> Mask:
    """The rows to fit: never a wholly empty one, and incomplete ones are as asked."""
    incomplete, account = find_incomplete(columns, rows)
    if not account:
        return ~incomplete
    empty = np.logical_and.reduce([gaps(column) for _, column in columns])
    if empty.any():
        warn(f"Left out the empty rows: {which_rows(empty, rows)}.")
        rest = [(name, column[~empty]) for name, column in columns]
        account = find_incomplete(rest, rows[~empty])[1]
    check_droppable(account, missing)
    if incomplete.all():
        raise ValueError(f"No row is complete: {account}. Drop the emptiest columns.")
    if account:
        warn(f"Dropped {np.sum(incomplete & ~empty)} of {np.sum(~empty)} rows: {account}.")
    return ~incomplete


def same_order(column: Column | None, values: Vector) -> bool:
    """Whether a column ranks the rows as the response does, as would its logarithm."""
    return isinstance(column, np.ndarray) and np.array_equal(rankdata(column), rankdata(values))


def read_training(
    X: Any,
    y: Any,
    index: Hashable,
    missing: str,
    check_size: Callable[[int, int], None],
    roles: Roles,
) -> tuple[Schema, Rows]:
    """Check and code a table. ``check_size(n, p)`` runs before anything large is built."""
    (frame, named), response = as_frame(X), as_series(y)
    check_layout(response.to_frame() if frame.shape[1] == 0 else frame)
    if 0 in frame.shape:
        raise ValueError(
            f"X has {len(frame)} rows and {frame.shape[1]} feature(s) (shape={frame.shape}) "
            "while a minimum of 1 is required."
        )
    check_paired(X, y, frame, response)
    check_size(len(frame), frame.shape[1] - 1)

    roles = roles.named(frame)
    columns, index_name = useful_columns(frame, index, roles)
    values = read_response(response)
    keep = useful_rows([*columns.items(), (response.name, values)], frame.index, missing)
    if not keep.all():
        columns, values = {name: c[keep] for name, c in columns.items()}, values[keep]
    if same_order(columns.get(response.name), values):
        raise ValueError(
            f"The response {quote(response.name)} is also a column of X. Remove it with "
            f"X.drop(columns={quote(response.name)})."
        )

    subject = None
    if roles.groups is not None:
        subject = read_subjects(roles.groups, columns.pop(roles.groups))
    timed = roles.time not in (None, index_name)
    if timed:
        clock, time = read_times(roles.time, columns.pop(roles.time))

    covariates = []
    for name, column in columns.items():
        if isinstance(column, pd.Categorical):
            column = column.remove_unused_categories()
        if name != index:  # an index that was asked for by name may well count the rows
            check_not_identifier(name, column)
        if name != index_name:
            covariates.append(Covariate.of(name, column))
    scale, terms = IndexScale.of(index_name, columns[index_name]), term_names(covariates)
    cycle = None if roles.period is None else Cycle.of(roles.period, scale)
    names = frame.columns.tolist()
    schema = Schema(names, named, scale, covariates, terms, response.name, cycle, roles.groups)
    check_size(len(values), len(terms) - 1)
    u, x = schema.code(columns)
    if not timed:
        clock, time = default_times(scale, u, cycle, asked=roles.time is not None)
    rows = Rows(u, x, values, keep, frame.index[keep], subject, time)
    return replace(schema, clock=clock), rows

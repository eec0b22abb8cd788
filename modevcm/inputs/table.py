"""The path from the X and y of a fit to checked arrays. Read it from the top."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from modevcm.inputs.coding import Covariate, term_names
from modevcm.inputs.columns import read_column, read_labels, read_weights
from modevcm.inputs.containers import as_frame, beside
from modevcm.inputs.cycle import Cycle
from modevcm.inputs.index import IndexScale
from modevcm.inputs.messages import quote
from modevcm.inputs.roles import Roles, read_subjects, read_times
from modevcm.inputs.schema import Rows, Schema, read_response
from modevcm.inputs.screening import find_missing, useful_columns, useful_rows
from modevcm.inputs.training import Training


def read_table(
    X: Any,
    y: Any,
    weights: Any,
    asked: Roles,
    missing: str,
    check_size: Callable[[int, int], None],
) -> Training:
    """Read a table to fit. ``check_size(rows, covariates)`` runs before each large step."""
    # 1. Any container becomes a frame and a series (containers.py).
    frame, named = as_frame(X)
    response = beside(X, len(frame), y, "y")
    if 0 in frame.shape:
        raise ValueError(
            f"X has {len(frame)} rows and {frame.shape[1]} feature(s) (shape={frame.shape}) "
            f"while a minimum of 1 is required. The response is {quote(response.name)}."
        )
    if weights is not None:  # a row of no weight is as if it had never been there
        weights = read_weights(beside(X, len(frame), weights, "sample_weight"), frame.index)
        kept = slice(None) if weights.all() else weights > 0  # a slice copies nothing
        frame, response, weights = (
            frame.iloc[kept],
            response.iloc[kept],
            weights[kept] / weights.max(),
        )
    check_size(len(frame), frame.shape[1] - 1)

    # 2. Each column becomes numbers, levels or times (columns.py).
    roles, labels, names = asked.named(frame), frame.index, frame.columns.tolist()
    index, groups, time = roles.index, roles.groups, roles.time
    columns = {
        name: read_labels(column) if name == groups else read_column(column)
        for name, column in frame.items()
    }
    values = read_response(response)

    # 3. What is empty or incomplete is left out (screening.py).
    columns = useful_columns(
        columns,
        needed=[index, groups, time],
        named=[asked.index, groups, time],  # an index that is only a position is not named
    )
    if index not in columns:  # a row counter stood in its position, so the next column is meant
        index = next((name for name in names[names.index(index) :] if name in columns), None)
    if index in (None, groups):
        raise ValueError(
            f"{quote(roles.index)} cannot both label the subjects or rows and be the index. "
            "Set index to the column along which effects may change, such as a visit's time."
        )
    gaps = find_missing([*columns.items(), (response.name, values)], labels)
    complete = useful_rows(gaps, labels, missing)
    reasons = np.full(len(labels), "", dtype=object)
    for name, absent in reversed(gaps):
        reasons[absent] = f"missing value in {quote(name)}"
    columns, values = {name: each[complete] for name, each in columns.items()}, values[complete]
    namesake = columns.get(response.name)  # if it ranks the rows alike, y may be its logarithm
    if isinstance(namesake, np.ndarray) and np.all(rankdata(namesake) == rankdata(values)):
        raise ValueError(
            f"The response {quote(response.name)} is also a column of X. Remove it with "
            f"X.drop(columns={quote(response.name)})."
        )

    # 4. The index and the covariates are coded as numbers (index.py, cycle.py, coding.py).
    covariates = [
        Covariate.of(name, column)
        for name, column in columns.items()
        if name not in (index, groups, time)
    ]
    scale, terms = IndexScale.of(index, columns[index]), term_names(covariates)
    check_size(len(values), len(terms) - 1)
    u = scale.numbers(columns[index])
    cycle = None if roles.period is None else Cycle.of(roles.period, scale, u, frame[index])
    clock, times = read_times(time, columns, scale, u, cycle)
    schema = Schema(names, named, scale, covariates, terms, response.name, cycle, groups, clock)
    subjects = None if groups is None else read_subjects(groups, columns[groups])
    weights = None if weights is None else weights[complete]
    rows = Rows(
        *schema.code(columns), values, complete, labels[complete], subjects, times, weights
    )
    return Training(
        schema,
        rows,
        pd.Series(reasons, labels, object),
        Counter(missing=int(np.sum(~complete))),
    )

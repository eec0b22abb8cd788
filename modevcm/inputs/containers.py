"""Stage 1: whatever holds X, y and the weights, as pandas frames and series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from modevcm.inputs.messages import listing, quote, warn


def as_pandas(data: Any) -> Any:
    """Convert a table or a column to pandas if its library can, and otherwise to an array.

    Everything that a user passes in comes through here. Whole numbers beside a null, and times
    with a zone, travel as Python objects, since an array would lose their digits or the zone.
    """
    library = type(data).__module__.partition(".")[0]
    if library == "polars":  # column by column, since its own to_pandas needs PyArrow
        if hasattr(data, "collect"):
            raise TypeError("A lazy frame holds no data yet. Call its collect() first.")
        if hasattr(data, "columns"):
            return pd.DataFrame({column.name: as_pandas(column) for column in data})
        kind = type(data.dtype).__name__
        values = data.to_numpy() if data.dtype.is_float() else np.array(data.to_list(), object)
        if kind in ("Enum", "Categorical"):
            values = pd.Categorical(values, data.dtype.categories if kind == "Enum" else None)
        return pd.Series(values, dtype=values.dtype, name=data.name or None)
    if library == "pyarrow":
        return data.to_pandas(integer_object_nulls=True)
    if library == "pandas" or isinstance(data, pd.DataFrame | pd.Series | np.ma.MaskedArray):
        return data
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    # as objects, or else a list's numbers would become text beside its strings
    return np.asarray(data, object if isinstance(data, list | tuple) else None)


def as_frame(X: Any) -> tuple[pd.DataFrame, bool]:
    """Return X as a frame, and whether it had column names. If not, they are x0, x1, ..."""
    if sparse.issparse(X):
        raise TypeError("Sparse input is not supported. Convert it with toarray().")
    if isinstance(X, Mapping):  # of columns, or of the values of one row
        X = pd.DataFrame(X if any(map(is_list_like, X.values())) else [X])
    X = as_pandas(X)
    if isinstance(X, pd.Series):
        X = X.to_numpy()[:, None] if X.name is None else X.to_frame()
    elif X.ndim == 1 and (X.dtype.names or isinstance(next(iter(X), None), Mapping)):
        X = pd.DataFrame(X if X.dtype.names else list(X))  # a record for each row
    if X.ndim != 2:
        raise ValueError(
            f"X must be a table with rows of equal length, but its shape is {X.shape}. "
            "Reshape your data with reshape(-1, 1) if it is the index alone, or with "
            "reshape(1, -1) if it is one row. Read a file with pd.read_csv."
        )
    if not isinstance(X, pd.DataFrame):
        return pd.DataFrame(X, columns=[f"x{j}" for j in range(X.shape[1])], copy=False), False
    if X.columns.nlevels > 1:
        raise ValueError(
            "X has several levels of column names. Join them, for example with "
            "X.columns = ['_'.join(map(str, name)) for name in X.columns]."
        )
    if not X.columns.is_unique:
        raise ValueError(
            f"X has more than one column named {listing(X.columns[X.columns.duplicated()])}. "
            "Rename or drop the duplicates."
        )
    return X, True


def beside(X: Any, n: int, given: Any, role: str) -> pd.Series:
    """Return y or the weights, by their ``role``, as a named series for the n rows of X.

    If both X and the values have row labels, the labels must be the same.
    """
    if given is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    values = as_pandas(given)
    if values.shape not in ((n,), (n, 1)):
        raise ValueError(
            f"{role} must hold one number for each of the {n} rows of X, but its shape is "
            f"{values.shape}. Take both from the same table, after any rows have been "
            "dropped, and pass a column such as data['name'] rather than its name."
        )
    labelled = all(isinstance(each, pd.Series | pd.DataFrame) for each in (X, given))
    if labelled and not X.index.equals(given.index):
        raise ValueError(
            f"X and {role} have different row labels: X's are {listing(X.index[:4])}, ... and "
            f"{role}'s {listing(given.index[:4])}, ... Align them with {role}.loc[X.index], "
            f"or pass {role}.to_numpy() if they already match by position."
        )
    if isinstance(values, pd.DataFrame):
        values = values.iloc[:, 0]
    elif values.ndim == 2:
        message = "A column-vector y was passed when a 1d array was expected. Use y.ravel()."
        warn(message, DataConversionWarning)
        values = values[:, 0]
    name = getattr(values, "name", None)
    return pd.Series(values, name=role if name is None else name, copy=False)


def as_values(asked: Any, name: Any) -> pd.Series:
    """Return the one or many values of a column that a user asks about, as a series."""
    values = as_pandas(asked if is_list_like(asked) else [asked])
    if values.ndim != 1:
        raise ValueError(
            f"Give values of {quote(name)} alone, not a table of shape {values.shape}."
        )
    return pd.Series(values, name=name)

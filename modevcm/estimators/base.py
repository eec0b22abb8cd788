"""What every estimator shares: reading a table, and answering in its units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from modevcm.core.arrays import Vector
from modevcm.estimators.limits import CURE, check_memory
from modevcm.estimators.options import check_choice, check_column
from modevcm.inputs.containers import as_frame, check_given
from modevcm.inputs.degenerate import warn_of_ties
from modevcm.inputs.messages import FitWarning, warn
from modevcm.inputs.roles import Roles
from modevcm.inputs.schema import Rows
from modevcm.inputs.training import (
    Coded,
    Training,
    check_fittable,
    read_table,
    standardise,
    warn_of_numbers,
)
from modevcm.inputs.weights import read_weights
from modevcm.state import FORMAT, FitState

if TYPE_CHECKING:
    pass


@contextmanager
def progress(name: str, verbose: bool) -> Iterator[Callable[[], object]]:
    """A function to call after each round, which moves a progress bar if one is wanted."""
    if not verbose:
        yield lambda: None
        return
    with tqdm(desc=name, unit=" rounds") as bar:
        yield bar.update


class TableRegressor(RegressorMixin, BaseEstimator, ABC):
    """A regressor that reads a table with an index column, and keeps one state."""

    index: Hashable
    missing: str
    verbose: bool
    _state: FitState  # all that a fit sets, apart from the attributes that are read from it
    _modal = True

    @property
    def _method(self) -> str:
        """The method's name in reports."""
        return type(self).__name__

    @abstractmethod
    def _memory(self, n: int, p: int) -> float:
        """The bytes that a fit would need at its peak."""

    @abstractmethod
    def _solve(self, data: Training, tick: Callable[[], object]) -> FitState:
        """Fit the rows, which are in standard units."""

    @abstractmethod
    def _own_attributes(self, state: FitState) -> dict[str, Any]:
        """The fitted attributes that not every estimator has."""

    def _attributes(self, state: FitState) -> dict[str, Any]:
        """All the fitted attributes."""
        columns = state.schema.columns
        attributes = self._own_attributes(state) | {
            "converged_": state.converged,
            "n_iter_": state.n_rounds,
            "n_rows_": state.n_rows,
            "n_dropped_": state.n_dropped,
            "n_features_in_": len(columns),
        }
        if state.schema.named and all(isinstance(name, str) for name in columns):
            attributes["feature_names_in_"] = np.array(columns, dtype=object)
        return attributes

    def _adopt(self, state: FitState) -> Self:
        """Become the estimator that has this fit."""
        self.__dict__.update(self._attributes(state), _state=state)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        saved = state["_state"].format if "_state" in state else None
        if saved and saved > FORMAT:
            raise ValueError(
                f"This fit was saved in format {saved}, and this version of modevcm reads "
                f"formats up to {FORMAT}. Upgrade modevcm, or fit again."
            )
        if saved != FORMAT:
            from modevcm._compat.pickles import upgrade

            upgrade(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "drop"
        return tags

    def _roles(self) -> Roles:
        """The special parts that the arguments give to columns."""
        return Roles()

    def _prepare(self, coded: Coded) -> Training:
        """The rows that this estimator fits, in its standard units."""
        check_fittable(coded)
        if self._modal:
            warn_of_ties(coded.rows.y, coded.schema.response)
        return standardise(coded)

    def _check_options(self) -> None:
        check_column("index", self.index)
        check_choice("missing", self.missing, "error", "drop")

    def _fit(self, X: Any, y: Any, weights: Any) -> Self:
        for name in [name for name in vars(self) if name.endswith("_") or name == "_state"]:
            delattr(self, name)  # so that a fit that fails leaves nothing stale

        @cache  # coding seldom changes the size, and asking the system is slow
        def check_size(n: int, p: int) -> None:
            check_memory(n, p, self._memory(n, p))

        self._check_options()
        try:
            roles = self._roles()
            coded = read_table(X, y, weights, self.index, self.missing, roles, check_size)
            data = self._prepare(coded)
            warn_of_numbers(data)
            with progress(self._method, self.verbose) as tick:
                state = self._solve(data, tick)
        except MemoryError:
            raise ValueError(f"The fit ran out of memory. {CURE}") from None
        except np.linalg.LinAlgError as error:
            raise ValueError(
                "The fit broke down in rounding errors, as it can when the rows leave next to "
                "no noise or information. Add rows that differ, or drop covariates."
            ) from error
        self._adopt(state)
        for finding in filter(None, state.findings.values()):
            warn(finding, FitWarning)
        if not state.converged:
            warn(
                f"{state.method} did not converge in {state.n_rounds} rounds, so its labels "
                "and curves may be unsettled. Look for gross outliers, or try fewer "
                "covariates.",
                ConvergenceWarning,
            )
        return self

    def _fitted(self) -> FitState:
        """The fit's state, or scikit-learn's error if there is none yet."""
        check_is_fitted(self, "_state")
        return self._state

    @property
    def left_out_(self) -> pd.Series:
        """The label of each row that was given and not fitted, and the reason."""
        if (rows := self._fitted().left_out) is None:
            raise NotFittedError(
                "This fit was saved before modevcm listed the rows left out. Fit again."
            )
        return rows.copy()

    def _read(self, X: Any, y: Any = None) -> Rows:
        """New rows, with their responses if there are any."""
        return self._fitted().schema.read(X, y, self.missing, type(self).__name__)

    def _read_pairs(self, X: Any, y: Any) -> Rows:
        """The same, where there must be a response and at least one complete row."""
        check_given(y)
        rows = self._read(X, y)
        if not len(rows.y):
            raise ValueError("X and y have no complete row.")
        return rows

    def _read_weights(self, X: Any, weights: Any, rows: Rows) -> Vector:
        """The weights of those rows."""
        return read_weights(weights, as_frame(X)[0].index, rows.complete)[rows.complete]

    def predict(self, X: Any) -> Vector:
        """The fitted response for each row: its mode, or for ``BSE`` its mean.

        Parameters
        ----------
        X : DataFrame or array-like of shape (m, p + 1)
            Columns are matched by name, and any others are ignored. An array must have
            the columns of the fit, in their order.

        Returns
        -------
        ndarray of shape (m,)
            With ``missing="drop"``, an incomplete row gets NaN and a warning.
        """
        rows, state = self._read(X), self._state
        return state.per_row(rows, state.predictions(rows))

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination, R², of the predictions.

        R² rewards a fit to the mean. Under skewed noise or outliers, compare modal fits
        by another measure, such as the median absolute error of the example below. With
        ``missing="drop"``, scikit-learn's named scorers fail on the NaN of incomplete rows.

        Parameters
        ----------
        X : DataFrame or array-like of shape (m, p + 1)
            As in ``predict``. With ``missing="drop"``, incomplete rows are left out.
        y : array-like of shape (m,)
            The true responses.
        sample_weight : array-like of shape (m,), optional
            A weight for each row.

        Returns
        -------
        float

        Examples
        --------
        >>> import numpy as np
        >>> from sklearn.model_selection import KFold, cross_val_score
        >>> from modevcm import ModeVCM
        >>> from modevcm.datasets import load_airquality
        >>> def neg_median_error(fit, X, y):
        ...     return -np.nanmedian(np.abs(y - fit.predict(X)))
        >>> air = load_airquality()
        >>> X, y = air[["Temp", "Wind", "Solar.R"]], air["Ozone"]
        >>> model, folds = ModeVCM("Temp", missing="drop"), KFold(shuffle=True, random_state=0)
        >>> scores = cross_val_score(model, X, y, cv=folds, scoring=neg_median_error)
        >>> bool(np.isfinite(scores).all())
        True
        """
        rows, state = self._read_pairs(X, y), self._state
        weights = None if sample_weight is None else self._read_weights(X, sample_weight, rows)
        fitted = state.units.restore_response(state.predictions(rows))
        return float(r2_score(rows.y, fitted, sample_weight=weights))

"""What the three estimators share: reading a table, and answering in its units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted
from tqdm import tqdm

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.labels import LABEL_NAMES, ZERO
from modevcm.estimators.curved import Curved
from modevcm.estimators.inputs.containers import check_given
from modevcm.estimators.inputs.messages import FitWarning, quote, warn
from modevcm.estimators.inputs.roles import Roles
from modevcm.estimators.inputs.schema import Rows, Schema, read_weights
from modevcm.estimators.inputs.training import Training, read_training
from modevcm.estimators.limits import CURE, check_memory
from modevcm.estimators.options import check_choice, check_column
from modevcm.estimators.reporting import curves_of, draw, rug_marks, summarise
from modevcm.estimators.units import Units
from modevcm.reports.summary import Summary, effects_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def progress(name: str, verbose: bool) -> Iterator[Callable[[], object]]:
    """A function to call after each round, which moves a progress bar if one is wanted."""
    if not verbose:
        yield lambda: None
        return
    with tqdm(desc=name, unit=" rounds") as bar:
        yield bar.update


class VaryingCoefficientRegressor(RegressorMixin, BaseEstimator, ABC):
    """A regressor whose coefficients are curves of one column, the index."""

    index: Hashable
    missing: str
    verbose: bool
    converged_: bool
    n_iter_: int
    n_rows_: int
    n_dropped_: int
    _schema: Schema
    _units: Units
    _used: Mask
    _rug: Vector
    _effects: list[str]
    _model: Any  # the fit in standard units, with its ``basis`` and ``coef_at``

    _modal = True
    _n_stray = 0
    _findings: Mapping[str, str | None] = MappingProxyType({})  # what each check found
    _curved: dict[int, Curved] = {}  # noqa: RUF012 (a fit replaces it, and never changes it)

    @property
    def _method(self) -> str:
        """The method's name in reports."""
        return type(self).__name__

    @abstractmethod
    def _memory(self, n: int, p: int) -> float:
        """The bytes that a fit would need at its peak."""

    @abstractmethod
    def _solve(self, data: Training, tick: Callable[[], object]) -> Integers:
        """Fit in standard units, set the attributes, and return each column's label."""

    @abstractmethod
    def _choices(self) -> dict[str, str]:
        """What the fit chose, for its summary."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "drop"
        return tags

    def _knots(self) -> Vector:
        """The fit's interior knots, on [0, 1]."""
        return self._model.basis.knots

    def _roles(self) -> Roles:
        """The special parts that the arguments give to columns."""
        return Roles()

    def _check_options(self) -> None:
        check_column("index", self.index)
        check_choice("missing", self.missing, "error", "drop")

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate the coefficients, and label each as varying, constant or zero.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n, p + 1)
            The index and the covariates, from pandas, Polars, NumPy or lists. The index
            may hold numbers, dates, periods or durations. A covariate of text, booleans
            or categories is coded against its first level: the first category of a
            categorical, or else the first in sorted order. The columns of an array are
            named ``x0``, ``x1`` and so on.
        y : array-like of shape (n,)
            The response. If both have pandas row labels, they must be those of ``X``.

        Returns
        -------
        self
            The fitted estimator.

        Raises
        ------
        ValueError
            If the table cannot be fitted as it stands; the message names the cause and
            the cure. A fit needs more than 2(p + 1) rows, and is refused if it would
            need more memory than is free.

        Warns
        -----
        UserWarning
            If rows or columns are left out. A covariate that is constant, or that the
            index and earlier covariates determine, is left out and labelled zero.
        FitWarning
            For each of ``ModeVCM``'s checks that fails.
        ConvergenceWarning
            If the iteration stops before it has settled.
        """
        self._forget()
        try:
            self._check_options()
            self._fit(X, y)
        except MemoryError:
            self._forget()
            raise ValueError(f"The fit ran out of memory. {CURE}") from None
        except BaseException:
            self._forget()
            raise
        for finding in filter(None, self._findings.values()):
            warn(finding, FitWarning)
        if not self.converged_:
            warn(
                f"{self._method} did not converge in {self.n_iter_} rounds, so its labels and "
                "curves may be unsettled. Look for gross outliers, or try fewer covariates.",
                ConvergenceWarning,
            )
        return self

    def _forget(self) -> None:
        """Drop all that a fit has set, so that a failed one leaves nothing stale."""
        private = (
            "_schema",
            "_units",
            "_used",
            "_rug",
            "_model",
            "_effects",
            "_curved",
            "_n_stray",
            "_findings",
            "_bent",
        )
        for name in [name for name in vars(self) if name.endswith("_") or name in private]:
            delattr(self, name)

    def _fit(self, table: Any, response: Any) -> None:
        def check_size(n: int, p: int) -> None:
            check_memory(n, p, self._memory(n, p))

        data = read_training(
            table, response, self.index, self.missing, self._roles(), check_size, self._modal
        )
        schema, units = data.schema, data.units
        self._schema, self._units, self._used = schema, units, data.used
        self._rug = units.restore_index(rug_marks(data.rows.u))
        self.n_rows_, self.n_dropped_ = len(data.rows.u), int(np.sum(~data.rows.complete))
        self._n_stray = len(data.rows.complete) - self.n_rows_ - self.n_dropped_
        self.n_features_in_ = len(schema.columns)
        if schema.named and all(isinstance(name, str) for name in schema.columns):
            self.feature_names_in_ = np.array(schema.columns, dtype=object)
        labels = np.full(len(self._used), ZERO)
        with progress(self._method, self.verbose) as tick:
            labels[self._used] = self._solve(data, tick)
        # undoing the centring of a covariate adds a multiple of its curve to the intercept
        labels[0] = np.delete(labels, list(self._curved)).max()
        self._effects = [
            "curved" if j in self._curved else LABEL_NAMES[label]
            for j, label in enumerate(labels)
        ]
        terms, scale = self._schema.terms, self._schema.axis
        self.effects_ = pd.Series(self._effects[1:], terms[1:], dtype=str, name="effect")
        knots = self._units.restore_index(self._knots())
        self.n_knots_ = len(knots)
        self.knots_ = knots if scale.origin is None else scale.values(knots)

    def _unit_index(self, u: Vector) -> Vector:
        """The index on [0, 1], with a warning of any values that had to be moved there."""
        units, scale = self._units, self._schema.index
        unit = units.index(self._schema.place(u))
        if outside := np.count_nonzero(np.abs(unit - 0.5) > 0.5 + 1e-6):
            low, high = scale.describe(np.array([units.u_low, units.u_high]))
            warn(
                f"{outside} of {len(u)} values of {quote(scale.name)} lie outside the fitted "
                f"range, {low} to {high}. The curves are held at their end values there."
            )
        return unit.clip(0, 1)

    def _asked(self, values: Any) -> tuple[Vector, pd.Index]:
        """Values of the index that a user gave: on [0, 1], and as row labels."""
        check_is_fitted(self)
        scale = self._schema.index
        column = scale.read(values)
        u = scale.numbers(column)
        if not np.isfinite(u).all():
            raise ValueError(f"Values of {quote(scale.name)} cannot be missing or infinite.")
        return self._unit_index(u), pd.Index(column, name=scale.name)

    def _coefficients(self, u: Vector, labels: pd.Index) -> pd.DataFrame:
        alpha = np.zeros((len(u), len(self._used)))
        alpha[:, self._used] = self._model.coef_at(u)
        return self._by_term(self._units.restore_coefficients(alpha), labels)

    def _by_term(self, values: Matrix, labels: pd.Index) -> pd.DataFrame:
        """A column of values for each term, as a table of the terms that have a coefficient."""
        terms = [term for j, term in enumerate(self._schema.terms) if j not in self._curved]
        return pd.DataFrame(np.delete(values, list(self._curved), axis=1), labels, terms)

    def coef_at(self, values: Any) -> pd.DataFrame:
        """The coefficients at some values of the index, in the units of the data.

        Parameters
        ----------
        values : scalar or array-like of shape (m,)
            Values of the index. Dates may be written as ``"2024-03-31"``. Outside the
            fitted range, each curve keeps its end value and a warning says so.

        Returns
        -------
        DataFrame of shape (m, p + 1)
            A row for each value: ``"intercept"``, and then the covariates. If a covariate
            is itself named ``"intercept"``, the first column is ``"(intercept)"``. A
            curved covariate has no coefficient, and no column.
        """
        return self._coefficients(*self._asked(values))

    def _read(self, table: Any, response: Any = None) -> tuple[Rows, Vector, Matrix]:
        """New rows, with their index and covariates as ``_solve`` would take them."""
        check_is_fitted(self)
        rows = self._schema.read(table, response, self.missing, type(self).__name__)
        return rows, self._unit_index(rows.u), self._units.covariates(rows.x)[:, self._used]

    def _read_pairs(self, table: Any, response: Any) -> tuple[Rows, Vector, Matrix]:
        """The same, where there must be a response and at least one complete row."""
        check_given(response)
        rows, u, X = self._read(table, response)
        if not len(u):
            raise ValueError("X and y have no complete row.")
        return rows, u, X

    def _fitted(self, u: Vector, X: Matrix) -> Vector:
        """The fitted values, in standard units."""
        return np.einsum("ij,ij->i", X, self._model.coef_at(u))

    def _per_row(self, rows: Rows, values: Vector) -> Vector:
        """Standardised responses in the user's units, with NaN for each incomplete row."""
        full = np.full(len(rows.complete), np.nan)
        full[rows.complete] = self._units.restore_response(values)
        return full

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
        rows, u, covariates = self._read(X)
        return self._per_row(rows, self._fitted(u, covariates))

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
        rows, u, covariates = self._read_pairs(X, y)
        weights = None if sample_weight is None else read_weights(sample_weight, rows.complete)
        fitted = self._units.restore_response(self._fitted(u, covariates))
        return float(r2_score(rows.y, fitted, sample_weight=weights))

    def summary(self) -> Summary:
        """The labels, the estimates and the choices that the fit made.

        Returns
        -------
        Summary
            It prints as text and shows as a table in a notebook. Its ``table`` attribute
            is a DataFrame of the unrounded numbers, with a row for each coefficient.
        """
        return summarise(self, effects_table(curves_of(self)))

    def plot(self) -> "Figure":
        """Draw each coefficient against the index, over a rug of the index's values.

        Returns
        -------
        matplotlib.figure.Figure
            One panel for each coefficient, the intercept's first.
        """
        return draw(self, curves_of(self))

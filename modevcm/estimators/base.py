"""What the three estimators share: reading a table, and answering in its units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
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

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.labels import LABEL_NAMES, ZERO
from modevcm.estimators.curved import Curved
from modevcm.estimators.inputs import degenerate
from modevcm.estimators.inputs.containers import check_given
from modevcm.estimators.inputs.messages import quote, warn
from modevcm.estimators.inputs.roles import Roles
from modevcm.estimators.inputs.schema import Rows, read_weights
from modevcm.estimators.inputs.training import read_training
from modevcm.estimators.limits import check_memory, check_rows
from modevcm.estimators.options import check_choice, check_column
from modevcm.estimators.units import Units
from modevcm.reports.summary import Curve, Summary, effects_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RUG_MARKS = 500


def drawing_grid(knots: Vector) -> Vector:
    """Even steps over [0, 1], and more wherever they would miss what lies between two knots."""
    edges = np.concatenate([[0], knots, [1]])
    more = [np.linspace(*ends, 6)[1:-1] for ends in pairwise(edges) if np.diff(ends) < 0.0099]
    return np.unique(np.concatenate([np.linspace(0, 1, 201), *more]))


def rug_marks(values: Vector) -> Vector:
    """A few hundred values that show where the rows lie."""
    ranks = np.linspace(0, len(values) - 1, min(len(values), RUG_MARKS)).round().astype(int)
    return np.unique(np.sort(values)[ranks])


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
    _model: Any  # the fit in standard units, with its ``basis`` and ``coef_at``

    _modal = True
    _curved: dict[int, Curved] = {}  # noqa: RUF012 (a fit replaces it, and never changes it)

    @property
    def _method(self) -> str:
        """The method's name in reports."""
        return type(self).__name__

    @abstractmethod
    def _memory(self, n: int, p: int) -> float:
        """The bytes that a fit would need at its peak."""

    @abstractmethod
    def _solve(self, rows: Rows, tick: Callable[[], object]) -> Integers:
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
            need more than 32 GB of memory.

        Warns
        -----
        UserWarning
            If rows or columns are left out. A covariate that is constant, or that the
            index and earlier covariates determine, is left out and labelled zero.
        ConvergenceWarning
            If the iteration stops before it has settled.
        """
        self._forget()
        try:
            self._check_options()
            self._fit(X, y)
        except BaseException:
            self._forget()
            raise
        if not self.converged_:
            warn(
                f"{self._method} did not converge in {self.n_iter_} rounds, so its labels and "
                "curves may be unsettled. Look for gross outliers, or try fewer covariates.",
                ConvergenceWarning,
            )
        return self

    def _forget(self) -> None:
        """Drop all that a fit has set, so that a failed one leaves nothing stale."""
        private = ("_schema", "_units", "_used", "_rug", "_model", "_effects", "_curved")
        for name in [name for name in vars(self) if name.endswith("_") or name in private]:
            delattr(self, name)

    def _fit(self, table: Any, response: Any) -> None:
        rows = self._prepare(table, response)
        labels = np.full(len(self._used), ZERO)
        with progress(self._method, self.verbose) as tick:
            labels[self._used] = self._solve(rows, tick)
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

    def _prepare(self, table: Any, response: Any) -> Rows:
        """The rows as the mathematics takes them. Remembers how to make them again."""

        def check_size(n: int, p: int) -> None:
            check_memory(n, p, self._memory(n, p))

        roles = self._roles()
        schema, rows = read_training(
            table, response, self.index, self.missing, check_size, roles
        )
        n, p = rows.x.shape
        check_rows(n, p, 2, "Add rows, drop covariates or merge levels.")
        places = schema.place(rows.u)
        degenerate.check_varies("index", schema.index.name, rows.u)
        degenerate.check_goes_round(schema.index.name, places, roles.period)
        degenerate.check_varies("response", schema.response, rows.y)
        degenerate.warn_of_giants(rows.u[:, None], [schema.index.name])
        degenerate.warn_of_giants(rows.x, schema.terms[1:])
        degenerate.warn_of_giants(rows.y[:, None], [schema.response])
        if self._modal:
            degenerate.warn_of_ties(rows.y, schema.response)

        units = Units.of(places, rows.x, rows.y, schema.cycle.length if schema.cycle else None)
        u, X, y = units.index(places), units.covariates(rows.x), units.response(rows.y)
        degenerate.warn_of_leak(X, y, schema.terms, schema.response)
        self._used = degenerate.informative(u, X, schema.terms, schema.index.name)
        self._schema, self._units = schema, units
        self._rug = rug_marks(places)
        self.n_rows_, self.n_dropped_ = n, len(rows.complete) - n
        self.n_features_in_ = len(schema.columns)
        if schema.named and all(isinstance(name, str) for name in schema.columns):
            self.feature_names_in_ = np.array(schema.columns, dtype=object)
        return replace(rows, u=u, x=X if self._used.all() else X[:, self._used], y=y)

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

    def _grid(self) -> tuple[Vector, pd.Index]:
        """The same for a grid across the fitted range, fine enough to draw the curves."""
        check_is_fitted(self)
        grid = drawing_grid(self._knots())
        return grid, self._schema.axis.values(self._units.restore_index(grid))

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

    def _facts(self) -> dict[str, str]:
        schema = self._schema
        low, high = schema.axis.describe(np.array([self._units.u_low, self._units.u_high]))
        cyclic = "a cycle " if schema.cycle else ""
        dropped = f", after dropping {self.n_dropped_} with missing values"
        facts = {
            "Rows": f"{self.n_rows_}{dropped if self.n_dropped_ else ''}",
            "Index": f"{schema.index.name}, {cyclic}from {low} to {high}",
        }
        if references := [f"{c.name}[{c.levels[0]}]" for c in schema.covariates if c.levels]:
            facts["Reference"] = ", ".join(references)
        if redundant := [term for term, used in zip(schema.terms, self._used) if not used]:
            facts["Left out"] = f"{', '.join(map(str, redundant))} (constant or collinear)"
        facts |= self._choices()
        if not self.converged_:
            facts["Warning"] = "the fit did not converge"
        return facts

    def _table(self) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """The summary's table, and the notes on how to read it."""
        return effects_table(self._curves()), (
            "A constant has an estimate; a curve has its lowest and highest values.",
        )

    def summary(self) -> Summary:
        """The labels, the estimates and the choices that the fit made.

        Returns
        -------
        Summary
            It prints as text and shows as a table in a notebook. Its ``table`` attribute
            is a DataFrame of the unrounded numbers, with a row for each coefficient.
        """
        table, notes = self._table()
        kind = "modal" if self._modal else "mean"
        title = f"{self._method}: {kind} regression of {self._schema.response}"
        return Summary(title, self._facts(), table, notes)

    def _curves(self) -> list[Curve]:
        """Each term's curve, for the reports."""
        table, rug = self._coefficients(*self._grid()), self._schema.axis.values(self._rug)
        effects = [effect for effect in self._effects if effect != "curved"]
        return [Curve(effect, table[term], rug) for term, effect in zip(table, effects)]

    def _plot(self, curves: list[Curve]) -> "Figure":
        from modevcm.reports.curves import plot_curves  # Matplotlib is slow to import

        return plot_curves(curves, self._method)

    def plot(self) -> "Figure":
        """Draw each coefficient against the index, over a rug of the index's values.

        Returns
        -------
        matplotlib.figure.Figure
            One panel for each coefficient, the intercept's first.
        """
        return self._plot(self._curves())

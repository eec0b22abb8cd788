"""What the estimators share."""

import warnings

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning

from modevcm.core.labels import LABEL_NAMES
from modevcm.core.two_step import two_step
from modevcm.estimators.units import Units
from modevcm.reports.summary import Summary, effects_table, number


class TwoStepRegressor(RegressorMixin, BaseEstimator):
    """A regressor that runs the two-step algorithm."""

    def fit(self, X, y):
        """Fit the model."""
        X = pd.DataFrame(X)
        self._response = getattr(y, "name", None) or "y"
        y = np.asarray(y, dtype=float).ravel()
        self._index = X.columns[self.index] if isinstance(self.index, int) else self.index
        complete = X.notna().all(axis=1).to_numpy() & ~np.isnan(y)
        if not complete.all() and self.missing != "drop":
            raise ValueError('Values are missing. Drop or fill them, or pass missing="drop".')
        X, y = X[complete], y[complete]
        self._names = [name for name in X.columns if name != self._index]
        u, x = X[self._index].to_numpy(float), X[self._names].to_numpy(float)
        self._units = units = Units.of(u, x, y)
        self._rug, self._n = np.unique(u), len(u)
        arrays = units.index(u), units.covariates(x), units.response(y)
        self._model, rounds = two_step(*arrays, self._settings())
        fit = self._model
        labels = [LABEL_NAMES[label] for label in fit.labels[1:]]
        self.effects_ = pd.Series(labels, index=self._names, name="effect")
        knots = fit.basis.splines.t[fit.basis.splines.k + 1 : -fit.basis.splines.k - 1]
        self.n_knots_ = len(knots)
        self.knots_ = units.u_low + knots * (units.u_high - units.u_low)
        self.lambda1_, self.lambda2_ = float(fit.lambda1), float(fit.lambda2)
        self.converged_, self.n_iter_ = fit.converged, len(rounds)
        if np.isfinite(fit.bandwidth):
            self.bandwidth_ = fit.bandwidth * units.y_scale
            self.bandwidth_at_end_ = fit.bandwidth_at_end
        if not self.converged_:
            warnings.warn("The fit did not converge.", ConvergenceWarning, stacklevel=2)
        return self

    def coef_at(self, values):
        """The coefficients at these values of the index."""
        u = np.atleast_1d(np.asarray(values, dtype=float))
        alpha = self._units.restore_coefficients(self._model.coef_at(self._units.index(u)))
        return pd.DataFrame(alpha, pd.Index(u, name=self._index), ["intercept", *self._names])

    def predict(self, X):
        """The fitted response."""
        X, units = pd.DataFrame(X), self._units
        alpha = self._model.coef_at(units.index(X[self._index].to_numpy(float)))
        x = units.covariates(X[self._names].to_numpy(float))
        return units.restore_response(np.einsum("ij,ij->i", x, alpha))

    def _curves(self):
        return self.coef_at(np.linspace(self._units.u_low, self._units.u_high, 201))

    def summary(self):
        """The labels, the estimates and the choices made."""
        facts = {
            "Rows": str(self._n),
            "Index": f"{self._index}, from {self._units.u_low:.6g} to {self._units.u_high:.6g}",
            "Knots": str(self.n_knots_),
        }
        if hasattr(self, "bandwidth_"):
            end = ", at an end of its grid" if self.bandwidth_at_end_ else ""
            facts["Bandwidth"] = number(self.bandwidth_) + end
        facts["Penalties"] = f"lambda1 {number(self.lambda1_)}, lambda2 {number(self.lambda2_)}"
        table = effects_table(self._curves(), ["varying", *self.effects_])
        note = "A constant has an estimate; a curve has its lowest and highest values."
        return Summary(f"{self._method()} of {self._response}", facts, table, (note,))

    def plot(self):
        """One panel for each coefficient."""
        from modevcm.reports.curves import plot_curves

        rug = pd.Index(self._rug, name=self._index)
        return plot_curves(self._curves(), ["varying", *self.effects_], rug, "C0")

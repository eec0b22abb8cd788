"""What VCEM and BSE share: both run the paper's two-step algorithm."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from modevcm.core.knots import MAX_COLUMNS_PER_ROW
from modevcm.core.settings import Settings
from modevcm.core.two_step import two_step
from modevcm.estimators.options import check_number
from modevcm.estimators.varying import VaryingCoefficientRegressor
from modevcm.inputs.cautions import warn_of_remote, warn_of_terms, warn_of_ties
from modevcm.inputs.degenerate import check_rows
from modevcm.inputs.messages import quote
from modevcm.inputs.training import Training
from modevcm.reports.choices import two_step_choices
from modevcm.state.fit import FitState


def check_knots(n_knots: int, data: Training) -> None:
    """The rows must be able to carry the knots that were asked for."""
    u, cure = data.rows.u, f"Lower n_knots={n_knots}, or leave it as None."
    check_rows(len(u), data.rows.x.shape[1] - 1, n_knots + 4, cure)
    if (distinct := len(np.unique(u))) < n_knots + 4:
        raise ValueError(
            f"The index {quote(data.schema.index.name)} has {distinct} different values, "
            f"and these splines need at least {n_knots + 4}. {cure}"
        )


def in_standard_units(settings: Settings, y_scale: float) -> Settings:
    """The settings, with any bandwidth in standard deviations of y."""
    if settings.bandwidth is None:
        return settings
    if not 1e-12 < settings.bandwidth / y_scale < 1e12:  # far outside, the kernel overflows
        raise ValueError(
            f"bandwidth must be in the units of y, but {settings.bandwidth:g} is out of all "
            f"proportion to its standard deviation, {y_scale:g}."
        )
    return replace(settings, bandwidth=settings.bandwidth / y_scale)


class TwoStepRegressor(VaryingCoefficientRegressor):
    """A regressor that finds the varying coefficients first, and then the zeros."""

    n_knots: int | None
    lambda1: float | None
    lambda2: float | None
    sic_weight: float

    @abstractmethod
    def _settings(self) -> Settings:
        """The options as the algorithm takes them. A bandwidth is still in the units of y."""

    def _check_options(self) -> None:
        super()._check_options()
        check_number("sic_weight", self.sic_weight)
        for name in ("n_knots", "lambda1", "lambda2"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), Integral if name == "n_knots" else Real)

    def _memory(self, n: int, p: int) -> float:
        if self.n_knots is None:
            columns = min((Settings.max_knots + 4) * (p + 1.0), MAX_COLUMNS_PER_ROW * n)
        else:
            columns = min((self.n_knots + 4) * (p + 1.0), n)
        # the design matrix, its working copies and its Gram matrices; then the table
        return 8 * (3 * columns * (n + columns) + 4.0 * n * (p + 1))

    def _solve(self, data: Training, tick: Callable[[], object]) -> FitState:
        rows, y_scale = data.rows, data.units.y_scale
        warn_of_remote(data)
        if self._modal:
            warn_of_ties(data.given.y, data.schema.response)
        warn_of_terms(data)
        if self.n_knots is not None:
            check_knots(self.n_knots, data)
        settings = in_standard_units(self._settings(), y_scale)
        fit, rounds = two_step(rows.u, rows.x, rows.y, settings, tick)
        tick()  # the round that settled it
        return FitState.of(
            data,
            method=self._method,
            modal=self._modal,
            model=fit,
            labels=fit.labels,
            knots=fit.basis.knots,
            n_rounds=len(rounds),
            converged=fit.converged,
            choices=two_step_choices(fit, self._modal, y_scale),
        )

    def _own_attributes(self, state: FitState) -> dict[str, Any]:
        fit = state.model
        attributes = {"lambda1_": float(fit.lambda1), "lambda2_": float(fit.lambda2)}
        if state.modal:
            attributes["bandwidth_"] = fit.bandwidth * state.units.y_scale
            attributes["bandwidth_at_end_"] = fit.bandwidth_at_end
        return attributes

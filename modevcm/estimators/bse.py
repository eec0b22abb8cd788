"""The paper's two mean-regression baselines."""

from dataclasses import replace

from modevcm.core.settings import baseline_settings
from modevcm.estimators.base import TwoStepRegressor


class BSE(TwoStepRegressor):
    """Mean regression with varying coefficients, by the same two steps."""

    def __init__(
        self,
        index=0,
        norm="l2",
        *,
        n_knots=None,
        lambda1=None,
        lambda2=None,
        missing="error",
        verbose=False,
    ):
        self.index = index
        self.norm = norm
        self.n_knots = n_knots
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.missing = missing
        self.verbose = verbose

    def _method(self):
        return f"BSE_{self.norm.upper()}: mean regression"

    def _settings(self):
        return replace(
            baseline_settings(self.norm == "l2"),
            n_knots=self.n_knots,
            lambda1=self.lambda1,
            lambda2=self.lambda2,
        )

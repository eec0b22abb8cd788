"""The paper's estimator."""

from modevcm.core.settings import Settings
from modevcm.estimators.base import TwoStepRegressor


class VCEM(TwoStepRegressor):
    """Modal regression with varying coefficients, by the paper's two-step algorithm."""

    def __init__(
        self,
        index=0,
        *,
        n_knots=None,
        bandwidth=None,
        lambda1=None,
        lambda2=None,
        m_step="derived",
        edf="parameters",
        sic_weight=0.5,
        missing="error",
        verbose=False,
    ):
        self.index = index
        self.n_knots = n_knots
        self.bandwidth = bandwidth
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.m_step = m_step
        self.edf = edf
        self.sic_weight = sic_weight
        self.missing = missing
        self.verbose = verbose

    def _method(self):
        return "VCEM: modal regression"

    def _settings(self):
        h = None if self.bandwidth is None else self.bandwidth / self._units.y_scale
        return Settings(
            printed_m_step=self.m_step == "printed",
            printed_edf=self.edf == "functions",
            sic_weight=self.sic_weight,
            n_knots=self.n_knots,
            bandwidth=h,
            lambda1=self.lambda1,
            lambda2=self.lambda2,
        )

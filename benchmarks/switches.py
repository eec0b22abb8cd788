"""How to switch each of ModeVCM's mechanisms off: what to replace, and with what."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.bandwidth import f_hat, g_hat
from modevcm.core.mode_vcm.bandwidth import WIDE, calibrate
from modevcm.core.mode_vcm.covariance import Independence
from modevcm.core.mode_vcm.evidence import curve_evidence
from modevcm.core.mode_vcm.scale import NO_CURVE, VarianceFunction


def by_mean_square(errors: Vector, h: float) -> tuple[float, float]:
    """Judge a fit against the errors' mean square, as least squares would."""
    height, rho = calibrate(errors, h)
    return height * g_hat(errors, h) / f_hat(errors, h) ** 2 / float(np.mean(errors**2)), rho


def unshrunk(information: Matrix, score: Matrix, shares: Matrix) -> tuple[Vector, Matrix]:
    """Let every curve use the whole of its basis."""
    evidence, variances = curve_evidence(information, score, shares)
    return evidence, np.inf * variances


def unchanged(first: Any, *_: Any) -> Any:
    return first


def residuals_as_they_are(design: Any, model: Any, loss: Any, residuals: Vector) -> Vector:
    return residuals


# In the order of the algorithm. The names are those of modevcm.core.mode_vcm.
SWITCHES: dict[str, dict[str, Any]] = {
    "Transform of a crowded index": {"basis.CROWDED": np.inf},
    "Huber's loss in the start": {"start.CORNER": np.inf},
    "A least unit for the start": {"start.least_unit": lambda u, errors: 0.0},
    "Moving the start to the peak": {"start.moved_to_the_peak": unchanged},
    "Mallows weights, bad leverage": {"fit.mallows_weights": lambda X: np.ones(len(X))},
    "Scale by covariates": {"scale.fit_linear": lambda *_: VarianceFunction()},
    "Scale by index and fitted value": {"scale.scale_curve": lambda *_: NO_CURVE},
    "Rows without noise set apart": {"scale.QUIET": 1e-12},
    "Scales frozen after four rounds": {"fit.LEARNING_ROUNDS": np.inf},
    "Calibration": {"bandwidth.calibrate": by_mean_square},
    "Narrow kernel under skew": {"bandwidth.NARROW": WIDE},
    "Shift to the mode": {"bandwidth.peak_shift": lambda errors: (0.0, 0.0)},
    "Refinement": {"fit.refine": unchanged, "start.refine": unchanged},
    "Loose first fit of a finer basis": {
        "refinement.loosely_held": residuals_as_they_are,
        "start.loosely_held": residuals_as_they_are,
    },
    "Variogram before refining": {"refinement.looks_serial": lambda *_: False},
    "Working covariance": {"fit.fit_covariance": lambda *_: Independence()},
    "Covariates scale only the nugget": {"reml.nugget_factors": lambda u, _: np.ones(len(u))},
    "Design effect on the noise": {"irls.Estimate.design_effect": 1.0},
    "Evidence discounted by cluster scores": {
        "irls.score_inflation": lambda gram, scores, model: np.ones((2, len(model.labels)))
    },
    "A smoothness for each curve": {"search.curve_evidence": unshrunk},
    "Restart without a second peak": {"fit.RIVAL": np.inf},
    "Sandwich": {"inference.sandwich": unchanged},
    "Wider model for the bands": {"result.wider_model": unchanged},
}


@contextmanager
def switched_off(mechanism: str) -> Iterator[None]:
    """ModeVCM without one of ``SWITCHES``. Any other name leaves it whole."""
    with ExitStack() as stack:
        for name, replacement in SWITCHES.get(mechanism, {}).items():
            stack.enter_context(patch(f"modevcm.core.mode_vcm.{name}", replacement))
        yield

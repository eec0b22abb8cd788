"""Modal regression with coefficients that vary, stay constant or vanish."""

from modevcm.estimators.bse import BSE
from modevcm.estimators.inputs.messages import FitWarning
from modevcm.estimators.mode_vcm import ModeVCM
from modevcm.estimators.vcem import VCEM

__version__ = "0.1.0"
__all__ = ["BSE", "VCEM", "FitWarning", "ModeVCM"]

"""Modal regression with coefficients that vary, stay constant or vanish."""

from modevcm.estimators.bse import BSE
from modevcm.estimators.mode_vcm import ModeVCM
from modevcm.estimators.multi_mode_vcm import MultiModeVCM
from modevcm.estimators.vcem import VCEM
from modevcm.inputs.messages import FitWarning
from modevcm.storage.loading import load

__version__ = "0.2.0"
__all__ = ["BSE", "VCEM", "FitWarning", "ModeVCM", "MultiModeVCM", "load"]

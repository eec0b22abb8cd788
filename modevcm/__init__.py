"""Modal regression with coefficients that vary, stay constant or vanish."""

from modevcm._compat import moved as _moved
from modevcm.estimators.bse import BSE
from modevcm.estimators.mode_vcm import ModeVCM
from modevcm.estimators.multi_mode_vcm import MultiModeVCM
from modevcm.estimators.vcem import VCEM
from modevcm.inputs.messages import FitWarning

_moved.install()

__version__ = "0.1.0"
__all__ = ["BSE", "VCEM", "FitWarning", "ModeVCM", "MultiModeVCM"]

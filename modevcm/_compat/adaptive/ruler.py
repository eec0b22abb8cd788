"""The live ``IndexTransform``, under its old name."""

from modevcm.core.mode_vcm.basis import IndexTransform as Ruler
from modevcm.core.mode_vcm.basis import quantiles

__all__ = ["Ruler", "quantiles"]

"""Rice's formula, at its old address."""

from modevcm.core.mode_vcm.inference import path_length, whole_curve_multiple

__all__ = ["path_length", "whole_curve_multiple"]

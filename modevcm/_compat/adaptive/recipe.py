"""ModeVCM's ingredients, each with a switch."""

from collections.abc import Callable
from dataclasses import dataclass

from modevcm._compat.adaptive.evidence import constant_evidence
from modevcm.core.arrays import Vector


@dataclass(frozen=True)
class Recipe:
    """The defaults are ModeVCM's."""

    robust_start: bool = True  # or else least squares
    distrust_leverage: bool = True
    calibrate: bool = True  # by G / F², or else by the residuals' mean square
    constant_evidence: Callable[[Vector, Vector], Vector] = constant_evidence
    own_smoothness: bool = True  # or else every curve uses the whole basis, unshrunk
    model_noise: bool = True
    shift_to_peak: bool = True
    max_rounds: int = 30
    refine: bool = True  # or else every curve stays in the first basis
    thorough: bool = True  # or else a quick search, which is enough for the start

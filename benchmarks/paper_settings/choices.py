"""Appendix B's experiment: VCEM on Model 1, with one open choice changed at a time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh

from modevcm import VCEM
from modevcm.core.arrays import Matrix, Vector
from modevcm.core.settings import Settings
from modevcm.core.splines import inner_products


def interval_split(splines: BSpline, u: Vector) -> Matrix:
    """A G whose varying part is centred and orthonormal over [0, 1], whatever u is."""
    G = eigh(inner_products(splines, 1), inner_products(splines))[1].T
    G[0] = 1.0
    return G


def plain_split(splines: BSpline, u: Vector) -> Matrix:
    """The simplest G: the constant 1 takes the place of the first B-spline."""
    G = np.eye(len(splines.c))
    G[0] = 1.0
    return G


SPLITS = {"interval": interval_split, "plain": plain_split}


class Variant(VCEM):
    """VCEM with one field of its ``Settings`` changed. A split is given by its name."""

    def __init__(self, setting: str, value: Any) -> None:
        super().__init__()
        self.setting = setting
        self.value = value

    def _settings(self) -> Settings:
        value: Any = SPLITS[self.value] if self.setting == "split" else self.value
        return replace(super()._settings(), **{self.setting: value})


CHANGES = [
    ("lambda2_max", 0.01),
    ("lambda2_max", 0.006),
    ("lambda2_max", 0.003),
    ("lambda_ratio", 1.2),
    ("sic_weight", 0.25),
    ("sic_weight", 1.0),
    ("bandwidth_foot", 0.25),
    ("bandwidth_foot", 1.0),
    ("bandwidth_steps", 100),
    ("n_knots", 5),
    ("split", "interval"),
    ("split", "plain"),
]

# The arguments of run_study that make the experiment, and where its results are stored.
EXPERIMENT: dict[str, Any] = {
    "methods": {f"{setting}={value}": Variant(setting, value) for setting, value in CHANGES},
    "models": 1,
    "p": 10,
    "cases": (1, 2, 3),
    "replicates": 60,
}
STORED = Path(__file__).with_name("choices.csv.gz")

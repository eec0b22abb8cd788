"""The information criteria that choose the knots and both λ."""

import math

import numpy as np

from modevcm.core.arrays import Integers
from modevcm.core.labels import CONSTANT, VARYING


def degrees_of_freedom(labels: Integers, size: int) -> int:
    """v q + c, for v varying coefficients of q parameters each and c constants.

    Equation (2.22) has q = k + d + 1. The printed (2.23) and (2.24) have q = 1.
    """
    varying = np.count_nonzero(labels == VARYING)
    return int(varying * size + np.count_nonzero(labels == CONSTANT))


def sic(misfit: float, edf: int, n: int, weight: float) -> float:
    """Equations (2.22)-(2.24), whose misfit is -log Q and whose printed weight is 1."""
    return misfit + weight * math.log(n) / n * edf


def gcv(rss: float, edf: int, n: int) -> float:
    """Generalised cross-validation, which chooses the knots of the very first fit."""
    return n * rss / (n - edf) ** 2

"""How much wider a band must be to hold a whole curve."""

import numpy as np
from scipy import optimize, stats

from modevcm.core.arrays import Matrix


def path_length(rows: Matrix, covariance: Matrix) -> float:
    """The angles, added up, between the errors at neighbouring points of a curve.

    The error at a point is its row times a normal vector with this covariance.
    """
    spread = rows @ covariance
    errors = np.sqrt(np.maximum(np.sum(spread * rows, axis=1), 1e-300))
    correlations = np.sum(spread[1:] * rows[:-1], axis=1) / (errors[1:] * errors[:-1])
    return float(np.arccos(np.clip(correlations, -1, 1)).sum()) if covariance.size else 0.0


def whole_curve_multiple(length: float, level: float, freedom: float) -> float:
    """How many standard errors hold a whole curve with this chance, by Rice's formula."""

    def escapes(c: float) -> float:
        crossings = length / np.pi * (1 + c**2 / freedom) ** (-freedom / 2)
        return 2 * stats.t.sf(c, freedom) + crossings - (1 - level)

    return float(optimize.brentq(escapes, 0, 1e12))

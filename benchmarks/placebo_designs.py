"""A placebo: a covariate of pure noise that is as dependent as the rows are."""

import numpy as np
from dependent_designs import autoregression
from numpy.typing import ArrayLike

from modevcm.core.arrays import Vector
from modevcm.simulation.designs import Seed


def series_placebo(steps: ArrayLike, memory: float, seed: Seed = 0) -> Vector:
    """A normal series at these whole steps of time, which forgets in ``memory`` steps."""
    steps = np.asarray(steps, dtype=int)
    series = autoregression(
        np.ptp(steps) + 1, [np.exp(-1 / memory)], np.random.default_rng(seed)
    )
    return series[steps - steps.min()]


def subject_placebo(labels: ArrayLike, seed: Seed = 0) -> Vector:
    """One normal value for each subject, repeated in all its rows."""
    subjects, rows = np.unique(np.asarray(labels), return_inverse=True)
    return np.random.default_rng(seed).standard_normal(len(subjects))[rows]

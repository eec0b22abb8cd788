"""The scores that every method gets, ours or a peer's."""

import time
import warnings
from typing import Any

from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from store import Row

from modevcm import FitWarning
from modevcm.simulation import Sample, score
from modevcm.simulation.methods import METHODS


def timed_fit(method: str, X: Any, y: Any) -> tuple[Any, float]:
    """One of our estimators, fitted with its defaults, and the CPU seconds that it took."""
    estimator = clone(METHODS[method])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the results record it
        warnings.simplefilter("ignore", FitWarning)
        start = time.process_time()
        estimator.fit(X, y)
        return estimator, time.process_time() - start


def scores(sample: Sample, fit: Any) -> Row:
    """The number of wrong labels, and the curve error."""
    sv, sc, sz, curve_mse = score(sample, fit)
    return {"mislabelled": len(sample.effects) - sv - sc - sz, "curve_mse": curve_mse}

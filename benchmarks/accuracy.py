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


def timed(estimator: Any, X: Any, y: Any) -> tuple[Any, float]:
    """An estimator, fitted, and the CPU seconds that it took."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the results record it
        warnings.simplefilter("ignore", FitWarning)
        start = time.process_time()
        estimator.fit(X, y)
        return estimator, time.process_time() - start


def timed_fit(method: str, X: Any, y: Any) -> tuple[Any, float]:
    """The same for one of the study's methods, with its defaults."""
    return timed(clone(METHODS[method]), X, y)


def scores(sample: Sample, fit: Any) -> Row:
    """The number of wrong labels, and the curve error."""
    sv, sc, sz, curve_mse = score(sample, fit)
    return {"mislabelled": len(sample.effects) - sv - sc - sz, "curve_mse": curve_mse}

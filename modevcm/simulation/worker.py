"""One fit of the study, as any worker runs it."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import ThreadpoolController

from modevcm import FitWarning
from modevcm.simulation.designs import paper_sample
from modevcm.simulation.result_file import Row
from modevcm.simulation.scores import score


@cache
def thread_pools() -> ThreadpoolController:
    """The BLAS libraries of this process. The search is slow, so it is made once."""
    return ThreadpoolController()


@contextmanager
def study_conditions() -> Iterator[None]:
    """One BLAS thread, and no warning for non-convergence, which the rows record."""
    with thread_pools().limit(limits=1), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.simplefilter("ignore", FitWarning)  # among thousands of fits, some will warn
        # a small sample's index may stop short of the grid on which it is scored
        warnings.filterwarnings("ignore", message=".*outside the fitted range")
        yield


def run_fit(row: Row, estimator: BaseEstimator) -> Row:
    """Draw the row's sample, fit it, and fill in the scores or else the error."""
    seed = [row.seed, row.model, row.p, row.case, row.replicate]
    sample = paper_sample(row.model, row.p, row.case, row.n, seed)
    try:
        with study_conditions():
            fit = clone(estimator).fit(sample.X, sample.y)
            sv, sc, sz, curve_mse = score(sample, fit)
        if not math.isfinite(curve_mse):
            raise FloatingPointError("the fitted curves are not finite")
    except Exception as error:  # one bad fit must not end the study
        one_line = " ".join(f"{type(error).__name__}: {error}".split())
        return row._replace(error=one_line[:500])
    converged = bool(getattr(fit, "converged_", True))
    curve_mse = float(f"{curve_mse:.6g}")
    return row._replace(sv=sv, sc=sc, sz=sz, curve_mse=curve_mse, converged=converged)

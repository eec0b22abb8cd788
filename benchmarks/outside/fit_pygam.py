"""pyGAM's fits. benchmarks/external.py describes the lines that are read and written."""

import sys
import time
from contextlib import redirect_stdout
from importlib.metadata import version

import numpy as np
from pygam import LinearGAM, l, s
from pygam.terms import TermList
from scipy import stats

GRID = np.array(sys.argv[1:], dtype=float)
LEVEL = 0.01  # a term is present if its p-value is below this
ZERO, CONSTANT, VARYING = range(3)


def fit(X: np.ndarray, y: np.ndarray, labels: dict[int, int]) -> LinearGAM:
    """A term for each labelled column, with one penalty for all the curves chosen by GCV."""
    terms = [
        s(0, by=j, n_splines=12) if label == VARYING else l(j, penalties=None)
        for j, label in labels.items()
    ]
    gam = LinearGAM(TermList(s(0, n_splines=15), *terms), fit_intercept=False)
    return gam.gridsearch(X, y, lam=np.logspace(-2, 3, 6), progress=False)


def label_of(gam: LinearGAM, term: int) -> int:
    """Wald tests: that the term's spline coefficients are equal, and that they sum to zero.

    pyGAM warns against its own p-values, so these come from its covariance matrix.
    """
    own = gam.terms.get_coef_indices(term)
    coef, covariance = gam.coef_[own], gam.statistics_["cov"][np.ix_(own, own)]
    tests = {VARYING: np.diff(np.eye(len(own)), axis=0), CONSTANT: np.ones((1, len(own)))}
    for label, C in tests.items():
        wald = C @ coef @ np.linalg.pinv(C @ covariance @ C.T) @ C @ coef
        if stats.chi2.sf(wald, len(C)) < LEVEL:
            return label
    return ZERO


def curves(gam: LinearGAM, columns: list[int], p: int) -> np.ndarray:
    """The p coefficients on the grid, a row each. Those not in the model are zero."""
    at = np.column_stack([GRID, np.ones((len(GRID), p))])
    values = np.zeros((p, len(GRID)))
    for term, j in enumerate(columns, start=1):
        values[j - 1] = gam.partial_dependence(term, at)
    return values


def answer(path: str) -> np.ndarray:
    """Fit a curve to every covariate, label each, and refit with those labels."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    X, y, p = table[:, :-1], table[:, -1], table.shape[1] - 2
    columns = list(range(1, p + 1))
    start = time.process_time()
    full = fit(X, y, dict.fromkeys(columns, VARYING))
    labels = [label_of(full, j) for j in columns]
    kept = {j: label for j, label in zip(columns, labels) if label != ZERO}
    pruned = fit(X, y, kept)
    seconds = time.process_time() - start
    both = curves(full, columns, p), curves(pruned, list(kept), p)
    return np.r_[seconds, labels, np.ravel(both)]


if __name__ == "__main__":
    print("pyGAM", version("pygam"), flush=True)
    for request in sys.stdin:
        with redirect_stdout(sys.stderr):  # pyGAM prints its warnings
            numbers = answer(request.rstrip("\n").split("\t")[2])
        print(*numbers, flush=True)

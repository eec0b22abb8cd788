"""Choose the working covariance by the marginal likelihood, with γ integrated out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from modevcm._compat.adaptive.columns import Columns
from modevcm._compat.adaptive.dependence import Dependence, Visits
from modevcm._compat.adaptive.working import Working, in_parts
from modevcm.core.arrays import Vector

Likelihood = Callable[[Dependence], float]

DRIFT_PRICE = 4.5  # in log likelihood. Independent rows gain this about once in 300 times
LEAST = 1e-4  # of a variance


def marginal_likelihood(working: Working, Pi: Columns, z: Vector, prior: Vector) -> Likelihood:
    """The log density of the pseudo-response z under each R, apart from a constant."""
    values = working.standardise(np.vstack([*in_parts(Pi), z]))
    diagonal = np.diag(np.append(prior, 0))

    def likelihood(dependence: Dependence) -> float:
        solved, log_det = dependence.solve(working.visits, values)
        products = solved @ values.T + diagonal
        products.flat[:: len(products) + 1] *= 1 + 1e-11  # a ridge at rounding level
        # the last pivot is the penalised sum of squares, and the others make up the price
        pivots = linalg.cholesky(products, check_finite=False).diagonal() ** 2
        return -float(log_det + np.log(pivots[:-1] / prior).sum() + pivots[-1]) / 2

    return likelihood


def longest_memory(visits: Visits) -> float:
    """A single series must forget several times, or its drift would pass for a level."""
    return max(np.ptp(visits.time) / (1 if visits.is_panel else 10), 2 * visits.step)


def maximise(likelihood: Likelihood, start: Dependence, visits: Visits) -> Dependence:
    """The best R that has the same parts as ``start``."""

    # Near a random walk the data fixes the drift's variance per step, but not its total.
    def per_step(memory: float) -> float:
        return float(-np.expm1(-2 * visits.step / memory))

    def unpack(x: Vector) -> Dependence:
        found = replace(start, white=x[0] ** 2)
        if start.level:
            found = replace(found, level=x[-3], tilt=x[-2], slope=x[-1])
        if start.drift:
            memory = visits.step * np.exp(4 * x[2])
            found = replace(found, drift=x[1] ** 2 / per_step(memory), memory=memory)
        return found

    x, bounds = [np.sqrt(start.white)], [(np.sqrt(LEAST), 30.0)]
    if start.drift:
        x += [
            np.sqrt(start.drift * per_step(start.memory)),
            np.log(start.memory / visits.step) / 4,
        ]
        bounds += [
            (LEAST, 30.0),
            (np.log(0.5) / 4, np.log(longest_memory(visits) / visits.step) / 4),
        ]
    if start.level:
        x += [start.level, start.tilt, start.slope]
        bounds += [(LEAST, 30.0), (-30.0, 30.0), (LEAST, 30.0)]
    unit, base = np.sqrt(len(visits.rows)), likelihood(start)  # about a standard error each
    best = optimize.minimize(
        lambda v: base - likelihood(unpack(v / unit)),
        unit * np.array(x),
        method="L-BFGS-B",
        bounds=unit * np.array(bounds),
        options={"eps": 1e-3, "gtol": 0.1, "ftol": 1e-4, "maxiter": 25},
    )
    return unpack(best.x / unit)


def choose_dependence(likelihood: Likelihood, visits: Visits) -> tuple[Dependence, float]:
    """The best R, with a drift if that pays its price, and its likelihood less the price."""
    start = Dependence(0.5, level=0.7, slope=0.3) if visits.is_panel else Dependence()
    still = maximise(likelihood, start, visits)
    if not visits.step:
        return still, likelihood(still)
    trials = [
        replace(
            still, white=still.white * (1 - share), drift=still.white * share, memory=memory
        )
        for share in (0.2, 0.8)
        for memory in np.minimum(visits.step * np.array([1.5, 6, 40]), longest_memory(visits))
    ]
    drifting = maximise(likelihood, max(trials, key=likelihood), visits)
    options = [(still, likelihood(still)), (drifting, likelihood(drifting) - DRIFT_PRICE)]
    return max(options, key=lambda option: option[1])

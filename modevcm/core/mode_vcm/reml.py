"""Choose the working covariance by restricted maximum likelihood, with γ integrated out.

The smoothness of the curves is not chosen here, but in ``search.py``.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.linalg.lapack import dpotrf

from modevcm.core.arrays import Integers, Mask, Vector
from modevcm.core.mode_vcm.banded import DesignMatrix
from modevcm.core.mode_vcm.components import Components, Visits, spread_out, totals
from modevcm.core.mode_vcm.covariance import Correlated, Independence, in_parts
from modevcm.core.mode_vcm.irls import Estimate, Loss
from modevcm.core.mode_vcm.refinement import most_knots
from modevcm.core.mode_vcm.robust import OUTLIER, local_sizes
from modevcm.core.mode_vcm.scale import Scales

Likelihood = Callable[[Components], float]

SUSPICIOUS = 2.7  # standard errors of autocorrelation
SERIAL_PENALTY = 4.5  # in log likelihood. Independent rows gain this about once in 300 times
LEAST = 1e-4  # of a variance
NEGLIGIBLE = 1e-3  # of the largest row weight. The other rows choose R with equal say


def autocorrelation(scores: Vector, times: Integers, spent: float = 1.0) -> float:
    """The largest z statistic for agreement of near scores, over windows of a few lengths.

    The scores are in order of time, and ``times`` has the first of each tie. A fit that has
    ``spent`` degrees of freedom along time makes neighbours disagree a little.
    """
    n, scores = len(scores), scores - scores.mean()
    sums, counts = totals(scores, times), np.diff(times, append=n)
    products, pairs = (sums @ sums - scores @ scores) / 2, (counts @ counts - n) / 2  # of ties
    sum_so_far, count_so_far, largest = np.cumsum(sums), np.cumsum(counts), 0.0
    for window in (1, 4, 16, 64):
        ahead = np.minimum(np.arange(len(sums)) + window, len(sums) - 1)
        count = pairs + counts @ (count_so_far[ahead] - count_so_far)
        total = products + sums @ (sum_so_far[ahead] - sum_so_far)
        excess = total / max(scores @ scores / n, 1e-300) + count * spent / n
        largest = max(largest, excess / np.sqrt(max(count, 1)))
        if 16 * window * spent > len(sums):
            break
    return largest


def restricted_likelihood(
    covariance: Correlated, Pi: DesignMatrix, z: Vector, prior: Vector
) -> Likelihood:
    """The log density of the working response z under each R, apart from a constant."""
    values = covariance.standardise(np.vstack([*in_parts(Pi), z]))
    diagonal = np.diag(np.append(prior, 0))

    def likelihood(components: Components) -> float:
        solved, log_det = components.solve(covariance.visits, values)
        products = solved @ values.T + diagonal
        products.flat[:: len(products) + 1] *= 1 + 1e-11  # a ridge at rounding level
        # the last pivot is the penalised sum of squares, and the others make up the penalty
        factor, failed = dpotrf(products)
        if failed:  # an R so extreme that rounding spoils the products is no candidate
            return -1e30
        pivots = factor.diagonal() ** 2
        return -float(log_det + np.log(pivots[:-1] / prior).sum() + pivots[-1]) / 2

    return likelihood


def mean_model(fit: Estimate) -> Mask:
    """The entries of γ to integrate out: the fitted ones, and every term's level and trend.

    An effect that was left out would otherwise pass for noise, and so hide itself. An entry
    that its prior holds at next to nothing only costs time.
    """
    model, entries = fit.model, fit.model.span & (np.cumsum(fit.model.span, axis=1) <= 2)
    entries &= model.span[:, :1]  # a bend counts only if it is in
    entries[model.free] |= model.precision[model.free] * fit.covariance.diagonal() < 0.95
    return entries


def longest_range(visits: Visits) -> float:
    """A single series must forget several times, or its errors would pass for a level."""
    return max(np.ptp(visits.time) / (0.1 if visits.is_panel else 10), 2 * visits.step)


def maximise(likelihood: Likelihood, start: Components, visits: Visits) -> Components:
    """The best R that has the same parts as ``start``."""
    # Near a random walk the data fixes the AR(1) variance per step, but not its total.
    step = visits.step or 1.0
    per_step = start.serial * -np.expm1(-2 * step / start.range)
    first = start.serial**0.5 if start.start is None else start.start
    series = start.nugget**0.5, per_step**0.5, np.log(start.range / step) / 4
    x = np.array([*series, start.intercept, start.tilt, start.slope, first, start.raw / 4])
    longest = np.log(max(longest_range(visits) / step, 1)) / 4
    lowest = np.array([LEAST**0.5, LEAST, np.log(0.5) / 4, LEAST, -30, LEAST, LEAST**0.5, 0])
    highest = np.array([30, 30, longest, 30, 30, 30, 30, 1 / 4])
    serial, panel, fans = start.serial > 0, start.intercept > 0, np.ptp(visits.spread) > 1e-9
    used = np.repeat([True, serial, panel, panel and serial, panel and fans], [1, 2, 3, 1, 1])
    unit, base = np.sqrt(len(visits.rows)), likelihood(start)  # about a standard error each

    def unpack(values: Vector) -> Components:
        x[used] = values / unit
        steps = np.exp(4 * x[2])
        series = x[0] ** 2, x[1] ** 2 / -np.expm1(-2 / steps), step * steps
        return Components(*series, x[3], x[4], x[5], x[6] if used[6] else None, 4 * x[7])

    best = optimize.minimize(
        lambda values: base - likelihood(unpack(values)),
        unit * x[used],
        method="L-BFGS-B",
        bounds=unit * np.column_stack([lowest, highest])[used],
        options={"eps": 1e-3, "gtol": 0.1, "ftol": 1e-6, "maxiter": 25},
    )
    return unpack(best.x)


def choose_components(likelihood: Likelihood, visits: Visits) -> Components:
    """The best R, with AR(1) errors if they gain more than their penalty."""
    start = Components(0.5, intercept=0.7, slope=0.3) if visits.is_panel else Components()
    plain = maximise(likelihood, start, visits)
    if not visits.step:
        return plain
    trials = [
        replace(plain, nugget=plain.nugget * (1 - share), serial=plain.nugget * share, range=r)
        for share in (0.2, 0.8)
        for r in np.minimum(visits.step * np.array([1.5, 6, 40]), longest_range(visits))
    ]
    serial = maximise(likelihood, max(trials, key=likelihood), visits)
    return serial if likelihood(serial) - SERIAL_PENALTY > likelihood(plain) else plain


def may_be_serial(fit: Estimate, scores: Vector, visits: Visits) -> bool:
    """A quick look at a single series, which spares most independent rows the likelihood."""
    spent, u = 1.0, fit.design.u[visits.rows]
    if np.all(u[1:] >= u[:-1]):  # the index is the time, or keeps pace with it
        if len(visits.times) <= most_knots(len(u)):
            return False  # the intercept can have a value of its own at each time
        spent = fit.degrees_of_freedom[0]
    z = autocorrelation(scores[visits.rows], visits.times, spent)
    return len(visits.times) > 1 and z > SUSPICIOUS


def nugget_factors(u: Vector, scale: Vector) -> Vector:
    """The square of each row's ``scale`` over the typical scale near it on the index u.

    The factors multiply only the nugget. If a covariate scaled the errors that rows share,
    those errors could hide the covariate's effect, or move the level of the fit.
    """
    return (scale / local_sizes(u, scale)) ** 2


def subject_weights(visits: Visits, weights: Vector) -> Vector:
    """For each row, Σw² / Σw over its subject's rows: their weight, if they share one."""
    own, by_row = weights[visits.rows], np.empty(len(weights))
    ratios = totals(own**2, visits.subjects) / totals(own, visits.subjects)
    by_row[visits.rows] = spread_out(ratios, visits.subjects, len(own))
    return by_row


def fit_covariance(fit: Estimate, loss: Loss, scales: Scales, visits: Visits) -> Independence:
    """The working covariance of a new loss. Its parts stay those that were first chosen."""
    (weights, moves), earlier = loss.linearise(fit.residuals), fit.loss.working
    scores, noisy, w = weights * moves, scales.noisy, loss.row_weights
    # a row with next to no noise shows only the fit's own error, which is smooth
    if not (visits.is_panel or may_be_serial(fit, scores * scales.rows, visits.only(noisy))):
        return loss.working
    # An outlier is left out, since it would look like a break in the series.
    on_record = loss.information(fit.residuals)  # what a limit hides counts as further nugget
    kept = (weights > 0) & (np.abs(moves) <= OUTLIER * loss.unit * scales.rows)
    total = np.sum((weights * scales.rows**2)[noisy]) / loss.rho
    information = on_record * total / np.sum((w * on_record)[kept & noisy])
    noisiness = nugget_factors(fit.design.u, scales.rows)
    spread = np.where(noisy, scales.rows / np.sqrt(noisiness), 1)
    noisiness /= on_record
    seen = visits.only(kept & noisy & (w > NEGLIGIBLE * w.max()), spread, noisiness)
    working = Correlated(Components(), seen, kept * information / scales.rows**2)
    z = loss.y - fit.residuals + working.errors(scores / w)  # weights are no variances
    entries = mean_model(fit)
    Pi, prior = fit.design.matrix(entries), fit.model.precision[entries]
    likelihood = restricted_likelihood(working, Pi, z, prior)
    if isinstance(earlier, Correlated):
        best = maximise(likelihood, earlier.components, seen)
    else:
        best = choose_components(likelihood, seen)
    if not (best.serial or best.intercept):
        return loss.working
    # A subject's weight scales all of its noise, and a row's share of that only the nugget.
    noisiness *= subject_weights(visits, w) / w
    return Correlated(best, visits.only(kept, spread, noisiness), working.precision * w)

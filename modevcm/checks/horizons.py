"""Do near rows tell the same story as far ones? Within and between subjects, and over time.

A fit that allows for dependence leans on comparisons of near rows. If the model is right, the
local mean of a term's columns then adds nothing: Mundlak's form of Hausman's test.
"""

import numpy as np

from modevcm.checks.added import FALSE_ALARM, Added
from modevcm.checks.findings import Finding
from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.labels import VARYING
from modevcm.core.linear import solve
from modevcm.core.mode_vcm.components import Components, Visits
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.reml import mean_model
from modevcm.inputs.messages import quote
from modevcm.inputs.training import Training

LEADING = 3  # of a curve's functions are compared
NOTABLE = 2.0  # standard errors, by which allowing for dependence must move an effect
PLACES = np.linspace(0.05, 0.95, 19)  # quantiles at which two curves are compared


def local_means(values: Matrix, visits: Visits, reach: float) -> Matrix:
    """Each row's mean over its subject, or in a series over about ``reach`` to either side."""
    # What a faint shared part takes from the values is a sum with its correlations as weights.
    shared = Components(intercept=1) if visits.is_panel else Components(1, 1e-6, reach)
    both, means = np.vstack([values, np.ones(values.shape[1])])[:, visits.rows], 0 * values
    sums = both - shared.solve(visits, both)[0]
    means[:, visits.rows] = sums[:-1] / sums[-1]
    return means


def elapsed(visits: Visits) -> Matrix:
    """One column, with each row's time from the middle of the span."""
    return visits.time[None, np.argsort(visits.rows)] - 0.5


def ignoring_dependence(fit: Estimate, entries: Mask) -> Matrix:
    """γ, if the rows were taken as independent: one Newton step."""
    z = fit.loss.y - fit.residuals + fit.loss.rho * fit.loss.linearise(fit.residuals)[1]
    gram, moment = fit.design.matrix(entries).normal_equations(z, fit.weights / fit.loss.rho)
    gamma = np.zeros(entries.shape)
    gamma[entries] = solve(gram, moment, fit.model.precision[entries])
    return gamma


def widest_gap(
    fit: Estimate, data: Training, term: list[int], gap: Matrix
) -> tuple[Vector, Vector, str]:
    """Where two values of γ differ most on a term: a contrast, a row of its basis, words."""
    design, j, units, contrast = fit.design, term[0], data.units, np.zeros(len(gap))
    places = np.quantile(design.u, PLACES, method="lower")
    B, name, axis = design.bases(places), quote(data.terms[j]), data.schema.axis.name
    curves, shown = B @ gap[term].T, data.schema.axis.describe(units.restore_index(places))
    if j == 0:  # its level means nothing, so we compare a change along it
        (low, high), contrast[j] = sorted([curves.argmin(), curves.argmax()]), units.y_scale
        words = f"The change as {quote(axis)} goes from {shown[low]} to {shown[high]}"
        return contrast, B[high] - B[low], words
    if len(term) > 1:  # the two levels that differ the most
        at = np.ptp(curves, axis=1).argmax()
        pair = [term[curves[at].argmax()], term[curves[at].argmin()]]
        contrast[pair] = np.array([1, -1]) * units.y_scale / np.ptp(design.X[:, j])
        name = " against ".join(quote(data.terms[k]) for k in pair)
    else:
        at, contrast[j] = abs(curves).argmax(), units.y_scale / data.covariate(j)[2]
    if not gap[term, 1:].any():  # it is the same everywhere, so we take the average effect
        return contrast, B.mean(axis=0), f"The effect of {name}"
    return contrast, B[at], f"The effect of {name}, where {quote(axis)} is {shown[at]},"


def has_its_mean(fit: Estimate, visits: Visits) -> Mask:
    """For the index and each covariate, whether the covariates hold its subjects' means.

    The user has then asked for the two effects apart, and the fit has weighed both.
    """
    X = fit.design.X
    if not visits.is_panel:
        return np.zeros(X.shape[1], dtype=bool)
    means = local_means(np.vstack([fit.design.u, X.T[1:]]), visits, 0).T
    return np.var(means - X @ np.linalg.lstsq(X, means)[0], axis=0) < 1e-3 * np.var(
        means, axis=0
    )


def check_within_between(solution: Solution, data: Training) -> Finding | None:
    """The term whose local mean adds most, among those that allowing for dependence moves."""
    fit, result, working = solution.last, solution.result, solution.last.loss.working
    if not isinstance(working, Correlated) or working.visits.kind in ("index", "replicates"):
        return None
    model, visits, entries = fit.model, solution.visits, mean_model(fit)
    counts = np.where(model.labels == VARYING, LEADING, 1)
    leading = (
        entries & (np.cumsum(entries, axis=1) <= counts[:, None]) & entries[:, :1]
    )  # no bend
    values = (fit.design.matrix(leading) @ np.eye(leading.sum())).T
    means = local_means(values, visits, max(working.components.range, 2 * visits.step))
    changes = np.std(values - means, axis=1) > 0.01 * np.sqrt(np.mean(values**2, axis=1))
    changes &= ~has_its_mean(fit, visits)[leading.nonzero()[0]]
    # In a series, a mere trend would pass for the long-run effect of anything that drifts.
    trend = elapsed(visits)[: not visits.is_panel]
    added = Added.of(fit, np.vstack([trend, means]), result.residual_df, given=len(trend))
    tested = [
        np.flatnonzero(np.isin(leading.nonzero()[0], term) & changes) for term in model.terms
    ]
    p_values = np.array([added.p_value(some) if len(some) else 1 for some in tested])
    for k in np.argsort(p_values)[: np.sum(p_values < FALSE_ALARM / len(p_values))]:
        (near, own), gap = added.coefficients(tested[k]), np.zeros(entries.shape)
        gap[tuple(np.argwhere(leading)[tested[k]].T)] = own
        contrast, b, subject = widest_gap(fit, data, model.terms[k], gap)
        size, plain = abs(contrast).max(), ignoring_dependence(fit, entries)
        moved = contrast / size @ (plain - fit.gamma) @ b  # the size's square may overflow
        variance = result.quadratic.posterior(model).variance(b[None], contrast / size)[0]
        if moved**2 > NOTABLE**2 * variance:
            # A series has no one long run, so the fit that ignores dependence speaks for it.
            far = near + gap if visits.is_panel else plain
            near, far = (contrast @ each @ b for each in (near, far))
            kind = "panel" if visits.is_panel else "series"
            return Finding.of("within_between", kind, effect=subject, near=near, far=far)
    return Finding.of("within_between")


def check_trend(solution: Solution, data: Training) -> Finding | None:
    """A cycle's curves repeat, so a straight line in time must add nothing.

    If the index tells the time, the fit has weighed that line itself.
    """
    fit, visits, clock = solution.last, solution.visits, data.schema.clock
    if not (data.schema.cycle and clock):
        return None
    if data.trend:
        return Finding.cured(
            "trend", fit.model.labels[len(data.terms) - 1], response=data.schema.response
        )
    added, line = Added.of(fit, elapsed(visits), solution.result.residual_df), np.array([0])
    rise = added.coefficients(line)[1][0]
    return Finding.of(
        "trend",
        added.p_value(line) < FALSE_ALARM and abs(rise) > fit.loss.unit,
        response=data.schema.response,
        direction="rises" if rise > 0 else "falls",
        size=abs(rise) * data.units.y_scale,
        time=clock.scale.name,
    )

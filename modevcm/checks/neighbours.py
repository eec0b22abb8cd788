"""Do neighbouring rows have like scores: down the table, or along the index?

Neither check applies to a fit that allows for dependence, which expects that they do.
"""

import numpy as np

from modevcm.checks.findings import Finding
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.model import levels
from modevcm.core.mode_vcm.reml import autocorrelation
from modevcm.inputs.training import Training

ALIKE = 3.4  # standard errors of autocorrelation
DETAIL = 3.8  # the same, for the scores of one term along the index


def check_row_order(solution: Solution, data: Training) -> Finding | None:
    """Autocorrelation in the order that the rows were given, unless that is the response's."""
    fit, scales, steps = solution.last, solution.scales, np.diff(data.given.y)
    if isinstance(fit.loss.working, Correlated) or steps.min() >= 0 or steps.max() <= 0:
        return None
    place = np.empty_like(solution.order)
    place[solution.order] = np.arange(len(place))
    scores = (fit.weights * fit.residuals * scales.rows)[place[scales.noisy[place]]]
    z = autocorrelation(scores, np.arange(len(scores)))
    return Finding.of("row_order", z > ALIKE, z=z)


def check_basis(solution: Solution, data: Training) -> Finding | None:
    """A term's scores agree at neighbouring values of u if its curve has missed some detail."""
    fit, u = solution.last, solution.last.design.u
    if isinstance(fit.loss.working, Correlated):
        return None
    starts = np.flatnonzero(np.append(True, u[1:] > u[:-1]))
    scores, z = fit.weights * fit.residuals, np.zeros(len(data.terms))
    for j in np.flatnonzero(np.isfinite(levels(fit.design.bases, fit.model))):
        own = scores * fit.design.X[:, j]
        own = np.add.reduceat(own, starts) if len(starts) < len(u) else own
        products = own[1:] * own[:-1]
        z[j] = products.sum() / np.sqrt(products @ products + 1e-300)
    coarse = [data.terms[j] for j in np.flatnonzero(z > max(DETAIL, 0.8 * z.max()))]
    return Finding.of("basis", coarse, terms=coarse, z=z.max())

"""Is there pseudoreplication: do rows repeat each other, exactly or nearly?

A row's *twins* are its near-replicates, with almost the same index and covariates.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.covariance import Correlated
from modevcm.core.mode_vcm.fit import Solution
from modevcm.inputs.effects import count_values
from modevcm.inputs.training import Training

NEIGHBOURS = 20  # of each row; a larger set of readings leaves none to compare with
CLOSE, APART = 0.1, 0.25  # of the last neighbour's distance: twins within, and the rest beyond
SEARCHED, PROBES = 2000, 200  # rows, at most: those among which to look, and for which
COMMON = 0.15  # the share of rows with twins that chance seldom reaches
CLEAR, STRONG = 3.5, 0.25  # the twins' excess correlation: in standard errors, and in itself


@dataclass(frozen=True)
class NearReplicates:
    """Some rows that have twins. Each has a row of both masks, whose columns are ``among``."""

    rows: Integers
    among: Integers
    twins: Mask
    others: Mask  # its neighbours that are not its twins
    crossed: bool  # whether the sets share their values, like the cells of an experiment

    def mean(self, values: Vector, of: Mask) -> Vector:
        """For each row, the mean value of its ``twins`` or its ``others``."""
        return of @ values[self.among] / of.sum(axis=1)


def slab(u: Vector, X: Matrix) -> Integers:
    """At most ``SEARCHED`` rows, from a slice of the table that keeps twins together."""
    if len(u) <= SEARCHED:
        return np.arange(len(u))
    along = X @ np.sqrt(np.arange(2, X.shape[1] + 2)) + np.pi * u
    gaps = np.abs(along - along.mean())
    # Tied rows all go or all stay, since their order may depend on the response.
    return np.flatnonzero(gaps < np.partition(gaps, SEARCHED)[SEARCHED])


def find_near_replicates(u: Vector, X: Matrix) -> NearReplicates | None:
    """The rows that stand in tight sets, well apart from the rest, if such rows are common."""
    among = slab(u, X)
    if len(among) <= NEIGHBOURS:
        return None
    settings = np.column_stack([np.sqrt(12) * u[among], X[among]])  # u runs from 0 to 1
    probes = np.linspace(0, len(among) - 1, min(PROBES, len(among))).astype(int)
    distance = cdist(settings[probes], settings)
    furthest = distance.max(axis=1)
    distance[np.arange(len(probes)), probes] = np.inf
    if np.mean(distance.min(axis=1) <= CLOSE * furthest) < COMMON:  # as in most tables
        return None
    reach = np.partition(distance, NEIGHBOURS - 1, axis=1)[:, [NEIGHBOURS - 1]]
    twins = distance <= CLOSE * reach
    count = twins.sum(axis=1)
    tight = (count > 0) & (count == np.sum(distance < APART * reach, axis=1))
    if tight.mean() < COMMON:
        return None
    sets = len(among) * np.mean(1 / (1 + count))
    others = ~twins & (distance <= reach)
    crossed = bool(count_values(settings).max() < 2 / 3 * sets)
    return NearReplicates(among[probes[tight]], among, twins[tight], others[tight], crossed)


def share_noise(found: NearReplicates, errors: Vector, leverage: Vector) -> bool:
    """Whether rows' errors are more like their twins' than like their other neighbours'.

    A smooth misfit is shared with all the neighbours, and so cancels. Ranks tame outliers.
    """
    n, ranks = len(found.among), np.zeros(len(errors))
    ranks[found.among] = np.sqrt(12) * (rankdata(errors[found.among]) - (n + 1) / 2) / n
    contrast = found.mean(ranks, found.twins) - found.mean(ranks, found.others)
    # Fitting gives independent twins of leverage h a correlation of -h / (1 - h).
    h = np.minimum(leverage[found.rows], 1 / (1 + found.twins.sum(axis=1)))
    excess = ranks[found.rows] @ contrast + np.sum(h / (1 - h))
    # Each product may be counted twice, once from either end.
    variance = 2 * np.sum(1 / found.twins.sum(axis=1) + 1 / found.others.sum(axis=1))
    return bool(excess > max(CLEAR * np.sqrt(variance), STRONG * len(found.rows)))


def are_overfitted(found: NearReplicates, leverage: Vector) -> bool:
    """Whether the fit spends over half a parameter on a set, which hides any noise it shares.

    A crossed experiment may rightly have a parameter for every cell.
    """
    spent = leverage[found.rows] + found.twins @ leverage[found.among]
    return bool(spent.mean() > 0.5 and not found.crossed)


def expects_shared_noise(covariance: Correlated) -> bool:
    """Whether the rows are a panel, or a series with tied times whose errors outlast a step."""
    visits, lasting = (
        covariance.visits,
        covariance.components.range > 2 * covariance.visits.step,
    )
    return visits.is_panel or (lasting and len(visits.times) < len(visits.rows))


def check_twins(solution: Solution) -> Finding:
    """Whether the fit may have taken several readings of one thing for several things."""
    fit, covariance = solution.last, solution.last.loss.working
    found = find_near_replicates(fit.design.u, fit.design.X)
    if found is None:
        return Finding.of("twins")
    expected = isinstance(covariance, Correlated) and expects_shared_noise(covariance)
    errors = fit.residuals / solution.scales.rows
    shared = not expected and share_noise(found, errors, fit.leverage)
    return Finding.of("twins", shared or are_overfitted(found, fit.leverage), shared=shared)


def check_repeats(data: Training) -> Finding | None:
    """Report the exact copies that were counted, or left out, as the table was read.

    A subject may well repeat a row, so with subjects only copies that were left out count.
    """
    removed = data.left_out["copy"]
    if data.given.subject is not None and not removed:
        return None
    fault = data.n_copies and ("left out" if removed else "kept")
    rows = len(data.reasons) - data.left_out["missing"]
    return Finding.of("repeats", fault, copies=data.n_copies, rows=rows)

"""Is there pseudoreplication: do rows repeat each other, exactly or nearly?

A row's *twins* are its near-replicates, with almost the same index and covariates.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from modevcm.checks.findings import Finding
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.mode_vcm.covariance import Correlated, Independence
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.robust import count_values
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
    crossed = X.shape[1] == 1 or bool(count_values(settings).max() < 2 / 3 * sets)
    return NearReplicates(among[probes[tight]], among, twins[tight], others[tight], crossed)


def shared_noise(found: NearReplicates, errors: Vector, leverage: Vector) -> float:
    """How much more rows' errors correlate with their twins' than with other neighbours'.

    The result is zero unless the excess is clear. A smooth misfit is shared with all the
    neighbours, and so cancels. Ranks tame outliers.
    """
    n, ranks = len(found.among), np.zeros(len(errors))
    ranks[found.among] = np.sqrt(12) * (rankdata(errors[found.among]) - (n + 1) / 2) / n
    contrast = found.mean(ranks, found.twins) - found.mean(ranks, found.others)
    # Fitting gives independent twins of leverage h a correlation of -h / (1 - h).
    h = np.minimum(leverage[found.rows], 1 / (1 + found.twins.sum(axis=1)))
    excess = ranks[found.rows] @ contrast + np.sum(h / (1 - h))
    # Each product may be counted twice, once from either end.
    variance = 2 * np.sum(1 / found.twins.sum(axis=1) + 1 / found.others.sum(axis=1))
    return min(excess / len(found.rows), 1.0) if excess > CLEAR * np.sqrt(variance) else 0.0


def follows_a_drift(covariance: Independence) -> bool:
    """Whether the rows were fitted as a series on a grid of times, whose errors outlast a step.

    Near-replicates at scattered times can pass for a drift too, so those do not count.
    """
    if not isinstance(covariance, Correlated) or covariance.visits.is_panel:
        return False
    gaps, step = np.diff(covariance.visits.time), covariance.visits.step
    on_a_grid = not gaps.all() or np.isclose(gaps, step).mean() > 0.5
    return bool(on_a_grid and covariance.components.range > 2 * step)


def check_twins(solution: Solution) -> Finding:
    """Whether the fit may have taken several readings of one thing for several things.

    A fit that spends over half a parameter on each set hides any noise that the set shares. A
    crossed experiment, however, may rightly have a parameter for every cell.
    """
    fit, leverage = solution.last, solution.last.leverage
    found = find_near_replicates(
        fit.design.bases.parts[0].transform(fit.design.u), fit.design.X
    )
    if found is None or follows_a_drift(fit.loss.working):
        return Finding.of("twins")
    errors = fit.loss.completed(fit.residuals) / solution.scales.rows
    if (
        not solution.visits.is_panel
        and (shared := shared_noise(found, errors, leverage)) > STRONG
    ):
        return Finding.of("twins", "shared", size=shared)
    spent = np.mean(leverage[found.rows] + found.twins @ leverage[found.among])
    return Finding.of("twins", spent > 0.5 and not found.crossed and "overfitted", size=spent)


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

"""The ways in which rows might share their noise, whether or not the user has declared any.

Each way is one arrangement of the rows into ``Visits``. ``rivals.py`` weighs them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.mode_vcm.components import Visits
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.robust import evenly_spaced

FEWEST_TIMES = 30  # with fewer, each time's own level is for the intercept's curve to follow
FEWEST_SETS = 10  # of rows that share a shock, if its variance is to be estimated
NEIGHBOURS = 20  # of a row, among which its near-replicates are sought
CLOSE, APART = 0.1, 0.25  # of the last neighbour's distance: replicates within, the rest beyond
SEARCHED, PROBES = 2000, 100  # rows, at most: those among which to look, and for which
COMMON = 0.15  # the share of rows with near-replicates that chance seldom reaches


def nearest_distances(probes: Matrix, rows: Matrix) -> Matrix:
    """The distances from each probe, itself one of the ``rows``, to its nearest other rows."""
    # These are squared distances less the probe's squared length. The least is the probe's own.
    squares = np.sort(np.vecdot(rows, rows) - 2 * probes @ rows.T)
    return np.sqrt(squares[:, 1 : NEIGHBOURS + 1] - squares[:, :1])


def near_replicates(u: Vector, X: Matrix) -> Integers:
    """Number the sets of rows that have almost the same index u and covariates X.

    A few rows are probed first. If a ``COMMON`` share of them stand in tight sets, well apart
    from their other neighbours, those sets give a radius, and any rows within that radius are
    joined. Otherwise every row is a set of its own.
    """
    settings = np.column_stack([np.sqrt(12) * u, X])  # u runs from 0 to 1
    some = settings[:SEARCHED]
    distances = nearest_distances(evenly_spaced(some, PROBES), some)
    close = distances <= CLOSE * distances[:, -1:]
    tight = close[:, 0] & np.all(close == (distances < APART * distances[:, -1:]), axis=1)
    if tight.mean() < COMMON or X.shape[1] == 1:  # along one axis, chance makes tight sets
        return np.arange(len(u))
    distinct, rows = np.unique(settings, axis=0, return_inverse=True)
    radius = 1.5 * np.quantile(distances[tight][close[tight]], 0.9)
    pairs = KDTree(distinct).query_pairs(radius, output_type="ndarray").astype(np.int32)
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    return connected_components(links)[1][rows.ravel()]


def runs_of(x: Matrix, series: Visits) -> Integers:
    """Number the runs of time over which a term's columns x stay the same, as in a month.

    The numbers follow the order of the ``series``. They are all zero if x changes within one
    time, or over half as often as it would if the rows were shuffled.
    """
    x = x[series.rows]
    changes = np.append(False, np.any(x[1:] != x[:-1], axis=1))
    if changes.mean() > 0.5 or not series.waits[changes].all():
        return np.zeros(len(x), dtype=int)
    by_chance = np.any(x != np.random.default_rng(0).permutation(x), axis=1)
    return changes.cumsum() * (changes.mean() < by_chance.mean() / 2)


def possible_groupings(
    visits: Visits, design: Design, terms: tuple[list[int], ...]
) -> Iterator[Visits]:
    """The undeclared groupings that the rows allow, given the declared ``visits``.

    The rows may form one series along their time or, if it has ties, along the index. A
    covariate's runs may act as subjects, and so may sets of near-replicates. Declared subjects
    leave only what they have in common: their dates, and the runs of those.
    """
    u, basis, n = design.u, design.bases.parts[0], len(design.u)
    time = visits.time[np.argsort(visits.rows)]
    series, by_index = Visits.along(time, "time"), Visits.along(u, "index")
    tied = (
        len(visits.times) if visits.is_panel else n
    ) / 2  # at most, if rows share their times
    if FEWEST_TIMES < len(series.times) <= (tied if visits.is_panel else n):
        yield series
    if FEWEST_TIMES < len(by_index.times) <= tied and not basis.cyclic and np.any(time != u):
        yield by_index
    runs = {(each := runs_of(design.X[:, t], series)).tobytes(): (t[0], each) for t in terms}
    for column, subject in runs.values():
        if FEWEST_SETS <= subject[-1] + 1 <= tied:
            yield replace(series, subject=subject, kind=column)
    sets = np.arange(n) if visits.is_panel else near_replicates(basis.transform(u), design.X)
    if FEWEST_SETS <= sets.max() + 1 < (1 - COMMON / 2) * n:
        by_set = Visits.along(sets.astype(float), "replicates")
        yield replace(by_set, subject=sets[by_set.rows], time=np.zeros(n))

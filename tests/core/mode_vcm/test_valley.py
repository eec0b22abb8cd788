"""The test for a valley in a density."""

import numpy as np
import pytest
from scipy import stats

from modevcm.core.mode_vcm.rounding import unrounded
from modevcm.core.mode_vcm.valley import (
    MARGIN,
    crossed_valley,
    deepest_valley,
    second_peak,
)


def valley_in(values):
    return deepest_valley(values, np.ones((1, len(values)), dtype=bool), np.array([MARGIN]))


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.uniform(-2, 4), stats.cauchy(), stats.expon(), stats.lognorm(1)]
)
def test_one_peak_seldom_shows_a_valley(law):
    assert sum(bool(valley_in(each)) for each in law.rvs((100, 600), random_state=0)) <= 3


@pytest.mark.parametrize("side", [1, -1])
def test_the_valley_lies_between_the_peaks_and_faces_the_lower(side):
    rng = np.random.default_rng(0)
    _, place, facing = valley_in(rng.normal(size=600) + side * 5 * (rng.random(600) < 0.25))
    assert facing == side and 1.5 < side * place < 4


def test_a_few_outliers_in_a_clump_are_no_peak_however_many_rows_there_are():
    rng = np.random.default_rng(0)
    noise, chance = rng.normal(size=4000), rng.random(4000)
    assert not valley_in(noise + 12 * (chance < 0.025))
    assert valley_in(noise + 12 * (chance < 0.06))


def test_the_gaps_of_a_grid_are_no_valleys():
    values = np.random.default_rng(0).normal(size=3000).round()
    assert valley_in(values) and not valley_in(unrounded(values, 1.0))
    assert np.array_equal(unrounded(values, 1.0).round(), values)


@pytest.mark.parametrize("column", [0, 2])
def test_a_peak_in_part_of_the_rows_is_found_where_the_pool_hides_it(column):
    rng, n = np.random.default_rng(0), 2000
    u, X = np.sort(rng.random(n)), np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    there = X[:, column] > 0.8 if column else u > 0.75
    errors = np.where(there, rng.normal(rng.choice([-1.2, 1.2], n), 0.4), rng.normal(size=n))
    assert not valley_in(errors)
    found = second_peak(u, X, errors, np.ones(n), np.arange(n), 1.0)
    assert found.column == column and there[found.rows].mean() > 0.95
    assert found.share == pytest.approx(0.5, abs=0.1)


def test_a_valley_that_the_fit_crosses_is_seen_from_the_middle_of_the_term():
    rng, rows = np.random.default_rng(0), np.arange(800)
    u = np.sort(rng.random(800))
    share = stats.logistic.cdf(6 * u - 3)
    effect, upper = 7 * stats.logistic.cdf(12 * u - 6), rng.random(800) < share
    errors = 7 * upper + rng.normal(0, 1 + upper) - effect
    found = crossed_valley(errors, effect[:, None], rows, 1.0)
    assert len(set(upper[found.rows])) == 1 and 0.05 < found.share < 0.15


@pytest.mark.parametrize("law", [stats.cauchy(), stats.uniform(-4, 8), stats.expon(0, 3)])
def test_a_jump_in_the_mode_is_no_valley_that_is_crossed(law):
    effect, samples = (
        np.repeat([[0.0], [5.0]], 400, axis=0),
        law.rvs((100, 800), random_state=0),
    )
    assert sum(bool(crossed_valley(each, effect, np.arange(800), 1.0)) for each in samples) <= 2

"""The highest peak and the shortest set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from modevcm.core.multi_mode.sets import branch_intervals, merge_overlaps, peak_heights

NORMAL = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)


def test_the_heights_are_in_proportion_to_the_densities_at_the_modes():
    shares, spreads = np.array([[0.3], [0.7]]), np.array([[0.2], [1.0]])
    heights = peak_heights(shares, spreads, [NORMAL, 2 * NORMAL], 0)
    densities = shares * stats.norm.pdf(0, scale=spreads * [[1], [2]])
    assert_allclose(heights / heights.sum(), densities / densities.sum())


@pytest.mark.parametrize("share", [0.5, 0.8, 0.99])
def test_the_set_is_the_highest_density_region_of_two_far_normals(share):
    shares, spreads = np.array([share, 1 - share]), np.array([1.0, 0.6])

    def reach(cut):
        return np.sqrt(np.maximum(2 * np.log(shares / spreads / cut), 0))

    cut = optimize.brentq(lambda c: shares @ (2 * stats.norm.cdf(reach(c)) - 1) - 0.9, 1e-9, 9)
    centres = np.array([[0.0], [50.0]])
    ends = branch_intervals(shares[:, None], centres, spreads[:, None], [NORMAL] * 2, 0, 0.9)
    lower, upper = (ends - centres) / spreads[:, None]
    held = np.nan_to_num(stats.norm.cdf(upper) - stats.norm.cdf(lower))[:, 0]
    assert shares @ held == pytest.approx(0.9, abs=0.003)
    assert np.nansum(spreads * (upper - lower)[:, 0]) == pytest.approx(
        2 * spreads @ reach(cut), rel=0.015
    )
    assert_array_equal(np.isnan(lower[:, 0]), reach(cut) == 0)


@pytest.mark.parametrize("gap", [0, 1, 2, 3, 4])
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_branches_that_overlap_get_the_level_and_no_more(gap, level):
    shares, centres, spreads = np.array([[[0.7], [0.3]], [[0], [gap]], [[1], [2]]])
    ends = branch_intervals(shares, centres, spreads, [NORMAL] * 2, 0, level)
    lower, upper = stats.norm.cdf(np.array(merge_overlaps(*ends, shares)), centres.T, spreads.T)
    assert np.nansum((upper - lower) * shares.T) == pytest.approx(level, abs=0.012)


@given(st.integers(0, 1000))
def test_merging_keeps_the_set_and_leaves_no_overlap(seed):
    rng = np.random.default_rng(seed)
    lower = np.where(rng.random((3, 20)) < 0.2, np.nan, rng.uniform(0, 6, (3, 20)))
    upper, grid = lower + rng.uniform(0, 3, (3, 20)), np.linspace(0, 9, 200)[:, None, None]
    low, high = merge_overlaps(lower, upper, rng.random((3, 20)))
    before = ((lower <= grid) & (grid <= upper)).any(axis=1)
    assert_array_equal(((low <= grid) & (grid <= high)).sum(axis=1), before)

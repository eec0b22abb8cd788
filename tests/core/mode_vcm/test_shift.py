"""The disagreement of two kernels, and the shift from a wide kernel's peak to the mode."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from modevcm.core.mode_vcm.bandwidth import Kernel
from modevcm.core.mode_vcm.robust import robust_scale
from modevcm.core.mode_vcm.shift import (
    COMMON,
    disagreeing_features,
    disagreement,
    feature_matrix,
    feature_sums,
    peak_shift,
    thresholds,
)
from tests.core.mode_vcm.test_bandwidth import GAMMA, ideal, top


def common_shift(errors, wide=2.0, step=0.0, h=None):
    """The shift of all rows alike, and its standard error."""
    unit, ones = robust_scale(errors), np.ones((len(errors), 1))
    h = h or 0.9 * unit * len(errors) ** (-1 / 7)
    coef, root = peak_shift(errors, ones, h, Kernel(unit, wide, step))
    return coef[0], abs(root[0, 0])


def features_of(errors, X, u):
    B, centred = np.column_stack([u**0, np.sqrt(12) * (u - 0.5)]), errors - top(errors, 3.0)
    return disagreeing_features(centred, 1.0, 3.0, X, B, np.ones(len(u)), 1.0)


def table(seed, n=1500):
    rng = np.random.default_rng(seed)
    return rng, np.column_stack([np.ones(n), rng.choice([-1, 1], (n, 3))]), rng.random(n)


def test_the_slopes_are_those_of_the_gaps_and_average_zero():
    errors = ideal(GAMMA) - 0.7
    gaps, slopes = disagreement(errors, 0.8, 2.0)
    assert slopes.sum() == pytest.approx(0, abs=1e-9)
    assert_allclose(np.gradient(gaps, errors)[50:-50], slopes[50:-50], atol=1e-3)


def test_the_sums_are_those_of_the_features_columns():
    rng, X, u = table(0, 30)
    B, scale, values = np.column_stack([u**0, u]), rng.uniform(1, 2, 30), rng.normal(size=30)
    every = tuple(np.ndindex(4, 2, 2))
    expected = values @ feature_matrix(every, X, B, scale)
    assert_allclose(feature_sums(X, B, scale, values, 1).ravel(), expected)


def test_the_thresholds_share_the_chance_of_a_false_alarm():
    chances = stats.chi2(1).sf(thresholds(0.02, np.array([1.0, 1.0, 2.0])))
    assert_allclose(chances, [0.005, 0.005, 0.01])


@pytest.mark.parametrize("law", [stats.norm(), stats.cauchy(), GAMMA])
def test_noise_of_one_shape_seldom_disagrees_along_a_term(law):
    found = [features_of(law.rvs(1500, random_state=s), *table(s)[1:]) for s in range(100)]
    assert sum(len(each) > 1 for each in found) <= 5
    assert sum(COMMON in each for each in found) in (
        range(100, 101) if law is GAMMA else range(6)
    )


@pytest.mark.parametrize(("along", "feature"), [("a covariate", (2, 0)), ("the index", (0, 1))])
def test_the_term_that_the_skew_follows_is_found(along, feature):
    rng, X, u = table(1)
    side = X[:, 2] if along == "a covariate" else np.sign(u - rng.random(1500))
    errors = side * (GAMMA.rvs(1500, random_state=rng) - top(ideal(GAMMA), 3.0))
    assert features_of(errors, X, u)[1][:2] == feature


def test_the_shift_closes_in_on_the_mode_as_the_sample_grows():
    left = []
    for n in (500, 20_000):
        errors = ideal(GAMMA, n)
        wide = top(errors, 2.0)
        assert wide > 0.7
        left.append(abs(wide + common_shift(errors - wide)[0]))
    assert left[1] < left[0] / 2 < 0.05


def test_each_arm_gets_its_own_shift():
    errors, arm = ideal(GAMMA, 5000) - top(ideal(GAMMA), 2.0), np.repeat([0.0, 1.0], 5000)
    both, F = np.append(ideal(stats.norm(), 5000), errors), np.column_stack([arm**0, arm])
    coef, _ = peak_shift(both, F, 0.3, Kernel(1.0, 2.0))
    assert_allclose(coef, [0, -top(ideal(GAMMA), 2.0)], atol=0.03)


def test_the_shifts_standard_error_matches_its_spread_over_samples():
    samples = GAMMA.rvs((100, 2000), random_state=1) - top(ideal(GAMMA), 2.0)
    shifts, errors = np.transpose([common_shift(each) for each in samples])
    for_bias = shifts * (0.9 * 2000 ** (-1 / 7)) ** 2  # what it adds for the term in h⁴
    assert np.sqrt(np.median(errors**2 - for_bias**2)) == pytest.approx(shifts.std(), rel=0.25)


@given(st.floats(1e-3, 1e3), st.sampled_from([-1, 1]))
def test_the_shift_follows_the_unit_and_the_sign_of_the_errors(unit, sign):
    errors = ideal(GAMMA) - 0.75
    shift, error = common_shift(errors)
    assert shift < 0
    expected = sign * unit * shift, unit * error
    assert common_shift(sign * unit * errors, 2 * unit) == pytest.approx(expected)


def test_the_shift_allows_for_the_smoothing_that_rounding_does():
    signal = np.random.default_rng(2).uniform(0, 9, 20_000)
    errors = np.round(signal + ideal(stats.gamma(3, loc=-2), 20_000)) - signal
    allowed, ignored = (top(errors, 2.0) + common_shift(errors, 2.0, s, 0.5)[0] for s in (1, 0))
    assert abs(allowed) < abs(ignored)

"""The choices made before each round: the unit of y, the bandwidth and the knots."""

import numpy as np
import pytest

from modevcm.core.knots import candidate_sizes, first_trials, later_trials
from modevcm.core.labels import CONSTANT, VARYING, ZERO
from modevcm.core.problem import Problem, rescale
from modevcm.core.settings import Settings

ALL_VARYING = np.full(6, VARYING)


@pytest.mark.parametrize(
    ("n", "sizes"), [(300, list(range(5, 12))), (65, [5, 6]), (35, [3]), (15, [2])]
)
def test_sizes_are_limited_by_the_rows(draw, n, sizes):
    assert candidate_sizes(Problem(*draw(n=n)), ALL_VARYING) == sizes


def test_sizes_are_limited_by_the_distinct_index_values(draw):
    u, X, y = draw()
    assert candidate_sizes(Problem(np.round(2 * u) / 2, X, y), ALL_VARYING) == [3]


def test_a_fixed_number_of_knots_is_the_only_candidate(draw):
    assert candidate_sizes(Problem(*draw(), Settings(n_knots=9)), ALL_VARYING) == [13]


@pytest.mark.parametrize("k", [1, 3, 4])
def test_both_criteria_find_the_knots_of_a_true_spline(draw, k):
    u, X, _ = draw(n=1000)
    knots = np.arange(1, k + 1) / (k + 1)
    curve = np.abs(u[:, None] - knots) ** 3 @ (-1.0) ** np.arange(k) * 30 * k**2
    noise = np.random.default_rng(5).standard_normal(1000)
    problem = Problem(u, X, curve * (1 + X[:, 1]) + noise, bandwidth=1.3)
    labels = np.array([VARYING, VARYING, CONSTANT, ZERO, ZERO, ZERO])
    first = min(first_trials(problem, ALL_VARYING))
    later = min(later_trials(problem, labels, first.residuals))
    assert first.size == later.size == k + 4
    assert np.std(later.residuals - noise) < 0.25


def test_the_unit_is_the_residual_scale_corrected_for_the_parameters(draw):
    residuals = np.random.default_rng(0).standard_normal(300)
    problem = rescale(Problem(*draw()), 3 * residuals, edf=1)
    assert problem.unit == pytest.approx(3 * np.linalg.norm(residuals) / np.sqrt(299))
    assert problem.bandwidth == pytest.approx(0.5 * 1.02**50)
    assert problem.bandwidth_at_end


def test_a_fixed_bandwidth_is_in_the_units_of_y(draw):
    problem = rescale(Problem(*draw(), Settings(bandwidth=0.8)), np.full(300, 4.0), edf=0)
    assert (problem.unit, problem.bandwidth, problem.bandwidth_at_end) == (4, 0.2, False)

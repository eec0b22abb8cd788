"""The outer iteration: its answer, and its rules for stopping."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modevcm.core.labels import CONSTANT, VARYING, ZERO
from modevcm.core.problem import Problem
from modevcm.core.settings import Settings, baseline_settings
from modevcm.core.two_step import run_round, settled, two_step

TRUTH = [VARYING, VARYING, CONSTANT, CONSTANT, ZERO, ZERO]
METHODS = {"VCEM": Settings(), "L1": baseline_settings(False), "L2": baseline_settings(True)}
each_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


@each_method
def test_the_labels_and_the_coefficients_are_recovered(draw, settings):
    fit, _ = two_step(*draw(n=1000), settings)
    u = np.linspace(0.1, 0.9, 9)
    truth = np.broadcast_arrays(np.sin(2 * np.pi * u), 4 * u - 1, 2, 0.6, 0, 0)
    assert fit.converged
    assert list(fit.labels) == TRUTH
    assert_allclose(fit.coef_at(u).T, truth, atol=0.2)


@each_method
def test_the_fit_follows_the_unit_of_y_and_the_order_of_rows_and_columns(draw, settings):
    u, X, y = draw()
    rows, columns = np.random.default_rng(1).permutation(len(y)), [0, 4, 2, 5, 1, 3]
    fit, _ = two_step(u, X, y, settings)
    other, _ = two_step(u[rows], X[rows][:, columns], -40 * y[rows], settings)
    assert_allclose(other.coef_at(u), -40 * fit.coef_at(u)[:, columns], atol=1e-5)


@each_method
def test_data_without_noise_is_fitted_exactly_and_left_unchanged(draw, settings):
    u, X, _ = draw()
    data = u, X, u**2 + (4 * u - 1) * X[:, 1] + 2 * X[:, 2] + 0.6 * X[:, 3]
    before = np.column_stack(data)
    fit, _ = two_step(*data, settings)
    assert list(fit.labels) == TRUTH
    assert_allclose(np.sum(X * fit.coef_at(u), axis=1), data[2], atol=1e-5)
    assert_array_equal(np.column_stack(data), before)


def test_no_penalty_and_a_huge_bandwidth_give_least_squares(draw):
    u, X, y = draw()
    fit, _ = two_step(u, X, y, Settings(n_knots=0, bandwidth=1e6, lambda1=0, lambda2=0))
    cubics = np.hstack([X * u[:, None] ** power for power in range(4)])
    expected = cubics @ np.linalg.lstsq(cubics, y)[0]
    assert_allclose(np.sum(X * fit.coef_at(u), axis=1), expected, atol=1e-7)


def test_a_zero_can_come_back_but_a_varying_part_cannot(draw):
    labels = np.array([VARYING, CONSTANT, ZERO, ZERO, ZERO, ZERO])
    result = run_round(Problem(*draw(), bandwidth=2.0), labels, 5, None)
    assert list(result.labels[1:3]) == [CONSTANT, CONSTANT]


A, B, C = (5, [2, 2, 1]), (5, [2, 1, 1]), (5, [2, 1, 0])
A_WITH_MORE_KNOTS = (6, [2, 2, 1])


@pytest.mark.parametrize(
    ("states", "answer"),
    [
        ([A], None),
        ([A, B, C], None),
        ([A, A_WITH_MORE_KNOTS], None),
        ([C, A, A], 2),  # a fixed point: its latest fit
        ([A, B, A], 1),  # a cycle: its smallest member
        ([B, A, B], 2),
        ([C, A, B, A_WITH_MORE_KNOTS, A], 2),  # C is smaller, but not in the cycle
    ],
)
def test_the_iteration_stops_on_a_repeat(states, answer):
    rounds = [
        SimpleNamespace(size=q, labels=labels, edf=q * labels.count(2) + labels.count(1), at=i)
        for i, (q, labels) in enumerate(states)
    ]
    assert settled(rounds) is (None if answer is None else rounds[answer])


def test_reaching_the_round_limit_is_reported(draw):
    fit, rounds = two_step(*draw(), Settings())
    assert fit.converged and len(rounds) > 1
    cut, fewer = two_step(*draw(), replace(Settings(), max_rounds=len(rounds) - 1))
    assert not cut.converged
    assert len(fewer) == len(rounds) - 1
    assert_array_equal(cut.gamma, rounds[-2].gamma)

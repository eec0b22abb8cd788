"""The walk over λ, and the choice among its fits."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from modevcm.core.labels import CONSTANT, VARYING, read_labels
from modevcm.core.path import choose_lambda, walk
from modevcm.core.problem import Problem
from modevcm.core.settings import Settings, baseline_settings
from modevcm.core.two_step import step_one, step_two

METHODS = {"VCEM": Settings(), "L1": baseline_settings(False), "L2": baseline_settings(True)}


def both_steps(data, settings):
    problem = Problem(*data, settings, bandwidth=1.2)
    first = step_one(problem, np.full(6, VARYING), 5, None)
    return first, step_two(problem, choose_lambda(first, None).gamma)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(5))
def test_stopping_early_finds_the_best_of_the_whole_walk(draw, method, seed):
    for step in both_steps(draw(seed), METHODS[method]):
        best, chosen = min(walk(step), key=lambda fit: fit.sic), choose_lambda(step, None)
        assert (chosen.lam, chosen.sic) == (best.lam, best.sic)


@pytest.mark.parametrize("method", METHODS)
def test_the_walk_goes_from_every_term_to_none_and_a_zero_stays_zero(draw, method):
    for step in both_steps(draw(), METHODS[method]):
        path = list(walk(step))
        alive = np.array([fit.gamma[step.penalised] != 0 for fit in path], dtype=int)
        assert path[0].lam == 0
        assert np.diff([fit.lam for fit in path]).min() > 0
        assert alive[0].all() and not alive[-1].any()
        assert np.diff(alive, axis=0).max() == 0
        assert path[-1].gamma[step.free & ~step.penalised].all()


def test_the_walk_ends_at_the_largest_lambda_allowed(draw):
    _, step = both_steps(draw(), Settings())
    expected = [fit.lam for fit in walk(step) if fit.lam <= 0.01]
    assert [fit.lam for fit in walk(step, 0.01)] == expected
    assert 1 < len(expected) < len(list(walk(step)))


def test_each_varying_part_has_lambda_over_its_unpenalised_norm(draw):
    step, _ = both_steps(draw(), Settings())
    pilot = np.linalg.lstsq(step.loss.design, step.loss.y)[0].reshape(6, 5)
    expected = np.zeros((6, 5))
    expected[1:, 1:] = 0.3 / np.linalg.norm(pilot[1:, 1:], axis=1, keepdims=True)
    assert_allclose(step.penalty(0.3).lam, expected.ravel(), rtol=1e-6)


def test_only_the_l1_norm_drops_part_of_a_group(draw):
    kept = {}
    for method in ("L1", "L2"):
        step, _ = both_steps(draw(), METHODS[method])
        kept[method] = {n for fit in walk(step) for n in (fit.gamma[:, 1:] != 0).sum(axis=1)}
    assert kept == {"L1": {0, 1, 2, 3, 4}, "L2": {0, 4}}


@pytest.mark.parametrize(("printed", "edf"), [(False, 2 * 5 + 4), (True, 2 + 4)])
def test_a_fixed_lambda_is_used_and_scored_by_the_formula(draw, printed, edf):
    step, _ = both_steps(draw(), replace(Settings(), printed_edf=printed))
    fit = choose_lambda(step, 0.02)
    Q = stats.norm.pdf(step.loss.y - step.loss.design @ fit.gamma.ravel(), scale=1.2).sum()
    assert fit.lam == 0.02
    assert list(read_labels(fit.gamma)) == [VARYING] * 2 + [CONSTANT] * 4
    assert fit.sic == pytest.approx(-np.log(Q) + 0.5 * np.log(300) / 300 * edf)

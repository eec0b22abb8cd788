"""The working covariance, against the n by n matrix that it never builds."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from modevcm.core.adaptive.dependence import Dependence, Visits
from modevcm.core.adaptive.design import Design
from modevcm.core.adaptive.discover import autocorrelation
from modevcm.core.adaptive.likelihood import choose_dependence, marginal_likelihood
from modevcm.core.adaptive.search import Model, overstatement
from modevcm.core.adaptive.working import Working
from modevcm.simulation.dependent import autoregression

FULL = Dependence(white=0.3, drift=0.5, memory=0.2, level=0.6, tilt=-0.2, slope=0.4)
KINDS = [FULL, replace(FULL, drift=0), replace(FULL, level=0, tilt=0, slope=0), Dependence()]


def some_visits(rng, n=40, subjects=6):
    """Unsorted rows, with tied times, gaps, and often a subject with a single visit."""
    visits = Visits.of(rng.integers(0, subjects, n), rng.integers(0, 15, n) / 14, rng.random(n))
    return visits.only(np.ones(n, dtype=bool), rng.uniform(0.5, 2, n))


def dense(dependence, visits):
    v, wait = 2 * visits.place - 1, abs(np.subtract.outer(visits.time, visits.time))
    first, second = dependence.level + dependence.tilt * v, dependence.slope * v
    shared = np.outer(first, first) + np.outer(second, second)
    shared += dependence.drift * np.exp(-wait / dependence.memory)
    same = np.equal.outer(visits.subject, visits.subject)
    return same * shared + np.diag(dependence.white * visits.noisiness)


@given(st.integers(0, 1000), st.sampled_from(KINDS), st.sampled_from([1, 6, 60]))
def test_the_solve_and_the_determinant_are_those_of_the_dense_matrix(seed, kind, subjects):
    rng = np.random.default_rng(seed)
    visits, values = some_visits(rng, subjects=subjects), rng.normal(size=(3, 40))
    solved, log_det = kind.solve(visits, values)
    assert_allclose(solved, np.linalg.solve(dense(kind, visits), values.T).T, atol=1e-9)
    assert log_det == pytest.approx(np.linalg.slogdet(dense(kind, visits))[1])


@pytest.fixture
def parts():
    """A working model with one outlier, its columns, Π, and the covariance of the others."""
    rng = np.random.default_rng(0)
    precision = rng.uniform(0.5, 2, 40) * (np.arange(40) != 7)
    visits = some_visits(rng).only(precision > 0, rng.uniform(0.5, 2, 40))
    X = rng.normal(size=(40, 3))
    Pi = Design(X, np.ones((40, 1))).columns(np.ones((3, 1), dtype=bool))
    scale = (precision[visits.rows] * visits.noisiness) ** -0.5
    covariance = np.outer(scale, scale) * dense(FULL, visits)
    return Working(FULL, visits, precision), Pi, X[visits.rows], covariance


def test_the_marginal_likelihood_is_a_normal_density(parts):
    working, Pi, X, covariance = parts
    z, prior = np.random.default_rng(1).normal(size=40), np.array([0.5, 1, 4])
    law = stats.multivariate_normal(cov=covariance + X / prior @ X.T)
    constant = np.log(working.root).sum() - 39 / 2 * np.log(2 * np.pi)
    ours = marginal_likelihood(working, Pi, z, prior)(FULL) + constant
    assert ours == pytest.approx(law.logpdf(z[working.visits.rows]))


def test_the_equations_and_the_scores_are_those_of_generalised_least_squares(parts):
    working, Pi, X, covariance = parts
    rows, errors = working.visits.rows, np.random.default_rng(1).normal(size=40)
    gram, moment = working.equations(Pi, np.zeros(40), working.precision * errors, 1.0)
    assert_allclose(gram, X.T @ np.linalg.solve(covariance, X))
    each = X.T * np.linalg.solve(covariance, errors[rows])
    assert_allclose(moment, each.sum(axis=1))
    sums = np.array([each[:, working.visits.subject == s].sum(axis=1) for s in range(6)])
    scores = working.scores(Pi, working.precision * errors)
    assert_allclose(scores @ scores.T, 6 * np.cov(sums.T))


def test_the_likelihood_recovers_a_drift_under_white_noise():
    rng, n = np.random.default_rng(0), 5000
    visits = Visits.of(np.zeros(n, dtype=int), np.arange(n) / n, np.zeros(n))
    z = 0.8 * autoregression(n, [np.exp(-1 / 10)], rng) + 0.6 * rng.normal(size=n)
    Pi = Design(np.ones((n, 1)), np.ones((n, 1))).columns(np.ones((1, 1), dtype=bool))
    likelihood = marginal_likelihood(
        Working(Dependence(), visits, np.ones(n)), Pi, z, np.ones(1)
    )
    found, _ = choose_dependence(likelihood, visits)
    assert_allclose([found.white, found.drift, n * found.memory], [0.36, 0.64, 10], rtol=0.2)
    assert found.redundancy(visits) == pytest.approx(1 + 0.64**2 * 9, rel=0.3)


def test_autocorrelation_is_a_z_statistic_with_or_without_ties():
    rng = np.random.default_rng(0)
    for times in (np.arange(400.0), np.arange(400) // 4 * 1.0):
        visits = Visits.of(np.zeros(400, dtype=int), times, times)
        free = [autocorrelation(visits, rng.normal(size=400), 1) for _ in range(200)]
        assert 0.005 < np.mean(np.array(free) > 2) < 0.12
        assert autocorrelation(visits, autoregression(400, [0.5], rng), 1) > 6


def test_overstatement_is_the_scores_variance_over_the_information_but_never_below_one():
    model = Model(np.array([1, 0, 0]), np.ones((3, 2)), np.zeros((3, 3)))
    clusters = np.diag(np.sqrt(10 * np.array([9, 9, 4, 2.5, 0.2, 0.2])))
    assert_allclose(overstatement(10 * np.eye(6), clusters, model), [[1, 4, 1], [1, 2.5, 1]])

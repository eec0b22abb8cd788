from types import SimpleNamespace

import numpy as np
import pytest

from modevcm import BSE, VCEM
from modevcm.simulation import Sample, paper_sample, score


def stand_in(sample, labels=(), shifts=()):
    """A fit that knows the modal truth, but for these labels and shifts of curves."""
    effects = sample.effects
    effects.update(dict(labels))

    def coef_at(u):
        curves = sample.coef_at(u)
        return curves.assign(**{name: curves[name] + f(u) for name, f in dict(shifts).items()})

    return SimpleNamespace(effects_=effects, coef_at=coef_at)


def test_the_truth_scores_as_the_oracle():
    sample = paper_sample(2, 30)
    assert score(sample, stand_in(sample)) == (3, 3, 24, 0.0)


def test_only_correct_labels_count():
    sample = paper_sample(1, 10)
    wrong = {"x1": "constant", "x3": "zero", "x4": "varying", "x9": "constant"}
    assert score(sample, stand_in(sample, wrong))[:3] == (1, 0, 5)


def test_curve_error_is_a_sum_of_mean_squares_without_the_intercept():
    sample = paper_sample(1)
    shifts = {"intercept": lambda u: 9.0, "x1": lambda u: 0.5, "x7": lambda u: u - 0.5}
    expected = 0.5**2 + 0.95**2 / 12  # the variance of a uniform on [0.025, 0.975]
    assert score(sample, stand_in(sample, (), shifts)).curve_mse == pytest.approx(
        expected, 0.01
    )


def test_each_method_is_scored_against_what_it_estimates():
    sample = paper_sample(1, 4, case=4, n=1000)
    for estimator, modal in [(BSE(), False), (VCEM(), True)]:
        fit = estimator.fit(sample.X, sample.y)
        assert score(sample, fit) == score(sample, fit, modal)
        assert score(sample, fit).curve_mse < 0.3 < score(sample, fit, not modal).curve_mse


def test_a_sample_of_ones_own_can_be_scored_in_any_column_order():
    X = paper_sample(1, 4).X.iloc[:, :3].set_axis(["t", "dose", "age"], axis=1)
    truth = (1.0, lambda u: 4 * u, 0.0)
    y = 1 + 4 * X["t"] * X["dose"] + np.random.default_rng(0).normal(0, 0.1, len(X))
    result = score(Sample(X, y, truth, truth), BSE(index="t").fit(X.iloc[:, ::-1], y))
    assert result[:3] == (1, 0, 1)
    assert result.curve_mse < 1e-3


def test_a_fit_to_other_covariates_is_refused():
    with pytest.raises(ValueError, match="other covariates"):
        score(paper_sample(1, 10), stand_in(paper_sample(1, 5)))

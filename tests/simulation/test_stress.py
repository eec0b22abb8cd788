"""The stress designs are what they say they are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from modevcm.simulation.stress import STRESS_DESIGNS, stress_sample

N = 20_000
GRID = np.linspace(0, 1, 101)


def large(design, modal=True):
    """A large sample's X, and y less the regression function that the sample states."""
    sample = stress_sample(design, N, seed=1)
    alpha = sample.coef_at(sample.X["u"], modal).to_numpy()
    signal = alpha[:, 0] + np.sum(alpha[:, 1:] * sample.X.to_numpy()[:, 1:], axis=1)
    return sample.X, sample.y.to_numpy() - signal


def follows(values, cdf):
    return stats.kstest(values, cdf).pvalue > 0.001


@pytest.mark.parametrize("design", STRESS_DESIGNS)
def test_a_seed_fixes_the_sample(design):
    one, again, other = (stress_sample(design, 60, seed) for seed in (3, 3, 4))
    assert list(one.X) == ["u", *(f"x{j}" for j in range(1, 13))]
    assert len(one.X) == len(one.y) == 60
    assert one.X["u"].between(0, 1).all()
    pd.testing.assert_frame_equal(one.X, again.X)
    assert one.y.equals(again.y)
    assert not one.y.equals(other.y)


@pytest.mark.parametrize("design", STRESS_DESIGNS)
def test_the_labels_describe_the_coefficients(design):
    sample = stress_sample(design, 10)
    alpha = sample.coef_at(GRID).drop(columns="intercept")
    labels = np.select([alpha.nunique() > 1, alpha.any()], ["varying", "constant"], "zero")
    assert list(sample.effects) == list(labels)
    counts = {"zero": 12} if design == "no_signal" else {"zero": 6, "varying": 3, "constant": 3}
    assert sample.effects.value_counts().to_dict() == counts


def test_there_is_a_weak_constant_and_a_weak_curve():
    alpha = stress_sample("normal", 10).coef_at(GRID)
    assert_allclose(alpha["x8"], 1 / 3)
    assert np.ptp(alpha["x4"]) == pytest.approx(2)


def test_the_index_is_uniform_and_neighbouring_covariates_are_correlated():
    X, _ = large("normal")
    assert follows(X["u"], stats.uniform.cdf)
    lags = np.abs(np.subtract.outer(range(12), range(12)))
    assert_allclose(X.drop(columns="u").cov(), 0.5**lags, atol=0.04)


def lifted_cdf(e):
    lifts = np.linspace(5, 12, 141)
    return 0.8 * stats.norm.cdf(e) + 0.2 * stats.norm.cdf(e[:, None] - lifts).mean(axis=1)


@pytest.mark.parametrize(
    ("design", "cdf"),
    [
        ("normal", stats.norm.cdf),
        ("cauchy", stats.cauchy.cdf),
        ("outliers", lifted_cdf),
        ("skewed", stats.gamma(2, loc=-1).cdf),  # whose mode is zero
        ("uneven_index", stats.norm.cdf),
        ("no_signal", stats.norm.cdf),
    ],
)
def test_the_noise_has_its_stated_law(design, cdf):
    assert follows(large(design)[1], cdf)


@pytest.mark.parametrize(
    ("design", "above_mode"),
    [("normal", 0), ("outliers", 1.7), ("skewed", 1), ("no_signal", 0)],
)
def test_the_stated_mean_is_the_mean(design, above_mode):
    about_mode, about_mean = (large(design, modal)[1] for modal in (True, False))
    assert_allclose(about_mode - about_mean, above_mode, atol=1e-12)
    assert abs(about_mean.mean()) < 3.5 * stats.sem(about_mean)


def test_uneven_noise_grows_with_the_index_and_with_x5():
    X, noise = large("uneven_noise")
    assert follows(noise / (0.4 + 1.2 * X["u"]) / np.exp(X["x5"] / 2), stats.norm.cdf)
    follows_column = X.corrwith(pd.Series(np.log(np.abs(noise))))
    assert list(follows_column.nlargest(2).index) == ["x5", "u"]


def test_the_uneven_index_comes_with_binary_and_long_tailed_covariates():
    X, _ = large("uneven_index")
    assert follows(X["u"], stats.truncexpon(4, scale=1 / 4).cdf)
    assert_allclose(X.loc[:, X.isin([0, 1]).all()].mean(), [0.5, 0.31, 0.1], atol=0.015)
    assert (X[["x1", "x3", "x6", "x12"]].kurt() > 10).all()


def test_leverage_misrecords_three_covariates_and_leaves_y_alone():
    clean, bad = (stress_sample(design, N, seed=1) for design in ("normal", "leverage"))
    assert bad.y.equals(clean.y)
    excess = bad.X - clean.X
    excess = excess.loc[excess.any(axis=1), excess.any()]
    assert list(excess) == ["x1", "x3", "x6"]
    assert len(excess) / N == pytest.approx(0.05, abs=0.005)
    assert follows(excess.to_numpy().ravel(), stats.uniform(5, 4).cdf)


def test_an_unknown_design_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"one of .*'cauchy'.* not 'Cauchy'"):
        stress_sample("Cauchy")

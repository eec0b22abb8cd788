"""Bends and a trend under a cycle, which the evidence finds unasked."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mode_tables import one_peak_sample
from numpy.testing import assert_allclose

from modevcm import FitWarning, ModeVCM, MultiModeVCM
from modevcm.core.mode_vcm.basis import bend_basis

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")


def table(n=500, seed=0):
    """An index, an idle covariate w that follows the index, and x, whose effect is 1."""
    rng = np.random.default_rng(seed)
    u = rng.random(n)
    X = pd.DataFrame({"u": u, "w": 4 * u - 2 + rng.normal(size=n), "x": rng.normal(size=n)})
    return rng, X, np.sin(3 * u) + X["x"] + rng.normal(size=n)


def titles(fit):
    found = [" ".join(axes.get_title().split()) for axes in fit.plot().axes]
    plt.close("all")
    return found


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([3, 4, 7, 1000]), st.floats(0.1, 2.5))
def test_a_bend_is_orthogonal_to_a_line_and_is_held_beyond_its_range(seed, values, spread):
    rng = np.random.default_rng(seed)
    x, weights = rng.choice(rng.lognormal(0, spread, values), 200), rng.random(200)
    basis = bend_basis(x[:, None], 0, weights)
    assert_allclose(weights * [x**0, x / x.std()] @ basis(x)[:, 1:] / 200, 0, atol=1e-6)
    assert_allclose(basis(np.array([x.max() + 5])), basis(np.array([x.max()])))


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
def test_a_bend_is_not_taken_for_variation_and_a_line_is_not_taken_for_a_bend():
    curved = false = 0
    for seed in range(20):
        _, X, y = table(seed=seed)
        fit = ModeVCM().fit(X, y + 0.4 * X["w"] ** 2)
        curved += fit.effects_["w"] == "curved" and fit.bends_["w"]
        false += (
            fit.bends_["x"] + ModeVCM().fit(X, y + X["w"] * np.cos(4 * X["u"])).bends_.sum()
        )
    assert curved >= 18 and false <= 1


def test_a_found_bend_is_a_declared_one():
    _, X, y = table()
    found, declared = (
        ModeVCM(effects=effects).fit(X, y + 0.4 * X["w"] ** 2)
        for effects in (None, {"w": "curved"})
    )
    assert_allclose(found.predict(X), declared.predict(X), atol=0.05)
    assert found.checks_.loc["bend", "passed"] and "'w'" in found.checks_.loc["bend", "finding"]
    assert found.anova().loc["w", "p_effect"] < 1e-10 < found.anova().loc["w", "p_varying"]
    assert titles(found) == ["y: mode at typical covariates", "w: curved", "x: constant"]


def test_a_covariate_may_both_bend_and_vary():
    _, X, y = table(2000)
    y += 0.4 * X["w"] ** 2 + 2 * np.cos(5 * X["u"]) * X["w"]
    fit, w = ModeVCM().fit(X, y), np.array([-1.5, 0, 1.5])
    assert fit.effects_["w"] == "varying" and fit.bends_.to_dict() == {"w": True, "x": False}
    for u in (0.35, 0.6):
        effect = fit.curve_of("w", w, at=u)["estimate"]
        assert_allclose(np.diff(effect), np.diff(0.4 * w**2 + 2 * np.cos(5 * u) * w), atol=0.3)
        new = pd.DataFrame({"u": u, "w": w, "x": 0.0})
        assert_allclose(np.diff(effect), np.diff(fit.predict(new)))
    assert_allclose(fit.curve_of("w", w), fit.curve_of("w", w, at=X["u"].median()))
    assert titles(fit)[1:3] == ["w: varying", "w: at the median index"]
    assert fit.summary().facts["Bends"].startswith("w;")


@pytest.mark.parametrize(("label", "bends"), [("constant", False), ("varying", True)])
def test_a_fixed_label_rules_a_bend_out_or_leaves_it_to_the_evidence(label, bends):
    _, X, y = table()
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = ModeVCM(effects={"w": label}).fit(X, y + 0.4 * X["w"] ** 2)
    assert (fit.effects_["w"], fit.bends_["w"]) == (label, bends)


def test_the_curve_of_a_straight_covariate_is_its_centred_line():
    _, X, y = table()
    fit = ModeVCM().fit(X, y)
    line = (np.array([-1, 2]) - X["x"].mean()) * fit.coef_at(0.5)["x"].item()
    assert_allclose(fit.curve_of("x", [-1, 2])["estimate"], line)


@pytest.mark.parametrize("count", [3, 4])
def test_regions_that_are_coded_as_numbers_get_their_own_levels(count):
    rng, X, y = table()
    X["w"] = rng.integers(1, count + 1, 500)
    effect = ModeVCM().fit(X, y + 2 * (X["w"] == 2)).curve_of("w", [1, 2, 3])["estimate"]
    assert_allclose(np.diff(effect), [2, -2], atol=0.35)


def test_a_long_tail_does_not_let_a_bend_run_away():
    for seed in range(10):
        rng, X, y = table(2500, seed)
        X["w"] = rng.lognormal(size=2500)
        y += np.log(X["w"])
        fits = ModeVCM(), ModeVCM(effects={"w": "constant"})
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            bent, line = (abs(f.fit(X[:500], y[:500]).predict(X[500:]) - y[500:]) for f in fits)
        assert bent.mean() < line.mean() and bent.max() < 1.5 * line.max()


def test_noise_whose_skew_turns_with_a_covariate_gives_it_no_bend():
    for seed in range(3):
        sample = one_peak_sample("skew turns with x5", 4000, [1, seed])
        assert ModeVCM("u").fit(sample.X, sample.y).effects_["x5"] == "zero"


def seasons(seed=0):
    rng, t = np.random.default_rng(seed), np.arange(1461) / 1461
    X = pd.DataFrame({"day": pd.date_range("2021", periods=1461), "x": rng.normal(size=1461)})
    return t, X, 3 * np.sin(8 * np.pi * t) + X["x"] + rng.normal(size=1461)


@pytest.mark.parametrize("estimator", [ModeVCM, MultiModeVCM])
def test_a_straight_trend_under_a_cycle_goes_on_into_the_next_year(estimator):
    t, X, y = seasons()
    y += 8 * t
    fit = estimator("day", period="1Y").fit(X[:1096], y[:1096])
    assert np.mean(y[-90:] - fit.predict(X[-90:])) == pytest.approx(0, abs=0.4)
    fit.plot()
    plt.close("all")


def test_a_trend_may_bend_and_is_reported_apart_from_the_cycle():
    t, X, y = seasons()
    fit = ModeVCM("day", period="1Y").fit(X, y + 20 * (t - 0.3) ** 2)
    trend = fit.curve_of("day", X["day"])["estimate"]
    assert np.std(trend - 20 * (t - 0.3) ** 2) < 0.15
    assert fit.effects_.to_dict() == {"x": "constant"} and titles(fit)[-1] == "day: trend"
    assert list(fit.coef_at("2022-04-01")) == ["intercept", "x"]
    assert fit.checks_.loc["trend", "passed"] and fit.checks_.loc["trend", "finding"]
    assert fit.summary().facts["Trend"].startswith("curved")


def test_no_trend_is_added_without_one_or_beside_the_users_own():
    t, X, y = seasons()
    assert "Trend" not in ModeVCM("day", period="1Y").fit(X, y).summary().facts
    fit = ModeVCM("day", period="1Y").fit(X.assign(elapsed=t), y + 8 * t)
    assert "Trend" not in fit.summary().facts
    assert fit.coef_at("2022-04-01")["elapsed"].item() == pytest.approx(8, abs=0.4)

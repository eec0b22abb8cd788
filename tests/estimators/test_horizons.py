"""A fit warns when near rows and far ones disagree, and the cure that it names works."""

import re

import numpy as np
import pandas as pd
import pytest
from dependent_designs import autoregression
from scipy.signal import lfilter

from modevcm import FitWarning, ModeVCM
from tests.estimators.cases import sample, truth

pytestmark = pytest.mark.filterwarnings("error")


def warned(check, model, X, y):
    """The finding of a check that must fail."""
    with pytest.warns(FitWarning):
        finding = model.fit(X, y).checks_.loc[check, "finding"]
    assert finding
    return finding


def two_effects(finding):
    return [
        float(each)
        for each in re.search(r"is (\S+) (?:within|in the).*?, but (\S+) ", finding).groups()
    ]


def panel(between, seed=0):
    """100 subjects, seen 4 times. The effect of x is 1 within each."""
    (X, y), rng, who = sample(400, seed), np.random.default_rng([1, seed]), np.arange(400) // 4
    x = rng.normal(size=100)[who] + rng.normal(size=400)
    means = pd.Series(x).groupby(who).transform("mean")
    y += x + (between - 1) * means + rng.normal(0, 0.5, 100)[who]
    return X.assign(x=x, id=who), y


def test_effects_within_and_between_subjects_are_both_given_and_their_means_cure_it():
    (X, y), model = panel(between=-0.5), ModeVCM(groups="id")
    finding = warned("within_between", model, X, y)
    assert "'x'" in finding and two_effects(finding) == pytest.approx([1, -0.5], abs=0.15)
    model.fit(X.assign(mean=X.groupby("id")["x"].transform("mean")), y)
    assert model.coef_at(5)[["x", "mean"]].iloc[0].tolist() == pytest.approx(
        [1, -1.5], abs=0.15
    )


def test_effects_that_agree_pass():
    for seed in range(5):
        assert ModeVCM(groups="id").fit(*panel(1, seed)).checks_.loc["within_between", "passed"]


def test_a_covariate_that_is_read_with_error_is_named():
    (X, y), rng = sample(120, noise=0.5), np.random.default_rng(2)
    rows = np.arange(120).repeat(3)
    X = X.iloc[rows].assign(id=rows, b=lambda X: X["b"] + rng.normal(0, 0.3, 360))
    finding = warned(
        "within_between", ModeVCM(groups="id"), X, y[rows] + rng.normal(0, 0.1, 360)
    )
    assert "'b'" in finding and two_effects(finding) == pytest.approx([0, 1.5], abs=0.15)


def test_a_long_run_effect_is_told_from_the_short_run_one():
    (X, y), rng = sample(1500), np.random.default_rng(3)
    slow = autoregression(1500, [0.95], rng)
    X = X.assign(x=slow + 0.5 * rng.normal(size=1500), t=np.arange(1500))
    y += 2 * lfilter([0.1], [1, -0.9], X["x"]) + 0.5 * autoregression(1500, [0.9], rng)
    finding = warned("within_between", ModeVCM(time="t"), X, y)
    short, long = two_effects(finding)
    plain = np.polyfit(X["x"], y - sample(1500)[1], 1)[0]
    assert "short run" in finding and 0 < short < 0.5 and long == pytest.approx(plain, abs=0.15)


def test_the_subjects_means_of_a_long_tailed_index_cure_it_too():
    rng, who = np.random.default_rng(5), np.arange(400) // 2
    first = rng.lognormal(4, 1, 200)[who]
    X = pd.DataFrame({"days": first * np.tile([1, 5], 200), "id": who})
    y = 5 * np.log(X["days"] / first) + rng.normal(0, 8, 200)[who] + rng.normal(0, 3, 400)
    warned("within_between", model := ModeVCM("days", groups="id"), X, y)
    model.fit(X.assign(mean=X.groupby("id")["days"].transform("mean")), y)
    assert model.checks_.loc["within_between", "passed"]


@pytest.mark.parametrize("rise", [6, -6])
def test_a_trend_that_the_index_cannot_tell_is_named_and_the_time_elapsed_cures_it(rise):
    rng, days = np.random.default_rng(4), np.arange(210)
    X = pd.DataFrame({"weekday": days % 7, "day": days, "x": rng.normal(size=210)})
    y = truth(days % 7)[:, 1] + X["x"] + rng.normal(0, 0.5, 210)
    model = ModeVCM("weekday", period=7, time="day")
    assert model.fit(X, y).checks_.loc["trend", "passed"]
    finding = warned("trend", model, X, y + rise * days / 209)
    way, size = re.search(r"(rises|falls) by about (\S+) ", finding).groups()
    assert float(size) * (1 if way == "rises" else -1) == pytest.approx(rise, abs=1)
    assert model.fit(X.assign(elapsed=days), y + rise * days / 209).checks_.loc[
        "trend", "passed"
    ]

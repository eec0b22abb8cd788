"""The fit stands on the peak of a skewed response, and its labels and tests agree."""

import numpy as np
import pandas as pd
import pytest
import skew
from numpy.testing import assert_allclose

from modevcm import ModeVCM
from modevcm.datasets import load_wages
from tests.estimators.cases import sample

pytestmark = pytest.mark.filterwarnings("ignore")  # every sample counts, flagged or not


def measured(design, n, count):
    """The benchmark's measures, on samples that it does not store."""
    return pd.DataFrame(skew.measure(design, n, 1000 + k) for k in range(count))


@pytest.mark.parametrize("n", [300, 1500])
@pytest.mark.parametrize("design", skew.LAWS)
def test_no_fit_collapses_or_hangs_on_a_row_and_the_bands_hold_the_mode(design, n):
    found = measured(design, n, 15)
    assert found["level"].min() > 0.65 and found["moved"].max() < 0.5
    assert found["coverage"].mean() > (0.8 if design == "exponential" else 0.85)


@pytest.mark.parametrize("design", [each for each in skew.IDLE if "exponential" not in each])
def test_a_covariate_that_changes_only_the_noise_is_seldom_given_an_effect(design):
    found = measured(design, 1000, 30)
    assert found["false"].mean() <= 0.1 and found["found"].all()


@pytest.mark.parametrize("left_out", range(0, 534, 60))
def test_the_likeliest_wage_lies_among_the_wages_and_rises_with_education(left_out):
    X = load_wages().drop(index=left_out)
    wage = X.pop("wage")
    fit = ModeVCM("experience").fit(X, wage)
    assert 0.2 < np.mean(wage < fit.predict(X)) < 0.4
    assert fit.effects_["education"] != "zero"


@pytest.mark.parametrize("seed", range(10))
def test_schooling_keeps_its_effect_on_lognormal_wages(seed):
    rng = np.random.default_rng([3, seed])
    X = pd.DataFrame({"u": rng.uniform(0, 40, 550), "school": rng.integers(8, 19, 550)})
    X["union"] = rng.random(550) < 0.2
    logs = 0.09 * X["school"] + 0.3 * np.sin(X["u"] / 15) + 0.2 * X["union"]
    wage = np.exp(logs + rng.normal(0, 0.45, 550))
    fit = ModeVCM("u").fit(X, wage)
    assert 0.2 < np.mean(wage < fit.predict(X)) < 0.5  # a third lie below the true mode
    assert fit.effects_["school"] != "zero"


def test_the_band_reaches_further_on_the_steep_side_whichever_that_is():
    (X, y), noise = sample(2000, noise=0), np.random.default_rng(0).exponential(size=2000)
    for side in (1, -1):
        estimate, *edges = ModeVCM("u").fit(X, y + side * noise).predict_band(X).to_numpy().T
        steep, gentle = np.mean(abs(edges - estimate), axis=1)[::side]
        assert steep > 1.5 * gentle and y.between(*edges).mean() > 0.8


@pytest.mark.parametrize("n", [500, 5000, 40_000])
@pytest.mark.parametrize("shape", ["constant", "trend"])
def test_an_effect_of_four_standard_errors_is_not_zero_however_many_the_rows(shape, n):
    rng = np.random.default_rng(n)
    X = pd.DataFrame({"u": rng.random(n), "x": rng.normal(size=n), "w": rng.normal(size=n)})
    column = X["x"] * (X["u"] - 0.5 if shape == "trend" else 1)
    column, noise = column / np.linalg.norm(column), rng.normal(size=n)
    row = ModeVCM("u").fit(X, noise + (4 - noise @ column) * column).summary().table.loc["x"]
    assert row["p_effect"] < 0.002
    assert row["effect"] == {"constant": "constant", "trend": "varying"}[shape]


@pytest.mark.parametrize("column", ["c", "g"])
def test_the_summary_shows_what_a_zero_would_be_as_a_constant(column):
    X, y = sample(600)
    X = X.assign(c=100 * X["c"], g=np.resize([*"pqr"], 600))
    fit, forced = (ModeVCM(effects=each).fit(X, y) for each in (None, {column: "constant"}))
    terms = [term for term in fit.effects_.index if term.startswith(column)]
    shown, expected = (each.summary().table.loc[terms] for each in (fit, forced))
    assert (shown["effect"] == "zero").all() and not fit.coef_at(5)[terms].any(axis=None)
    assert_allclose(shown["std_error"], expected["std_error"], rtol=0.02)
    assert (abs(shown["estimate"] - expected["estimate"]) < 0.1 * shown["std_error"]).all()

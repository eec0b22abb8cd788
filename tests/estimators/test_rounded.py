"""Rounded, heaped and tied responses."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modevcm import FitWarning, ModeVCM

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")

LABELS = ["varying", "constant", "zero"]


def table(n, seed):
    rng = np.random.default_rng([19, seed])
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc"))
    X.insert(0, "u", rng.random(n))
    return rng, X, np.cos(5 * X["u"]) * X["a"] - X["b"]


RECORDED = {
    "five points": lambda signal, e: np.round(3.2 + 0.35 * signal + 0.75 * e).clip(1, 5),
    "mostly one value": lambda signal, e: 5 * np.round(7 + 0.28 * signal + 0.32 * e),
}


@pytest.mark.parametrize("kind", RECORDED)
def test_the_labels_of_a_coarsely_rounded_response_are_right(kind):
    right = []
    for seed in range(30):
        rng, X, signal = table(600, seed)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = ModeVCM().fit(X, RECORDED[kind](signal, rng.normal(size=600)))
        right.append(
            fit.effects_.tolist() == LABELS and fit.checks_["passed"][["heap", "pile"]].all()
        )
    assert np.mean(right) >= 0.9


def test_an_effect_is_that_on_the_quantity_behind_the_rounding():
    rng, X, signal = table(20_500, 0)  # large enough for the start to use a subsample
    y = np.round(0.15 * signal + rng.normal(0, 0.3, len(X)))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = ModeVCM().fit(X, y)
    assert np.polyfit(X["b"], y, 1)[0] > -0.13  # least squares loses a part of it
    assert fit.coef_at(0.5)["b"].item() == pytest.approx(-0.15, abs=0.008)
    assert fit.summary().facts["Rounding"] == "to steps of 1"


@pytest.mark.parametrize("seed", range(4))
def test_intervals_of_replicated_rounded_runs_are_as_wide_as_the_noise(seed):
    X = pd.DataFrame({"u": np.arange(480) // 60, "a": np.arange(480) // 15 % 4})
    y = np.round(50 * X["u"] - 25 * X["a"] + np.random.default_rng(seed).normal(0, 0.8, 480))
    lower, upper = ModeVCM().fit(X, y).predict_interval(X)
    assert (upper - lower).min() >= 2 and (upper - lower).max() < 3.5


@pytest.mark.parametrize("digits", [0, 8])
@pytest.mark.parametrize("share", [0.15, 0.35, 0.55])
def test_a_heap_is_named_and_leaves_the_intervals_sane(share, digits):
    rng, X, _ = table(5000, 1)
    y = (36 - 3 * X["a"] + 10 * rng.normal(size=5000)).round(digits)
    y = y.mask(rng.random(5000) < share + 0.3 * X["u"], 35)
    with pytest.warns(FitWarning, match="heaped at 35, .* follows the heap at 35"):
        fit = ModeVCM().fit(X[:1000], y[:1000])
    lower, upper = fit.predict_interval(X[1000:])
    assert y.min() < lower.min() and upper.max() < y.max()
    assert y[1000:].between(lower, upper).groupby(X["u"] // 0.2).mean().min() >= 0.8


def test_coarser_rounding_of_some_rows_is_named_and_the_fit_follows_the_rest():
    rng, X, signal = table(1500, 2)
    y = 60 + 4 * signal + rng.normal(0, 4, 1500)
    y = np.where(rng.random(1500) < 0.4, 5 * np.round(y / 5), y.round())
    with pytest.warns(FitWarning, match="heaped at 60, .* follows the rest"):
        fit = ModeVCM().fit(X, y)
    assert fit.coef_at(0.5)["b"].item() == pytest.approx(-4, abs=0.35)


@pytest.mark.parametrize("step", [5, 10])
def test_a_heap_shows_on_a_coarse_grid_too(step):
    rng, X, signal = table(1000, 4)
    y = step * np.round((42 + 2 * signal + rng.normal(0, 8, 1000)) / step)
    assert ModeVCM().fit(X, y).checks_["passed"].all()
    with pytest.warns(FitWarning) as said:
        ModeVCM().fit(X, y.mask(rng.random(1000) < 0.5, 40))
    assert any("heaped at 40," in str(each.message) for each in said)


@pytest.mark.parametrize(
    ("limits", "words"),
    [((-2, 2), "sits at -2 in 152 and 2 in 132"), ((0, 1), "takes only two values")],
)
def test_a_scale_whose_ends_are_well_used_is_reported(limits, words):
    rng, X, signal = table(800, 5)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = ModeVCM().fit(X, np.round(0.4 * signal + rng.normal(0, 1.5, 800)).clip(*limits))
    assert words in fit.checks_["finding"]["pile"]


def test_a_response_that_is_nearly_all_one_rounded_value_is_reported():
    rng, X, signal = table(600, 3)
    with pytest.warns(FitWarning, match="'y' equals 0 in"):
        ModeVCM().fit(X, np.round(0.05 * signal + rng.normal(0, 0.3, 600)))


@pytest.mark.parametrize("digits", [0, 8])
def test_a_change_from_baseline_has_no_effect_at_baseline(digits):
    rng, who, visit = np.random.default_rng(5), np.arange(720) // 6, np.arange(720) % 6
    raw = rng.normal(0, 9, 120)[who] + rng.normal(0, 4, 720) + visit * (who % 2 - 0.7)
    raw = raw.round(digits)
    X = pd.DataFrame({"u": visit, "arm": who % 2, "id": who})
    fit = ModeVCM(groups="id").fit(X, raw - raw[visit == 0][who])
    lower, upper = (edge["arm"].to_numpy() for edge in fit.bands([0, 5]))
    assert -1 < lower[0] < 0 < upper[0] < 1 and 0 < lower[1] < 5 < upper[1]
    assert fit.summary().facts["Subjects"].startswith("120 in id")


def test_a_covariate_keeps_its_effect_on_small_counts():
    for seed in range(15):
        rng, X, _ = table(2000, seed)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = ModeVCM().fit(X, rng.poisson(np.exp(0.5 * X["a"] - 0.3)))
        assert fit.coef_at(X["u"])["a"].mean() > 0.2  # the mean's slope averages 0.42


@pytest.mark.parametrize(("noise", "widest"), [("exponential", 2.0), ("standard_normal", 0.5)])
def test_the_band_holds_a_mode_that_coarse_rounding_hides(noise, widest):
    covered, widths = [], []
    for seed in range(15):
        rng, X, signal = table(1500, seed)
        y = signal + 3 * X["u"] + getattr(rng, noise)(size=1500)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            fit = ModeVCM().fit(X, 2.5 * np.round(y / 2.5))
        lower, upper = (edge["intercept"].to_numpy() for edge in fit.bands(X["u"]))
        covered.append((3 * X["u"]).between(lower, upper).mean())
        widths.append(np.mean(upper - lower))
    assert np.mean(covered) > 0.8 and np.median(widths) < widest


@settings(max_examples=150)
@given(st.data())
def test_a_small_tied_table_gets_finite_answers_or_our_own_error(data):
    n, repeats = data.draw(st.integers(3, 25)), data.draw(st.integers(1, 4))
    values = st.sampled_from([0.0, 1.0, 2.0, 3.0, 0.1, -999.0, 1e-9])
    columns = st.lists(values, min_size=n, max_size=n).map(lambda v: np.repeat(v, repeats))
    X = pd.DataFrame(
        {name: data.draw(columns) for name in "uab"[: data.draw(st.integers(1, 3))]}
    )
    options = [{}, {"strays": "keep"}, {"period": 4}, {"groups": "b"}, {"time": "b"}]
    y, model = data.draw(columns), ModeVCM(**data.draw(st.sampled_from(options)))
    weights = data.draw(st.none() | columns.map(np.abs))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            fit = model.fit(X, y, sample_weight=weights)
        except ValueError as error:
            # Ours are sentences, and none stands in for a failure of LAPACK's.
            assert type(error) is ValueError and str(error).endswith((".", "?"))
            assert not error.__cause__
            return
        answers = [fit.predict(X), *fit.predict_interval(X), *fit.bands(X["u"])]
    assert all(np.isfinite(each).all(axis=None) for each in answers)
    assert fit.n_rows_ + len(fit.left_out_) == (len(y) if weights is None else sum(weights > 0))

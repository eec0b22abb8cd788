"""What the user can tell a fit: a period, and the kinds of some effects."""

from datetime import timedelta

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from modevcm import ModeVCM

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def days():
    """Hours over 20 days, a covariate whose effect peaks at midnight, and a response."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"t": rng.integers(0, 20 * 96, 700) / 4, "x": rng.normal(size=700)})
    return X, 2 * np.cos(2 * np.pi * X["t"] / 24) * X["x"] + rng.normal(0, 0.3, 700)


def test_a_cycle_joins_smoothly_and_wraps_any_value(days):
    fit = ModeVCM("t", period=24).fit(*days)
    before, at, after = fit.coef_at([23.999, 0, 0.001])["x"]
    assert at == pytest.approx(2, abs=0.15)
    assert after - at == pytest.approx(at - before, abs=1e-6)
    assert_allclose(fit.coef_at([-18, 30, 24e3 + 6]), fit.coef_at([6, 6, 6]))
    assert fit.summary().facts["Index"] == "t, a cycle from 0 to 24"
    assert fit.knots_.min() > 0 and fit.knots_.max() < 24


@pytest.mark.parametrize("period", ["1D", "D", "24h", timedelta(1), np.timedelta64(1, "D")])
def test_a_cycle_of_dates_goes_by_the_local_clock(days, period):
    X, y = days
    local = pd.Timestamp("2024-03-20") + pd.to_timedelta(X["t"], "h")  # the clocks go forward
    zoned = pd.DatetimeIndex(local).tz_localize("Europe/Paris", nonexistent="NaT")
    X, y, zoned = X[zoned.notna()], y[zoned.notna()], zoned.dropna()
    dated = ModeVCM("t", period=period).fit(X.assign(t=zoned), y)
    plain = ModeVCM("t", period=24).fit(X, y)
    assert_allclose(dated.predict(X.assign(t=zoned)), plain.predict(X), atol=1e-6)
    assert_allclose(
        dated.coef_at(["2030-01-05 06:00", "2030-07-05 06:00"]), plain.coef_at([6, 6])
    )


def test_a_year_is_the_calendars_mean_year(days):
    X, y = days
    start, year = pd.Timestamp("2001-01-01"), pd.Timedelta(365.2425, "D")
    fit = ModeVCM("t", period="1Y").fit(X.assign(t=start + X["t"] / 24 * year), y)
    assert_allclose(fit.coef_at(start + 100 * year), fit.coef_at(start), atol=1e-6)
    assert fit.coef_at("2050-07-02")["x"].item() == pytest.approx(-2, abs=0.15)


@pytest.mark.parametrize("period", [0, -24, np.nan, np.inf, True, "1D", [24], timedelta(1)])
def test_a_period_of_numbers_must_be_a_positive_number(days, period):
    with pytest.raises(ValueError, match=r"'t' cannot have period=.* a positive number"):
        ModeVCM("t", period=period).fit(*days)


@pytest.mark.parametrize("period", [24, "24", "0D", "-1D", "1M", "often", "0Y"])
def test_a_period_of_dates_must_be_a_positive_duration(days, period):
    X, y = days
    with pytest.raises(ValueError, match='Give a positive duration, such as "1D"'):
        ModeVCM("t", period=period).fit(X.assign(t=pd.to_datetime(X["t"], unit="h")), y)


def test_a_cycle_needs_more_than_one_place(days):
    with pytest.raises(ValueError, match="same place in the cycle"):
        ModeVCM("t", period=0.25).fit(*days)


def test_a_fixed_label_gets_an_estimate_and_an_interval_but_no_margin(X, y):
    X["arm"] = np.resize(["p", "q", "r"], len(X))
    effects = {"arm": "constant", 3: "varying", "a": "varying"}
    fit = ModeVCM(effects=effects).fit(X, y)
    table, (lower, upper) = fit.summary().table, fit.bands([2, 8])
    assert fit.effects_.tolist() == ["varying", "constant", "varying", "constant", "constant"]
    assert table["margin"].notna().tolist() == [False, False, True, False, False, False]
    assert table.loc["arm[q]", "std_error"] == pytest.approx(0.3 * np.sqrt(6 / 200), rel=0.3)
    assert (lower["arm[q]"] < 0).all() and (upper["arm[q]"] > 0).all()
    assert upper["arm[q]"].nunique() == 1
    assert clone(fit).effects == effects


@pytest.fixture
def bent(X, y):
    X["w"] = np.random.default_rng(1).uniform(-2, 2, len(X)) + X["u"] / 5
    X = X.assign(k=1.0)[["u", "k", "w", "a", "b", "c"]]
    with pytest.warns(UserWarning, match="'k' is constant"):
        return ModeVCM(effects={"w": "curved"}).fit(X, y + X["w"] ** 2), X


def test_a_curved_effect_is_centred_covered_and_adds_to_the_prediction(bent):
    fit, X = bent
    curve, truth = fit.curve_of("w", X["w"]), X["w"] ** 2 - np.mean(X["w"] ** 2)
    assert fit.effects_.tolist() == ["zero", "curved", "varying", "constant", "zero"]
    assert curve["estimate"].mean() == pytest.approx(0, abs=1e-9)
    assert np.mean(truth.between(*curve[["lower", "upper"]].to_numpy().T)) > 0.9
    assert (curve["upper"] - curve["lower"]).median() < 0.4
    alpha = fit.coef_at(X["u"])
    assert list(alpha) == list(fit.bands(5)[0]) == ["intercept", "k", "w", "a", "b", "c"]
    at_its_mean = X.assign(intercept=1, w=X["w"].mean())[list(alpha)]
    linear = np.sum(alpha.to_numpy() * at_its_mean.to_numpy(), axis=1)
    assert alpha["w"].to_numpy() == pytest.approx(np.polyfit(X["w"], curve["estimate"], 1)[0])
    assert_allclose(fit.predict(X), linear + curve["estimate"])
    lower, upper = fit.predict_interval(X)
    assert np.median(upper - lower) == pytest.approx(2 * 1.645 * 0.3, rel=0.25)


def test_a_curved_effect_has_a_row_and_a_panel(bent):
    fit, X = bent
    row = fit.summary().table.loc["w"]
    assert row["effect"] == "curved" and np.isnan(row["margin"])
    assert row["highest"] - row["lowest"] == pytest.approx(X["w"].max() ** 2, rel=0.1)
    panel = fit.plot().axes[2]
    plt.close("all")
    assert (panel.get_title(), panel.get_xlabel()) == ("w: curved", "w")


def test_beyond_its_range_a_bend_is_held_and_the_line_goes_on(bent):
    fit, X = bent
    with pytest.warns(UserWarning, match="1 of 1 values of 'w' lie outside"):
        far, end = (fit.curve_of(2, w)["estimate"].item() for w in (99, X["w"].max()))
    assert far - end == pytest.approx((99 - X["w"].max()) * fit.coef_at(5)["w"].item())
    with pytest.warns(UserWarning, match="200 of 200 values of 'w' lie outside"):
        fit.predict(X.assign(w=-99))
    with pytest.raises(ValueError, match="'u' is not a numeric covariate of this fit"):
        fit.curve_of("u", 0)
    with pytest.raises(ValueError, match="cannot be missing"):
        fit.curve_of("w", np.nan)


@pytest.mark.parametrize(
    ("effects", "message"),
    [
        ({"A ": "constant"}, "'A ' is not in X. Did you mean 'a'"),
        ({"a": "linear"}, "gives 'a' the label 'linear'. Choose one of"),
        ({"a": "zero"}, "drop the column"),
        ({"u": "curved"}, "'u', which is not a covariate"),
        ({"a": "constant", 1: "varying"}, "names 'a' twice"),
        ({"g": "curved"}, "'g' holds levels"),
        ({"few": "curved"}, "'few' has 2 different values"),
        (["a"], "effects must be a dict"),
    ],
)
def test_bad_effects_are_named(effects, message, X, y):
    X = X.assign(g=np.resize(["p", "q", "r"], len(X)), few=np.arange(len(X)) % 2)
    with pytest.raises(ValueError, match=message):
        ModeVCM(effects=effects).fit(X, y)

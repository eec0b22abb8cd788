"""Finding the index, and indexes of dates, durations and few values."""

import re
import warnings
from datetime import UTC, datetime, time

import numpy as np
import pandas as pd
import pytest

from modevcm import VCEM, ModeVCM
from modevcm.inputs.cycle import seconds
from tests.estimators.cases import EFFECTS, assert_same_fit, truth

pytestmark = pytest.mark.filterwarnings("error")

START = pd.Timestamp("2021-01-01")
TIMES = {
    "naive": lambda days: START + days,
    "seconds": lambda days: (START + days).dt.as_unit("s"),
    "zoned": lambda days: START.tz_localize("Europe/Paris") + days,
    "periods": lambda days: (START + days).dt.to_period("D"),
    "date objects": lambda days: (START + days).dt.date,
    "arrow dates": lambda days: (START + days).astype("date32[pyarrow]"),
    "arrow times": lambda days: (START + days).astype("timestamp[us][pyarrow]"),
    "categories": lambda days: (START + days).astype("category"),
    "durations": lambda days: days,
}


@pytest.fixture
def days(X):
    return (8 * X["u"]).round()


def test_a_position_or_a_name_picks_the_index(make, X, y):
    moved = X[["a", "b", "c", "u"]]
    for index in (3, -1, np.int64(3), "u"):
        assert_same_fit(make(index).fit(moved, y), make().fit(X, y))
    assert_same_fit(
        make(2020).fit(moved.set_axis(range(2017, 2021), axis=1), y), make().fit(X, y)
    )
    assert make(3).fit(moved.to_numpy(), y).effects_.index.tolist() == ["x0", "x1", "x2"]


@pytest.mark.parametrize(
    ("index", "change", "message"),
    [
        ("temprature", lambda X: X.rename(columns={"u": "Temperature"}), "mean 'Temperature'"),
        ("U", lambda X: X.rename(columns={"u": " u"}), "Did you mean ' u'"),
        (4, lambda X: X, "from 0 to 3"),
        (1, lambda X: X.set_axis([1, 2, 3, 4], axis=1), "index=1 is ambiguous"),
        ("u", lambda X: X.to_numpy(), "The columns are 'x0', 'x1'"),
        ("u", lambda X: X.set_index("u"), "reset_index"),
        (
            "u",
            lambda X: X.set_axis(["0.1", "2", "3", "4"], axis=1),
            "The columns are '0.1'.*header=",
        ),
        ("u", lambda X: X.assign(u=3.0), "The index 'u' is constant"),
        ("u", lambda X: X.assign(u=START), "The index 'u' is constant"),
        ("u", lambda X: X.assign(u=np.nan), "missing .* in 'u'"),
        ("u", lambda X: X.assign(u=np.resize(["low", "high"], 200)), "map its levels"),
        ("u", lambda X: X.assign(u=pd.cut(X["u"], 4)), "map its levels"),
        ("u", lambda X: X.assign(c=START), "'c' holds dates"),
    ],
)
def test_an_unusable_index_is_explained(make, index, change, message, X, y):
    with pytest.raises(ValueError, match=message):
        make(index).fit(change(X), y.to_numpy())


@pytest.mark.parametrize("kind", TIMES)
def test_times_fit_like_the_days_that_they_count(make, kind, days, X, y):
    timed = X.assign(u=TIMES[kind](pd.to_timedelta(days, "D")))
    fit, plain = make().fit(timed, y), make().fit(X.assign(u=days), y)
    np.testing.assert_allclose(fit.predict(timed), plain.predict(X.assign(u=days)), atol=1e-6)
    for asked, day in [
        (timed["u"][:3], days[:3]),
        (timed["u"][0], days[0]),
        ("31 days" if kind == "durations" else "2021-02-01", 31),
    ]:
        np.testing.assert_allclose(fit.coef_at(asked), plain.coef_at(day), atol=1e-6)
    with pytest.raises(ValueError, match="was fitted on"):
        fit.coef_at(31)


def test_answers_speak_in_dates(days, X, y):
    X["u"] = TIMES["zoned"](pd.to_timedelta(days, "D"))
    fit = VCEM(n_knots=1).fit(X, y)
    assert fit.knots_[0] == X["u"].min() + (X["u"].max() - X["u"].min()) / 2
    assert fit.coef_at("2021-02-01").index[0] == pd.Timestamp("2021-02-01", tz="Europe/Paris")
    assert "2021-03-22" in str(fit.summary())
    with pytest.raises(ValueError, match="Write them like '2024-03-31'"):
        fit.coef_at("01/02/2021")


def test_nanosecond_dates_may_span_centuries(X, y):
    X["u"] = pd.date_range("1700", periods=len(X), freq="2YS", unit="ns")
    assert VCEM().fit(X, y).summary().facts["Index"] == "u, from 1700-01-01 to 2098-01-01"


def test_a_time_zone_may_change_but_not_vanish(make, days, X, y):
    X["u"] = TIMES["zoned"](pd.to_timedelta(days, "D"))
    fit = make().fit(X, y)
    elsewhere = X.assign(u=X["u"].dt.tz_convert("Asia/Tokyo"))
    np.testing.assert_array_equal(fit.predict(elsewhere), fit.predict(X))
    with pytest.raises(ValueError, match="time zone Europe/Paris"):
        fit.predict(X.assign(u=X["u"].dt.tz_localize(None)))


@pytest.mark.parametrize("values", [2, 3, 4, 6])
def test_an_index_with_few_values_works(make, values, X):
    levels = np.linspace(3, 9, values)
    X["u"] = np.resize(levels, len(X))
    noise = np.random.default_rng(1).normal(0, 0.1, len(X))
    y = np.sum(truth(X["u"]) * X.assign(u=1.0).to_numpy(), axis=1) + noise
    fit = make().fit(X.astype({"u": "category"}), y)
    assert fit.effects_.to_dict() == EFFECTS
    np.testing.assert_allclose(fit.coef_at(levels)["a"], truth(levels)[:, 1], atol=0.1)


def test_a_heavily_tied_index_works(make, X):
    X.loc[:159, "u"] = 5.0
    y = X["u"] * X["a"] + np.random.default_rng(1).normal(0, 0.1, len(X))
    np.testing.assert_allclose(make().fit(X, y).coef_at([2, 5, 8])["a"], [2, 5, 8], atol=0.3)


def test_curves_keep_their_end_values_outside_the_range(make, X, y):
    fit = make().fit(X, y)
    ends = [X["u"].min(), X["u"].max()]
    with pytest.warns(UserWarning, match="2 of 2 values of 'u' lie outside"):
        np.testing.assert_array_equal(fit.coef_at([-5, 1e9]), fit.coef_at(ends))
    with pytest.warns(UserWarning, match="outside the fitted range"):
        outside = fit.predict(X.assign(u=11.0))
    np.testing.assert_array_equal(outside, fit.predict(X.assign(u=ends[1])))


def test_coef_at_takes_values_of_the_index_only(make, X, y):
    fit = make().fit(X, y)
    assert fit.coef_at(5).equals(fit.coef_at(np.array([5.0])))
    assert fit.coef_at([]).shape == (0, 4)
    for asked, message in [(X, "not a table"), ([1, np.nan], "missing"), (START, "numbers")]:
        with pytest.raises(ValueError, match=message):
            fit.coef_at(asked)


@pytest.mark.parametrize(
    "period", ["1MS", "12MS", "MS", "12 Ms", "1ME", "12M", "P1M", "P1M2D", "3 months"]
)
def test_a_period_in_months_is_refused_however_close_the_rows(period, X, y):
    X["u"] = pd.date_range(START, periods=len(X), freq="100us")
    with pytest.raises(ValueError, match='Months differ in length: write "1Y"'):
        ModeVCM(period=period).fit(X, y)


@pytest.mark.parametrize(
    "period",
    [pd.offsets.Day(), pd.offsets.Hour(24), "1d", "24H", "D", "1 day", "24:00:00", "P1D"],
)
def test_a_day_may_be_written_in_any_of_pandas_ways(period):
    assert seconds(period) == 86_400
    assert seconds(pd.offsets.Week(weekday=6)) == seconds("1W") == 7 * 86_400
    assert seconds(pd.DateOffset(days=7)) == 7 * 86_400 and np.isnan(
        seconds(pd.offsets.MonthEnd())
    )


def test_a_cycle_refuses_offsets_that_change_and_asks_for_their_zone():
    local = pd.date_range("2022-03-01", periods=600, freq="h", tz="America/Denver")
    when = pd.Series([datetime.fromisoformat(t.isoformat()) for t in local], dtype=object)
    y = np.cos((local.hour - 8) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.1, 600)
    with pytest.raises(ValueError, match=r"'when' have several offsets.*tz_convert"):
        ModeVCM(period="1D").fit(when.to_frame("when"), y)
    cured = pd.to_datetime(when, utc=True).dt.tz_convert("America/Denver").to_frame("when")
    peak = ModeVCM(period="1D").fit(cured, y).coef_at("08:00")
    assert peak["intercept"].item() == pytest.approx(1, abs=0.05)


def test_minutes_and_milliseconds_are_not_taken_for_months():
    lengths = {"PT1M": 60, "P1DT1M": 86_460, "2min": 120, "2m": 120, "20ms": 0.02}
    assert {period: seconds(period) for period in lengths} == pytest.approx(lengths)
    assert 12 * seconds("30.436875D") == pytest.approx(seconds("1Y"))


@pytest.mark.parametrize(
    ("values", "period", "message"),
    [
        (pd.date_range(START, periods=200, freq="MS"), "11D", '11 days against 28 days.*"1Y"'),
        (pd.to_timedelta(range(200), "D"), "7h", '7.0 hours against 24 hours.*"1Y"'),
        (5 * np.arange(200), 0.7, "0.700 against 5.00.*in its units"),
        (START + pd.to_timedelta(np.arange(200) ** 3, "s"), "12m", '12 minutes.*Months.*"1Y"'),
    ],
)
def test_a_period_shorter_than_the_spacing_is_refused(values, period, message, X, y):
    with pytest.raises(ValueError, match=f"shorter than the spacing .* 'u': {message}"):
        ModeVCM(period=period).fit(X.assign(u=values), y)


@pytest.fixture
def london(X):
    """Rows that are days apart on average, and an effect of a that peaks at 06:00."""
    rng = np.random.default_rng(0)
    elapsed = pd.to_timedelta(rng.integers(0, 730 * 1440, len(X)), "min")
    X["u"] = pd.Timestamp("2023-06-01", tz="Europe/London") + elapsed
    hours = X["u"].dt.hour + X["u"].dt.minute / 60
    return X, np.sin(hours * np.pi / 12) * X["a"] + rng.normal(0, 0.1, len(X))


def test_sparse_rows_at_uneven_times_may_have_a_short_cycle(london):
    fit = ModeVCM(period="1D").fit(*london)
    assert fit.coef_at("2024-07-01 06:00")["a"].item() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("period", [None, "1D"])
def test_times_that_the_clocks_skip_or_repeat_are_explained(period, london):
    warnings.filterwarnings("ignore", ".*second peak")  # a missed wave lingers at its two ends
    fit = ModeVCM(period=period).fit(*london)
    both = ["2024-10-27 01:30:00+01:00", "2024-10-27 01:30:00+00:00"]
    for ask in (fit.coef_at, fit.bands):
        with pytest.raises(
            ValueError, match="London time, where the clocks skip or repeat 2024-03-31 01:30"
        ):
            ask(["2024-03-30", "2024-03-31 01:30"])
        with pytest.raises(ValueError, match=re.escape(f"offset from UTC, as in '{both[0]}'")):
            ask(pd.Timestamp("2024-10-27 01:30"))
    assert fit.coef_at(both).index.astype(str).tolist() == both
    with pytest.raises(ValueError, match="cannot be missing"):
        fit.coef_at(["2024-03-30", None])


@pytest.mark.parametrize("period", ["1D", "12h"])
def test_a_daily_cycle_takes_times_of_day(period, london):
    X, y = london
    fit = ModeVCM(period=period).fit(X, y if period == "1D" else y**2 / X["a"])
    times = [time(0), time(8), time(18, 30, 15)]
    dates = [f"2024-07-01 {each}" for each in times]
    for asked in (times, ["00:00", "8:00", "18:30:15"], pd.Series(times).astype(str)):
        assert fit.coef_at(asked).index.tolist() == times
        np.testing.assert_allclose(fit.coef_at(asked), fit.coef_at(dates), atol=1e-6)
        np.testing.assert_allclose(fit.bands(asked), fit.bands(dates), atol=1e-6)
    assert fit.coef_at("08:00").equals(fit.coef_at(time(8)))


@pytest.mark.parametrize(
    ("period", "asked"),
    [
        (None, "08:00"),
        ("7D", time(0)),
        ("1D", ["2024-07-01", "08:00"]),
        ("1D", time(8, tzinfo=UTC)),
    ],
)
def test_a_time_of_day_that_fixes_no_place_is_refused(period, asked, london):
    warnings.filterwarnings("ignore", ".*finer detail")  # a daily wave, under another period
    warnings.filterwarnings("ignore", ".*second peak")  # which lingers at its two ends
    fit = ModeVCM(period=period).fit(*london)
    with pytest.raises(ValueError, match=r"Cannot read .* also takes times of day, if"):
        fit.coef_at(asked)

"""Subjects and series."""

import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from dependent_designs import autoregression, panel_sample, series_sample
from numpy.testing import assert_allclose
from placebo_designs import series_placebo, subject_placebo

from modevcm import FitWarning, ModeVCM
from modevcm.datasets import load_cd4
from tests.estimators.cases import sample

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")

GRID = np.linspace(0.05, 0.95, 19)
DESIGNS = ["ar", "drift", "walk", "gaps", "spikes", "wander", "slips"]


@pytest.fixture
def panel():
    data = panel_sample("slopes", 40, seed=1)
    return data.X.assign(id=data.subject), data.y


def fitted(design, seed):
    if design in ("wander", "slips"):
        data = panel_sample(design, seed=seed)
        return data, ModeVCM("u", groups="id").fit(data.X.assign(id=data.subject), data.y)
    data = series_sample(design, 600, seed=seed)
    return data, ModeVCM("u").fit(data.X, data.y)


@pytest.mark.parametrize("design", DESIGNS)
def test_labels_and_curves_hold(design):
    if design in ("spikes", "slips"):
        warnings.filterwarnings("ignore", ".*has a second peak")  # and so they do
    data, fit = fitted(design, seed=2)
    assert fit.effects_.equals(data.effects)
    assert ((fit.coef_at(GRID) - data.coef_at(GRID)) ** 2).iloc[:, 1:].mean().sum() < 0.1


@pytest.mark.parametrize("design", DESIGNS)
def test_bands_cover_as_often_as_they_claim(design):
    warnings.simplefilter("ignore", FitWarning)  # every sample counts, flagged or not
    covered = {0.95: [], 0.99: []}
    for seed in range(12):
        data, fit = fitted(design, seed)
        truth = data.coef_at(GRID)
        for level, shares in covered.items():
            lower, upper = fit.bands(GRID, level=level)
            shares += ((lower <= truth) & (truth <= upper)).iloc[:, 1:5].mean().tolist()
    for level, shares in covered.items():
        # A curve counts as one trial, since a constant is covered everywhere or nowhere.
        error = np.sqrt(level * (1 - level) / len(shares))
        assert np.mean(shares) >= level - 2 * error


def test_a_subjects_covariate_gets_the_standard_error_of_a_regression_on_subjects():
    rng, subject = np.random.default_rng(0), np.repeat(np.arange(200), 6)
    x, level = rng.normal(size=(2, 200))
    X = pd.DataFrame({"u": rng.random(1200), "x": x[subject], "id": subject})
    y = X["x"] + level[subject] + 0.5 * rng.normal(size=1200)
    fit = ModeVCM(groups="id").fit(X, y)
    expected = np.sqrt((1 + 0.25 / 6) / 200)
    assert fit.summary().table.loc["x", "std_error"] == pytest.approx(expected, rel=0.2)
    assert fit.summary().facts["Subjects"].startswith(("200 in id; 7", "200 in id; 8"))
    # the interval is for a new subject, so it holds the level too, and needs no label
    lower, upper = fit.predict_interval(X[["u", "x"]])
    assert np.median(upper - lower) == pytest.approx(2 * 1.645 * np.sqrt(1.25), rel=0.12)


def test_time_orders_rows_that_the_index_does_not():
    rng, when = np.random.default_rng(0), pd.date_range("2024-01-01", periods=1500, freq="h")
    X = pd.DataFrame(
        {"u": rng.random(1500), "x": series_placebo(range(1500), 20, 1), "t": when}
    )
    y = X["x"] + autoregression(1500, [np.exp(-1 / 5)], rng)
    timed = ModeVCM(time="t").fit(X, y)
    with pytest.warns(FitWarning, match="not independent"):
        blind = ModeVCM().fit(X.drop(columns="t"), y)
    errors = [fit.summary().table.loc["x", "std_error"] for fit in (timed, blind)]
    assert errors[0] > 1.5 * errors[1]
    words = timed.summary().facts["Series"]
    assert "drift along t" in words and words.endswith("hours")
    assert float(words.split()[-2]) == pytest.approx(5, rel=0.3)
    assert blind.summary().facts["Series"] == "no drift found along u"


def test_an_unwrapped_cycle_is_its_own_time_and_a_wrapped_one_cannot_be():
    rng, t = np.random.default_rng(0), np.arange(960)
    X, y = pd.DataFrame({"t": t}), np.sin(t * np.pi / 12) + autoregression(960, [0.7], rng)
    assert "is a drift" in ModeVCM(period=24).fit(X, y).summary().facts["Series"]
    with pytest.warns(FitWarning, match="not independent"):
        assert "Series" not in ModeVCM(period=24).fit(X % 24, y).summary().facts
    with pytest.raises(ValueError, match="'t' spans one cycle at most"):
        ModeVCM(period=24, time="t").fit(X % 24, y)


def test_independent_rows_show_no_drift_and_get_the_same_fit():
    for seed in range(15):
        X, y = sample(300, seed)
        plain, timed = ModeVCM().fit(X, y), ModeVCM(time="t").fit(X.assign(t=X.index), y)
        assert timed.summary().facts["Series"] == "no drift found along t"
        assert_allclose(timed.predict(X), plain.predict(X))


def test_placebos_of_the_subjects_get_no_effect_on_cd4():
    data = load_cd4()
    placebos = {f"placebo{k}": subject_placebo(data["id"], k) for k in range(6)}
    X = data[["visit", "precd4"]].assign(**placebos)
    effects = ModeVCM(groups="id").fit(X.assign(id=data["id"]), data["cd4"]).effects_
    assert effects.tolist() == ["constant", *["zero"] * 6]


LABELS = {
    "text of digits": lambda ids: ids.map("{:03}".format),
    "huge numbers": lambda ids: 2**62 - ids,
    "categories": lambda ids: pd.Categorical(ids, range(99)),
    "dates": lambda ids: pd.to_datetime(ids, unit="D"),
}


@pytest.mark.parametrize("kind", LABELS)
def test_neither_the_kind_of_label_nor_the_order_of_rows_matters(kind, panel):
    X, y = panel
    other = X.assign(id=LABELS[kind](X["id"])).sample(frac=1, random_state=0)
    fits = ModeVCM(groups="id").fit(X, y), ModeVCM(groups=-1).fit(other, y[other.index])
    assert_allclose(*(fit.bands(GRID) for fit in fits), atol=1e-4)


def test_an_array_keeps_all_its_columns(panel):
    X, y = panel
    array = np.column_stack([X["id"], X.drop(columns="id")])
    fit = ModeVCM(1, groups=0).fit(array, y)
    assert_allclose(fit.predict(array), ModeVCM(groups="id").fit(X, y).predict(X), atol=1e-6)


def test_subjects_with_one_visit_each_are_independent_rows(X, y):
    fit = ModeVCM(groups="id").fit(X.assign(id=X.index), y)
    assert_allclose(fit.predict(X), ModeVCM().fit(X, y).predict(X), atol=0.1)


def test_missing_labels_are_refused_or_dropped(panel):
    X, y = panel
    X["id"] = X["id"].astype(str).mask(X.index == 3).mask(X.index == 4, " ")
    with pytest.raises(ValueError, match=r"'id' is missing in 2 of .*missing=\"drop\""):
        ModeVCM(groups="id").fit(X, y)
    with pytest.warns(UserWarning, match="Dropped 2 of"):
        fit = ModeVCM(groups="id", missing="drop").fit(X, y)
    assert np.isfinite(fit.predict(X)).all()


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
@pytest.mark.parametrize("slip", ["ID {}", "id {} ", "id {}\xa0", "id\xa0{}", " id  {}"])
def test_a_subject_typed_in_two_ways_gets_a_warning_with_a_pair(slip, dtype, panel):
    X, y = panel
    ids = X["id"].map("id {}".format).mask(X["id"].duplicated(), X["id"].map(slip.format))
    ids, first = ids.astype(dtype), X["id"][X["id"].duplicated()].iloc[0]
    pair = f"'id {first}', {slip.format(first)!r}"
    with pytest.warns(UserWarning, match=f"subjects that differ .* spaces: {re.escape(pair)}"):
        ModeVCM(groups="id").fit(X.assign(id=ids), y)
    cured = X.assign(id=ids.str.split().str.join(" ").str.lower())
    assert ModeVCM(groups="id").fit(cured, y).summary().facts["Subjects"].startswith("40 in")


def test_few_subjects_get_a_warning(panel):
    X, y = panel
    for count in (2, 9):
        with pytest.warns(UserWarning, match=f"'id' labels only {count} subjects"):
            ModeVCM(groups="id").fit(X.assign(id=X["id"] % count), y).bands(0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"groups": "ID"}, "The groups 'ID' is not in X. Did you mean 'id'"),
        ({"time": 99}, "The time 99 is not in X.*positions from 0"),
        ({"groups": [1, 2]}, "groups must be the name or position of a column"),
        ({"groups": "one"}, "'one' labels only one subject.*Leave out groups"),
        ({"time": "one"}, "The time 'one' is constant"),
        ({"time": "site"}, "'site' must hold numbers.*to numbers or dates"),
        ({"groups": "u"}, "cannot both label the subjects or rows and be the index"),
        ({"groups": "id", "time": "id"}, "groups and time both name 'id'"),
        ({"groups": "id", "effects": {"id": "constant"}}, "'id', which is not a covariate"),
    ],
)
def test_bad_roles_are_named(arguments, message, panel):
    X, y = panel
    with pytest.raises(ValueError, match=message), warnings.catch_warnings(action="ignore"):
        ModeVCM(**arguments).fit(X.assign(one=1, site=np.resize(["p", "q"], len(X))), y)


def test_memory_grows_no_faster_than_the_rows():
    def peak(subjects):
        data = panel_sample("wander", subjects)
        tracemalloc.start()
        try:
            ModeVCM(groups="id").fit(data.X[["u", "x3"]].assign(id=data.subject), data.y)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1600) < 1.3 * 8 * peak(200)


@pytest.mark.parametrize("seed", [0, 5, 9, 35])
def test_the_fit_stays_on_the_data_when_subjects_differ_far_more_than_their_visits(seed):
    """States of very unequal size, whose log output is wrongly fitted as a line in jobs."""
    rng = np.random.default_rng(seed)
    state, year = np.divmod(np.arange(36 * 17), 17)
    growth = 0.02 * year + rng.normal(0, 0.015, (36, 17)).cumsum(axis=1).ravel()
    log_size = rng.normal(size=36)[state] + growth
    X = pd.DataFrame({"year": year, "jobs": np.exp(log_size), "state": state})
    y = log_size + rng.normal(0, 0.15, 36)[state] + rng.normal(0, 0.005, len(X))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        errors = y - ModeVCM("year", groups="state").fit(X, y).predict(X)
    assert abs(np.median(errors)) < y.std() / 2
    assert abs(errors).max() < np.ptp(y)

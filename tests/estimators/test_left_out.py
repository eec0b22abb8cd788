"""A row is left out only if its value is remote and contradicted, and the reports agree."""

import warnings
from contextlib import nullcontext

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from modevcm import FitWarning, ModeVCM
from modevcm.core.mode_vcm.far_values import distances
from tests.estimators.cases import EFFECTS, sample

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")

AT = np.linspace(0.5, 9.5, 19)


def drawn(fit, *data):
    """The rows that the legend of the diagnostics counts."""
    figure = fit.plot_diagnostics(*data)
    plt.close(figure)
    return sum(int(text.get_text().split()[0]) for text in figure.legends[0].get_texts())


@pytest.mark.parametrize("rows", [1, 40])
@pytest.mark.parametrize(("column", "value"), [("a", -999), ("b", 9999), ("b", 450)])
def test_a_value_that_the_response_convicts_gives_the_fit_without_its_rows(column, value, rows):
    X, y = sample(400)
    X.loc[: rows - 1, column] = value
    with pytest.warns(FitWarning, match=f"'{column}' holds {value} in {rows} of 400.*left out"):
        fit = ModeVCM().fit(X, y)
    assert_allclose(fit.bands(AT), ModeVCM().fit(X[rows:], y[rows:]).bands(AT), atol=1e-9)
    assert fit.left_out_.to_dict() == dict.fromkeys(range(rows), f"stray value in '{column}'")
    account = f"{400 - rows}, after leaving out {rows} with stray values"
    assert fit.summary().facts["Rows"] == account
    fit.predict(X[rows:])
    with pytest.warns(FitWarning, match=f"'{column}' holds {value} in {rows} of 400"):
        assert drawn(fit, X, y) == fit.n_rows_ == 400 - rows


@pytest.mark.parametrize("rows", [1, 40])
@pytest.mark.parametrize(
    ("column", "value"), [("c", 777), ("u", -99), ("flag", 99), ("pay", -999), ("score", -9)]
)
def test_a_code_that_it_cannot_judge_warns_and_steers_nothing(column, value, rows):
    X, y = sample(400)
    k = np.arange(400)
    X = X.assign(flag=k % 2, pay=np.exp(10 + np.sin(k)), score=k % 3 + 1)
    X.loc[: rows - 1, column] = value
    model = ModeVCM(effects=None if column == "u" else {column: "constant"})
    clean = model.fit(X[rows:], y[rows:]).summary().table
    fate = "fitted as they stand" if column == "u" else "kept"
    said = pytest.warns(
        FitWarning, match=f"'{column}' holds {value} in {rows} of 400 rows.* far from.*{fate}"
    )
    with nullcontext() if (column, rows) == ("pay", 1) else said:  # one, a fifth of a range off
        table = model.fit(X, y).summary().table
    assert model.n_rows_ == 400 and table["effect"].equals(clean["effect"])
    constants = clean["effect"] == "constant"
    assert (abs(table["estimate"] - clean["estimate"]) / clean["std_error"]).max() < 0.35
    assert_allclose(table["std_error"][constants], clean["std_error"][constants], rtol=0.1)


@pytest.mark.parametrize(("code", "share"), [(97, 0.08), (777, 0.08), (-999, 0.2), (99, 0.4)])
def test_survey_codes_do_not_erase_the_effect_of_a_five_point_answer(code, share):
    (X, y), rng = sample(400), np.random.default_rng(7)
    answer, coded = rng.integers(1, 6, 400), rng.random(400) < share
    with pytest.warns(FitWarning, match=f"'answer' holds {code} in {coded.sum()} of 400"):
        fit = ModeVCM().fit(X.assign(answer=np.where(coded, code, answer)), y + 0.2 * answer)
    assert fit.coef_at(5)["answer"].item() == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("share", [0.08, 0.18])
def test_a_top_dose_among_a_few_levels_is_trusted(share):
    (X, y), rng = sample(400), np.random.default_rng(8)
    dose = np.where(rng.random(400) < share, 1000, rng.choice([0, 10, 20], 400))
    fit = ModeVCM().fit(X.assign(dose=dose), y + 0.003 * dose)
    assert fit.coef_at(5)["dose"].item() == pytest.approx(0.003, abs=0.0002)


@pytest.mark.parametrize("rows", [2, 25])
def test_a_date_of_1970_is_held_at_the_end_of_the_range(X, y, rows):
    X["u"] = pd.Timestamp("2020") + pd.to_timedelta(X["u"] * 100, "D")
    X.loc[: rows - 1, "u"] = pd.Timestamp("1970")
    with pytest.warns(FitWarning, match="'u' holds 1970-01-01"):
        fit = ModeVCM().fit(X, y)
    assert fit.effects_.to_dict() == EFFECTS and "from 2020" in fit.summary().facts["Index"]


REAL = {
    "top dose": lambda rng: rng.choice([*range(12), 150], 400),
    "price": lambda rng: rng.choice([4, 9, 14, 19, 24, 29, 39, 199, 199], 400) % 100,
    "real zeros": lambda rng: (rng.random(400) > 0.07) * rng.normal(38, 2, 400).round(),
    "second cluster": lambda rng: rng.normal(size=400) + 60 * (rng.random(400) < 0.1),
}


@pytest.mark.parametrize("kind", REAL)
def test_real_far_values_keep_their_full_weight(kind):
    (X, y), x = sample(400), REAL[kind](np.random.default_rng(2))
    X, y = X.assign(x=x), y + 0.06 * x
    fit = ModeVCM().fit(X, y)
    assert_allclose(fit.bands(AT), ModeVCM(strays="keep").fit(X, y).bands(AT), atol=1e-9)


@pytest.mark.parametrize("strays", ["auto", "keep"])
@pytest.mark.parametrize(("top", "slope"), [(150, 0.01), (1000, 0.004)])
def test_an_effect_that_only_the_top_dose_shows_is_found(top, slope, strays):
    (X, y), dose = sample(400), np.random.default_rng(3).choice([*range(12), top], 400)
    fit = ModeVCM(strays=strays).fit(X.assign(dose=dose), y + slope * dose)
    assert fit.coef_at(5)["dose"].item() == pytest.approx(slope, abs=0.15 / top)


def test_a_faint_effect_of_the_top_dose_alone_is_like_a_codes_and_the_warning_cures_it():
    (X, y), dose = sample(400), REAL["top dose"](np.random.default_rng(3))
    X, y = X.assign(dose=dose), y + 0.003 * dose
    with pytest.warns(FitWarning, match="'dose' holds 150.*little weight.*strays=\"keep\""):
        lower, upper = ModeVCM().fit(X, y).bands(5)
    assert lower["dose"].item() < 0.003 < upper["dose"].item()
    cured = ModeVCM(strays="keep").fit(X, y)
    assert cured.coef_at(5)["dose"].item() == pytest.approx(0.003, abs=0.001)


@pytest.mark.parametrize("top", [96, 97, 99, 100])
def test_a_contradicted_dose_within_ten_ranges_is_kept_whatever_its_digits(top):
    (X, y), dose = sample(400), np.random.default_rng(3).choice([*range(12), top], 400)
    with pytest.warns(FitWarning, match=f"'dose' holds {top}.*kept with little weight"):
        fit = ModeVCM().fit(X.assign(dose=dose), y + 0.2 * np.minimum(dose, 16))
    assert fit.n_rows_ == 400
    assert fit.coef_at(5)["dose"].item() == pytest.approx(0.2, abs=0.015)


@pytest.mark.parametrize("code", [-999, 555, -3.4e38])
@pytest.mark.parametrize("slope", [0.0, 0.04, 1.0])
def test_a_code_whose_rows_differ_from_the_others_leaves_their_slope_alone(code, slope):
    (X, y), x = sample(400), np.random.default_rng(5).normal(size=400)
    coded, model = np.arange(400) < 60, ModeVCM(effects={"x": "constant"})
    y = y + slope * x + 0.5 * coded
    clean = model.fit(X.assign(x=x)[~coded], y[~coded]).summary().table.loc["x"]
    with pytest.warns(FitWarning, match="'x' holds .* in 60 of 400"):
        found = model.fit(X.assign(x=np.where(coded, code, x)), y).summary().table.loc["x"]
    assert found["estimate"] == pytest.approx(clean["estimate"], abs=0.3 * clean["std_error"])
    assert found["std_error"] == pytest.approx(clean["std_error"], rel=0.1)


def test_a_code_in_the_response_does_not_confirm_one_in_a_covariate():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"u": rng.random(400), "before": rng.normal(size=400)})
    after = 0.93 * X["before"] + rng.normal(size=400)
    clean = ModeVCM().fit(X[20:], after[20:])
    X.loc[:19, "before"] = after[:20] = -999
    with pytest.warns(FitWarning, match="'before' holds -999 in 20 of 400"):
        assert_allclose(ModeVCM().fit(X, after).coef_at(0.5), clean.coef_at(0.5), atol=0.01)


@pytest.mark.parametrize("slope", [0.0, 0.5])
def test_the_remote_end_of_a_long_tail_keeps_its_row_and_the_slope(slope):
    warnings.filterwarnings("ignore", ".*kept with little weight")
    X, y = sample(200)
    tails = (np.random.default_rng(seed).standard_cauchy(200) for seed in range(100))
    remote = [x for x in tails if distances(x).any()]
    assert len(remote) > 3
    for x in remote:
        fit = ModeVCM().fit(X.assign(x=x), y + slope * x)
        assert fit.n_rows_ == 200
        assert fit.coef_at(5)["x"].item() == pytest.approx(slope, abs=0.02)


def test_a_small_panel_loses_no_ordinary_row():
    warnings.simplefilter("ignore", UserWarning)  # of its few subjects
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(24, 6))).add_prefix("x")
        X = X.assign(u=rng.random(24), who=np.arange(24) // 3)
        assert ModeVCM("u", groups="who").fit(X, X["x0"] + rng.normal(size=24)).n_rows_ == 24


def test_a_remote_dose_beyond_saturation_is_left_out_and_a_curve_cures_it():
    (X, y), dose = sample(400), REAL["top dose"](np.random.default_rng(3))
    X, y = X.assign(dose=dose), y + 0.2 * np.minimum(dose, 16)
    with pytest.warns(FitWarning, match="'dose' holds 150.*left out.*call it \"curved\""):
        assert ModeVCM().fit(X, y).n_rows_ == np.sum(dose < 150)
    cured = ModeVCM(effects={"dose": "curved"}).fit(X, y)
    assert np.ptp(cured.curve_of("dose", [0, 150])["estimate"]) == pytest.approx(3.2, abs=0.3)


@pytest.mark.parametrize("last", [24, 52, 104])
def test_a_late_visit_is_fitted_and_has_its_own_effect(last):
    rng, who = np.random.default_rng(last), np.arange(880) // 11
    week = np.tile(np.r_[0:10, last], 80)
    y = who % 2 * (week < 10) * week / 4 + rng.normal(0, 0.5, 80)[who] + rng.normal(0, 0.5, 880)
    fit = ModeVCM(groups="id").fit(pd.DataFrame({"u": week, "arm": who % 2, "id": who}), y)
    lower, upper = (edge["arm"].to_numpy() for edge in fit.bands([9, last], 0.99))
    assert fit.n_rows_ == 880 and lower[0] > 1.5 and -1 < lower[1] < 0 < upper[1] < 1


def test_an_earlier_wave_and_a_night_shift_keep_their_rows_without_a_word(X, y):
    early = X.index < 25
    wave = pd.Timestamp("2024") + pd.to_timedelta(30 * X["u"] - 9000 * early, "D")
    hours = np.where(early, 23.5 + X["u"] / 25, X["u"] / 2)
    y = 1.5 * X["b"] + np.random.default_rng(4).normal(size=200)
    for model, table in [
        (ModeVCM(), X.assign(u=wave)),
        (ModeVCM(time="t"), X.assign(t=wave)),
        (ModeVCM(period=24), X.assign(u=hours)),
    ]:
        assert model.fit(table, y).n_rows_ == 200 and "Weights" not in model.summary().facts


def test_rows_that_coincide_on_several_grids_are_no_copies():
    rng = np.random.default_rng(6)
    X = pd.DataFrame({"u": rng.integers(0, 5, 1200), "x": rng.integers(0, 3, 1200)})
    y = np.round(20 + X["u"] * X["x"] / 2 + rng.normal(0, 2, 1200)) / 1.04 ** X["u"]
    fit = ModeVCM().fit(X, y)
    assert X.assign(y=y).duplicated().mean() > 0.8 and fit.left_out_.empty
    assert fit.effects_["x"] == "varying"


def test_every_reason_is_listed_under_the_rows_own_label_and_the_reports_agree():
    warnings.simplefilter("ignore", UserWarning)  # each kind has its own test
    X, y = sample(100)
    X.loc[1, "a"], X.loc[2, "b"], y[3] = np.nan, -999, np.nan
    X, y = (pd.concat([each] * 3, ignore_index=True).rename("r{}".format) for each in (X, y))
    weights = X.index != "r4"
    fit = ModeVCM(missing="drop").fit(X, y, sample_weight=weights)
    first = {"r1": "missing value in 'a'", "r2": "stray value in 'b'"}
    first |= {"r3": "missing value in 'out'", "r100": "copy of an earlier row"}
    assert fit.left_out_[:4].to_dict() == first and "r104" not in fit.left_out_
    assert drawn(fit, X, y, weights) == fit.n_rows_ == 97 == 299 - len(fit.left_out_)
    assert fit.summary().facts["Rows"] == (
        "97, after dropping 6 with missing values and leaving out 1 with stray values and "
        "leaving out 195 copies"
    )
    kept = ModeVCM(missing="drop", strays="keep").fit(X, y)
    assert kept.n_rows_ == 294 and pd.isna(kept.checks_["passed"]["stray_values"])


def test_the_rows_of_a_second_peak_are_fitted_and_shown_as_the_kernel_weighs_them():
    (X, y), lifted = sample(500), np.arange(500) % 3 == 0
    with pytest.warns(FitWarning, match="second peak"):
        fit = ModeVCM().fit(X, y + 4 * lifted)
    figure = fit.plot_diagnostics(X, y + 4 * lifted)
    plt.close(figure)
    used, ignored = (int(t.get_text().split()[0]) for t in figure.legends[0].get_texts())
    assert fit.n_rows_ == 500 and (used, ignored) == (np.sum(~lifted), lifted.sum())


def test_the_papers_methods_list_their_incomplete_rows_too(make, X, y):
    with pytest.warns(UserWarning, match="Dropped 1 of 200"):
        fit = make(missing="drop").fit(X, y.mask(y.index == 7))
    assert fit.left_out_.to_dict() == {7: "missing value in 'out'"}


def test_strays_is_checked(X, y):
    with pytest.raises(ValueError, match="strays must be 'auto' or 'keep', not False"):
        ModeVCM(strays=False).fit(X, y)

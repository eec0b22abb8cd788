"""A fit says when it should not be trusted, and is silent when it should."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from dependent_designs import autoregression
from numpy.testing import assert_allclose
from scipy import stats

from modevcm import FitWarning, ModeVCM
from modevcm.checks.findings import CHECKS
from modevcm.core.mode_vcm.inference import path_length, whole_curve_multiple
from tests.estimators.cases import EFFECTS, sample, truth

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")

AT = np.linspace(0.3, 9.7, 60)


def failing(X, y, **arguments):
    """A fit, and what it warned of. Its table and its summary must say the same."""
    with pytest.warns(FitWarning) as caught:
        fit = ModeVCM(**arguments).fit(X, y)
    checks = fit.checks_
    found = checks.loc[~checks["passed"].fillna(True), "finding"].to_dict()
    assert sorted(found.values()) == sorted(str(each.message) for each in caught)
    assert fit.summary().failed == found and "Failed check" in str(fit.summary())
    return fit, found


def test_sound_data_passes_every_check(X, y):
    checks = ModeVCM().fit(X, y).checks_
    assert checks.index.tolist() == list(CHECKS)
    assert checks.index[checks["passed"].isna()].tolist() == ["within_between", "trend"]
    assert checks["passed"].all() and (checks["finding"] == "").all()


def test_sound_fits_seldom_warn():
    warned = 0
    for seed in range(15):
        X, y = sample(300, seed, noise=0)
        rng = np.random.default_rng(seed)
        for noise in (
            rng.lognormal(size=300),
            rng.standard_t(2, 300),
            X["u"] * rng.normal(size=300),
        ):
            with warnings.catch_warnings(action="ignore"):
                warned += not ModeVCM().fit(X, y + 0.3 * noise).checks_["passed"].all()
    assert warned <= 3


def test_like_neighbours_are_noticed_and_cured():
    X, y = sample(500)
    y += 0.3 * autoregression(500, [0.9], np.random.default_rng(1))
    _, found = failing(X, y)
    assert list(found) == ["row_order"]
    assert "groups=" in found["row_order"] and "time=" in found["row_order"]
    assert ModeVCM(time="t").fit(X.assign(t=X.index), y).checks_["passed"].all()


@pytest.mark.parametrize("digits", [1, 9])
def test_repeated_rows_are_counted_in_any_order(digits):
    X, y = sample(150)
    rows = np.random.default_rng(0).permutation(np.tile(np.arange(150), 3))
    fit, found = failing(X.iloc[rows], y.round(digits).iloc[rows])
    assert_allclose(fit.predict(X), ModeVCM().fit(X, y.round(digits)).predict(X), atol=0.05)
    assert (
        found["repeats"].startswith("300 of 450 rows repeat") and "groups=" in found["repeats"]
    )


def test_rows_that_coincide_in_coarse_data_raise_nothing():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"u": rng.integers(0, 8, 1500), "x": rng.integers(0, 2, 1500)})
    y = (X["u"] * X["x"] + 2 * rng.normal(size=1500)).round()
    assert X.assign(y=y).duplicated().mean() > 0.8
    assert ModeVCM().fit(X, y).checks_["passed"].all()


@pytest.mark.parametrize(("share", "higher"), [(0.15, 0), (0.42, 0), (0.6, 3)])
def test_the_fit_sits_on_the_higher_peak_and_reports_the_other(share, higher):
    X, y = sample(800)
    lifted = np.random.default_rng(1).random(800) < share
    fit, found = failing(X, y + 3 * lifted)
    assert np.median(fit.predict(X) - y) == pytest.approx(higher, abs=0.1)
    words = found["second_peak"].split()
    assert float(words[words.index("is") + 1]) == pytest.approx(3, abs=0.15)
    other = min(lifted.mean(), 1 - lifted.mean())
    assert float(words[words.index("holds") + 1][:-1]) / 100 == pytest.approx(other, abs=0.02)
    assert (y + 3 * lifted).between(*fit.predict_interval(X)).mean() > 0.87


def test_a_broad_far_group_counts_as_a_second_peak():
    X, y = sample(1000)
    rng = np.random.default_rng(1)
    _, found = failing(X, y - (rng.random(1000) < 0.08) * rng.uniform(4, 10, 1000))
    assert "below the fit" in found["second_peak"]


def test_a_long_shelf_with_no_valley_is_no_second_peak():
    X, y = sample(1000)
    rng = np.random.default_rng(1)
    y -= (rng.random(1000) < 0.08) * rng.uniform(0, 10, 1000)
    assert ModeVCM().fit(X, y).checks_.loc["second_peak", "passed"]


def test_like_neighbours_pass_if_they_change_no_answer():
    X, y = sample(20_000)
    y += 0.08 * autoregression(20_000, [0.7], np.random.default_rng(1))
    found = next(f for f in ModeVCM().fit(X, y)._state.findings if f.check == "row_order")
    assert found.numbers["z"] > 5 and found.passed


def test_the_warning_of_like_neighbours_gives_the_design_effect():
    """Batches of 10 share half of their noise, so the level's design effect is 1 + 9 / 2."""
    factors = []
    for seed in range(6):
        (X, y), rng = sample(4000, seed, noise=0.3), np.random.default_rng(seed + 1)
        _, found = failing(X, y + rng.normal(0, 0.3, 400).repeat(10))
        factors.append(float(found["row_order"].partition("about ")[2].split()[0]))
    assert np.mean(factors) == pytest.approx(np.sqrt(5.5), rel=0.12)


def test_detail_beyond_the_finest_basis_is_reported():
    X, y = sample(500)
    y += (X["c"] - 3) * 6 * np.sin(2 * np.pi * 4 * X["u"])
    _, found = failing(X, y)
    assert "'c' has finer detail" in found["basis"] and "period=" in found["basis"]


@pytest.mark.parametrize("size", [1, 5])
def test_copies_within_a_subject_count_once(size):
    X, y = sample(150)
    X["id"], rows = np.arange(150) // size, np.tile(np.arange(150), 3)
    fit, found = failing(X.iloc[rows], y.iloc[rows], groups="id")
    assert "counted each row once" in found["repeats"] and fit.effects_.to_dict() == EFFECTS


def test_each_failed_check_gets_a_panel_and_long_names_wrap():
    X, y = sample(400)
    name = "the concentration of the second reagent, in grams a litre"
    X, y = X.rename(columns={"b": name}), y + 0.2 * X["b"] ** 2
    y += 0.5 * autoregression(400, [0.9], np.random.default_rng(1)) + 6 * (
        X["c"] % 0.01 < 0.002
    )
    fit, found = failing(X, y)
    figures = fit.plot_diagnostics(X, y), fit.plot(simultaneous=True)
    assert {axes.get_title() for axes in figures[0].axes[3:]} == set(found) >= {"second_peak"}
    for figure in figures:
        figure.draw_without_rendering()
        for axes in figure.axes:
            for text in (axes.title, axes.xaxis.label):
                assert text.get_window_extent().width < 1.2 * axes.bbox.width
    plt.close("all")


def test_a_simultaneous_band_holds_whole_curves_and_does_not_depend_on_the_values():
    held = []
    for seed in range(25):
        fit = ModeVCM().fit(*sample(300, seed))
        (low, high), (lower, upper) = fit.bands(AT), fit.bands(AT, simultaneous=True)
        held.append(((lower <= truth(AT)) & (truth(AT) <= upper))["a"].all())
        assert 1.2 < ((upper - lower) / (high - low))["a"].max() < 2
    assert np.mean(held) >= 0.92
    assert_allclose(fit.bands(AT[:2], simultaneous=True)[1], upper.iloc[:2])


def test_the_multiple_is_exact_for_a_constant_and_close_for_a_circle():
    assert whole_curve_multiple(0, 0.95, 10) == pytest.approx(stats.t.ppf(0.975, 10))
    angles = np.linspace(0, np.pi, 200)  # the largest error is then a normal vector's length
    length = path_length(np.column_stack([np.cos(angles), np.sin(angles)]), np.eye(2))
    assert length == pytest.approx(np.pi)
    assert whole_curve_multiple(length, 0.95, 1e9) == pytest.approx(
        stats.chi.ppf(0.95, 2), rel=0.05
    )


def test_a_band_moves_with_an_effect_and_keeps_its_width_when_the_label_changes(X, y):
    X["c"] -= X["c"].mean()
    noise_in_c = ModeVCM(effects={"c": "constant"}).fit(X, y).coef_at(5)["c"].item()
    effects = np.linspace(0, 0.2, 21)
    fits = [ModeVCM().fit(X, y + (t - noise_in_c) * X["c"]) for t in effects]
    assert (fits[0].effects_["c"], fits[-1].effects_["c"]) == ("zero", "constant")
    lower, upper = np.array([[edge["c"].item() for edge in fit.bands(5)] for fit in fits]).T
    assert np.all((lower < effects) & (effects < upper))
    assert np.ptp(upper - effects) < 0.1 * np.min(upper - lower)

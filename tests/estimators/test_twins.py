"""Several readings of one specimen raise a warning, and independent replicates do not."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modevcm import FitWarning, ModeVCM
from modevcm.checks.replicates import SEARCHED, STRONG, find_near_replicates, shared_noise
from tests.estimators.cases import EFFECTS, sample

pytestmark = pytest.mark.filterwarnings("error")


def readings(times, error, blur=0.0, seed=0):
    """120 specimens, in no order. ``error`` and ``blur`` are those of reading y and X."""
    X, y = sample(120, seed, noise=0.5)
    rng = np.random.default_rng(seed)
    rows = rng.permutation(np.tile(np.arange(120), times))
    X = X.iloc[rows] + blur * X.std().to_numpy() * rng.normal(size=(len(rows), X.shape[1]))
    return X, y.iloc[rows] + error * rng.normal(size=len(rows))


def with_groups(X, y):
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return ModeVCM(groups="id").fit(X.assign(id=X.index), y)


@pytest.mark.parametrize(
    ("times", "error", "blur"),
    [(2, 0.2, 0), (3, 0.01, 0), (3, 0.4, 0), (3, 0.05, 0.01), (6, 0.1, 0)],
)
def test_readings_of_one_specimen_are_noticed_and_their_means_cure_it(times, error, blur):
    X, y = readings(times, error, blur)
    with pytest.warns(FitWarning) as caught:
        fit = ModeVCM().fit(X, y)
    finding = fit.checks_.loc["twins", "finding"]
    assert "average them" in finding and finding in [str(each.message) for each in caught]
    cured = ModeVCM().fit(X.groupby(level=0).mean(), y.groupby(level=0).mean())
    assert cured.effects_.to_dict() == EFFECTS and cured.checks_["passed"].all()


@pytest.mark.parametrize("error", [0.005, 0.05, 0.3])
def test_with_groups_a_fit_is_right_or_warns_and_ordinary_readings_pass(error):
    """One fit in twenty gets a label wrong by chance, so three in ten would be no chance."""
    fits = [with_groups(*readings(3, error, seed=seed)) for seed in range(10)]
    right = np.array([fit.effects_.to_dict() == EFFECTS for fit in fits])
    passed = np.array([fit.checks_["passed"].all() for fit in fits])
    assert np.sum(passed & ~right) <= 1
    assert passed.all() or error < 0.3


@pytest.mark.parametrize("blur", [0, 0.01])
def test_with_groups_readings_with_next_to_no_noise_of_their_own_are_right(blur):
    fit = with_groups(*readings(2, 0.01, blur))
    assert fit.effects_.to_dict() == EFFECTS
    assert fit.coef_at(5)["b"].item() == pytest.approx(1.5, abs=0.07)


def test_with_groups_twins_of_different_subjects_pass_however_steady_each_is():
    rng = np.random.default_rng(0)
    child, age = np.repeat(np.arange(30), 6), np.tile(np.arange(8.0, 14), 30)
    X = pd.DataFrame({"age": age, "diet": child % 5}, index=child)
    height = 5 * age + X["diet"] + rng.normal(0, 6, 30)[child] + rng.normal(0, 0.4, 180)
    assert find_near_replicates((age - 8) / 5, X[["diet"]].to_numpy()) is not None
    assert with_groups(X, height).checks_.loc["twins", "passed"]


def test_subjects_who_share_their_days_are_no_twins():
    rng, day, who = np.random.default_rng(0), np.tile(np.arange(10.0), 24), np.arange(240) // 10
    y = 10 * day + rng.normal(0, 6, 24)[who] * day + rng.normal(0, 25, 240)
    fit = with_groups(pd.DataFrame({"day": day}, index=who), pd.Series(y, who))
    assert fit.checks_.loc["twins", "passed"]


@pytest.mark.parametrize("times", [2, 5])
def test_independent_replicates_pass(times):
    X, y = sample(80, noise=0)
    rows = np.tile(np.arange(80), times)
    noise = np.random.default_rng(0).standard_t(3, len(rows))
    assert (
        ModeVCM().fit(X.iloc[rows], y.iloc[rows] + 0.3 * noise).checks_.loc["twins", "passed"]
    )


def test_a_crossed_experiment_may_have_a_parameter_for_each_cell():
    X = pd.DataFrame(
        [(hour, on) for hour in range(24) for on in (0, 1)] * 5, columns=["u", "on"]
    )
    y = 5 * np.exp(-((X["u"] - 8) ** 2)) * X["on"] + 3 * np.sin(X["u"])
    y += np.random.default_rng(0).normal(0, 0.2, len(X))
    assert ModeVCM().fit(X, y).checks_.loc["twins", "passed"]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 8), st.sampled_from([60, 3 * SEARCHED]), st.integers(0, 1000))
def test_the_twins_found_are_the_other_readings(times, n, seed):
    rng = np.random.default_rng(seed)
    specimen = rng.permutation(np.tile(np.arange(n), times))
    u, X = rng.random(n)[specimen], rng.normal(size=(n, 6))[specimen]
    found = find_near_replicates(u, X)
    assert len(found.among) <= SEARCHED and (found.twins.sum(axis=1) == times - 1).all()
    assert (specimen[found.rows][:, None] == specimen[found.among])[found.twins].all()
    assert shared_noise(found, rng.normal(size=n)[specimen], 0 * u) > STRONG
    assert not shared_noise(found, rng.normal(size=n * times), 0 * u)
    assert find_near_replicates(rng.random(n), rng.normal(size=(n, 6))) is None


def test_the_panel_sets_each_residual_against_its_twins():
    X, y = readings(2, 0.2)
    with pytest.warns(FitWarning):
        fit = ModeVCM().fit(X, y)
    figure = fit.plot_diagnostics(X, y)
    (panel,) = (axes for axes in figure.axes if axes.get_title() == "twins")
    residuals = y - fit.predict(X)
    theirs, own = panel.lines[0].get_data()
    totals = residuals.groupby(level=0).sum().to_numpy()
    assert len(own) > 100 and np.isclose((theirs + own)[:, None], totals).any(axis=1).all()
    fit.plot_diagnostics(*sample(50, noise=0.5))  # rows without twins leave it empty
    plt.close("all")

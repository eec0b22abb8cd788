"""Sharp curves, awkward indices and noise whose scale changes from place to place."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sharp_designs import SHARP_DESIGNS, sharp_sample

from modevcm import FitWarning, ModeVCM
from modevcm.datasets import load_bikeshare
from modevcm.simulation.stress import stress_sample
from tests.estimators.cases import EFFECTS, sample

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:.*(outside the fitted|equals 0 in|smallest value, 0|100000 in 1 of)"
)

GRID = np.linspace(0.01, 0.99, 491)


@pytest.mark.parametrize("design", SHARP_DESIGNS)
def test_sharp_curves_are_followed_labelled_and_covered(design):
    data = sharp_sample(design, seed=3)
    fit = ModeVCM("u", period=1 if design == "rush_hours" else None).fit(data.X, data.y)
    truth, (lower, upper) = data.coef_at(GRID), fit.bands(GRID)
    assert fit.effects_.equals(data.effects) and fit.n_knots_ > 30
    assert ((fit.coef_at(GRID) - truth) ** 2).mean().max() < 0.06
    assert ((lower <= truth) & (truth <= upper))[["intercept", "x1"]].mean().min() > 0.9
    # the gentle curve beside them stays in the first basis
    assert fit._state.model.levels[1] > 0 == fit._state.model.levels[2]


def test_a_curve_that_the_first_basis_cannot_see_at_all_is_found():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"u": rng.random(3000), "x": rng.normal(size=3000)})
    fit = ModeVCM().fit(X, X["x"] * np.sin(100 * np.pi * X["u"]) + rng.normal(size=3000))
    assert np.mean((fit.coef_at(GRID)["x"] - np.sin(100 * np.pi * GRID)) ** 2) < 0.1


@pytest.mark.parametrize(("n", "width"), [(800, 0.01), (30_000, 0.002)])
@pytest.mark.parametrize("term", ["intercept", "x"])
def test_a_short_high_peak_is_a_shape_and_lone_outliers_are_not(n, width, term):
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"u": rng.random(n), "x": rng.normal(size=n)})
    peak = 15 * np.exp(-0.5 * ((X["u"] - 0.3) / width) ** 2)
    y = peak * (X["x"] if term == "x" else 1) + rng.normal(size=n) + 15 * (rng.random(n) < 0.03)
    curve = ModeVCM().fit(X, y).coef_at([0.3, *np.linspace(0.4, 0.95, 200)])[term].to_numpy()
    assert curve[0] == pytest.approx(15, abs=2.5)
    assert abs(curve[1:]).max() < 2.5


@pytest.mark.parametrize("sigma", [1e-3, 1e-4])
@pytest.mark.parametrize("seed", range(4))
def test_more_knots_never_cost_a_curve_that_towers_over_the_noise(sigma, seed):
    data = stress_sample("normal", seed=[9, seed])
    alpha, columns = data.coef_at(data.X["u"]).to_numpy(), data.X.assign(u=1.0).to_numpy()
    signal = np.sum(alpha * columns, axis=1)
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit = ModeVCM("u").fit(data.X, signal + sigma * (data.y - signal))
    assert np.mean(abs(fit.predict(data.X) - signal)) < 2 * sigma


STRETCHES = {
    "long tail": np.exp,
    "left tail": lambda u: -np.exp(-u),
    "stray": lambda u: u.mask(u.index == 5, 1e5),
    "two bursts": lambda u: u + 500 * (u > 5),
}


@pytest.mark.parametrize("kind", STRETCHES)
def test_a_stretched_index_fits_as_well_as_the_plain_one(kind):
    X, y = sample(800, seed=1)
    X["u"] = STRETCHES[kind](X["u"])
    fit = ModeVCM().fit(X, y)
    assert fit.effects_.to_dict() == EFFECTS
    assert np.median(abs(y - fit.predict(X))) < 1.1 * 0.6745 * 0.3


@pytest.mark.parametrize("period", [None, 24])
def test_a_curve_runs_straight_enough_between_a_few_index_values(period):
    rng, hour = np.random.default_rng(0), np.tile(np.arange(24), 150)
    x, effect = rng.integers(0, 2, 3600), 100 * np.exp(-((hour - 8) ** 2) / 2)
    X = pd.DataFrame({"hour": hour, "x": x})
    fit = ModeVCM(period=period).fit(X, effect * x + rng.normal(0, 5, 3600))
    assert fit.coef_at(8)["x"].item() == pytest.approx(100, abs=3)
    assert abs(fit.coef_at(np.linspace(12, 23, 200))["x"]).max() < 4


@pytest.mark.parametrize("closed", [0.2, 0.45, 0.7])
@pytest.mark.parametrize("steps", [20, 10_000])
def test_intervals_hold_on_both_sides_of_a_stretch_of_exact_zeros(closed, steps):
    rng = np.random.default_rng(2)
    X = pd.DataFrame({"u": rng.integers(0, steps, 6000) / steps, "x": rng.normal(size=6000)})
    busy = np.sin(np.pi * np.clip((X["u"] - closed) / (1 - closed), 0, 1))
    y = busy * (30 + 5 * X["x"] + rng.normal(0, 4, 6000))
    lower, upper = ModeVCM().fit(X[:3000], y[:3000]).predict_interval(X[3000:])
    assert y[3000:].between(lower, upper).groupby(X["u"] // 0.1).mean().min() > 0.8
    assert np.median((upper - lower)[busy[3000:] == 0]) < 0.2 * np.median(
        (upper - lower)[busy[3000:] > 0]
    )


@pytest.mark.parametrize("quiet", [0, 0.01, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_pass_for_signal_when_most_of_the_index_has_next_to_none(quiet, seed):
    rng = np.random.default_rng([4, seed])
    X = pd.DataFrame(rng.normal(size=(800, 3)), columns=list("abc")).assign(u=rng.random(800))
    busy = X["u"] > 0.62
    mode = busy * 5 * (X["u"] - 0.62) * (2 - X["b"])
    warnings.filterwarnings("ignore", ".*finer detail")  # the quiet rows show the missed kink
    fit = ModeVCM("u").fit(X, mode + np.where(busy, 1, quiet) * rng.normal(size=800))
    assert fit.effects_.tolist() == ["zero", "varying", "zero"]
    assert np.mean((fit.predict(X) - mode)[busy] ** 2) < 0.1  # a tenth of the noise's variance


@pytest.mark.parametrize("seed", range(4))
def test_an_arm_with_next_to_no_noise_may_hold_most_of_the_rows(seed):
    rng = np.random.default_rng([5, seed])
    X = pd.DataFrame({"u": rng.random(600), "x": rng.normal(size=600)})
    X["arm"] = (rng.random(600) < 0.35).astype(int)
    mode = np.sin(6 * X["u"]) + (1 + 2 * X["u"] ** 2) * X["x"] + X["arm"]
    fit = ModeVCM("u").fit(X, mode + np.where(X["arm"], 1, 0.01) * rng.normal(size=600))
    assert np.mean((fit.predict(X) - mode)[X["arm"] == 0] ** 2) < 0.01**2


def test_intervals_follow_the_fitted_value():
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.random((6000, 6)), columns=list("uabcde"))
    mean = 1 + 10 * np.sin(7 * X["u"]) * (X["a"] - 0.5) + 2 * X[list("bcde")].sum(axis=1)
    y = mean + np.exp(mean / 3) / 10 * rng.normal(size=6000)
    lower, upper = ModeVCM().fit(X[:3000], y[:3000]).predict_interval(X[3000:])
    covered = y[3000:].between(lower, upper).groupby(pd.qcut(mean, 6), observed=True).mean()
    assert covered.between(0.84, 0.95).all()


@pytest.mark.parametrize("period", [2, 3])
def test_a_large_table_whose_noise_repeats_every_few_rows_gets_intervals_for_each(period):
    rng, n = np.random.default_rng(4), 10_000 * period
    X = pd.DataFrame(
        {"u": range(n), "night": np.arange(n) % period == 0, "x": rng.normal(size=n)}
    )
    y = X["x"] + np.where(X["night"], 0.4, 2) * rng.normal(size=n)
    lower, upper = ModeVCM().fit(X, y).predict_interval(X)
    assert y.between(lower, upper).groupby(X["night"]).mean().between(0.88, 0.92).all()


def test_intervals_for_bike_hire_hold_in_every_hour():
    bikes = load_bikeshare()
    X, y = bikes[["hr", "workingday", "temp", "hum"]], bikes["bikers"]
    seen = (bikes["when"] - bikes["when"].min()).dt.days % 2 == 0
    with pytest.warns(FitWarning):  # hours are alike, and the weather's effect bends
        fit = ModeVCM("hr").fit(X[seen], y[seen])
    lower, upper = fit.predict_interval(X[~seen])
    assert y[~seen].between(lower, upper).groupby(X["hr"]).mean().min() >= 0.8

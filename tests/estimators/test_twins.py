"""Several readings of one specimen share their noise, and independent replicates do not."""

import warnings

import numpy as np
import pandas as pd
import pytest
from shared_designs import specimens

from modevcm import ModeVCM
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
    return ModeVCM(groups="id").fit(X.assign(id=X.index), y)


@pytest.mark.parametrize(
    ("times", "error", "blur"),
    [(2, 0.2, 0), (3, 0.01, 0), (3, 0.4, 0), (3, 0.05, 0.01), (6, 0.1, 0)],
)
def test_readings_of_one_specimen_give_the_answer_of_their_means(times, error, blur):
    X, y = readings(times, error, blur)
    means = ModeVCM().fit(X.groupby(level=0).mean(), y.groupby(level=0).mean())
    fit = ModeVCM().fit(X, y)
    assert fit.effects_.to_dict() == EFFECTS and fit.checks_["passed"].all()
    if blur:  # exact readings are also rows of one time, which comes to the same
        assert "sets of near-replicates" in fit.checks_.loc["twins", "finding"]
    ours, theirs = (each.summary().table.loc["b"] for each in (fit, means))
    assert ours["estimate"] == pytest.approx(theirs["estimate"], abs=theirs["std_error"])
    assert ours["std_error"] == pytest.approx(theirs["std_error"], rel=0.25)


def test_errors_in_reading_the_covariates_do_not_shrink_an_effect():
    warnings.filterwarnings("ignore", ".*has a second peak")  # as 100 errors can have by chance
    fits = [ModeVCM("u").fit(*specimens(0.01, 0.03, seed)) for seed in range(8)]
    assert np.mean([fit.coef_at(0.5)["x"].item() for fit in fits]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("error", [0.005, 0.05, 0.3])
def test_with_groups_a_fit_is_right(error):
    """One fit in twenty gets a label wrong by chance, so three in ten would be no chance."""
    fits = [with_groups(*readings(3, error, seed=seed)) for seed in range(10)]
    assert sum(fit.effects_.to_dict() != EFFECTS for fit in fits) <= 1


@pytest.mark.parametrize("blur", [0, 0.01])
def test_with_groups_readings_with_next_to_no_noise_of_their_own_are_right(blur):
    fit = with_groups(*readings(2, 0.01, blur))
    assert fit.effects_.to_dict() == EFFECTS
    assert fit.coef_at(5)["b"].item() == pytest.approx(1.5, abs=0.07)


@pytest.mark.parametrize("times", [2, 5])
def test_independent_replicates_stay_independent(times):
    X, y = sample(80, noise=0)
    rows = np.tile(np.arange(80), times)
    noise = np.random.default_rng(0).standard_t(3, len(rows))
    fit = ModeVCM().fit(X.iloc[rows], y.iloc[rows] + 0.3 * noise)
    assert fit.checks_.loc["twins"].tolist() == [True, ""]


def test_a_crossed_experiment_may_have_a_parameter_for_each_cell():
    X = pd.DataFrame(
        [(hour, on) for hour in range(24) for on in (0, 1)] * 5, columns=["u", "on"]
    )
    mode = 5 * np.exp(-((X["u"] - 8) ** 2)) * X["on"] + 3 * np.sin(X["u"])
    fit = ModeVCM().fit(X, mode + np.random.default_rng(0).normal(0, 0.2, len(X)))
    assert np.abs(fit.predict(X) - mode).max() < 0.4

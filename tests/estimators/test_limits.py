"""A response at a limit stands for everything beyond it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from dependent_designs import autoregression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from modevcm import FitWarning, ModeVCM, MultiModeVCM

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")


def table(n=700, seed=0):
    """The generator, an index with covariates, and a mode in which the effect of x is 1."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"u": rng.random(n), "x": rng.normal(size=n), "z": rng.normal(size=n)})
    return rng, X, np.sin(3 * X["u"]) + X["x"]


def cut(y, low=0.0, high=1.0):
    return y.clip(*y.quantile([low, high]))


def slope(fit):
    return fit.coef_at(0.5)["x"].item()


@pytest.mark.parametrize("ends", [(0.45, 1), (0, 0.55), (0.2, 0.8), (0.8, 1)])
@pytest.mark.parametrize("noise", [stats.norm(), stats.t(2), stats.gamma(2, loc=-1)])
def test_the_slope_is_that_of_the_quantity_behind_the_record(ends, noise):
    fits = []
    for seed in range(8):
        rng, X, mode = table(seed=seed)
        fits.append(ModeVCM().fit(X, cut(mode + noise.rvs(700, random_state=rng), *ends)))
    assert np.mean([slope(fit) for fit in fits]) == pytest.approx(1, abs=0.1)
    assert sum(fit.effects_.tolist() == ["constant", "zero"] for fit in fits) >= 7


def test_under_normal_noise_the_slope_and_its_error_are_those_of_tobit_regression():
    rng, X, _ = table(2000)
    y = (X["x"] + rng.normal(size=2000)).clip(lower=0)

    def minus_log_likelihood(values):
        noise = stats.norm(values[0] + values[1] * X["x"], np.exp(values[2]))
        return -np.where(y > 0, noise.logpdf(y), noise.logcdf(0)).sum()

    tobit = optimize.minimize(minus_log_likelihood, [0, 1, 0])
    hessian = optimize.approx_fprime(
        tobit.x, lambda x: optimize.approx_fprime(x, minus_log_likelihood, 1e-5), 1e-4
    )
    row = ModeVCM().fit(X, y).summary().table.loc["x"]
    assert row["estimate"] == pytest.approx(tobit.x[1], abs=0.03)
    assert row["std_error"] == pytest.approx(np.sqrt(np.linalg.inv(hessian)[1, 1]), rel=0.1)


def test_answers_stay_within_the_limits_but_a_contrast_does_not():
    rng, X, mode = table(3000)
    y = (mode + rng.normal(size=3000)).clip(0, 2)
    fit, new = ModeVCM().fit(X[:1000], y[:1000]), X[1000:]
    lower, upper = fit.predict_interval(new, 0.7)
    answers = np.column_stack([fit.predict(new), fit.predict_band(new), lower, upper])
    assert fit.limits_ == (0, 2) == (answers.min(), answers.max())
    assert 0.67 < y[1000:].between(lower, upper).mean() < 0.77
    contrast = fit.predict_band(new.assign(x=3.0), versus=new.assign(x=-3.0))["estimate"]
    assert_allclose(contrast, 6 * slope(fit))
    assert "behind the record" in fit.summary().facts["Limits"]
    assert fit.checks_.loc["pile", "passed"] and "0 in" in fit.checks_.loc["pile", "finding"]
    assert_allclose(pickle.loads(pickle.dumps(fit)).predict_interval(new, 0.7), [lower, upper])


def test_a_positive_response_is_held_at_zero_and_nothing_else_changes():
    rng, X, mode = table()
    y = mode + rng.normal(size=700)
    y, new = y - y.min(), X.assign(x=X["x"] - 4)
    held, free = (ModeVCM(limits=limits).fit(X, y) for limits in ("auto", (None, None)))
    assert (held.limits_, free.limits_) == ((0, None), (None, None))
    assert held.coef_at(X["u"]).equals(free.coef_at(X["u"])) and free.predict(new).min() < 0
    assert_allclose(held.predict(new), free.predict(new).clip(0))
    assert_allclose(held.predict_interval(new), np.clip(free.predict_interval(new), 0, None))


@pytest.mark.parametrize(
    ("record", "limits"),
    [
        (lambda y: y, (None, None)),
        (lambda y: y.round(), (None, None)),
        (lambda y: 3 * (y / 3).round(), (None, None)),
        (lambda y: y.round().clip(-1, 3), (-1, 3)),
        (lambda y: y.round().clip(-1, 1), (-1, 1)),
        (lambda y: y.round().clip(lower=-1), (-1, None)),
        (lambda y: y.clip(upper=3.5), (None, 3.5)),
    ],
)
def test_piles_are_limits_and_the_ends_of_a_rounded_tail_are_not(record, limits):
    rng, X, mode = table(1000)
    fit = ModeVCM().fit(X, record(mode + rng.normal(size=1000)))
    assert fit.limits_ == limits and slope(fit) == pytest.approx(1, abs=0.12)


def test_the_last_value_that_the_mode_itself_reaches_is_no_limit():
    rng, X, _ = table(2000)
    y = (10 * X["u"] - 20 + rng.normal(0, 0.15, 2000)).round()
    assert ModeVCM().fit(X, y).limits_ == (None, None)


def test_a_table_that_lists_its_zeros_last_is_not_taken_for_dependent():
    rng, X, mode = table()
    y = (mode + rng.normal(size=700)).clip(lower=0)
    rows = np.argsort(y.to_numpy() == 0, kind="stable")
    assert ModeVCM().fit(X.iloc[rows], y.iloc[rows]).checks_["passed"].all()


def test_a_covariate_that_puts_all_its_rows_at_the_limit_spoils_nothing():
    rng, X, mode = table()
    X["closed"] = rng.random(700) < 0.3
    fit = ModeVCM().fit(X, (50 + 4 * mode + rng.normal(size=700)).mask(X["closed"], 0))
    assert slope(fit) == pytest.approx(4, abs=0.15) and fit.effects_.iloc[-1] != "zero"
    assert not fit.predict(X[X["closed"]]).any()


@pytest.mark.parametrize("kind", ["groups", "time", "weights"])
def test_limits_work_with_subjects_series_and_weights(kind):
    rng, X, mode = table(1500)
    noise, arguments, weights = rng.normal(0, 0.7, 1500), {}, None
    if kind == "groups":
        X["id"], arguments = np.arange(1500) // 5, {"groups": "id"}
        noise += rng.normal(0, 0.7, 300).repeat(5)
    elif kind == "time":
        X["t"], arguments = np.arange(1500), {"time": "t"}
        noise += 0.7 * autoregression(1500, [0.8], rng)
    else:
        weights = rng.lognormal(0, 0.5, 1500)
    fit = ModeVCM(**arguments).fit(X, cut(mode + noise, 0.4), weights)
    assert slope(fit) == pytest.approx(1, abs=0.08)
    assert fit.effects_.tolist() == ["constant", "zero"]


def test_a_pile_is_no_branch_but_a_branch_may_reach_a_limit():
    rng, X, mode = table()
    y = mode + rng.normal(size=700)
    assert MultiModeVCM().fit(X, cut(y, 0.3)).n_branches_ == 1
    y = cut(y + 7 * (rng.random(700) < 0.5), 0.2)
    fit = MultiModeVCM().fit(X, y)
    assert [slope(each) for each in fit.branches_] == pytest.approx([1, 1], abs=0.15)
    lower, upper = fit.predict_set(X)
    assert fit.limits_ == (y.min(), None) and np.nanmin(lower) == y.min()
    assert np.mean(((lower <= np.c_[y]) & (np.c_[y] <= upper)).any(axis=1)) > 0.88


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(-3, 3), st.floats(-50, 50), st.sampled_from([-1, 1]))
def test_a_fit_follows_the_units_of_y_and_ignores_the_order_of_rows(seed, power, origin, sign):
    rng, X, mode = table(200, seed)
    y, unit, rows = (
        cut(mode + rng.normal(size=200), 0.3),
        sign * 10**power,
        rng.permutation(200),
    )
    moved = unit * (y + origin)
    ends = [(y.min(), None), (moved.min(), None) if sign > 0 else (None, moved.max())]
    fit, other = ModeVCM(limits=ends[0]), ModeVCM(limits=ends[1])
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fit.fit(X, y), other.fit(X.iloc[rows], moved.iloc[rows])
    assert_allclose(other.predict(X) / unit - origin, fit.predict(X), atol=0.02)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ((0, None), r"'y' lies beyond limits=\(0, None\) in \d+ of 700 rows"),
        ((3, 1), "a lower and a higher number"),
        ((np.nan, 1), "a lower and a higher number"),
        (("0", "9"), "a lower and a higher number"),
        (0, "a lower and a higher number"),
        (None, "a lower and a higher number"),
    ],
)
@pytest.mark.parametrize("estimator", [ModeVCM, MultiModeVCM])
def test_bad_limits_are_named(estimator, limits, message):
    _, X, mode = table()
    with pytest.raises(ValueError, match=message):
        estimator(limits=limits).fit(X, mode)


def test_a_response_that_is_always_at_a_limit_is_refused():
    _, X, mode = table()
    with pytest.raises(ValueError, match="at a limit in every row"):
        ModeVCM(limits=(0, 1)).fit(X, 1.0 * (mode > 0))

"""Row weights: what they promise, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from dependent_designs import autoregression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from modevcm import ModeVCM
from tests.estimators.cases import sample

pytestmark = pytest.mark.filterwarnings("ignore:.*outside the fitted range")

AT = np.linspace(0.5, 9.5, 19)
WEIGHTS = 20 ** np.random.default_rng(0).random(200)


def rows_of(kind):
    """A table of 200 rows, and the arguments that declare how they depend on each other."""
    (X, y), rng, who = sample(), np.random.default_rng(1), np.arange(200) // 4
    if kind == "panel":
        return X.assign(id=who), y + rng.normal(0, 0.4, 50)[who], {"groups": "id"}
    if kind == "series":
        return X.assign(t=np.arange(200)), y + autoregression(200, [0.9], rng), {"time": "t"}
    return X, y, {}


def answers(X, y, weights, options):
    fit = ModeVCM(**options).fit(X, y, sample_weight=weights)
    return np.append(fit.bands(AT), fit.predict_interval(sample()[0]))


@pytest.fixture(params=["independent", "panel", "series"])
def rows(request):
    return rows_of(request.param)


def test_equal_weights_are_none(rows):
    X, y, options = rows
    assert_allclose(answers(X, y, [7] * 200, options), answers(X, y, None, options), atol=1e-4)


def test_a_weight_of_zero_is_leaving_the_row_out(rows):
    (X, y, options), kept = rows, np.arange(200) % 7 > 0
    spoilt = y.where(kept)  # not even a missing value matters there
    fit = ModeVCM(**options).fit(X, spoilt, sample_weight=WEIGHTS * kept)
    assert fit.n_rows_ == kept.sum() and fit.left_out_.empty
    expected = answers(X[kept], y[kept], WEIGHTS[kept], options)
    assert_allclose(answers(X, spoilt, WEIGHTS * kept, options), expected)


def test_a_tiny_weight_is_next_to_none(rows):
    (X, y, options), kept = rows, np.arange(200) % 7 > 0
    fit = ModeVCM(**options).fit(X, y + 0.7 * ~kept, sample_weight=np.where(kept, 1, 1e-9))
    without = ModeVCM(**options).fit(X[kept], y[kept])
    assert np.mean(np.abs(fit.predict(X) - without.predict(X))) < 0.02


@settings(max_examples=5)
@given(st.floats(-200, 200), st.randoms())
def test_neither_the_unit_of_the_weights_nor_the_order_of_the_rows_matters(power, random):
    X, y, _ = rows_of("independent")
    X["u"], y, order = X["u"].round(), y.round(1), random.sample(range(200), 200)
    moved = answers(X.iloc[order], y.iloc[order], 10**power * WEIGHTS[order], {})
    assert_allclose(moved, answers(X, y, WEIGHTS, {}), atol=1e-6)


@pytest.mark.parametrize("grouped", [False, True])
def test_survey_weights_give_bands_that_cover_the_populations_coefficients(grouped):
    """A fifth of the population has a larger effect of b, and twenty times the chance."""
    covered, unweighted = [], []
    for seed in range(20):
        rng, who = np.random.default_rng([3, seed]), np.arange(10_000) // (1 + 3 * grouped)
        X, y = sample(10_000, seed, noise=1)
        X["b"] = X["b"] / 2 + 1
        X["id"], rare = who, (rng.random(10_000) < 0.2)[who]
        y = y + np.where(rare, 0.6, -0.15) * X["b"] + grouped * rng.normal(0, 0.5, 10_000)[who]
        chance = np.where(rare, 0.3, 0.015)
        drawn = rng.random(10_000)[who] < chance
        model = ModeVCM(groups="id") if grouped else ModeVCM()
        table = X[drawn] if grouped else X[drawn].drop(columns="id")
        for found, weights in ((covered, 1 / chance[drawn]), (unweighted, None)):
            lower, upper = model.fit(table, y[drawn], sample_weight=weights).bands(AT)
            truth = np.column_stack([2 * np.sin(AT / 2), np.full(len(AT), 3.0)])
            found.append(((lower[["a", "b"]] <= truth) & (truth <= upper[["a", "b"]])).mean())
    assert np.mean(covered) >= 0.9 and pd.DataFrame(unweighted)["b"].mean() < 0.2


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.r_[1, -1, np.ones(198)], r"negative in 1 of 200 rows \(first at row 1\)"),
        ([None, *[1] * 199], r"missing in 1 of 200 rows \(first at row 0\)"),
        (np.r_[np.ones(199), np.inf], "infinite in 1 of 200 rows"),
        (np.zeros(200), "zero in every row"),
        (np.ones(199), r"each of the 200 rows of X, but its shape is \(199,\)"),
        (np.ones((200, 2)), r"its shape is \(200, 2\)"),
        (3.0, r"its shape is \(\)"),
        ("w", "pass a column such as data"),
        (["heavy", "light"] * 100, "must hold numbers, but holds 'heavy'"),
        (pd.Series(1.0, range(200, 0, -1)), "X and sample_weight have different row labels"),
        (np.r_[1e9, np.ones(199)], "so uneven that 200 rows count as 1.0"),
    ],
)
def test_bad_weights_get_an_error_that_names_the_fault(weights, message, X, y):
    with pytest.raises(ValueError, match=message):
        ModeVCM().fit(X, y, sample_weight=weights)


def test_the_weights_are_reported_and_not_changed(X, y):
    weights = WEIGHTS.copy()
    facts = ModeVCM().fit(X, y, sample_weight=weights).summary().facts
    assert facts["Weights"] == f"the rows count as {WEIGHTS.sum() ** 2 / sum(WEIGHTS**2):.0f}"
    assert (weights == WEIGHTS).all()

"""To ModeVCM a factor is one term, in which no level is special."""

import numpy as np
import pandas as pd
import pytest
from dependent_designs import growth_study
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from modevcm import ModeVCM
from modevcm.datasets import load_chickweight
from tests.estimators.cases import sample

LEVELS = [*"pqrst"]


def with_factor(effect, n=400, seed=0):
    """A table with the factor g, whose ``effect`` is a function of its level and the index."""
    X, y = sample(n, seed)
    g = np.random.default_rng([1, seed]).choice(LEVELS, n, p=[0.1, 0.3, 0.2, 0.25, 0.15])
    return X.assign(g=g), y + effect(g, X["u"])


def answers(fit, X):
    rows = X.iloc[:30]
    bands = fit.predict_band(rows), fit.predict_band(rows, rows.assign(g="r"))
    return [*bands, np.array(fit.predict_interval(rows)), np.log(fit.anova())]


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
@settings(max_examples=8, deadline=None)
@given(
    st.permutations(LEVELS), st.sampled_from(["plain", "weights", "groups"]), st.integers(0, 9)
)
def test_nothing_depends_on_the_order_of_the_levels(order, kind, seed):
    X, y = with_factor(lambda g, u: (g == "p") * np.cos(u), seed=seed)
    weights = 1 + np.arange(400) % 3 if kind == "weights" else None
    model = ModeVCM(groups="id" if kind == "groups" else None)
    if kind == "groups":
        X["id"] = np.arange(400) // 5
        y = y + np.random.default_rng(seed).normal(0, 0.3, 80)[X["id"]]
    expected = answers(model.fit(X, y, weights), X)
    labels = model.effects_.tolist()
    model.fit(X.assign(g=pd.Categorical(X["g"], order)), y, weights)
    assert model.effects_.tolist() == labels
    for found, each in zip(answers(model, X), expected):
        assert_allclose(found, each, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("effect", "label"),
    [
        (lambda g, u: 0, "zero"),
        (lambda g, u: 0.4 * (g == "s"), "constant"),
        (lambda g, u: 0.6 * (g == "p") * np.cos(u), "varying"),  # the reference alone
    ],
)
def test_all_the_levels_share_one_label(effect, label):
    assert ModeVCM().fit(*with_factor(effect)).effects_.tolist()[3:] == [label] * 4


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
def test_the_curve_of_a_small_level_is_not_taken_for_its_noise():
    tables = (with_factor(lambda g, u: (g == "p") * np.cos(u), seed=seed) for seed in range(10))
    assert sum(ModeVCM().fit(*table).effects_.iloc[-1] == "varying" for table in tables) >= 7


def test_a_contrast_with_a_rare_reference_has_the_error_of_its_few_rows():
    X, y = with_factor(lambda g, u: 0)
    X.loc[:3, "g"] = "a"
    table = ModeVCM().fit(X, y + X["g"].isin(["s", "t"])).summary().table
    assert_allclose(table["std_error"].filter(like="g["), 0.3 / np.sqrt(4), rtol=0.2)


def test_a_fixed_label_holds_for_every_level():
    X, y = with_factor(lambda g, u: 0)
    assert set(ModeVCM(effects={"g": "varying"}).fit(X, y).effects_[3:]) == {"varying"}


@pytest.mark.filterwarnings("error")
def test_the_chicks_diets_differ_more_as_they_grow():
    chicks = load_chickweight()
    X, y = chicks[["Time", "Diet", "Chick"]], np.log(chicks["weight"])
    fit = ModeVCM("Time", groups="Chick").fit(X, y)
    assert set(fit.effects_) == {"varying"} and (fit.anova() < 0.01).all(axis=None)
    last = y[X["Time"] == 21].groupby(X["Diet"], observed=True).mean()
    lower, upper = (edge["Diet[3]"].item() for edge in fit.bands(21))
    assert 0 < lower < last[3] - last[1] < upper < 1


@pytest.mark.slow
def test_a_treatment_is_found_in_subjects_that_fan_out():
    """The bounds are two standard errors under rates of 0.8 and 0.65."""
    fits = [
        ModeVCM("u", groups="id").fit(*growth_study((16, 16, 16), (0, 0.25, 0.5), [7, seed]))
        for seed in range(25)
    ]
    assert np.mean([fit.anova().loc["arm", "p_effect"] < 0.05 for fit in fits]) > 0.64
    assert np.mean([fit.effects_.iloc[0] != "zero" for fit in fits]) > 0.46

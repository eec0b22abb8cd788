"""The tests of any effect and of a varying one."""

import numpy as np
import pandas as pd
import pytest
from dependent_designs import growth_study, panel_sample, series_sample
from scipy import stats
from sklearn.exceptions import NotFittedError

from modevcm import ModeVCM
from tests.estimators.cases import sample


def test_there_is_a_row_for_each_column_and_the_summary_repeats_it(X, y):
    fit = ModeVCM().fit(X.assign(g=np.resize([*"pqr"], len(X))), y)
    table = fit.anova()
    assert table.columns.tolist() == ["p_effect", "p_varying"]
    significant = {"a": [True, True], "b": [True, False], "c": [False] * 2, "g": [False] * 2}
    assert (table < 0.01).T.to_dict("list") == significant
    repeated = fit.summary().table.loc[["a", "b", "c", "g[r]"], table.columns]
    np.testing.assert_array_equal(repeated, table)


def test_what_cannot_be_tested_is_nan(X, y):
    with pytest.warns(UserWarning, match="'k' is constant"):
        table = ModeVCM(effects={"b": "curved"}).fit(X.assign(k=1), y).anova()
    assert table.isna().T.to_dict("list") == {
        "a": [False, False],
        "b": [False, False],
        "c": [False, False],
        "k": [True, True],
    }
    assert table.loc["b", "p_effect"] < 1e-6


def test_the_index_has_a_test_of_its_own():
    p_values = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"u": rng.random(300), "x": rng.normal(3, 1, 300)})
        y = X["x"] + rng.normal(size=300)
        fits = (ModeVCM().fit(X, y + size * np.sin(6 * X["u"])) for size in (0, 0.5))
        p_values.append([fit.anova(index=True).loc["u", "p_varying"] for fit in fits])
    idle, real = np.mean(np.array(p_values) < 0.05, axis=0)
    assert idle <= 0.125 and real >= 0.95
    fit = ModeVCM().fit(X, y)
    table = fit.anova(index=True)
    assert table.index.tolist() == ["u", "x"] and table.iloc[1:].equals(fit.anova())
    assert f"p = {table.loc['u', 'p_varying']:#.3g} " in fit.summary().facts["Index test"]


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
def test_a_label_that_is_fixed_as_constant_is_still_tested(X, y):
    fit = ModeVCM(effects={"a": "constant"}).fit(X, y)
    assert fit.anova().loc["a", "p_varying"] < 1e-6


def test_a_smoother_has_nothing_to_test_and_an_unfitted_model_says_so(X, y):
    assert ModeVCM().fit(X[["u"]], X["u"] + X["c"]).anova().shape == (0, 2)
    with pytest.raises(NotFittedError):
        ModeVCM().anova()


def rejections(tables, null_effect, null_curve):
    rejected = pd.concat(tables) < 0.05
    return np.r_[rejected.loc[null_effect, "p_effect"], rejected.loc[null_curve, "p_varying"]]


def assert_holds_its_level(rejected):
    assert stats.binomtest(rejected.sum(), len(rejected), 0.05, "greater").pvalue > 0.02


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
def test_independent_rows_give_few_false_alarms_and_find_a_weak_trend():
    tables = []
    for seed in range(80):
        X, y = sample(200, seed)
        X["d"] = np.random.default_rng([2, seed]).normal(size=200)
        trend = 4 * 0.3 / np.sqrt(200) * (X["u"] - 5) / X["u"].std()  # four standard errors
        tables.append(ModeVCM().fit(X, y + trend * X["d"]).anova())
    assert_holds_its_level(rejections(tables, ["c"], ["b", "c"]))
    assert rejections(tables, ["d"], ["d"]).mean() > 0.8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::modevcm.FitWarning", "ignore:.*subjects")
@pytest.mark.parametrize("rows", ["series", "15 subjects", "60 subjects"])
def test_dependent_rows_give_few_false_alarms_and_find_a_real_effect(rows):
    tables = []
    for seed in range(20):
        if rows == "series":
            drawn, model = series_sample("ar", 400, [3, seed]), ModeVCM("u")
            tables.append(model.fit(drawn.X, drawn.y).anova())
        else:
            drawn = panel_sample("slopes", int(rows[:2]), [3, seed])
            model = ModeVCM("u", groups="id")
            tables.append(model.fit(drawn.X.assign(id=drawn.subject), drawn.y).anova())
    assert_holds_its_level(rejections(tables, ["x5", "x6"], ["x3", "x4", "x5", "x6"]))
    assert rejections(tables, ["x4"], ["x2"]).mean() > 0.8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::modevcm.FitWarning", "ignore:.*subjects")
def test_arms_that_do_not_differ_are_seldom_told_apart():
    studies = (growth_study((6, 5, 5), (0, 0, 0), [8, seed]) for seed in range(30))
    tables = [ModeVCM("u", groups="id").fit(*study).anova() for study in studies]
    assert_holds_its_level(rejections(tables, ["arm"], []))

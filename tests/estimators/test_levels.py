"""Covariates of text, categories and booleans."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from modevcm import BSE, ModeVCM
from tests.estimators.cases import assert_same_fit

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.Series(np.resize(["May", "June", "July"], 200))


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "category"])
def test_levels_are_dummies_against_the_first(make, dtype, X, y):
    y = y + 2 * (MONTHS == "June")
    dummies = X.assign(june=1.0 * (MONTHS == "June"), may=1.0 * (MONTHS == "May"))
    fit = make().fit(X.assign(month=MONTHS.astype(dtype)), y)
    plain = make().fit(dummies, y)
    assert fit.effects_.index.tolist()[3:] == ["month[June]", "month[May]"]
    assert fit.effects_["month[June]"] == "constant"
    if isinstance(fit, ModeVCM):  # whose factor is one term: both levels are in
        plain.set_params(effects={"june": "constant", "may": "constant"}).fit(dummies, y)
    assert_same_fit(fit, plain, atol=1e-3 if isinstance(fit, ModeVCM) else 1e-6)
    one_row, june = X.assign(month=MONTHS).iloc[[1]], fit.coef_at(X["u"][1]).iloc[0]
    assert fit.predict(one_row) == pytest.approx(june @ [1, *dummies.iloc[1, 1:]])
    assert fit.summary().facts["Reference"] == "month[July]"


def test_a_categorical_sets_its_own_reference_and_unused_levels_go(make, X, y):
    month = pd.Categorical(MONTHS, ["April", "May", "June", "July", "August"])
    fit = make().fit(X.assign(month=month), y)
    assert fit.effects_.index.tolist()[3:] == ["month[June]", "month[July]"]
    with pytest.raises(
        ValueError, match="'month' has levels that the fit has not seen: 'April'"
    ):
        fit.predict(X.assign(month="April"))


@pytest.mark.parametrize("dtype", [bool, "boolean", "bool[pyarrow]", object])
def test_a_boolean_is_coded_against_false(make, dtype, X, y):
    flag = MONTHS == "May"
    fit = make().fit(X.assign(flag=flag.astype(dtype)), y + flag)
    plain = make().fit(X.assign(flag=1.0 * flag), y + flag)
    assert fit.effects_.index[-1] == "flag[True]"
    assert_same_fit(fit, plain)
    for new in (X.assign(flag=flag), X.assign(flag=1 * flag)):
        np.testing.assert_allclose(fit.predict(new), plain.predict(new))


@pytest.mark.parametrize(
    "levels",
    [
        ["1st", "2nd", "3rd"],
        ["18-24", "25-34", "65+"],
        ["A1", "A2", "B1"],
        ["0", "few", "many"],
        ["1", "2", "3+"],
        ["10mg", "20mg", "30mg", "40mg", "50mg", "60mg"],
        ["0-4", "10-14", "15-19", "20-24", "25-29", "5-9", "65+"],
        ["(0, 10]", "(10, 20]", "(20, 30]", "(30, 40]", "(40, 50]"],
        ["1st", "2nd", "3rd", "4th", "5th", "6th"],
        ["April", "July", "June", "March", "May"],
        *(
            [f"{word}{k}" for k in range(1, 7)]
            for word in ("Market ", "Q", "T", "Day ", "Marker-")
        ),
    ],
)
def test_levels_that_contain_digits_are_still_levels(make, levels, X, y):
    fit = make().fit(X.assign(g=np.resize(levels, len(X))), y)
    assert fit.effects_.index.tolist()[3:] == [f"g[{level}]" for level in levels[1:]]


@pytest.mark.parametrize("dtype", [object, "category", int])
def test_a_factor_is_a_factor_at_prediction_whichever_levels_the_rows_hold(make, dtype, X, y):
    X["g"] = np.resize([*"12345", *"abcdef"], len(X))
    fit, digits = make().fit(X, y + (X["g"] == "4")), X["g"].str.isdigit()
    np.testing.assert_allclose(
        fit.predict(X[digits].astype({"g": dtype})), fit.predict(X)[digits]
    )


@pytest.mark.parametrize("form", ["{0}-{1}", "T.{0}", "Store {0}"])
def test_many_bands_or_names_are_levels(form, X, y):
    levels = [form.format(5 * k, 5 * k + 4) for k in range(22)]
    assert len(BSE().fit(X.assign(g=np.resize(levels, len(X))), y).effects_) == 3 + 21


def test_a_blank_category_is_a_level_and_a_blank_among_numbers_is_missing(make, X, y):
    X["g"] = pd.Categorical(np.resize(["", "a", "b"], len(X)))
    assert make().fit(X, y).score(X, y) > 0.98
    with pytest.warns(UserWarning, match="Dropped 50 of 200"):
        fit = make(missing="drop").fit(X.assign(g=["", 1, 2, 3] * 50), y)
    assert fit.effects_.index[-1] == "g"


@pytest.mark.parametrize("fitted", ["category", object])
def test_bins_are_levels_as_a_category_and_as_objects(make, fitted, X, y):
    X["bin"] = pd.cut(np.arange(len(X)) % 30, [-1, 10, 20, 30])
    fit = make().fit(X.astype({"bin": fitted}), y + X["bin"].cat.codes)
    assert fit.effects_.index[-1] == "bin[(20, 30]]"
    np.testing.assert_array_equal(fit.predict(X), fit.predict(X.astype({"bin": object})))


@pytest.mark.parametrize("levels", [[4, 6, 8], ["4", "6", "8"]])
def test_numbers_are_levels_when_declared_so(make, levels, X, y):
    fit = make().fit(X.assign(g=pd.Categorical(np.resize(levels, len(X)))), y)
    assert fit.effects_.index.tolist()[3:] == ["g[6]", "g[8]"]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (MONTHS.mask(MONTHS.index == 7, "March"), "single row: 'March'"),
        (MONTHS.mask(MONTHS.index < 30, "may "), "only in case or spaces: 'May', 'may '"),
        (MONTHS.replace({"May": "a b", "June": "a\xa0b"}), r"spaces: 'a b', 'a\\xa0b'"),
        ("May", "'month' is constant"),
    ],
)
def test_doubtful_levels_fit_with_a_warning(make, column, message, X, y):
    X["month"] = column
    with pytest.warns(UserWarning, match=message):
        fit = make().fit(X, y)
    assert fit.score(X, y) > 0.98


def test_a_level_cannot_take_another_columns_name(make, X, y):
    with pytest.raises(ValueError, match=r"'month\[May\]' would name both"):
        make().fit(X.rename(columns={"c": "month[May]"}).assign(month=MONTHS), y)


def test_a_covariate_may_be_named_intercept(make, X, y):
    fit = make().fit(X.rename(columns={"b": "intercept"}), y)
    assert fit.coef_at(5).columns.tolist() == ["(intercept)", "a", "intercept", "c"]
    assert_same_fit(fit, make().fit(X, y))


def test_a_numeric_covariate_cannot_turn_into_text(make, X, y):
    with pytest.raises(ValueError, match="'a' must hold numbers, but holds 'May'"):
        make().fit(X, y).predict(X.assign(a=MONTHS))


def test_a_level_is_drawn_only_where_it_has_rows(make, X, y):
    X["site"] = np.where((X["u"] < 4) & (X.index % 2 == 0), "new", "old")
    figure = make().fit(X.astype({"site": pd.CategoricalDtype(["old", "new"])}), y).plot()
    plt.close(figure)
    whole, level = (figure.axes[k].lines[0].get_xdata() for k in (1, -1))
    assert whole.max() > 9.9 and 3.7 < level.max() < 4.05
    assert figure.axes[-1].get_xlim() == figure.axes[1].get_xlim()

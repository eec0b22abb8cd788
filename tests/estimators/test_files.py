"""Tables as ``read_csv`` makes them from untidy files."""

import re
import warnings
from io import StringIO

import numpy as np
import pandas as pd
import pytest

from modevcm import FitWarning, ModeVCM
from tests.estimators.cases import assert_same_fit

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def data(X, y):
    return X.assign(out=y).round(3)


def fit_file(estimator, text, **options):
    table = pd.read_csv(StringIO(text), **options)
    return estimator.fit(table.iloc[:, :-1], table.iloc[:, -1])


@pytest.mark.parametrize("column", ["u", "b", "out"])
@pytest.mark.parametrize(
    ("write", "cure"),
    [
        (lambda v: f"{v:.1f}".replace(".", ","), {"decimal": ","}),
        (lambda v: f"{v:,.1f}", {"thousands": ","}),
        (
            lambda v: f"{v:_.1f}".replace(".", ",").replace("_", "."),
            {"thousands": ".", "decimal": ","},
        ),
        (lambda v: f"{v:_.1f}".replace("_", " "), {"thousands": " "}),
    ],
)
def test_the_cure_for_numbers_as_text_works(make, column, write, cure, data):
    data = (1000 * data).round().astype(int)  # no other column depends on the notation
    data[column] += 0.5
    text = data.assign(**{column: data[column].map(write)}).to_csv(index=False)
    with pytest.raises(ValueError, match=f"'{column}' holds numbers or dates as text") as error:
        fit_file(make(), text)
    assert all(f"{option}=" in str(error.value) for option in cure)
    cured = fit_file(make(), text, **cure)
    assert_same_fit(cured, fit_file(make(), data.to_csv(index=False)), at=data["u"][:3])


def written(form, values=range(1, 7)):
    return [form.format(value) for value in values]


@pytest.mark.parametrize(
    ("column", "example"),
    [
        ([*written("{}.5"), "?"], "'1.5', '?'"),
        ([*written("{}"), *["n.a."] * 20], "'1', 'n.a.'"),
        ([1.5, 2.5, 3.5, 4.5, 5.5, "Total"], "'1.5', 'Total'"),
        ([*written("{}"), "c"], "'1', 'c'"),  # a repeated header
        ([*written("1e-0{}"), "."], "'1e-01', '.'"),
        (written("2{}-01-24"), "'21-01-24'"),
        (written("{},5"), "'1,5'"),
        (written("-{},234"), "'-1,234'"),
        (written("{}%"), "'1%'"),
        (written("${}.50"), "'$1.50'"),
        (written("<0.{}"), "'<0.1'"),
        (written("{}"), "'1'"),
        (written("{}.5 kg", range(30)), "'0.5 kg'"),
        (written("EUR {}.50", range(30)), "'EUR 0.50'"),
        (written("2024-01-0{}"), "'2024-01-01'"),
        (written("2{}/01/2024"), "'21/01/2024'"),
        (written("2{}.01.2024 10:30"), "'21.01.2024 10:30'"),
        (written("Jan {}, 2024"), "'Jan 1, 2024'"),
        (written("{} March 2024"), "'1 March 2024'"),
        (written("2024-0{}"), "'2024-01'"),
        (written("0{}:30"), "'01:30'"),
    ],
)
def test_numbers_and_dates_as_text_are_refused_with_an_example(make, column, example, X, y):
    X["c"] = np.resize(np.array(column, dtype=object), len(X))
    message = re.escape(f"'c' holds numbers or dates as text, such as {example}.")
    with pytest.raises(ValueError, match=f"{message}.*to_numeric.*to_datetime.*'category'"):
        make().fit(X, y)


@pytest.mark.parametrize("column", ["u", "out"])
def test_an_index_or_a_response_of_a_few_texts_is_refused(make, column, data):
    data[column] = np.resize(["1", "2", "n.a."], len(data))
    with pytest.raises(
        ValueError, match=f"'{column}' must hold numbers, but holds '1', 'n.a.'"
    ):
        make().fit(data.iloc[:, :-1], data["out"])


def test_text_that_differs_in_every_row_is_refused(make, X, y):
    with pytest.raises(ValueError, match=r"'c' has 200 different values.*row identifier"):
        make().fit(X.assign(c=written("patient {}", range(200))), y)


@pytest.mark.parametrize("name", ["id", "ID", "patient_id", "PassengerId", "index"])
def test_numbered_identifiers_are_refused_unless_asked_for(make, name, X, y):
    X.insert(0, name, np.arange(len(X)) + 1001)
    for index in (0, "u"):
        with pytest.raises(ValueError, match=f"'{name}' .* looks like a row identifier"):
            make(index).fit(X, y)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # u is a covariate now
        assert make(name).fit(X, y).coef_at(1100).index.name == name


@pytest.mark.parametrize("name", ["day", "humid", "width"])
def test_other_whole_numbers_are_covariates(make, name, X, y):
    assert name in make().fit(X.assign(**{name: np.arange(len(X))}), y).effects_


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda d: d.to_csv(index=False, sep=";"), "The response is 'u;a;b;c;out'"),
        (lambda d: d.to_csv(index=False, sep="\t"), r"The response is 'u\\ta"),
        (lambda d: d.to_csv(index=False, sep=";", decimal=","), "The response is 'u;a;b"),
        (
            lambda d: "Results,,,,\n" + d.to_csv(index=False),
            "'Results', 'Unnamed: 1'.*skiprows",
        ),
        (lambda d: "Results of 2024\n" + d.to_csv(index=False), "response is 'Results of"),
    ],
)
def test_a_misread_file_is_refused_with_the_columns_that_were_found(make, write, message, data):
    with pytest.raises(ValueError, match=message):
        fit_file(make("u"), write(data))


@pytest.mark.parametrize("index", [0, "u"])
@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda d: d.to_csv(), "'Unnamed: 0', a row counter"),
        (lambda d: d.to_csv(index=False) + ",,,,\n,,,,\n", "empty rows: 2 of 202"),
        (
            lambda d: d.reindex(columns=["u", "notes", *d.columns[1:]]).to_csv(index=False),
            "empty columns 'notes'",
        ),
    ],
)
def test_padding_is_left_out_with_a_warning(make, index, write, message, data, X):
    with pytest.warns(UserWarning, match=message):
        fit = fit_file(make(index), write(data))
    plain = fit_file(make(), data.to_csv(index=False))
    assert_same_fit(fit, plain)
    np.testing.assert_array_equal(fit.predict(data), plain.predict(data))


def test_another_column_never_stands_in_for_an_empty_index(make, X, y):
    with pytest.raises(ValueError, match=r"Every value is missing \(NaN\) in 'u'"):
        make().fit(X.assign(u=np.nan), y)


@pytest.mark.parametrize("name", ["Sale date", "a;b", "weight, kg", "x|y"])
def test_a_lone_column_may_have_any_name(make, name, X):
    days = pd.DataFrame({name: pd.date_range("2024", periods=len(X))})
    assert make(name).fit(days, X["a"]).n_rows_ == len(X)


def test_every_position_counts_the_columns_as_they_were_given(data):
    table = pd.read_csv(StringIO(data.assign(id=data.index // 4).to_csv()))
    with pytest.warns(UserWarning, match="a row counter"):
        fit = ModeVCM(1, groups=5, effects={4: "constant"}).fit(
            table.drop(columns="out"), table["out"]
        )
    assert fit.summary().facts["Index"].startswith("u,") and fit.effects_["c"] == "constant"
    assert " in id;" in fit.summary().facts["Subjects"]


def test_columns_shifted_by_a_trailing_separator_are_pointed_out(make, data):
    text = data[["c", "out", "u", "a", "b"]].to_csv(index=False, lineterminator="\n")
    table = pd.read_csv(StringIO(text.replace("\n", ",\n").replace(",\n", "\n", 1)))
    with pytest.warns(UserWarning, match="index_col=False"):
        # The shifted response is uniform noise, whose flat top may pass for two peaks.
        warnings.filterwarnings("ignore", ".*has a second peak")
        make("u").fit(table.drop(columns="out"), table["out"])

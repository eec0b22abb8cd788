"""Whatever holds the numbers, the fit is the same; and rows and columns never slip."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from modevcm import ModeVCM
from tests.estimators.cases import assert_same_fit

pytestmark = pytest.mark.filterwarnings("error")

DTYPES = ["float32", "int32", "Int64", "Float64", "double[pyarrow]", "int64[pyarrow]", object]
FORMS = {
    **{str(t): lambda X, y, t=t: (X.astype(t), y.astype(t)) for t in DTYPES},
    "sparse columns": lambda X, y: (X.astype("Sparse[float]"), y),
    "decimals": lambda X, y: (X.map(Decimal), y.map(Decimal)),
    "arrays": lambda X, y: (X.to_numpy(), y.to_numpy()),
    "records": lambda X, y: (X.to_records(index=False), y),
    "lists": lambda X, y: (X.to_numpy().tolist(), y.tolist()),
    "dictionary": lambda X, y: (X.to_dict("list"), y),
    "polars": lambda X, y: (pl.from_pandas(X), pl.from_pandas(y)),
    "polars Int128": lambda X, y: [pl.from_pandas(part).cast(pl.Int128) for part in (X, y)],
    "polars, y a frame": lambda X, y: (pl.from_pandas(X), pl.from_pandas(y.to_frame())),
    "arrow": lambda X, y: (pa.table(X), pa.array(y)),
    "y a frame": lambda X, y: (X, y.to_frame()),
    "numbered columns": lambda X, y: (X.set_axis(range(4), axis=1), y),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_fit_of_float64(make, form, X, y):
    X, y = (100 * X).round(), (100 * y).round()  # whole numbers, which every dtype holds
    new_X, new_y = FORMS[form](X, y)
    plain, fit = make().fit(X, y), make().fit(new_X, new_y)
    assert_same_fit(fit, plain, at=[200, 800])
    np.testing.assert_allclose(fit.predict(new_X), plain.predict(X))


def test_polars_keeps_levels_dates_and_gaps(make, X, y):
    X["u"] = pd.Timestamp("2024-01-01", tz="Asia/Tokyo") + pd.to_timedelta(X["u"].round(1), "D")
    X["text"] = np.resize(["z", "x", "y"], len(X))
    X["size"] = pd.Categorical(np.resize(["small", "large"], len(X)), ["small", "large"])
    X["flag"] = X["c"] > 3
    X.loc[3, "a"] = np.nan
    kinds = {"text": pl.Categorical, "size": pl.Enum(["small", "large"])}
    with pytest.warns(UserWarning, match="Dropped 1 of 200"):
        fits = [make(missing="drop").fit(t, y) for t in (X, pl.from_pandas(X).cast(kinds))]
    # as text, since older pandas has two kinds of object for one time zone
    pd.testing.assert_frame_equal(*(fit.coef_at("2024-01-05").rename(str) for fit in fits))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.array])
def test_a_time_that_is_asked_about_keeps_its_zone(convert, X, y):
    X["u"] = pd.date_range("2024", periods=len(X), freq="h", tz="America/New_York")
    fit = ModeVCM().fit(X, np.sin(np.arange(len(X)) / 9) + 0.1 * X["c"])
    asked = X["u"][6:9]
    np.testing.assert_array_equal(fit.coef_at(convert(asked)), fit.coef_at(asked))
    np.testing.assert_array_equal(fit.bands(convert(asked)), fit.bands(asked))


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table])
def test_long_ids_stay_apart_beside_a_null(table, X, y):
    ids = [None] + [10**17 + i // 5 for i in range(1, len(X))]
    with pytest.warns(UserWarning, match="Dropped 1 of 200"):
        fit = ModeVCM(groups="id", missing="drop").fit(
            table(X.to_dict("list") | {"id": ids}), y
        )
    assert fit.summary().facts["Subjects"].startswith("40 in id")


def test_columns_are_matched_by_name_at_predict_time(make, X, y):
    fit = make("u").fit(X, y)
    np.testing.assert_array_equal(fit.predict(X.iloc[:, ::-1].assign(out=y)), fit.predict(X))
    with pytest.raises(ValueError, match=r"missing columns.*'b'\. Did you mean 'B '"):
        fit.predict(X.rename(columns={"b": "B "}))
    with pytest.warns(UserWarning, match="no column names"):
        np.testing.assert_array_equal(fit.predict(X.to_numpy()), fit.predict(X))
    assert fit.predict(X.head(0)).shape == (0,)


def test_names_that_the_fit_never_saw_get_a_warning(make, X, y):
    fit = make().fit(X.to_numpy(), y)
    with pytest.warns(UserWarning, match="fitted without feature names.*'u' as the index"):
        np.testing.assert_array_equal(fit.predict(X), fit.predict(X.to_numpy()))
    with pytest.warns(UserWarning, match="fitted without feature names"):
        assert fit.score(X[["u", "c", "b", "a"]], y) < 0.5


def test_sample_weights_are_checked(make, X, y):
    fit, weights = make().fit(X, y), np.arange(len(X)) % 2
    assert fit.score(X, y, weights.tolist()) == pytest.approx(fit.score(X[1::2], y[1::2]))
    for wrong in (weights[1:], np.c_[weights, weights], 2.0):
        with pytest.raises(ValueError, match="one number for each of the 200 rows"):
            fit.score(X, y, wrong)
    faults = {
        "negative": -weights,
        "zero": 0 * weights,
        "missing": np.where(weights, np.nan, 1),
    }
    for fault, wrong in faults.items():
        with pytest.raises(ValueError, match=f"sample_weight is {fault} in"):
            fit.score(X, y, wrong)


def test_new_rows_may_be_dictionaries(make, X, y):
    fit = make().fit(X, y)
    np.testing.assert_allclose(fit.predict(X[:2].to_dict("records")), fit.predict(X[:2]))
    np.testing.assert_allclose(fit.predict(X.iloc[0].to_dict()), fit.predict(X[:1]))
    with pytest.raises(ValueError, match="For one row"):
        fit.predict(X.iloc[0])


def test_row_labels_must_agree(make, X, y):
    with pytest.raises(ValueError, match="different row labels"):
        make().fit(X, y.sort_values())
    with pytest.raises(ValueError, match="different row labels"):
        make().fit(X, y).score(X, y.sort_values())
    repeated = np.arange(len(X)) // 2
    assert_same_fit(make().fit(X.set_axis(repeated), y.set_axis(repeated)), make().fit(X, y))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda X, y: (X, y[:-1]),
            r"y must hold one number for each of the 200 rows.*\(199,\)",
        ),
        (lambda X, y: (X, X[["a", "b"]]), r"y must hold one number for each.*\(200, 2\)"),
        (lambda X, y: ("data.csv", y), "pd.read_csv"),
        (lambda X, y: (X, "out"), r"pass a column such as data"),
        (lambda X, y: (X, y.gt(0).map({True: "up", False: "down"})), "'out' must hold numbers"),
        (lambda X, y: (X.set_axis(list("uaab"), axis=1), y), "more than one column named 'a'"),
        (lambda X, y: (pd.concat({"top": X}, axis=1), y), "several levels of column names"),
        (lambda X, y: (X["u"].to_numpy(), y), "Reshape your data"),
        (lambda X, y: ([[1, 2], [3]], [1, 2]), "rows of equal length"),
        (lambda X, y: (X.head(0), y.head(0)), "X has 0 rows"),
        (lambda X, y: (X.assign(a=b"one"), y), "'a' holds bytes"),
        (lambda X, y: (pl.from_pandas(X).lazy(), y), "collect"),
    ],
)
def test_a_wrong_shape_is_named(make, spoil, message, X, y):
    with pytest.raises((ValueError, TypeError), match=message):
        make().fit(*spoil(X, y))

"""Constants, copies, exact fits, and tables that are too small or too large."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from modevcm import BSE, VCEM, ModeVCM
from tests.estimators.cases import sample

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda X: 7, "'d' is constant"),
        (lambda X: np.resize([0.3, 0.1 + 0.2], len(X)), "'d' is constant"),
        (lambda X: X["a"], "'d' duplicates 'a'"),
        (lambda X: (32 + 1.8 * X["b"]).astype("float32"), "'d' duplicates 'b'"),
        (lambda X: X["a"] - 2 * X["c"], "'d' is collinear with 'a', 'c'"),
        (lambda X: 1990 + X["u"], "'d' is a function of the index 'u'"),
        (lambda X: X["u"] ** 2, "'d' is a function of the index 'u'"),
        (lambda X: X["u"] + X["b"], "'d' is collinear with 'u', 'b'"),
    ],
)
def test_a_redundant_covariate_is_named_and_changes_nothing(make, column, message, X, y):
    wider = X.assign(d=column)
    with pytest.warns(UserWarning, match=message):
        fit = make().fit(wider, y)
    assert fit.effects_["d"] == "zero"
    assert fit.coef_at(5)["d"].item() == 0
    assert fit.summary().facts["Left out"].startswith("d ")
    np.testing.assert_allclose(fit.predict(wider), make().fit(X, y).predict(X))


def test_a_near_copy_is_kept(make, X, y):
    X["d"] = X["c"] + np.random.default_rng(1).normal(0, 1e-3, len(X))
    assert "Left out" not in make().fit(X, y).summary().facts


def test_the_response_among_the_covariates_is_named(make, X, y):
    for response in (y, np.exp(y)):
        with pytest.raises(ValueError, match="The response 'out' is also a column of X"):
            make().fit(X.assign(out=y), response)
    with pytest.warns(UserWarning, match="'y' is a copy of 'cents'"):
        make().fit(X.assign(cents=100 * y), y.to_numpy())


@pytest.mark.parametrize("column", ["u", "a", "out"])
@pytest.mark.parametrize("code", [-999, -99999999, 9.97e36])
def test_a_giant_code_for_missing_values_is_pointed_out(make, column, code, X, y, recwarn):
    data = X.assign(out=y)
    data.loc[5, column] = code
    X, y = data[list(X)], data["out"]
    fit = make().fit(X, y)
    assert np.isfinite(fit.predict(X)).all()
    if isinstance(fit, ModeVCM):
        assert np.median(abs(fit.predict(X.drop(5)) - y.drop(5))) < 0.25
    if column != "out" or not isinstance(fit, ModeVCM):  # whose kernel ignores such a response
        assert str(recwarn[0].message).startswith(
            f"'{column}' holds {code:.8g} in 1 of 200 rows"
        )


def test_a_constant_response_is_an_error(make, X, y):
    with pytest.raises(ValueError, match="The response 'out' is constant"):
        make().fit(X, 0 * y + 4)


def test_an_exact_fit_is_found(make, X):
    y = 1 + X["u"] * X["a"] + 2 * X["b"]
    fit = make().fit(X, y)
    assert fit.effects_.tolist() == ["varying", "constant", "zero"]
    np.testing.assert_allclose(fit.predict(X), y, atol=1e-3)


@pytest.mark.parametrize(("share", "zero"), [(0.55, 0.0), (0.95, 0.0), (0.55, -0.0)])
def test_mostly_equal_responses_give_a_finite_fit(make, share, zero, X, y, recwarn):
    fit = make().fit(X, y.mask(y.index < share * len(y), zero))
    assert np.isfinite(fit.predict(X)).all()
    words = "'out' is heaped at 0, in" if isinstance(fit, ModeVCM) else "'out' equals 0 in"
    warned = any(words in str(warning.message) for warning in recwarn)
    assert warned != isinstance(fit, BSE)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_rows_that_the_error_asks_for_are_enough(make):
    with pytest.raises(ValueError, match="needs at least 9 rows, but n_samples=8"):
        make().fit(*sample(8))
    for n in range(9, 40, 3):
        X, y = sample(n, seed=n)
        assert np.isfinite(make().fit(X, y).predict(X)).all()


@pytest.mark.parametrize("estimator", [VCEM, BSE])
def test_fixed_knots_need_rows_and_index_values(estimator, X, y):
    with pytest.raises(ValueError, match=r"at least 217 rows.*Lower n_knots=50"):
        estimator(n_knots=50).fit(X, y)
    with pytest.raises(ValueError, match=r"'u' has 5 different values.*Lower n_knots=2"):
        estimator(n_knots=2).fit(X.assign(u=X["u"] // 2), y)


def test_a_huge_table_is_refused_before_anything_is_allocated(make):
    X, y = np.broadcast_to(1.0, (10**8, 50)), np.broadcast_to(1.0, 10**8)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"would need about [\d,.]+ GB.*GB is free here"):
            make().fit(X, y)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_the_size_limit_counts_levels(make):
    n = 300_000
    X = pd.DataFrame({"u": np.arange(n), "g": pd.Categorical(np.arange(n) % 10_000)})
    with pytest.raises(
        ValueError, match=r"9,999 covariates, each coded level .* limit is 1,000"
    ):
        make().fit(X, np.arange(n))


@pytest.mark.parametrize(("n", "p"), [(2_000_000, 10), (20_000, 400)])
def test_the_size_limit_leaves_room_for_large_tables(make, n, p):
    assert make()._memory(n, p) < 32e9

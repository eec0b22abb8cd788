"""What only ModeVCM has: bands, prediction intervals, standard errors and margins."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from modevcm import FitWarning, ModeVCM
from tests.estimators.cases import EFFECTS, sample, truth

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")

AT = np.linspace(1, 9, 9)


@pytest.fixture(scope="module")
def fits():
    return [ModeVCM().fit(*sample(300, seed)) for seed in range(40)]


def test_bands_cover_the_truth_in_the_users_units(fits):
    """The covariates are not centred, so the intercept's band needs their covariances."""
    bands = np.array([fit.bands(AT) for fit in fits])
    covered = (bands[:, 0] <= truth(AT)) & (truth(AT) <= bands[:, 1])
    assert (covered.mean(axis=(0, 1)) > 0.88).all()
    with_c = [ModeVCM(effects={"c": "constant"}).fit(*sample(300, seed)) for seed in range(40)]
    errors = np.array([fit.coef_at(AT) - truth(AT) for fit in with_c])  # as the bands have c in
    widths = np.median(bands[:, 1] - bands[:, 0], axis=(0, 1))
    assert (widths < 2.5 * 2 * 1.96 * errors.std(axis=(0, 1))).all()


def test_a_standard_error_matches_the_spread_over_samples(fits):
    rows = pd.DataFrame([fit.summary().table.loc["b"] for fit in fits])
    assert rows["std_error"].median() == pytest.approx(rows["estimate"].std(), rel=0.3)


def test_intervals_cover_new_rows(fits):
    X, y = sample(2000, seed=99)
    intervals = np.array([fit.predict_interval(X, level=0.8) for fit in fits])
    covered = (intervals[:, 0] <= y.to_numpy()) & (y.to_numpy() <= intervals[:, 1])
    assert covered.mean() == pytest.approx(0.8, abs=0.03)


def test_bands_are_laid_out_like_coef_at_and_nest(X, y):
    X["u"] = pd.Timestamp("2020") + pd.to_timedelta(X["u"], "D")
    fit, at = ModeVCM().fit(X, y), ["2020-01-03", "2020-01-07"]
    (lower, upper), (inner_lower, inner_upper) = fit.bands(at), fit.bands(at, level=0.5)
    nested = [lower, inner_lower, fit.coef_at(at), inner_upper, upper]
    assert all((low <= high).all(axis=None) for low, high in pairwise(nested))  # labels align
    assert (inner_upper - inner_lower < upper - lower).all(axis=None)


@pytest.mark.parametrize("scale", [1e-200, 1000.0, 1e200])
def test_uncertainty_follows_the_units_of_y(scale, X, y):
    plain, scaled = ModeVCM().fit(X, y), ModeVCM().fit(X, scale * y)
    np.testing.assert_allclose(np.divide(scaled.bands(AT), scale), plain.bands(AT), atol=1e-6)
    intervals = np.divide(scaled.predict_interval(X), scale)
    np.testing.assert_allclose(intervals, plain.predict_interval(X), atol=1e-6)
    assert scaled.bandwidth_ / scale == pytest.approx(plain.bandwidth_)


def test_a_covariate_that_is_left_out_moves_no_other_result(X, y):
    wider = X.assign(k=1.0)[["u", "k", "a", "b", "c"]]
    with pytest.warns(UserWarning, match="'k' is constant"):
        fit = ModeVCM().fit(wider, y)
    plain = ModeVCM().fit(X, y)
    pd.testing.assert_frame_equal(fit.summary().table.drop("k"), plain.summary().table)
    pd.testing.assert_frame_equal(fit.bands(AT)[1].drop(columns="k"), plain.bands(AT)[1])
    assert fit.bands(5)[1]["k"].item() == 0


def test_the_margin_closes_as_an_effect_fades(X, y):
    def row(cut):
        return ModeVCM().fit(X, y - cut * X["b"]).summary().table.loc["b"]

    full = row(0)
    faded = pd.DataFrame([row(full["estimate"] - z * full["std_error"]) for z in range(7)])
    assert (full["effect"], full["runner_up"]) == ("constant", "varying")
    assert faded["effect"].iloc[0] == "zero"
    assert faded.iloc[2][["effect", "runner_up"]].tolist() == ["zero", "constant"]
    assert faded["margin"].min() < 2 < min(full["margin"], faded["margin"].iloc[0])


def test_gross_outliers_change_little(X, y):
    with pytest.warns(FitWarning, match="second peak near 1000000"):
        fit = ModeVCM().fit(X, y.mask(y.index % 10 == 0, 1e6))
    assert fit.effects_.to_dict() == EFFECTS
    np.testing.assert_allclose(fit.coef_at(AT)["a"], truth(AT)[:, 1], atol=0.2)


def test_a_smoother_has_bands_and_a_summary(X):
    fit = ModeVCM().fit(X[["u"]], X["u"] + X["c"])
    lower, upper = fit.bands(5)
    assert lower["intercept"].item() < 8 < upper["intercept"].item()
    assert fit.summary().table["effect"].tolist() == ["varying"]


def test_incomplete_rows_get_no_interval(X, y):
    fit = ModeVCM(missing="drop").fit(X, y)
    for column in (X["a"].mask(X.index == 1), np.nan * X["a"]):
        with pytest.warns(UserWarning, match="get NaN"):
            lower, upper = fit.predict_interval(X.assign(a=column))
        assert np.isnan(lower).tolist() == np.isnan(upper).tolist() == column.isna().tolist()


def test_a_level_must_be_a_chance_within_reach(X, y):
    fit = ModeVCM().fit(X, y)
    for level in (95, 0, 1, np.nan, "95%"):
        for method, argument in ((fit.bands, 5), (fit.predict_interval, X)):
            with pytest.raises((TypeError, ValueError), match=r"^level .*must be"):
                method(argument, level)
    with pytest.warns(UserWarning, match=r"at most 0\.99,"):
        fit.predict_interval(X, level=0.999)

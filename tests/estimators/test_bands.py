"""Bands hold whatever the label, for coefficients, for modes and for contrasts."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from modevcm import ModeVCM
from tests.estimators.cases import sample, truth

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*outside the fitted range")

AT = np.linspace(0.5, 9.5, 19)


@pytest.fixture(scope="module")
def fit():
    X, y = sample(300)
    g = np.resize([*"pqr"], 300)
    return ModeVCM(missing="drop").fit(X.assign(g=g), y + (g == "r") * X["u"] / 5)


@pytest.fixture
def new():
    return sample(6, seed=5)[0].assign(g=[*"pqrpqr"]).set_axis([*"uvwxyz"])


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
@pytest.mark.parametrize("size", [1, 2, 3])
def test_bands_cover_an_effect_that_is_too_weak_for_a_label(size):
    warnings.filterwarnings("ignore", ".*second peak")  # every sample counts, flagged or not
    error, covered, widths, labels = 0.3 / np.sqrt(200), [], [], []

    def effects(u):
        return size * error * np.column_stack([np.ones(len(u)), (u - 5) * np.sqrt(12) / 10])

    for seed in range(30):
        (X, y), x = sample(200, seed), np.random.default_rng([4, seed]).normal(size=(200, 2))
        fit = ModeVCM().fit(X.assign(d=x[:, 0], e=x[:, 1]), y + (effects(X["u"]) * x).sum(1))
        lower, upper = (edge[["d", "e"]].to_numpy() for edge in fit.bands(AT))
        covered.append((lower <= effects(AT)) & (effects(AT) <= upper))
        widths.append(upper - lower), labels.extend(fit.effects_[["d", "e"]])
    assert "zero" in labels and np.all(np.mean(covered, axis=(0, 1)) > 0.9)
    assert 1 < np.mean(widths) / (2 * 1.96 * error) < 2.3


@pytest.mark.filterwarnings("ignore::modevcm.FitWarning")
def test_predict_band_covers_the_mode_and_is_far_shorter_than_an_interval():
    new, mode = sample(200, seed=99, noise=0)
    fits = [ModeVCM().fit(*sample(300, seed)) for seed in range(30)]
    bands = [fit.predict_band(new) for fit in fits]
    assert np.mean([mode.between(band["lower"], band["upper"]) for band in bands]) > 0.92
    assert np.mean([band["upper"] - band["lower"] for band in bands]) < 2 * 1.96 * 0.3 / 3


def test_the_estimate_is_the_prediction_under_the_rows_labels(fit, new):
    band = fit.predict_band(new)
    assert band.index.equals(new.index) and band.columns.tolist() == [
        "estimate",
        "lower",
        "upper",
    ]
    assert_allclose(band["estimate"], fit.predict(new))
    assert band.eval("lower < estimate < upper").all()


def test_a_contrast_with_the_reference_is_that_levels_band(fit, new):
    band = fit.predict_band(new.assign(g="r"), versus=new.assign(g="p"), level=0.8)
    expected = [each["g[r]"] for each in (fit.coef_at(new["u"]), *fit.bands(new["u"], 0.8))]
    assert_allclose(band, np.transpose(expected), atol=1e-9)


def test_a_row_of_zeros_has_the_band_of_the_intercept(fit, new):
    band = fit.predict_band(new.assign(a=0, b=0, c=0, g="p"))
    expected = [edge["intercept"] for edge in fit.bands(new["u"])]
    assert_allclose(band[["lower", "upper"]], np.transpose(expected), atol=1e-9)


def test_a_contrast_turns_round_and_is_nothing_against_itself(fit, new):
    other = new.assign(g="q", u=2.0)
    back = -fit.predict_band(other, new)[["estimate", "upper", "lower"]]
    assert_allclose(fit.predict_band(new, other), back, atol=1e-9)
    assert_allclose(fit.predict_band(new, new), 0, atol=1e-9)


def test_a_single_row_stands_for_all(fit, new):
    assert_allclose(fit.predict_band(new, new[:1]), fit.predict_band(new, new.iloc[[0] * 6]))


def test_a_curved_covariate_has_a_contrast_too():
    X, y = sample(400)
    fit = ModeVCM(effects={"c": "curved"}).fit(X, y + (X["c"] - 3) ** 2)
    band = fit.predict_band(X[:1].assign(c=4), X[:1].assign(c=3)).iloc[0]
    assert 0.7 < band["lower"] < 1 < band["upper"] < 1.3


def test_a_pair_with_an_incomplete_row_gets_no_band(fit, new):
    other = new.assign(g="q")
    holes = (
        new.assign(a=new["a"].mask(new.index == "v")),
        other.mask(other["u"] == new["u"].iloc[3]),
    )
    with pytest.warns(UserWarning, match="get NaN"):
        band = fit.predict_band(*holes)
    assert band.isna().all(axis=1).tolist() == [False, True, False, True, False, False]
    assert_allclose(band.dropna(), fit.predict_band(new, other).drop(["v", "x"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda new: (new.assign(g="s"),), "'g'.*'s'"),
        (lambda new: (new, new.assign(g="s")), "In versus: .*'g'.*'s'"),
        (lambda new: (new, new.drop(columns="b")), "In versus: .*'b'"),
        (lambda new: (new, new[:2]), "X has 6 rows and versus has 2"),
        (lambda new: (new, None, 95), "level == .*must be"),
        (lambda new: (new, 0.9), "level=0.9"),
    ],
)
def test_bad_input_is_named(fit, new, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit.predict_band(*arguments(new))


def test_a_band_where_a_level_has_no_rows_warns(X, y):
    g = np.where((X["u"] > 6) & (X.index % 3 == 0), "late", np.resize(["p", "q"], len(X)))
    fit = ModeVCM().fit(X.assign(g=g), y + (g == "late"))
    early = X.assign(u=1.0, g="p")[:2]
    assert fit.bands(8)[0].shape == (1, 6) and len(fit.predict_band(early)) == 2  # in silence
    for call in (lambda: fit.bands(1), lambda: fit.predict_band(early, early.assign(g="late"))):
        with pytest.warns(UserWarning, match=r"'g\[late\]' has no rows between .* of 'u'"):
            call()


def test_a_part_of_a_cycle_without_rows_warns(X, y):
    fit = ModeVCM(period=24).fit(X, y)
    assert_allclose(fit.coef_at(5)["a"], truth([5])[:, 1], atol=0.2)
    for call in (fit.bands, fit.coef_at, lambda u: fit.predict(X.assign(u=u))):
        with pytest.warns(UserWarning, match="The cycle has no rows between"):
            call(17)


def test_each_method_takes_arrays(X, y):
    by_name, by_place = ModeVCM().fit(X, y), ModeVCM().fit(X.to_numpy(), y.to_numpy())
    rows = X.to_numpy()
    assert_allclose(by_place.predict_band(rows, rows[:1]), by_name.predict_band(X, X[:1]))
    assert by_place.anova().index.equals(pd.Index(["x1", "x2", "x3"]))

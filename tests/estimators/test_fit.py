"""A clean table: the answers, their units, the options and the state of a fit."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from modevcm import BSE, VCEM
from modevcm.core.settings import Settings, baseline_settings
from modevcm.core.two_step import two_step
from modevcm.datasets import load_boston
from modevcm.inputs.units import standardise
from tests.estimators.cases import EFFECTS, sample, truth

pytestmark = pytest.mark.filterwarnings("error")


def test_the_truth_is_found_in_the_users_units(make):
    fit = make("u").fit(*sample(n=1000, noise=0.1))
    at = np.linspace(1, 9, 9)
    coefficients = fit.coef_at(at)
    assert fit.effects_.to_dict() == EFFECTS
    assert coefficients.columns.tolist() == ["intercept", "a", "b", "c"]
    assert coefficients.index.name == "u"
    np.testing.assert_allclose(coefficients, truth(at), atol=0.08)
    assert coefficients["b"].nunique() == 1
    assert (coefficients["c"] == 0).all()
    assert fit.converged_


def test_a_prediction_is_the_coefficients_times_the_covariates(make, X, y):
    fit = make("u").fit(X, y)
    alpha = fit.coef_at(X["u"]).to_numpy()
    expected = alpha[:, 0] + np.sum(alpha[:, 1:] * X[["a", "b", "c"]].to_numpy(), axis=1)
    np.testing.assert_allclose(fit.predict(X), expected)
    assert fit.score(X, y) == pytest.approx(1 - np.mean((y - expected) ** 2) / y.var(ddof=0))


def test_a_fit_repeats_exactly_and_leaves_its_input_alone(make, X, y):
    first, second = (make().fit(X, y).predict(X) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    pd.testing.assert_frame_equal(X, sample()[0])
    pd.testing.assert_series_equal(y, sample()[1])


def test_the_index_alone_gives_a_smoother(make, X):
    y = np.sin(X["u"] / 2) + np.random.default_rng(1).normal(0, 0.05, len(X))
    fit = make().fit(X[["u"]], y.rename("out"))
    assert fit.effects_.empty
    np.testing.assert_allclose(fit.predict(X["u"]), np.sin(X["u"] / 2), atol=0.1)


@pytest.mark.parametrize("estimator", [BSE(), VCEM(bandwidth=1e4)])
def test_without_a_penalty_or_a_kernel_the_fit_is_least_squares(estimator, X, y):
    fit = estimator.set_params(n_knots=0, lambda1=0, lambda2=0).fit(X, y)
    cubics = [X["u"] ** k * x for k in range(4) for x in (1, X["a"], X["b"], X["c"])]
    design = np.column_stack(cubics)
    expected = design @ np.linalg.lstsq(design, y, rcond=None)[0]
    np.testing.assert_allclose(fit.predict(X), expected, atol=1e-5)


def test_fixed_choices_come_back_in_the_users_units(X, y):
    fit = VCEM(n_knots=3, bandwidth=400, lambda1=0.02, lambda2=0.01).fit(X, 1000 * y)
    assert fit.bandwidth_ == pytest.approx(400)
    assert (fit.n_knots_, fit.lambda1_, fit.lambda2_) == (3, 0.02, 0.01)
    np.testing.assert_allclose(fit.knots_, np.linspace(X["u"].min(), X["u"].max(), 5)[1:-1])


@pytest.mark.parametrize("option", [{"edf": "functions"}, {"sic_weight": 0}])
def test_a_cheaper_criterion_keeps_more_curves(option):
    X, y = sample(n=150, noise=2.0)
    default, cheaper = (VCEM(**o).fit(X, y).effects_.eq("varying").sum() for o in ({}, option))
    assert cheaper > default


@pytest.mark.parametrize(
    ("estimator", "settings"),
    [
        (VCEM(), Settings()),
        (VCEM(m_step="printed"), Settings(printed_m_step=True)),
        (BSE(), baseline_settings(grouped=True)),
        (BSE(norm="l1"), baseline_settings(grouped=False)),
    ],
)
def test_an_estimator_runs_the_core_with_its_settings(estimator, settings):
    data = load_boston()  # on which these four give four different answers
    x, y = data.drop(columns=["lstat", "medv"]), data["medv"]
    u, design, response = standardise(data["lstat"], x, y)
    fitted = np.sum(design * two_step(u, design, response, settings)[0].coef_at(u), axis=1)
    fit = estimator.set_params(index="lstat").fit(data.drop(columns="medv"), y)
    np.testing.assert_allclose(fit.predict(data), y.mean() + y.std(ddof=0) * fitted)
    assert settings.printed_m_step or fit.score(data, y) >= 1 - 0.22  # published: about 0.2


@pytest.mark.parametrize(
    ("estimator", "name", "value"),
    [
        (VCEM, "n_knots", -1),
        (VCEM, "n_knots", 2.5),
        (VCEM, "n_knots", True),
        (VCEM, "bandwidth", 0),
        (VCEM, "bandwidth", 1e-200),
        (VCEM, "bandwidth", "auto"),
        (VCEM, "lambda1", np.nan),
        (BSE, "lambda2", np.inf),
        (VCEM, "m_step", "paper"),
        (VCEM, "edf", None),
        (VCEM, "sic_weight", -1),
        (BSE, "sic_weight", "2"),
        (BSE, "norm", 2),
        (BSE, "missing", "ignore"),
        (BSE, "index", None),
        (BSE, "index", pd.Series(range(100))),
    ],
)
def test_a_bad_option_is_named(estimator, name, value, X, y):
    with pytest.raises((TypeError, ValueError), match=f"^{name} .*must be"):
        estimator(**{name: value}).fit(X, y)


def test_an_unsettled_fit_warns_at_the_users_line(X, y):
    class Impatient(VCEM):
        def _settings(self):
            return replace(super()._settings(), max_rounds=1)

    with pytest.warns(ConvergenceWarning, match="did not converge") as caught:
        fit = Impatient().fit(X, y)
    assert caught[0].filename == __file__
    assert not fit.converged_
    assert "did not converge" in str(fit.summary())


def test_a_failed_refit_leaves_no_stale_fit(make, X, y):
    estimator = make().fit(X, y)
    with pytest.raises(ValueError, match="constant"):
        estimator.fit(X.assign(u=1.0), y)
    assert vars(estimator) == vars(make())
    for call in (lambda: estimator.coef_at(1), estimator.summary, estimator.plot):
        with pytest.raises(NotFittedError):
            call()


def test_a_fit_does_not_keep_its_rows(make):
    small, large = (len(pickle.dumps(make().fit(*sample(n)))) for n in (5000, 13_000))
    assert large < small + 8000  # one more column of numbers would take 64,000 bytes


def test_only_a_verbose_fit_shows_progress(make, X, y, capsys):
    make().fit(X, y)
    assert capsys.readouterr() == ("", "")
    make(verbose=True).fit(X, y)
    assert "rounds/s" in capsys.readouterr().err


def test_standardise_gives_the_arrays_of_the_core(X, y):
    x = X[["a", "b"]]
    u, design, response = standardise(X["u"], x, y)
    np.testing.assert_allclose(u, (X["u"] - X["u"].min()) / np.ptp(X["u"]))
    np.testing.assert_array_equal(design[:, 0], 1)
    np.testing.assert_allclose(design[:, 1:], (x - x.mean()) / x.std(ddof=0))
    np.testing.assert_allclose(response, (y - y.mean()) / y.std(ddof=0))

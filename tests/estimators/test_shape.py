"""ModeVCM where the noise changes shape, or has a second peak in part of the table."""

import numpy as np
import pytest

from modevcm import FitWarning, ModeVCM
from modevcm.datasets import load_faithful
from modevcm.simulation import paper_sample
from tests.estimators.cases import sample, truth

NOISES = {
    "a few respond": lambda rng, n: rng.normal(size=n) + 3.5 * (rng.random(n) < 0.3),
    "skew": lambda rng, n: rng.gamma(3, size=n) - 2,
}


def trial(noise, n, seed, effect=0.0):
    """The treated have another noise, whose mode is zero too."""
    (X, y), rng = sample(n, seed, noise=0), np.random.default_rng([1, seed])
    X["treated"] = rng.integers(0, 2, n)
    return X, y + np.where(X["treated"], effect + NOISES[noise](rng, n), rng.normal(size=n))


@pytest.mark.filterwarnings("ignore:.*second peak")
@pytest.mark.parametrize("effect", [0, 1.5])
@pytest.mark.parametrize("noise", NOISES)
def test_a_treatment_that_changes_the_shape_gets_its_effect_on_the_mode(noise, effect):
    fit = ModeVCM("u").fit(*trial(noise, 5000, 0, effect))
    assert fit.effects_["treated"] == ("constant" if effect else "zero")
    assert (fit.anova().loc["treated", "p_effect"] < 0.05) == bool(effect)
    lower, upper = (edge["treated"].item() for edge in fit.bands([5.0]))
    assert effect - 0.9 < lower <= effect <= upper < effect + 0.9
    facts = fit.summary().facts
    assert "treated" in facts["Noise"] and "less precise" in facts["Narrowed"]


def test_the_other_terms_keep_the_wide_kernels_precision():
    X, y = trial("skew", 5000, 0)
    alike = sample(5000, 0, noise=0)[1] + NOISES["skew"](np.random.default_rng(2), 5000)
    narrowed, wide = (ModeVCM("u").fit(X, each).summary() for each in (y, alike))
    assert "Narrowed" in narrowed.facts and "Narrowed" not in wide.facts
    assert narrowed.table.loc["b", "std_error"] < wide.table.loc["b", "std_error"]


def test_the_papers_skewed_case_gets_its_modal_coefficient():
    samples = [paper_sample(1, 10, 4, 4000, [3, seed]) for seed in range(6)]
    found = [ModeVCM("u").fit(s.X, s.y).coef_at([0.5])["x3"].item() for s in samples]
    assert np.mean(found) == pytest.approx(samples[0].modal[3], abs=0.04)


@pytest.mark.filterwarnings("ignore")
def test_noise_of_one_shape_seldom_narrows():
    narrowed = 0
    for seed in range(40):
        X, y = sample(800, seed, noise=0)
        fit = ModeVCM("u").fit(X, y + NOISES["skew"](np.random.default_rng([2, seed]), 800))
        narrowed += "Narrowed" in fit.summary().facts
    assert narrowed <= 3


def test_old_faithful_is_fitted_on_a_peak_and_the_warning_names_the_cure():
    minutes = load_faithful()["eruptions"]
    X, y = minutes.shift().to_frame("last")[1:], minutes[1:]
    with pytest.warns(FitWarning, match="second peak near 4.*MultiModeVCM"):
        fit = ModeVCM("last").fit(X, y)
    modes = fit.predict(X[X["last"] > 4.2])
    assert not ((modes > 2.5) & (modes < 3.5)).any()
    lower, upper = fit.predict_interval(X)
    assert y.between(lower, upper).mean() > 0.87 and np.mean(upper - lower) < np.ptp(y)


def test_a_second_peak_over_a_stretch_of_the_index_is_named_and_not_followed():
    X, y = sample(1500)
    lifted = (X["u"] > 7.5) & (np.random.default_rng(1).random(1500) < 0.35)
    with pytest.warns(FitWarning, match="second peak.*above the fit.*where 'u' is from"):
        fit = ModeVCM("u").fit(X, y + 1.8 * lifted)
    modes = np.sum(truth(X["u"]) * X.assign(u=1).to_numpy(), axis=1)
    assert np.mean(abs(fit.predict(X) - modes)[X["u"] > 7.5]) < 0.15

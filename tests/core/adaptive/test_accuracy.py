"""A few seeded fits to each stress design. The benchmarks measure the same on many."""

from functools import cache

import numpy as np
import pytest

from modevcm.core.adaptive.fit import adaptive_fit
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.labels import LABEL_NAMES
from modevcm.estimators.units import Units
from modevcm.simulation.stress import STRESS_DESIGNS, stress_sample

GRID, CURVES = np.linspace(0.025, 0.975, 39), [1, 2, 4]
WITH_SIGNAL = [design for design in STRESS_DESIGNS if design != "no_signal"]


def arrays(sample):
    return sample.X["u"].to_numpy(), sample.X.to_numpy()[:, 1:], sample.y.to_numpy()


def measure(design, seed, recipe):
    sample, new = (stress_sample(design, seed=[77, seed, k]) for k in (1, 2))
    u, x, y = arrays(sample)
    units = Units.of(u, x, y)
    fit = adaptive_fit(units.index(u), units.covariates(x), units.response(y), recipe)
    miss = units.restore_coefficients(fit.coef_at(units.index(GRID)))
    miss -= sample.coef_at(GRID).to_numpy()
    half = fit.half_widths(units.index(GRID), units.coefficient_map(), 0.95)

    u, x, y = arrays(new)
    u, X = units.index(u), units.covariates(x)
    error = units.response(y) - np.sum(X * fit.coef_at(u), axis=1)
    below, above = fit.interval(u, X, 0.9)
    return {
        "converged": fit.converged,
        "mislabelled": np.sum(np.take(LABEL_NAMES, fit.model.labels[1:]) != sample.effects),
        "curve_error": np.sum(np.mean(miss[:, 1:] ** 2, axis=0)),
        "intercept_bias": miss[:, 0].mean(),
        "bands_cover": np.mean(np.abs(miss[:, CURVES]) <= half[:, CURVES]),
        "intervals_cover": np.mean((below <= error) & (error <= above)),
    }


@cache
def means(design, **switches):
    results = [measure(design, seed, Recipe(**switches)) for seed in range(8)]
    return {name: np.mean([result[name] for result in results]) for name in results[0]}


@pytest.mark.parametrize("design", STRESS_DESIGNS)
def test_labels_and_curves_are_close_to_the_truth(design):
    result = means(design)
    assert result["converged"] == 1
    assert result["mislabelled"] <= 0.5
    assert result["curve_error"] < {"uneven_index": 0.45, "cauchy": 0.3}.get(design, 0.12)


@pytest.mark.parametrize("design", WITH_SIGNAL)
def test_bands_and_intervals_cover(design):
    assert means(design)["bands_cover"] > 0.88
    assert means(design)["intervals_cover"] == pytest.approx(0.9, abs=0.03)


def test_the_shift_brings_the_intercept_towards_the_mode():
    unshifted = means("skewed", shift_to_peak=False)["intercept_bias"]
    assert abs(means("skewed")["intercept_bias"]) < 0.35 < 0.5 < unshifted


@pytest.mark.parametrize(
    ("design", "switch"),
    [
        ("outliers", "robust_start"),
        ("cauchy", "calibrate"),
        ("leverage", "distrust_leverage"),
        ("normal", "own_smoothness"),
        ("uneven_noise", "model_noise"),
    ],
)
def test_leaving_an_ingredient_out_makes_the_curves_worse(design, switch):
    without = means(design, **{switch: False})
    assert without["curve_error"] > 1.2 * means(design)["curve_error"]

"""Eight designs, unlike the paper's, on which a modal estimator can go wrong."""

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.simulation.designs import (
    Coefficient,
    Sample,
    Seed,
    as_frames,
    correlated_normals,
    regression_function,
)

STRESS_DESIGNS = {
    "normal": "standard normal noise",
    "cauchy": "standard Cauchy noise",
    "outliers": "normal noise, with 20% of the rows lifted by 5 to 12",
    "skewed": "Gamma(2) noise, whose mean lies 1.0 above its mode",
    "uneven_noise": "normal noise whose scale changes with the index and with x5",
    "uneven_index": "a lopsided index, with binary and long-tailed covariates",
    "leverage": "5% of the rows have three covariates recorded 5 to 9 too high",
    "no_signal": "normal noise, and no covariate has an effect",
}

# The noise has scale 1, so x4 is a curve of range 2 and x8 a constant of a third.
SIGNAL: tuple[Coefficient, ...] = (
    lambda u: 2 + 3 * u * np.cos(5 * u),
    lambda u: 3 * np.exp(-(((u - 0.4) / 0.2) ** 2)),
    lambda u: 1 - 2 * np.tanh(5 * (u - 0.5)),
    0.0,
    lambda u: np.cos(np.pi * u**2),
    0.0,
    1.5,
    0.0,
    1 / 3,
    -0.8,
    0.0,
    0.0,
    0.0,
)


def _noise(design: str, u: Vector, x: Matrix, rng: np.random.Generator) -> tuple[Vector, float]:
    """The design's noise, whose mode is zero, and its mean."""
    n = len(u)
    if design == "cauchy":
        return rng.standard_cauchy(n), 0.0
    if design == "skewed":
        return rng.gamma(2, size=n) - 1, 1.0
    normal = rng.standard_normal(n)
    if design == "outliers":
        return normal + (rng.random(n) < 0.2) * rng.uniform(5, 12, n), 0.2 * 8.5
    if design == "uneven_noise":
        return normal * (0.4 + 1.2 * u) * np.exp(0.5 * x[:, 4]), 0.0
    return normal, 0.0


def stress_sample(design: str, n: int = 500, seed: Seed = 0) -> Sample:
    """Draw a sample with 12 correlated covariates from one of ``STRESS_DESIGNS``.

    Except in ``"no_signal"``, three effects vary, three are constant and six are zero.
    """
    if design not in STRESS_DESIGNS:
        raise ValueError(f"design must be one of {list(STRESS_DESIGNS)}, not {design!r}.")
    rng = np.random.default_rng(seed)
    u, x = rng.random(n), correlated_normals(n, len(SIGNAL) - 1, 0.5, rng)
    if design == "uneven_index":
        u = -np.log1p(u * np.expm1(-4)) / 4  # its density falls 55-fold across [0, 1]
        x[:, [1, 8, 10]] = x[:, [1, 8, 10]] > [0.0, 0.5, 1.3]
        x[:, [0, 11]] = np.sinh(x[:, [0, 11]]) / 1.8
        x[:, [2, 5]] = np.exp(x[:, [2, 5]]) / 2.2
    modal = (2.0, *[0.0] * x.shape[1]) if design == "no_signal" else SIGNAL
    noise, noise_mean = _noise(design, u, x, rng)
    y = regression_function(modal, u, x) + noise
    if design == "leverage":  # y came from the true values, which are then misrecorded
        rows = np.flatnonzero(rng.random(n) < 0.05)
        x[rows[:, None], [0, 2, 5]] += rng.uniform(5, 9, (len(rows), 3))
    first = modal[0]
    intercept = (lambda v: first(v) + noise_mean) if callable(first) else first + noise_mean
    return Sample(*as_frames(u, x, y), modal, (intercept, *modal[1:]))

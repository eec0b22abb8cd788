"""Designs whose curves are too sharp for a handful of knots."""

import numpy as np

from modevcm.core.arrays import Vector
from modevcm.simulation.designs import (
    Coefficient,
    Sample,
    Seed,
    as_frames,
    correlated_normals,
    regression_function,
)

SHARP_DESIGNS = {
    "peaks": "the intercept and x1 each have narrow peaks",
    "cycles": "the intercept has 20 cycles, and x1 has 9",
    "jump": "the intercept and x1 each jump once",
    "rush_hours": "the index is a cycle, with narrow peaks, one of them across its ends",
}


def bump(u: Vector, centre: float, width: float) -> Vector:
    """A bell of height one, which wraps around the ends of [0, 1]."""
    return np.exp(-0.5 * (((u - centre + 0.5) % 1 - 0.5) / width) ** 2)


# The sharp intercept and x1 of each design. The noise has scale 1.
SHARP: dict[str, tuple[Coefficient, Coefficient]] = {
    "peaks": (
        lambda u: 2 * u + 6 * bump(u, 0.6, 0.01),
        lambda u: 4 * bump(u, 0.3, 0.012) - 3 * bump(u, 0.75, 0.02),
    ),
    "cycles": (
        lambda u: 2 * np.sin(40 * np.pi * u),
        lambda u: (0.5 + u) * np.cos(18 * np.pi * u),
    ),
    "jump": (lambda u: u + 3.0 * (u > 0.62), lambda u: np.sin(3 * u) - 2.0 * (u > 0.37)),
    "rush_hours": (
        lambda u: 4 * bump(u, 0.33, 0.03) + 5 * bump(u, 0.72, 0.04),
        lambda u: 3 * bump(u, 0.02, 0.025) - 2 * bump(u, 0.5, 0.1),
    ),
}
GENTLE: tuple[Coefficient, ...] = (lambda u: np.cos(2 * np.pi * u), 1.0, 0.0, 0.3, 0.0)


def sharp_sample(design: str, n: int = 2000, seed: Seed = 0) -> Sample:
    """Draw a sample with 6 correlated covariates from one of ``SHARP_DESIGNS``.

    The effect of x1 is sharp and that of x2 gentle. Two are constant, and two zero.
    """
    if design not in SHARP_DESIGNS:
        raise ValueError(f"design must be one of {list(SHARP_DESIGNS)}, not {design!r}.")
    rng, signal = np.random.default_rng(seed), (*SHARP[design], *GENTLE)
    u, x = rng.random(n), correlated_normals(n, len(signal) - 1, 0.5, rng)
    y = regression_function(signal, u, x) + rng.standard_normal(n)
    return Sample(*as_frames(u, x, y), signal, signal)

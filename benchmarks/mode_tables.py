"""Tables of six covariates whose noise changes shape, or that have several branches."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from modevcm.core.arrays import Matrix, Vector
from modevcm.simulation import Sample
from modevcm.simulation.designs import (
    Coefficient,
    Seed,
    as_frames,
    correlated_normals,
    regression_function,
)

Curves = tuple[Coefficient, ...]
Noise = Callable[[Vector, Matrix, np.random.Generator], Vector]

SIGNAL: Curves = (lambda u: np.sin(3 * u), lambda u: 2 * np.cos(4 * u), 1.0, 0.0, 0.5, 0.0, 0.0)


def covariates(n: int, rng: np.random.Generator) -> tuple[Vector, Matrix]:
    """The index, and correlated normal covariates of which x3 is made a treatment."""
    u, x = rng.random(n), correlated_normals(n, 6, 0.3, rng)
    x[:, 2] = x[:, 2] > 0
    return u, x


def skewed_with(chance: Vector, rng: np.random.Generator) -> Vector:
    """Gamma(3) noise with each row's chance, and otherwise normal. Both peak at zero."""
    n = len(chance)
    return np.where(rng.random(n) < chance, rng.gamma(3, size=n) - 2, rng.standard_normal(n))


def from_law(law: "stats.rv_continuous") -> Noise:
    return lambda u, x, rng: law.rvs(len(u), random_state=rng)


normal, gamma = from_law(stats.norm()), from_law(stats.gamma(3, loc=-2))


def lifted(
    chance: Vector | float, size: Vector | float, u: Vector, rng: np.random.Generator
) -> Vector:
    return rng.standard_normal(len(u)) + size * (rng.random(len(u)) < chance)


# Every noise has its mode at zero. With each goes the term that a wide kernel gets wrong.
CHANGING: dict[str, tuple[Noise, str]] = {
    "a few respond": (lambda u, x, rng: lifted(0.3 * x[:, 2], 3.5, u, rng), "x3"),
    "skew in one arm": (lambda u, x, rng: skewed_with(x[:, 2], rng), "x3"),
    "skew turns with x5": (
        lambda u, x, rng: (
            gamma(u, x, rng) * np.sign(special.ndtr(1.5 * x[:, 4]) - rng.random(len(u)))
        ),
        "x5",
    ),
    "skew grows with u": (lambda u, x, rng: skewed_with(u, rng), "intercept"),
    "skew comes and goes": (
        lambda u, x, rng: skewed_with(np.sin(np.pi * u) ** 2, rng),
        "intercept",
    ),
}
ONE_SHAPE: dict[str, Noise] = {
    "normal": normal,
    "Cauchy": from_law(stats.cauchy()),
    "outliers": lambda u, x, rng: lifted(0.1, rng.exponential(10, len(u)), u, rng),
    "gamma": gamma,
    "lognormal": from_law(stats.lognorm(0.6, loc=-2 * np.exp(-0.36), scale=2)),
    "uneven gamma": lambda u, x, rng: gamma(u, x, rng) * (0.5 + u) * np.exp(0.3 * x[:, 4]),
    "rounded gamma": gamma,
}
FLAT = {"uniform": from_law(stats.uniform(-2, 4))}  # the hardest to tell from two peaks
NOISES = ONE_SHAPE | {name: noise for name, (noise, _) in CHANGING.items()}


def one_peak_sample(design: str, n: int, seed: Seed) -> Sample:
    """A sample with one of the ``NOISES``. Its ``mean`` is not the mean's, and is not used."""
    rng = np.random.default_rng(seed)
    u, x = covariates(n, rng)
    y = regression_function(SIGNAL, u, x) + (NOISES | FLAT)[design](u, x, rng)
    return Sample(*as_frames(u, x, y.round() if "rounded" in design else y), SIGNAL, SIGNAL)


@dataclass(frozen=True)
class Branches:
    """Each branch's coefficients, the log odds of all but the first, and their noise."""

    curves: tuple[Curves, ...]
    logits: Callable[[Vector, Matrix], list[Vector | float]] = lambda u, x: [0.0]
    noise: Noise = normal
    step: float = 0.0
    widths: tuple[float, ...] = (1, 1, 1)  # of each branch's noise


def above(gap: float, curves: Curves = SIGNAL) -> Curves:
    return (lambda u: gap + np.sin(3 * u), *curves[1:])


OTHER: Curves = (0.0, 1.0, lambda u: 2 * u, 0.0, 0.0, -0.6, 0.0)
APART = SIGNAL, above(7, OTHER)
BRANCHES = {
    "parallel": Branches((SIGNAL, above(4.5))),
    "other labels": Branches(APART),
    "share turns with u": Branches(APART, lambda u, x: [6 * u - 3]),
    "share follows x6": Branches(APART, lambda u, x: [1.5 * x[:, 5]]),
    "one is rare": Branches(APART, lambda u, x: [-1.7]),
    "crossing": Branches((SIGNAL, (lambda u: 14 * u - 6, *OTHER[1:]))),
    "skewed": Branches(APART, noise=lambda u, x, rng: 0.6 * gamma(u, x, rng)),
    "uneven": Branches(APART, noise=lambda u, x, rng: (0.5 + u) * normal(u, x, rng)),
    "rounded": Branches(APART, step=1.0),
    "shallow": Branches((SIGNAL, above(3.2))),
    "rare and wide": Branches(
        (SIGNAL, (lambda u: 16 * u - 22, *SIGNAL[1:])), lambda u, x: [-2.4], widths=(1, 3)
    ),
    "late fork": Branches(
        (SIGNAL, (lambda u: np.sin(3 * u) + 18 * np.maximum(u - 0.6, 0), *SIGNAL[1:]))
    ),
    "three": Branches((*APART, above(14)), lambda u, x: [0.0, 0.0]),
}

# Noises with one peak, and the limits at which the response is cut off.
CENSORED = {
    "censored normal": ("normal", (-0.5, np.inf)),
    "censored gamma": ("gamma", (-np.inf, 3)),
    "censored Cauchy": ("Cauchy", (-1.5, 3)),
}
ONE_PEAK = [*ONE_SHAPE, *CENSORED, *FLAT]


def branch_sample(design: str, n: int, seed: Seed) -> tuple[pd.DataFrame, pd.Series]:
    """A table from one of the ``BRANCHES``, or with one of the noises of ``ONE_PEAK``."""
    if (name := design.removeprefix("one peak: ")) in ONE_PEAK:
        noise, ends = CENSORED.get(name, (name, (-np.inf, np.inf)))
        sample = one_peak_sample(noise, n, seed)
        return sample.X, sample.y.clip(*ends)
    rng, truth = np.random.default_rng(seed), BRANCHES[design]
    u, x = covariates(n, rng)
    logits = np.array(np.broadcast_arrays(0 * u, *truth.logits(u, x)))
    own = np.argmax(logits + rng.gumbel(size=logits.shape), axis=0)
    modes = np.array([regression_function(each, u, x) for each in truth.curves])
    y = modes[own, np.arange(n)] + np.take(truth.widths, own) * truth.noise(u, x, rng)
    return as_frames(u, x, truth.step * np.round(y / truth.step) if truth.step else y)

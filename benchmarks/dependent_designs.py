"""Series and panels, whose rows are not independent."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from modevcm.core.arrays import Integers, Vector
from modevcm.simulation.designs import Coefficient, Sample, Seed, as_frames, regression_function

SERIES_DESIGNS = {
    "ar": "AR(1) noise with correlation 0.8",
    "drift": "a slow drift, with correlation 0.98, under as much white noise",
    "walk": "nearly a random walk, with correlation 0.995",
    "gaps": "AR(1) noise, with a third of the times missing and some tied",
    "waves": "AR(2) noise that oscillates, which the working covariance cannot describe",
    "spikes": "AR(1) noise, with 10% of the rows lifted by 5 to 12",
}
PANEL_DESIGNS = {
    "levels": "each subject has its own level",
    "slopes": "each subject has its own level and slope",
    "wander": "each subject has a level and a series of its own",
    "responders": "each subject has its own effect of x3, which the working covariance lacks",
    "slips": "levels and slopes, with 10% of the rows lifted by 5 to 12",
}
# x1, x3 and x5 are as persistent as the noise, or belong to the subject. The noise has scale 1.
SIGNAL: tuple[Coefficient, ...] = (
    lambda u: 1 + 2 * np.sin(3 * u),
    lambda u: 1.5 * np.cos(2 * np.pi * u),
    lambda u: 2 * u - 0.5,
    1.0,
    0.4,
    0.0,
    0.0,
)


@dataclass(frozen=True)
class Panel(Sample):
    """A sample, and the subject to which each row belongs."""

    subject: Integers


def autoregression(n: int, coefficients: list[float], rng: np.random.Generator) -> Vector:
    """A stationary normal series of variance one."""
    poles = np.append(1, -np.array(coefficients))
    response = lfilter([1], poles, np.arange(2000) == 0)
    return lfilter([1], poles, rng.standard_normal(n + 2000))[2000:] / np.linalg.norm(response)


def lifted(n: int, rng: np.random.Generator) -> Vector:
    """Zeros, but for a tenth that lie between 5 and 12."""
    return (rng.random(n) < 0.1) * rng.uniform(5, 12, n)


def series_sample(design: str, n: int = 1000, seed: Seed = 0) -> Sample:
    """Draw a series with 6 covariates from one of ``SERIES_DESIGNS``. The index is time."""
    if design not in SERIES_DESIGNS:
        raise ValueError(f"design must be one of {list(SERIES_DESIGNS)}, not {design!r}.")
    rng = np.random.default_rng(seed)
    times = np.sort(rng.integers(0, n, n)) if design == "gaps" else np.arange(n)
    x = np.column_stack([autoregression(n, [phi], rng)[times] for phi in [0.9, 0.3] * 3])
    memory = {"drift": [0.98], "walk": [0.995], "waves": [1.4, -0.6]}.get(design, [0.8])
    noise = autoregression(n, memory, rng)[times]
    if design in ("drift", "gaps"):
        noise = (noise + rng.standard_normal(n)) / np.sqrt(2)
    if design == "spikes":
        noise += lifted(n, rng)
    u = times / (n - 1)
    return Sample(*as_frames(u, x, regression_function(SIGNAL, u, x) + noise), SIGNAL, SIGNAL)


def panel_sample(design: str, subjects: int = 150, seed: Seed = 0) -> Panel:
    """Draw a panel from one of ``PANEL_DESIGNS``. A subject has 1 to 12 visits."""
    if design not in PANEL_DESIGNS:
        raise ValueError(f"design must be one of {list(PANEL_DESIGNS)}, not {design!r}.")
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(subjects), rng.integers(1, 13, subjects))
    n, u = len(subject), rng.random(len(subject))
    x = rng.standard_normal((n, 6))
    x[:, ::2] = rng.standard_normal((subjects, 3))[subject]
    level, other = rng.standard_normal((2, subjects))[:, subject]
    noise = 0.7 * level + 0.5 * rng.standard_normal(n)
    if design in ("slopes", "slips"):
        noise += 1.7 * other * (u - 0.5)
    if design == "wander":
        paths = autoregression(200 * subjects, [0.97], rng)
        noise += 0.7 * paths[200 * subject + (100 * u).astype(int)]
    if design == "responders":
        noise += 0.7 * other * x[:, 2]
    if design == "slips":
        noise += lifted(n, rng)
    y = regression_function(SIGNAL, u, x) + noise
    return Panel(*as_frames(u, x, y), SIGNAL, SIGNAL, subject)


def growth_study(
    arms: tuple[int, ...] = (20, 10, 10, 10),
    gains: tuple[float, ...] = (0.0, 0.26, 0.46, 0.35),
    seed: Seed = 0,
) -> tuple[pd.DataFrame, pd.Series]:
    """Draw the subjects of some arms, seen 12 times. Each arm gains its own amount by the end.

    All start alike, and fan out by a random slope (sd 0.25) and a random walk (0.2 at the end).
    """
    rng, count, times = np.random.default_rng(seed), sum(arms), np.linspace(0, 1, 12)
    arm, (steps, noise) = np.repeat(range(len(arms)), arms), rng.standard_normal((2, count, 12))
    slopes = np.take(gains, arm) + rng.normal(0, 0.25, count)
    walks = 0.2 * np.cumsum(steps * np.sqrt(np.diff(times, prepend=0)), axis=1)
    y = 1.5 * np.sin(1.2 * times) + slopes[:, None] * times + walks + 0.02 * noise
    columns = {"u": np.tile(times, count), "arm": pd.Categorical(arm.repeat(12))}
    return pd.DataFrame(columns | {"id": np.arange(count).repeat(12)}), pd.Series(y.ravel())

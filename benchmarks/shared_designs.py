"""Shocks that nobody declares, steps, and small studies."""

import numpy as np
import pandas as pd
from dependent_designs import autoregression

from modevcm.core.arrays import Vector
from modevcm.simulation.designs import Seed

Table = tuple[pd.DataFrame, pd.Series]

# The days, the rows of a day, the days of a shock, the shock's size, and the size of a drift.
SHOCKS = {
    "ten rows a day": (100, 10, 1, 1.0, 0.0),
    "three rows a day": (365, 3, 1, 0.5, 0.0),
    "thirty days of thirty rows": (30, 30, 1, 1.0, 0.0),
    "weeks": (730, 1, 7, 0.7, 0.0),
    "months": (1080, 1, 30, 1.0, 0.0),
    "two years of faint months": (720, 1, 30, 0.5, 0.0),
    "months and a drift": (1080, 1, 30, 1.0, 0.7),
    "shops that share their days": (100, 12, 1, 1.0, 0.0),
}
# The first day at the new level, the day after its last, and its height, among 730 days.
STRETCHES = {
    "the last three weeks": (709, 730, 20.0),
    "the last ten days": (720, 730, 8.0),
    "the first two weeks": (0, 14, -10.0),
    "three weeks in the middle": (300, 321, 20.0),
}


def level_of(u: Vector) -> Vector:
    """The intercept of these designs."""
    return np.sin(4 * u)


def shocks(design: str, seed: Seed = 0) -> Table:
    """Rows that share shocks. ``idle`` and ``real`` change with the shock, and x in every row.

    The effect of ``real`` is four standard errors of a regression on the shocks' own means.
    """
    (days, each, length, size, drift), rng = SHOCKS[design], np.random.default_rng(seed)
    day = np.arange(days).repeat(each)
    run, n, count = day // length, len(day), -(-days // length)
    idle, real, shock = rng.standard_normal((3, count))[:, run]
    X = pd.DataFrame(
        {"u": day / (days - 1), "x": rng.normal(size=n), "idle": idle, "real": real}
    )
    wander = drift * autoregression(days, [0.9], rng)[day]
    variance = size**2 + count / n + pd.Series(wander).groupby(run).mean().var()
    y = level_of(X["u"]) + X["x"] + 4 * np.sqrt(variance / count) * real
    y += size * shock + wander + rng.normal(size=n)
    if design.startswith("shops"):
        X["id"] = np.arange(n) % each
        y += rng.normal(size=each)[X["id"]]
    return X, y


def specimens(error: float = 0.4, blur: float = 0.02, seed: Seed = 0) -> Table:
    """100 specimens read five times. ``error`` and ``blur`` are those of reading y and X."""
    rng, which = np.random.default_rng(seed), np.arange(100).repeat(5)
    true = np.column_stack([rng.random(100), rng.standard_normal((100, 3))])[which]
    read = true + blur * true.std(axis=0) * rng.standard_normal(true.shape)
    y = level_of(true[:, 0]) + true[:, 1] + 0.4 * true[:, 3] + rng.normal(size=100)[which]
    X = pd.DataFrame(read, columns=["u", "x", "idle", "real"])
    return X, pd.Series(y + error * rng.normal(size=500))


def policy(memory: float = 0.0, seed: Seed = 0) -> Table:
    """Two years of days, in which a policy adds 5 from a day that ``after`` marks."""
    rng, u = np.random.default_rng(seed), np.arange(730) / 730
    X = pd.DataFrame({"u": u, "x": rng.normal(size=730), "after": u > rng.uniform(0.3, 0.7)})
    noise = autoregression(730, [memory], rng)
    return X, 3 * np.sin(6 * u) + 5 * X["after"] + 2 * X["x"] + noise


def stretch(design: str, outliers: float = 0.0, seed: Seed = 0) -> tuple[*Table, Vector]:
    """Days with an unmarked stretch at a new level, and a share of outliers. Then the level."""
    (first, last, height), rng, day = (
        STRETCHES[design],
        np.random.default_rng(seed),
        np.arange(730),
    )
    X = pd.DataFrame({"u": day / 730, "x": rng.normal(size=730)})
    level = level_of(day / 730) + height * ((first <= day) & (day < last))
    wild = (rng.random(730) < outliers) * rng.uniform(5, 25, 730)
    return X, level + 2 * X["x"] + rng.normal(size=730) + wild, level


def slow_drift(n: int, memory: float, size: float, seed: Seed = 0) -> Table:
    """A series with a drift of this ``size``, whose days correlate by ``memory``."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"u": np.arange(n) / n, "x": rng.normal(size=n)})
    noise = size * autoregression(n, [memory], rng) + rng.normal(size=n)
    return X, 2 * level_of(X["u"]) + X["x"] + noise


def lopsided(gain: float, seed: Seed = 0) -> Table:
    """Arms of 12, 4 and 4 subjects, whose levels spread by 1, 5 and 3. Arm b has a ``gain``."""
    rng, arm = np.random.default_rng(seed), np.repeat([0, 1, 2], [12, 4, 4])
    who, u = np.arange(20).repeat(8), np.tile(np.linspace(0, 1, 8), 20)
    levels = np.take([1, 5, 3], arm) * rng.normal(size=20)
    slopes = 2 + gain * (arm == 1) + 0.5 * rng.normal(size=20)
    X = pd.DataFrame({"u": u, "arm": np.take([*"abc"], arm)[who], "id": who})
    return X, pd.Series(levels[who] + slopes[who] * u + 0.3 * rng.normal(size=160))


def tiny_panel(seed: Seed = 0) -> Table:
    """20 to 60 rows, with up to 8 covariates, and a random kind of visits and of noise."""
    rng = np.random.default_rng(seed)
    n, visits = rng.integers(20, 61), rng.integers(2, 7)
    who, x = np.arange(n) // visits, rng.standard_normal((n, rng.integers(1, 9)))
    x = np.where(rng.random(x.shape[1]) < 0.3, x[who], x)  # some are fixed for a subject
    u = rng.random(n) if rng.random() < 0.6 else np.arange(n) % visits
    noise = rng.choice([0.05, 0.5, 1]) * rng.standard_t(rng.choice([2, 30]), n)
    y = x[:, 0] + u + noise + rng.choice([0, 0.3, 2]) * rng.normal(size=n)[who]
    return pd.DataFrame(x).add_prefix("x").assign(u=u, id=who), pd.Series(y)

"""Tables with a known truth, each a random mix of the traits that real data has.

A table takes one trait from each family. The noise's typical scale is about 1 and its mode is
0, so the coefficients that generate a table are also its modal ones.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from dependent_designs import autoregression
from scipy import stats

from modevcm.core.arrays import Integers, Mask, Matrix, Vector

# Each family's traits and their chances. The first is the plain one.
FAMILIES = {
    "rows": {
        "independent": 0.46,
        "panel": 0.12,
        "growth": 0.12,
        "series": 0.12,
        "shared dates": 0.06,
        "monthly shocks": 0.06,
        "few subjects": 0.06,
    },
    "index": {
        "even": 0.4,
        "lopsided": 0.1,
        "long tail": 0.1,
        "five values": 0.1,
        "gapped": 0.1,
        "late visit": 0.1,
        "cycle": 0.1,
    },
    "noise": {
        "normal": 0.28,
        "heavy tails": 0.12,
        "skewed": 0.12,
        "peak at an edge": 0.12,
        "outliers": 0.12,
        "second peak": 0.12,
        "changing shape": 0.12,
    },
    "scale": {
        "constant": 0.5,
        "by index": 0.1,
        "by covariate": 0.1,
        "by fitted value": 0.1,
        "in proportion": 0.1,
        "no noise at first": 0.1,
    },
    "rounding": {"none": 0.64, "fine": 0.12, "coarse": 0.12, "heaped": 0.12},
    "factor": {"none": 0.7, "four levels": 0.18, "rare reference": 0.12},
    "covariates": {
        "normal": 0.52,
        "long tails": 0.12,
        "far dose": 0.12,
        "codes": 0.12,
        "misrecorded": 0.12,
    },
    "curves": {
        "smooth": 0.54,
        "steps": 0.1,
        "narrow peak": 0.12,
        "high peak": 0.12,
        "weak effects": 0.12,
    },
}
PLAIN = {family: next(iter(traits)) for family, traits in FAMILIES.items()}
NEW_ROWS = 600
VISITS = 6  # of each subject, or rows of each date
MONTHS, FEW_SUBJECTS = 30, 16

Traits = dict[str, str]
Random = np.random.Generator


@dataclass(frozen=True)
class Table:
    """Rows to fit, with each one's true coefficients. ``real`` rows hold no code or slip."""

    X: pd.DataFrame
    y: pd.Series
    truth: pd.DataFrame
    real: Mask


@dataclass(frozen=True)
class Mixed:
    """A table, new rows from the same design, the true labels, and ModeVCM's arguments."""

    traits: Traits
    table: Table
    new: Table
    effects: pd.Series
    arguments: dict[str, Any]


def draw_index(traits: Traits, n: int, rng: Random) -> Vector:
    """An index on [0, 1]. A study plans its visits, and a series has its rows in order."""
    v = rng.random(n)
    if traits["rows"] == "growth":
        v = np.arange(n) % VISITS / (VISITS - 1) * 0.999
    if traits["rows"] in ("series", "monthly shocks"):
        v = np.arange(n) / n
    if traits["rows"] == "shared dates":
        v = np.arange(n) // VISITS * VISITS / n
    return {
        "lopsided": -np.log1p(v * np.expm1(-4)) / 4,
        "five values": np.floor(5 * v) / 4,
        "gapped": np.where(v < 0.5, 0.5 * v, 0.5 + 0.5 * v),
        "late visit": np.where(v < 0.92, np.floor(v * 13) / 26, 1.0),
    }.get(traits["index"], v)


def draw_covariates(traits: Traits, subject: Integers, rng: Random) -> pd.DataFrame:
    """Five numbers, of which x3 and x5 are as dependent as the noise, an arm, and a factor."""
    n = len(subject)
    x = rng.standard_normal((n, 5))
    x[:, 2::2] = x[subject, 2::2]
    if traits["rows"] == "series":
        x[:, 2::2] = np.column_stack([autoregression(n, [0.9], rng) for _ in range(2)])
    x[:, 3] = 0.6 * x[:, 0] + 0.8 * x[:, 3]
    if traits["covariates"] == "long tails":
        x[:, 0], x[:, 1] = np.sinh(x[:, 0]) / 1.8, np.exp(x[:, 1]) / 2.2
    if traits["covariates"] == "far dose":
        x[:, 1] = rng.choice([0, 0.2, 0.4, 0.7, 1.0, 8.0], n, p=[0.18] * 5 + [0.1])
    X = pd.DataFrame(x, columns=["x1", "x2", "x3", "x4", "x5"])
    X["arm"] = rng.integers(0, 2, n)[subject]
    if traits["factor"] != "none":
        rare = traits["factor"] == "rare reference"
        level = rng.integers(rare, 4, n)
        level[np.unique(subject)[:6]] = [0, 0, 0, 1, 2, 3]
        X["g"] = np.array(list("pqrs"))[level[subject]]
    return X


def coefficients(traits: Traits, u: Vector, shape: Vector) -> pd.DataFrame:
    """The true coefficients. ``shape`` holds four uniform numbers that set the curves."""
    phase, size, turn = 2 * np.pi * shape[0], 0.8 + shape[1], 2 * np.pi * u
    if traits["index"] != "cycle":
        turn = turn * (0.6 + 0.6 * shape[2])
    weak = traits["curves"] == "weak effects"
    truth = {
        "intercept": 2 + 1.5 * np.cos(turn - phase),
        "x1": size * np.sin(turn + phase),
        "x2": 1.0,
        "x3": -0.12 if weak else -0.6,
        "x4": 0.15 * np.cos(turn) if weak else 0.0,
        "x5": 0.0,
        "arm": 1.5 * np.sin(turn / 2) if traits["rows"] == "growth" else 0.0,
    }
    if traits["scale"] == "in proportion":  # which needs a mode above zero
        truth["intercept"] += 3
    if traits["curves"] in ("narrow peak", "high peak"):
        centre, height = 0.1 + 0.1 * shape[3], 15 if traits["curves"] == "high peak" else 4
        truth["x1"] += height * np.exp(-0.5 * ((u - centre) / 0.015) ** 2)
    if traits["curves"] == "steps":  # one in the first half, and a new level at the end
        truth["intercept"] += 4 * (u > 0.2 + 0.2 * shape[3]) + 10 * (u > 0.96)
    if traits["factor"] != "none":
        truth |= {"g[q]": 0.8, "g[r]": -0.8, "g[s]": 1.2 * np.sin(turn / 2)}
    return pd.DataFrame(truth)


def dependent_normals(traits: Traits, u: Vector, subject: Integers, rng: Random) -> Vector:
    """Standard normal values, which are correlated as the rows are."""
    n = len(u)
    own, level, slope = rng.standard_normal((3, n))
    if traits["rows"] == "series":
        return 0.8 * autoregression(n, [rng.uniform(0.6, 0.95)], rng) + 0.6 * own
    if traits["rows"] in ("shared dates", "monthly shocks"):
        return 0.6 * level[subject] + 0.8 * own
    if traits["rows"] in ("panel", "few subjects"):
        shared = 0.7 * level[subject] + slope[subject] * (u - 0.5)
        return (shared + 0.6 * own) / np.sqrt(0.85 + (u - 0.5) ** 2)
    if traits["rows"] == "growth":
        steps = level.reshape(-1, VISITS).cumsum(axis=1).ravel() / np.sqrt(VISITS)
        variance = (np.arange(n) % VISITS + 1) / VISITS + u**2 + 0.04
        return (steps + slope[subject] * u + 0.2 * own) / np.sqrt(variance)
    return own


def shaped_noise(kind: str, normals: Vector, arm: Vector, rng: Random) -> Vector:
    """Noise of some shape with the same dependence, by way of its quantiles."""
    chance, n = stats.norm.cdf(normals).clip(1e-9, 1 - 1e-9), len(normals)
    skewed = stats.gamma(2).ppf(chance) - 1
    return {
        "normal": normals,
        "heavy tails": 0.8 * stats.t(2).ppf(chance),
        "skewed": skewed,
        "peak at an edge": stats.expon.ppf(chance),
        "outliers": normals + (rng.random(n) < 0.12) * rng.uniform(5, 15, n),
        "second peak": normals + (rng.random(n) < 0.35) * 7,
        "changing shape": np.where(arm, skewed, normals),
    }[kind]


def noise_scale(traits: Traits, u: Vector, X: pd.DataFrame, signal: Vector) -> Vector:
    """Each row's scale. The subjects of a growth study start alike and fan out."""
    scale = {
        "constant": np.ones(len(u)),
        "by index": np.exp(0.7 * np.sin(2 * np.pi * u)),
        "by covariate": np.exp(0.5 * X["x4"].to_numpy()),
        "by fitted value": np.exp(0.5 * np.tanh((signal - np.median(signal)) / 2) * 2),
        "in proportion": np.maximum(signal, 0.5) / 4,
        "no noise at first": 1.0 * (u > np.quantile(u, 0.15)),
    }[traits["scale"]]
    return scale * (0.1 + 1.3 * u) if traits["rows"] == "growth" else scale


def recorded(kind: str, y: Vector, rng: Random) -> Vector:
    """The response as it is written down."""
    steps: Matrix | float = {"none": 0.0, "fine": 0.5, "coarse": 2.5, "heaped": 0.5}[kind]
    if kind == "heaped":  # some rows are rounded far more coarsely than the rest
        steps = np.where(rng.random(len(y)) < 0.35, 3.0, steps)
    return y if kind == "none" else np.round(y / steps) * steps


def draw_table(traits: Traits, n: int, shape: Vector, rng: Random) -> Table:
    """n rows, a multiple of ``VISITS``, of the design that the traits and ``shape`` set."""
    sizes = {"independent": 1, "series": 1, "monthly shocks": n / MONTHS}
    sizes["few subjects"] = n / FEW_SUBJECTS
    subject = (np.arange(n) / sizes.get(traits["rows"], VISITS)).astype(int)
    u, X = draw_index(traits, n, rng), draw_covariates(traits, subject, rng)
    truth = coefficients(traits, u, shape)
    coded = X.assign(intercept=1.0, **{f"g[{k}]": X.get("g") == k for k in "qrs"})
    signal = np.sum(truth.to_numpy() * coded[truth.columns].to_numpy(float), axis=1)
    normals = dependent_normals(traits, u, subject, rng)
    noise = shaped_noise(traits["noise"], normals, X["arm"].to_numpy(), rng)
    y = recorded(traits["rounding"], signal + noise_scale(traits, u, X, signal) * noise, rng)
    spoilt = (rng.random(n) < 0.04) & (traits["covariates"] in ("codes", "misrecorded"))
    X.loc[spoilt, "x2"] += rng.uniform(5, 9, spoilt.sum())
    if traits["covariates"] == "codes":
        X.loc[spoilt, "x2"] = -999
    X.insert(0, "u", np.exp(8 * u) if traits["index"] == "long tail" else u)
    if traits["rows"] in ("panel", "growth", "few subjects"):
        X["id"] = subject
    if traits["rows"] in ("series", "monthly shocks", "shared dates"):
        X["t"] = subject if traits["rows"] == "shared dates" else np.arange(n)
    return Table(X, pd.Series(y, name="y"), truth, ~spoilt)


def mixed_table(seed: int | list[int], **given: str) -> Mixed:
    """Draw 300 to 2,000 rows, with any traits that are ``given`` and random ones besides."""
    rng = np.random.default_rng(seed)
    traits = {
        family: str(rng.choice(list(chances), p=list(chances.values())))
        for family, chances in FAMILIES.items()
    } | given
    n, shape = VISITS * round(300 * (2000 / 300) ** rng.random() / VISITS), rng.random(4)
    table, new = (draw_table(traits, size, shape, rng) for size in (n, NEW_ROWS))
    truth = table.truth.drop(columns="intercept")
    labels = np.select([truth.nunique() > 1, truth.any()], ["varying", "constant"], "zero")
    labels[truth.columns.str.startswith("g[")] = "varying"  # a factor has one label
    arguments = {
        "index": "u",
        "groups": "id" if "id" in table.X else None,
        "time": "t" if "t" in table.X else None,
        "period": 1 if traits["index"] == "cycle" else None,
    }
    return Mixed(traits, table, new, pd.Series(labels, truth.columns), arguments)

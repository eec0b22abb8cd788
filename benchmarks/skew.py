"""ModeVCM under skewed noise whose size follows the mode, or follows an idle covariate."""

import warnings

import numpy as np
import pandas as pd
from samples import SEED
from scipy import stats
from store import Row, Run

from modevcm import ModeVCM

SIZES, REPLICATES = (300, 1000, 2000), 100
ORDINARY = 0.1, 0.9  # the quantiles of the noise between which a row is ordinary

# The first three laws have their mode at 1, and multiply the mode. The last is added to it.
LAWS = {
    "Gamma(2)": stats.gamma(2),
    "lognormal 0.5": stats.lognorm(0.5, scale=np.exp(0.25)),
    "lognormal 0.8": stats.lognorm(0.8, scale=np.exp(0.64)),
    "exponential": stats.expon(),
}
# What an idle covariate z, on [0, 1], does to the noise, whose mode stays at zero.
IDLE = {
    "scale of Gamma(2)": lambda z, rng: (rng.gamma(2, size=len(z)) - 1) * 3**z,
    "scale of lognormal": lambda z, rng: (rng.lognormal(0.25, 0.5, len(z)) - 1) * (1 + 2 * z),
    "scale of exponential": lambda z, rng: rng.exponential(size=len(z)) * 3**z,
    "scale in one arm": lambda z, rng: (rng.gamma(3, size=len(z)) - 2) * (1 + z),
    "skew in one arm": lambda z, rng: np.where(
        z, rng.gamma(3, size=len(z)) - 2, rng.standard_normal(len(z))
    ),
    "a few respond in one arm": lambda z, rng: (
        rng.standard_normal(len(z)) + 3.5 * (rng.random(len(z)) < 0.3 * z)
    ),
}


def draw(
    design: str, n: int, replicate: int
) -> tuple[np.random.Generator, pd.DataFrame, pd.Series]:
    """The generator, an index u with covariates x and z, and the mode, which ignores z."""
    rng = np.random.default_rng([SEED, 800, [*LAWS, *IDLE].index(design), n, replicate])
    X = pd.DataFrame(rng.random((n, 3)), columns=["u", "x", "z"])
    if design.endswith("one arm"):
        X["z"] = X["z"].round()
    return rng, X, 3 + np.sin(2 * np.pi * X["u"]) + 2 * X["x"]


def in_proportion(design: str, n: int, replicate: int) -> Row:
    """The fit's level, its band for the mode, and how far one ordinary row moves it."""
    (rng, X, mode), law = draw(design, n, replicate), LAWS[design]
    noise = law.rvs(n, random_state=rng)
    y = mode + noise if design == "exponential" else mode * noise
    low, high = law.ppf(ORDINARY)
    kept = np.arange(n) != np.argmax((low < noise) & (noise < high))
    fit, refit = ModeVCM("u").fit(X, y), ModeVCM("u").fit(X[kept], y[kept])
    estimate, lower, upper = fit.predict_band(X).to_numpy().T
    return {
        "level": estimate.mean() / mode.mean(),
        "coverage": mode.between(lower, upper).mean(),
        "width": np.mean(upper - lower),
        "moved": np.mean(abs(refit.predict(X) - estimate)) / np.mean((upper - lower) / 2),
        "found": int(fit.effects_["x"] != "zero"),
        "false": int(fit.effects_["z"] != "zero"),
    }


def idle(design: str, n: int, replicate: int) -> Row:
    """Whether x is found, and whether z, which changes only the noise, is given an effect."""
    rng, X, mode = draw(design, n, replicate)
    effects = ModeVCM("u").fit(X, mode + IDLE[design](X["z"].to_numpy(), rng)).effects_
    return {"found": int(effects["x"] != "zero"), "false": int(effects["z"] != "zero")}


def measure(design: str, n: int, replicate: int) -> Row:
    with warnings.catch_warnings(action="ignore"):
        return (in_proportion if design in LAWS else idle)(design, n, replicate)


def run_skew(run: Run) -> None:
    """ModeVCM under skewed noise whose size follows the mode or an idle covariate."""
    jobs = [
        {"design": design, "n": n, "replicate": replicate}
        for design in [*LAWS, *IDLE]
        for n in SIZES
        for replicate in run.replicates(REPLICATES)
    ]
    run.collect("skew", jobs, measure)


def bands(run: Run) -> pd.DataFrame:
    """For each of the ``LAWS`` and each size: the fits' level, bands, stability and labels."""
    groups = run.read("skew").dropna(subset="level").groupby(["design", "n"], sort=False)
    number, percent = "{:.2f}".format, "{:.0%}".format
    table = pd.DataFrame(
        {
            "Fit / mode": groups["level"].mean().map(number),
            "Lowest": groups["level"].min().map(number),
            "Bands cover": groups["coverage"].mean().map(percent),
            "Width": groups["width"].mean().map(number),
            "Moved, at most": groups["moved"].max().map(number),
            "x is found": groups["found"].mean().map(percent),
            "z is found": groups["false"].mean().map(percent),
        }
    )
    names = [f"{design}, {n:,}" for design, n in table.index]
    return table.set_axis(pd.Index(names, name="noise, rows"))


def false_effects(run: Run) -> pd.DataFrame:
    """How often the idle z is given an effect, and in brackets how often x is found."""
    rows = run.read("skew").loc[lambda rows: rows["design"].isin(IDLE)]
    means = rows.groupby(["design", "n"], sort=False)[["false", "found"]].mean()
    cells = means["false"].map("{:.0%}".format) + means["found"].map(" ({:.0%})".format)
    return (
        cells.unstack(sort=False)
        .rename(columns="{:,} rows".format)
        .rename_axis("the idle covariate changes")
    )

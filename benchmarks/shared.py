"""Noise that rows share without saying so, steps in a curve, and small studies."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import shared_designs as designs
from dependent_designs import growth_study
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM
from modevcm.core.arrays import Vector

LEVEL, GRID = 0.05, np.linspace(0.02, 0.98, 49)
DRIFTS = {  # the days, the correlation of neighbours, and the size beside white noise of 1
    "none, 730 days": (730, 0.0, 0.0),
    "0.95, 365 days": (365, 0.95, 0.6),
    "0.98, 730 days": (730, 0.98, 1.0),
    "0.99, 730 days": (730, 0.99, 0.7),
    "0.995, 2,000 days": (2000, 0.995, 1.0),
}
Seeds = list[int]


def fitted(X: pd.DataFrame, y: pd.Series) -> ModeVCM:
    with warnings.catch_warnings(action="ignore"):
        return ModeVCM("u", groups="id" if "id" in X else None).fit(X, y)


def band_scores(fit: ModeVCM, truth: Vector, term: str = "intercept") -> Row:
    lower, upper = (edge[term].to_numpy() for edge in fit.bands(GRID))
    return {
        "covered": np.mean((lower <= truth) & (truth <= upper)),
        "width": np.mean(upper - lower),
    }


def of_shocks(draw: Callable[..., designs.Table], seed: Seeds) -> Row:
    fit = fitted(*draw(seed=seed))
    tested, labelled = fit.anova()["p_effect"] < LEVEL, fit.effects_ != "zero"
    row = {f"{name}_tested": int(tested[name]) for name in ("idle", "real")}
    row |= {f"{name}_labelled": int(labelled[name]) for name in ("idle", "real")}
    return row | band_scores(fit, designs.level_of(GRID))


def of_drift(design: str, seed: Seeds) -> Row:
    fit = fitted(*designs.slow_drift(*DRIFTS[design], seed))
    return band_scores(fit, 2 * designs.level_of(GRID))


def of_policy(memory: float, seed: Seeds) -> Row:
    return {"right": int(fitted(*designs.policy(memory, seed)).effects_.iloc[-1] == "constant")}


def of_stretch(design: str, outliers: float, seed: Seeds) -> Row:
    """The fit is right if it is within one noise scale on all but 2 of the 730 days."""
    X, y, level = designs.stretch(design, outliers, seed)
    return {
        "right": int(np.sum(abs(fitted(X, y).coef_at(X["u"])["intercept"] - level) > 1) <= 2)
    }


def of_arms(draw: Callable[..., designs.Table], gain: float, seed: Seeds) -> Row:
    fit = fitted(*draw(seed=seed))
    effect, varying = fit.anova().loc["arm"] < LEVEL
    scores = band_scores(fit, gain * GRID, fit.effects_.index[0])
    return {"any_effect": int(effect), "varying": int(varying)} | scores


def of_tiny(seed: Seeds) -> Row:
    """The fit is right if no fitted value lies further from the responses than their range."""
    X, y = designs.tiny_panel(seed)
    fit = fitted(X, y).predict(X)
    return {"right": int(max(fit.max() - y.max(), y.min() - fit.min()) <= np.ptp(y))}


# For each table of results, its designs.
DESIGNS: dict[str, dict[str, Callable[[Seeds], Row]]] = {
    "shocks": {
        name: partial(of_shocks, partial(designs.shocks, name)) for name in designs.SHOCKS
    }
    | {"specimens read five times": partial(of_shocks, designs.specimens)},
    "drifts": {name: partial(of_drift, name) for name in DRIFTS},
    "steps": {
        "a marked policy": partial(of_policy, 0.0),
        "a marked policy, with AR(1) noise": partial(of_policy, 0.6),
        **{name: partial(of_stretch, name, 0.0) for name in designs.STRETCHES},
        "the last three weeks, with 10% outliers": partial(
            of_stretch, "the last three weeks", 0.1
        ),
    },
    "arms": {
        "lopsided, no effect": partial(of_arms, partial(designs.lopsided, 0.0), 0.0),
        "lopsided, with a gain": partial(of_arms, partial(designs.lopsided, 1.5), 1.5),
        "growth of 16, no effect": partial(
            of_arms, partial(growth_study, (6, 5, 5), (0,) * 3), 0
        ),
    },
    "tiny": {"panels of 20 to 60 rows": of_tiny},
}
REPLICATES = {"shocks": 150, "drifts": 100, "steps": 100, "arms": 200, "tiny": 500}


def run_shared(run: Run) -> None:
    """Undeclared shocks, slow drifts, steps, and small or lopsided studies."""
    jobs = [
        {"kind": kind, "design": design, "replicate": replicate}
        for kind, own in DESIGNS.items()
        for design in own
        for replicate in run.replicates(REPLICATES[kind])
    ]

    def measure(kind: str, design: str, replicate: int) -> Row:
        return DESIGNS[kind][design]([SEED, 1100, [*DESIGNS[kind]].index(design), replicate])

    run.collect("shared", jobs, measure)


def rates(run: Run, kinds: list[str], columns: dict[str, str]) -> pd.DataFrame:
    """The means of some columns for each design of some kinds. All but a width are shares."""
    rows = run.read("shared")
    means = rows[rows["kind"].isin(kinds)].groupby("design", sort=False)[[*columns]].mean()
    shown = {
        name: means[name].map(("{:.2f}" if name == "width" else "{:.0%}").format)
        for name in columns
    }
    return pd.DataFrame(shown).rename(columns=columns)


BAND = {"covered": "Band covers", "width": "Width"}


def shocks(run: Run) -> pd.DataFrame:
    tests = {"idle_tested": "Idle: p < 0.05", "idle_labelled": "Idle: not zero"}
    tests |= {"real_tested": "Real: p < 0.05", "real_labelled": "Real: not zero"}
    return rates(run, ["shocks"], tests | BAND)


def drifts(run: Run) -> pd.DataFrame:
    return rates(run, ["drifts"], BAND)


def steps(run: Run) -> pd.DataFrame:
    return rates(run, ["steps", "tiny"], {"right": "Fits that are right"})


def arms(run: Run) -> pd.DataFrame:
    return rates(
        run, ["arms"], {"any_effect": "Any effect", "varying": "A varying effect"} | BAND
    )

"""False alarms and power of ``anova``, beside tests that know every effect to be a line."""

import warnings

import numpy as np
import pandas as pd
from dependent_designs import autoregression, growth_study
from external import Peer, mgcv_command, started
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM
from modevcm.datasets import load_chickweight

REPLICATES, LEVEL = 200, 0.05
SUBJECTS = {f"{count} subjects": count for count in (15, 40, 150)}
DESIGNS = ["independent", "series", *SUBJECTS]
STUDIES = ["growth", "growth, no effect", "chicks, shuffled"]
VISITS = 6


def draw(design: str, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    """Four covariates as dependent as the noise: idle, an idle factor, flat and sloping."""
    count = SUBJECTS.get(design)
    n = VISITS * count if count else 300
    u, unit = np.linspace(0, 1, n), np.arange(n) // (VISITS if count else 1)
    x, noise = rng.normal(size=(4, n))[:, unit], rng.normal(size=n)
    flat, slope = np.array([3.5, 12]) / np.sqrt(count or n)
    if design == "series":
        x = np.array([autoregression(n, [0.8], rng) for _ in range(4)])
        noise = autoregression(n, [0.8], rng)
        flat, slope = 2.1 * flat, 2.1 * slope
    if count:
        u, (level, tilt) = rng.random(n), rng.normal(size=(2, count))[:, unit]
        noise, slope = 0.7 * level + 1.7 * tilt * (u - 0.5) + 0.5 * noise, 0.6 * slope
    X = pd.DataFrame({"u": u, "idle": x[0], "flat": x[1], "sloping": x[2]})
    X["arm"] = pd.qcut(x[3], 3, labels=[*"abc"])
    y = 2 * np.sin(3 * u) + flat * X["flat"] + slope * (u - 0.5) * X["sloping"] + noise
    return X.assign(id=unit) if count else X, y


def study(design: str, seed: list[int]) -> tuple[pd.DataFrame, pd.Series]:
    """The arms of a growth study, or the chicks with their diets dealt out at random."""
    if design == "chicks, shuffled":
        chicks = load_chickweight()
        diets = chicks.groupby("Chick", observed=True)["Diet"].first()
        diets[:] = np.random.default_rng(seed).permutation(diets)
        X = pd.DataFrame({"u": chicks["Time"], "arm": diets[chicks["Chick"]].array})
        X, y = X.assign(id=chicks["Chick"]), np.log(chicks["weight"])
    else:
        X, y = growth_study(seed=seed, **{"gains": (0,) * 4} if "no effect" in design else {})
    return X.assign(arm=X["arm"].cat.rename_categories([*"abcd"])), y


def measure(peer: Peer, design: str, replicate: int, method: str) -> Row:
    seed = [SEED, 700, [*DESIGNS, *STUDIES].index(design), replicate]
    X, y = (
        study(design, seed) if design in STUDIES else draw(design, np.random.default_rng(seed))
    )
    names, row = X.columns.drop(["u", "id"], errors="ignore"), {}
    if method == "ModeVCM":
        with warnings.catch_warnings(action="ignore"):
            fit = ModeVCM("u", groups="id" if "id" in X else None).fit(X, y)
        p_values, failed = fit.anova().to_numpy(), ~fit.checks_["passed"].fillna(True)
        row = {"labelled": int(fit.effects_["arm[b]"] != "zero"), "warned": int(failed.any())}
    else:
        model = "lme" if "id" in X else "gls" if design == "series" else "lm"
        p_values = peer.ask_of(model, "fit", X.assign(y=y)).reshape(-1, 2)
    for name, (effect, varying) in zip(names, p_values, strict=True):
        row |= {f"{name}_effect": int(effect < LEVEL), f"{name}_varying": int(varying < LEVEL)}
    return row


def run_significance(run: Run) -> str:
    """The tests' false alarms and power, beside R's lm, gls and lme."""
    jobs = [
        {"design": design, "replicate": replicate, "method": method}
        for replicate in run.replicates(REPLICATES)
        for design in [*DESIGNS, *STUDIES]
        for method in ("ModeVCM", "R")
    ]
    with started(mgcv_command("inference.R")) as peer:
        run.collect("significance", jobs, lambda **job: measure(peer, **job))
        return peer.version


def rates(run: Run, designs: list[str], columns: dict[str, str]) -> pd.DataFrame:
    """ModeVCM's rates, with the peer's in brackets."""
    rows = run.read("significance").set_index(["method", "design"])[list(columns)]
    ours, theirs = (rows.loc[m].groupby("design").mean().loc[designs] for m in ("ModeVCM", "R"))
    brackets = theirs.map(" ({:.1%})".format).where(theirs.notna(), "")
    return (ours.map("{:.1%}".format) + brackets).rename(columns=columns)


def false_alarms(run: Run) -> pd.DataFrame:
    columns = {
        "idle_effect": "Any effect",
        "arm_effect": "Any effect of a factor",
        "flat_varying": "A constant varies",
        "arm_varying": "A factor varies",
        "warned": "A check warns",
    }
    return rates(run, DESIGNS, columns)


def power(run: Run) -> pd.DataFrame:
    columns = {
        "flat_effect": "A constant has an effect",
        "sloping_effect": "A trend has an effect",
        "sloping_varying": "A trend varies",
    }
    return rates(run, DESIGNS, columns)


def treatments(run: Run) -> pd.DataFrame:
    columns = {
        "arm_effect": "Any effect",
        "arm_varying": "A varying effect",
        "labelled": "Label not zero",
        "warned": "A check warns",
    }
    return rates(run, STUDIES, columns)

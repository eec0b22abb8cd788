"""How often ModeVCM finds a bend, how often it invents one, and how its bends predict."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM

ROWS, NEW_ROWS, REPLICATES = 500, 2000, 100

# How the covariate w is drawn, given the index u, and what it adds to the response.
DESIGNS = {
    "parabola": ("normal", lambda w, u: 0.5 * w**2),
    "parabola, w follows u": ("follows u", lambda w, u: 0.4 * w**2),
    "kink": ("normal", lambda w, u: 1.5 * np.maximum(w, 0)),
    "wave": ("normal", lambda w, u: np.sin(3 * w)),
    "four values": ("four values", lambda w, u: 1.0 * np.isin(w, [2, 3])),
    "logarithm, long tail": ("lognormal", lambda w, u: np.log(w)),
    "ceiling, heavy tails": ("t(2)", lambda w, u: 2 * np.tanh(w)),
    "bends and varies": ("normal", lambda w, u: 0.5 * w**2 + np.cos(4 * u) * w),
    "straight": ("normal", lambda w, u: w),
    "straight, long tail": ("lognormal", lambda w, u: 0.5 * w),
    "straight, heavy tails": ("t(2)", lambda w, u: 0.5 * w),
    "straight, varies, w follows u": ("follows u", lambda w, u: np.cos(4 * u) * w),
}
COVARIATES = {
    "normal": lambda u, rng: rng.standard_normal(len(u)),
    "follows u": lambda u, rng: 4 * u + rng.standard_normal(len(u)),
    "four values": lambda u, rng: rng.integers(1, 5, len(u)),
    "lognormal": lambda u, rng: rng.lognormal(size=len(u)),
    "t(2)": lambda u, rng: rng.standard_t(2, len(u)),
}


def measure(design: str, replicate: int) -> Row:
    """The label of w and its bend, and errors on new rows beside those of a straight fit."""
    rng = np.random.default_rng([SEED, 820, list(DESIGNS).index(design), replicate])
    (kind, effect), u = DESIGNS[design], rng.random(ROWS + NEW_ROWS)
    X = pd.DataFrame({"u": u, "w": COVARIATES[kind](u, rng), "x": rng.standard_normal(len(u))})
    mode = np.sin(3 * u) + X["x"] + effect(X["w"], u)
    y = mode + (rng.standard_t(3, len(u)) if replicate % 2 else rng.standard_normal(len(u)))
    straight: dict[Hashable, str] = {"w": "constant"}
    with warnings.catch_warnings(action="ignore"):
        fit, line = (ModeVCM("u", effects=e).fit(X[:ROWS], y[:ROWS]) for e in (None, straight))
        errors, of_line = (abs(each.predict(X[ROWS:]) - mode[ROWS:]) for each in (fit, line))
        band = fit.predict_band(X[ROWS:])
    return {
        "bends": int(fit.bends_["w"]),
        "label": fit.effects_["w"],
        "error": errors.mean(),
        "line_error": of_line.mean(),
        "worst": errors.max() / of_line.max(),
        "coverage": mode[ROWS:].between(band["lower"], band["upper"]).mean(),
        "width": np.median(band["upper"] - band["lower"]),
    }


def run_bends(run: Run) -> None:
    """ModeVCM on a covariate that bends, or does not."""
    jobs = [
        {"design": design, "replicate": replicate}
        for design in DESIGNS
        for replicate in run.replicates(REPLICATES)
    ]
    run.collect("bends", jobs, measure)


def found(run: Run) -> pd.DataFrame:
    """For each design: how often w has a bend and each label, and the errors on new rows."""
    groups = run.read("bends").groupby("design", sort=False)
    number, percent = "{:.2f}".format, "{:.0%}".format
    columns = {
        "Given a bend": groups["bends"].mean().map(percent),
        "Curved": groups["label"].agg(lambda labels: percent(np.mean(labels == "curved"))),
        "Varying": groups["label"].agg(lambda labels: percent(np.mean(labels == "varying"))),
        "Error": groups["error"].mean().map(number),
        "A line's": groups["line_error"].mean().map(number),
        "Worst row, over a line's": groups["worst"].max().map("{:.1f}".format),
        "Bands cover": groups["coverage"].mean().map(percent),
        "Width": groups["width"].mean().map(number),
    }
    return pd.DataFrame(columns).rename_axis("effect of w")

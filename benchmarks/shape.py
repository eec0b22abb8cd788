"""ModeVCM where the noise changes shape, and where it does not, with and without narrowing."""

import warnings

import numpy as np
import pandas as pd
from mode_tables import CHANGING, NOISES, ONE_SHAPE, one_peak_sample
from samples import SEED
from store import Row, Run
from switches import switched_off

from modevcm import ModeVCM
from modevcm.simulation import Sample, paper_sample

CASE_4 = "model 1, case 4"
TERMS = {design: term for design, (_, term) in CHANGING.items()} | {CASE_4: "x3"}
GRID = np.linspace(0.05, 0.95, 10)
ERRORS = [f"error_{k}" for k in range(len(GRID))]
SIZES, REPLICATES = (500, 4000), 60
SWITCH = "A shift that follows the terms"


def draw(design: str, n: int, replicate: int) -> Sample:
    seed = [SEED, 700, [*NOISES, CASE_4].index(design), n, replicate]
    if design == CASE_4:
        return paper_sample(1, 10, 4, n, seed)
    return one_peak_sample(design, n, seed)


def measure(design: str, n: int, replicate: int, narrowing: int) -> Row:
    """The error of the term at stake along the grid, and its band. By default it is x2."""
    sample, term = draw(design, n, replicate), TERMS.get(design, "x2")
    with switched_off("nothing" if narrowing else SWITCH):
        with warnings.catch_warnings(action="ignore"):
            fit = ModeVCM("u").fit(sample.X, sample.y)
        (lower, upper), truth = fit.bands(GRID), sample.coef_at(GRID)
    errors = fit.coef_at(GRID) - truth
    return {
        "narrowed": int("Narrowed" in fit.summary().facts),
        "mislabelled": int((fit.effects_ != sample.effects).sum()),
        "curve_mse": (errors.drop(columns="intercept") ** 2).mean().sum(),
        "coverage": truth[term].between(lower[term], upper[term]).mean(),
        "width": (upper - lower)[term].mean(),
    } | dict(zip(ERRORS, errors[term].round(3), strict=True))


def run_shape(run: Run) -> None:
    """ModeVCM with and without narrowing, on noise of changing shape and of one."""
    jobs = [
        {"design": design, "n": n, "replicate": replicate, "narrowing": narrowing}
        for design in [*TERMS, *ONE_SHAPE]
        for n in SIZES
        for replicate in run.replicates(REPLICATES)
        for narrowing in (1, 0)
    ]
    run.collect("shape", jobs, measure)


def arrows(values: pd.Series, form: str) -> pd.Series:
    """For each design and size, a figure without narrowing and then with it."""
    both = values.map(form.format).unstack("narrowing", sort=False)
    return both[0] + " → " + both[1]


def summary(run: Run, designs: list[str]) -> pd.DataFrame:
    rows = run.read("shape").query("design in @designs")
    means = rows.groupby(["design", "n", "narrowing"], sort=False).mean()
    table = pd.DataFrame(
        {
            "Narrowed": means["narrowed"].xs(1, level="narrowing").map("{:.0%}".format),
            "Bias": arrows(np.sqrt((means[ERRORS] ** 2).mean(axis=1)), "{:.2f}"),
            "Band covers": arrows(means["coverage"], "{:.0%}"),
            "Width": arrows(means["width"], "{:.2f}"),
            "Curve error": arrows(means["curve_mse"], "{:.3f}"),
            "Wrong labels": arrows(means["mislabelled"], "{:.2f}"),
        }
    )
    names = [f"{design}, {n:,}" for design, n in table.index]
    return table.set_axis(pd.Index(names, name="design, rows"))


def changing(run: Run) -> pd.DataFrame:
    return summary(run, [*TERMS]).drop(columns="Curve error")


def needless(run: Run) -> pd.DataFrame:
    return summary(run, [*ONE_SHAPE]).drop(columns="Bias")

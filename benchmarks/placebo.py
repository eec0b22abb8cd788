"""Covariates of pure noise, added to real data. Each should be labelled zero."""

import warnings

import numpy as np
import pandas as pd
from placebo_designs import series_placebo, subject_placebo
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM
from modevcm.datasets import load_bikeshare, load_cd4

REPLICATES = {"CD4": 200, "bike hire": 40, "bike hire, 250 rows": 100}
MEMORIES = (3, 10, 30, 100)  # hours


def problem(table: str, replicate: int) -> tuple[ModeVCM, pd.DataFrame, pd.Series, list[str]]:
    """An estimator, its X with a placebo, its y, and the covariates whose effects are real."""
    seed = [SEED, 300, replicate]
    if table == "CD4":
        men = load_cd4()
        X = men.drop(columns="cd4").assign(placebo=subject_placebo(men["id"], seed))
        return ModeVCM("visit", groups="id"), X, men["cd4"], ["precd4"]
    bikes, real = load_bikeshare(), ["workingday", "temp"]
    if table != "bike hire":
        first = np.random.default_rng([*seed, 1]).integers(len(bikes) - 250)
        bikes, real = bikes[first : first + 250], ["workingday"]
    hours = (bikes["when"] - bikes["when"].min()) / pd.Timedelta("1h")
    placebo = series_placebo(hours, MEMORIES[replicate % len(MEMORIES)], seed)
    X = bikes[["hr", "when", "workingday", "temp"]].assign(placebo=placebo)
    return ModeVCM("hr", period=24, time="when"), X, np.log(bikes["bikers"]), real


def measure(design: str, replicate: int, method: str) -> Row:
    estimator, X, y, real = problem(design, replicate)
    if method == "ignored":
        X = X.drop(columns=estimator.groups or estimator.time)
        estimator.set_params(groups=None, time=None)
    with warnings.catch_warnings(action="ignore"):  # the results record convergence
        found = estimator.fit(X, y).effects_ != "zero"
    row = {"placebo": found["placebo"], "real": found[real].all()}
    return {name: int(value) for name, value in row.items()} | {
        "converged": int(estimator.converged_)
    }


def run_placebo(run: Run) -> None:
    """Placebos on CD4 and bike hire, with the dependence declared and with it ignored."""
    jobs = [
        {"design": design, "replicate": replicate, "method": method}
        for design, usual in REPLICATES.items()
        for replicate in run.replicates(usual)
        for method in ("declared", "ignored")
    ]
    run.collect("placebo", jobs, measure)

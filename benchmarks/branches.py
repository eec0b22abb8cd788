"""MultiModeVCM beside ModeVCM, on tables with one, two or three branches."""

from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
from accuracy import timed
from mode_tables import BRANCHES, ONE_PEAK, SIGNAL, branch_sample
from samples import SEED
from scale import alone, forget_peak, megabytes, need_proc
from store import Row, Run

from modevcm import ModeVCM, MultiModeVCM
from modevcm.core.arrays import Matrix, Vector
from modevcm.simulation import Sample

DESIGNS = [*BRANCHES, *(f"one peak: {noise}" for noise in ONE_PEAK)]
ROWS, REPLICATES = 800, 30


def held_and_length(ends: tuple[Matrix, Matrix], y: Vector) -> tuple[Vector, Vector]:
    """Whether each row's set or interval holds its response, and its total length."""
    lower, upper = (np.reshape(each, (len(y), -1)) for each in ends)
    held = (lower <= y[:, None]) & (y[:, None] <= upper)
    return held.sum(axis=1), np.nansum(upper - lower, axis=1)


def measure(design: str, replicate: int) -> Row:
    """Wrong labels are for each branch, under the best pairing, if the count is right."""
    seed = [SEED, 710, DESIGNS.index(design), replicate]
    (X, y), (new, unseen) = (
        branch_sample(design, ROWS, seed),
        branch_sample(design, 500, [*seed, 1]),
    )
    (fit, seconds), (single, its_seconds) = (
        timed(MultiModeVCM("u"), X, y),
        timed(ModeVCM("u"), X, y),
    )
    curves = BRANCHES[design].curves if design in BRANCHES else (SIGNAL,)
    truth = np.array([Sample(X, y, each, each).effects for each in curves])
    right, wrong = fit.n_branches_ == len(truth), np.nan
    if right:
        orders = permutations(branch.effects_ for branch in fit.branches_)
        wrong = min(np.sum(truth != np.array(each)) for each in orders) / len(truth)
    held, length = held_and_length(fit.predict_set(new), unseen.to_numpy())
    its_held, its_length = held_and_length(single.predict_interval(new, 0.9), unseen.to_numpy())
    return {
        "right_count": int(right),
        "mislabelled": wrong,
        "coverage": held.mean(),
        "length": length.mean(),
        "single_coverage": its_held.mean(),
        "single_length": its_length.mean(),
        "single_warns": int(not single.checks_.loc["second_peak", "passed"]),
        "several": int(fit.n_branches_ > 1),
        "seconds": seconds,
        "single_seconds": its_seconds,
    }


def run_branches(run: Run) -> None:
    """MultiModeVCM's count of branches, labels, sets and time."""
    jobs = [{"design": d, "replicate": r} for d in DESIGNS for r in run.replicates(REPLICATES)]
    run.collect("branches", jobs, measure)


def found(run: Run) -> pd.DataFrame:
    rows = run.read("branches")
    rows["agree"] = rows["several"] == rows["single_warns"]
    means = rows.groupby("design", sort=False).mean()
    percent = "{:.0%}".format

    def sets(prefix: str) -> pd.Series:
        length = means[f"{prefix}length"].map("{:.1f}".format)
        return length + ", " + means[f"{prefix}coverage"].map(percent)

    columns = {
        "Right count": means["right_count"].map(percent),
        "Wrong labels": means["mislabelled"].map("{:.2f}".format),
        "90% set": sets(""),
        "ModeVCM's": sets("single_"),
        "It warns": means["single_warns"].map(percent),
        "They agree": means["agree"].map(percent),
        "Time": (means["seconds"] / means["single_seconds"]).map("{:.0f}×".format),
    }
    return pd.DataFrame(columns)


def measure_growth(n: int, replicate: int) -> Row:
    design = "share turns with u"
    timed(MultiModeVCM("u"), *branch_sample(design, 300, 0))  # a first call loads code
    X, y = branch_sample(design, n, [SEED, 711, replicate])
    before = forget_peak()
    fit, seconds = timed(MultiModeVCM("u"), X, y)
    row = {"branches": fit.n_branches_, "seconds": seconds}
    row["added_mb"] = megabytes("VmHWM") - before
    return row | {"single_seconds": timed(ModeVCM("u"), X, y)[1]}


def run_growth(run: Run) -> None:
    """MultiModeVCM's time and memory from 800 rows to 80,000."""
    need_proc()
    jobs = [{"n": ROWS * k, "replicate": r} for k in (1, 10, 100) for r in run.replicates(8)]
    run.collect("growth", jobs, partial(alone, measure_growth))


def growth(run: Run) -> pd.DataFrame:
    rows = run.read("growth")
    by_size = rows.groupby(rows["n"].map("{:,}".format).rename("rows"), sort=False)
    means, seconds = by_size.mean(), by_size["seconds"]
    columns = {
        "Seconds": means["seconds"].map("{:.1f}".format),
        "Slowest over fastest": (seconds.max() / seconds.min()).map("{:.1f}".format),
        "Times ModeVCM's": (means["seconds"] / means["single_seconds"]).map("{:.1f}".format),
        "Added MB": means["added_mb"].map("{:.0f}".format),
    }
    return pd.DataFrame(columns)

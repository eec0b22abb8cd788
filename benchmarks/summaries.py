"""The summaries of the results that several tables share."""

import numpy as np
import pandas as pd
from store import Run

MGCV = ["mgcv normal", "mgcv scat"]
PEERS = [*MGCV, "pyGAM"]


def by_design(rows: pd.DataFrame, column: str, statistic: str) -> pd.DataFrame:
    """A statistic over the replicates, with a row per design and a column per method."""
    table = rows.groupby(["design", "method"])[column].agg(statistic).unstack()
    return table.loc[rows["design"].unique(), rows["method"].unique()]


def shared_samples(run: Run) -> pd.DataFrame:
    """ModeVCM's and the peers' results, on the samples that all of them fitted."""
    parts = [run.read(part) for part in ("ours", "mgcv", "pygam")]
    last = min(part["replicate"].max() for part in parts)
    rows = pd.concat(parts, ignore_index=True)
    return rows[rows["replicate"] <= last]


def curve_errors(run: Run, statistic: str) -> pd.DataFrame:
    """The mean or median curve error. A peer gets the better of its two sets of curves."""
    rows = shared_samples(run)
    return np.fmin(*(by_design(rows, c, statistic) for c in ("curve_mse", "pruned_mse")))


def against_mgcv(run: Run, statistic: str) -> pd.Series:
    """ModeVCM's curve error over that of mgcv's better family on the design."""
    errors = curve_errors(run, statistic)
    return errors["ModeVCM"] / errors[MGCV].min(axis=1)


def fit_times(run: Run) -> pd.DataFrame:
    """Median CPU seconds, with a row per method and a column per n and p."""
    return run.read("speed").pivot_table("seconds", "method", ["n", "p"], "median", sort=False)


def speed_ups(run: Run) -> pd.DataFrame:
    """How many times faster each method is than the faster form of bam."""
    times = fit_times(run)
    return times.filter(like="bam", axis=0).min() / times


def sizes(run: Run) -> pd.DataFrame:
    """The means over the replicates of each large fit, indexed by method, n and p."""
    return run.read("scale").groupby(["method", "n", "p"], sort=False).mean()

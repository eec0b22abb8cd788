"""The project's targets, each judged against the stored results."""

from collections.abc import Iterator

import pandas as pd
import summaries
from samples import PAPER, STRESS
from store import Run

Verdict = tuple[str, str, str]


def judge(target: str, values: pd.Series, met: pd.Series, style: str) -> Verdict:
    """A target that each of the values must meet, their range, and those that do not."""
    ends = dict.fromkeys(format(value, style) for value in (values.min(), values.max()))
    misses = ", ".join(f"{name} ({value:{style}})" for name, value in values[~met].items())
    missed = f"**Missed**: {misses}" if len(values) > 1 else "**Missed**"
    return target, " to ".join(ends), "Met" if met.all() else missed


def stress_targets(run: Run) -> Iterator[Verdict]:
    rows = run.read("stress").query("method == 'ModeVCM'").drop(columns="method")
    rows = rows.assign(clean=rows["mislabelled"] == 0, distance=rows["offset"].abs())
    means = rows.groupby("design", sort=False).mean()
    v = means["mislabelled"]
    yield judge("At most 0.25 mislabelled per fit on each stress design", v, v <= 0.25, ".2f")
    v = means["clean"][["no_signal"]]
    yield judge("With no signal, all zero in at least 90% of fits", v, v >= 0.9, ".1%")
    v = means["band_coverage"].drop("no_signal")
    yield judge("95% bands cover 92–98%", v, v.between(0.92, 0.98), ".1%")
    v = means["interval_coverage"]
    yield judge("90% prediction intervals cover 87–93%", v, v.between(0.87, 0.93), ".1%")
    v = means["length_ratio"][["skewed"]]
    yield judge("Under skewed noise, shorter than equal-tailed intervals", v, v < 1, ".2f")
    v = means["distance"][["skewed"]]
    yield judge("Under skewed noise, the intercept within 0.3 of the mode", v, v <= 0.3, ".2f")


def peer_targets(run: Run) -> Iterator[Verdict]:
    v = summaries.against_mgcv(run, "mean")[STRESS]
    yield judge("Mean curve error below mgcv's on each stress design", v, v < 1, ".2f")
    v = summaries.against_mgcv(run, "median")[list(PAPER)]
    yield judge("Median curve error at most 0.2 of mgcv's in cases 1–3", v, v <= 0.2, ".2f")


def speed_targets(run: Run) -> Iterator[Verdict]:
    for p, times in {10: 4, 30: 10}.items():
        v = summaries.speed_ups(run).loc[["ModeVCM"], p]
        yield judge(f"{times} times as fast as `bam` at p = {p}", v, v >= times, ".2f")
    for p, most in {10: 0.083, 30: 0.133}.items():
        v = summaries.fit_times(run).loc[["VCEM"], p]
        yield judge(f"A tuned VCEM fit in {most} s at p = {p}", v, v <= most, ".3f")


def scale_targets(run: Run) -> Iterator[Verdict]:
    for column, cost in {"seconds": "time", "added_mb": "added memory"}.items():
        v = summaries.growth(run)[column]
        target = f"Ten times the rows, at most 12 times the {cost} (all three estimators)"
        yield judge(target, v, v <= 12, ".1f")
    for n, p, most in [(1_000_000, 10, 4), (5_000, 200, 1)]:
        v = summaries.sizes(run)["peak_mb"].xs((n, p), level=("n", "p")) / 1000
        yield judge(f"{n:,} rows and {p} covariates in under {most} GB", v, v < most, ".2f")


def targets(run: Run) -> pd.DataFrame:
    """Every target, with the measured figure or range, and the verdict."""
    groups = stress_targets, peer_targets, speed_targets, scale_targets
    verdicts = [verdict for group in groups for verdict in group(run)]
    return pd.DataFrame(verdicts, columns=["target", "Measured", "Verdict"]).set_index("target")

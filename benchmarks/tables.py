"""The page's tables, each as a frame of text."""

import numpy as np
import pandas as pd
import summaries
from store import Run
from summaries import PEERS, by_design, curve_errors, shared_samples

from modevcm.simulation.dependent import SERIES_DESIGNS


def figure(value: float) -> str:
    """Three decimals for a small number, and fewer for a large one."""
    return f"{value:,.{3 if abs(value) < 1 else 2 if abs(value) < 10 else 0}f}"


def with_errors(rows: pd.DataFrame, column: str, style: str = "") -> pd.DataFrame:
    """Each mean ± its Monte Carlo standard error."""

    def text(value: float) -> str:
        return format(value, style) if style else figure(value)

    mean, error = (by_design(rows, column, statistic) for statistic in ("mean", "sem"))
    return (mean.map(text) + " ± " + error.map(text)).where(mean.notna(), "–")


def stress_labels(run: Run) -> pd.DataFrame:
    return with_errors(run.read("stress"), "mislabelled", ".2f")


def stress_curves(run: Run) -> pd.DataFrame:
    return with_errors(run.read("stress"), "curve_mse")


def stress_coverage(run: Run) -> pd.DataFrame:
    rows = run.read("stress").query("method == 'ModeVCM'")
    columns = {
        "95% bands cover": with_errors(rows, "band_coverage", ".1%"),
        "90% intervals cover": with_errors(rows, "interval_coverage", ".1%"),
        "Length over equal-tailed": with_errors(rows, "length_ratio"),
    }
    return pd.DataFrame({name: table["ModeVCM"] for name, table in columns.items()})


def stress_others(run: Run) -> pd.DataFrame:
    rows = run.read("stress")
    rows = rows.assign(clean=rows["mislabelled"] == 0, distance=rows["offset"].abs())
    fits = rows.groupby("method", sort=False)["converged"]
    lines = {
        "No signal: every covariate zero": with_errors(rows, "clean", ".1%").loc["no_signal"],
        "Skewed: the intercept's offset": with_errors(rows, "offset").loc["skewed"],
        "Skewed: its absolute value": with_errors(rows, "distance").loc["skewed"],
        "All designs: fits that converged": fits.agg(lambda c: f"{c.sum():,} of {len(c):,}"),
    }
    return pd.DataFrame(lines).T.rename_axis("measure")


def peer_curves(run: Run, statistic: str) -> pd.DataFrame:
    errors = curve_errors(run, statistic)
    table = errors.map(figure)
    table = table.mask(errors.eq(errors.min(axis=1), axis=0), "**" + table + "**")
    ratio = summaries.against_mgcv(run, statistic)
    table["Ratio"] = ratio.map("{:.2f}".format).where(np.isfinite(ratio), "–")
    return table


def peer_labels(run: Run) -> pd.DataFrame:
    return with_errors(shared_samples(run), "mislabelled", ".2f")


def peer_times(run: Run) -> pd.DataFrame:
    seconds = shared_samples(run).groupby("method", sort=False)["seconds"]
    table = seconds.agg(["median", "mean", "max"]).map("{:.2f}".format)
    return table.assign(fits=seconds.size()).rename(columns=str.capitalize)


def peer_wins(run: Run) -> pd.DataFrame:
    """Each design and measure on which some peer did better than ModeVCM."""
    measures = {
        "Mean curve error": curve_errors(run, "mean"),
        "Median curve error": curve_errors(run, "median"),
        "Mislabelled": by_design(shared_samples(run), "mislabelled", "mean"),
    }
    wins = [
        (design, name, best, figure(row[best]), figure(row["ModeVCM"]))
        for name, table in measures.items()
        for design, row in table.iterrows()
        if row[best := row[PEERS].idxmin()] < row["ModeVCM"]
    ]
    columns = ["design", "Measure", "Best peer", "Its figure", "ModeVCM's"]
    return pd.DataFrame(wins, columns=columns).set_index("design")


def beside_mgcv(run: Run, part: str, column: str) -> pd.DataFrame:
    """Both methods' errors and their ratio. mgcv gets the better of its two sets of curves."""
    rows = run.read(part).dropna(subset="curve_mse")
    rows = rows[rows.get("size", pd.Series(1, rows.index)) == 1]
    if column == "curve_mse":
        means = rows.groupby(["design", "method"])[[column, "pruned_mse"]].transform("mean")
        rows[column] = rows[column].mask(
            means["pruned_mse"] < means[column], rows["pruned_mse"]
        )
    if part == "dependent":
        kinds = np.where(rows["design"].isin(list(SERIES_DESIGNS)), "all series", "all panels")
        pooled = rows.groupby([kinds, "method", "replicate"], sort=False)[column].mean()
        rows = pd.concat(
            [rows, pooled.rename_axis(["design", "method", "replicate"]).reset_index()]
        )
    means = by_design(rows, column, "mean")
    ratio = (means["ModeVCM"] / means["mgcv"]).map("{:.2f}".format)
    return with_errors(rows, column, ".4f").assign(Ratio=ratio)


def honesty(run: Run, part: str) -> pd.DataFrame:
    """Wrong labels, the coverage of ModeVCM's bands, and the time of a fit."""
    rows = run.read(part)
    rows = rows[rows.get("size", pd.Series(1, rows.index)) == 1]
    wrong, seconds = (
        with_errors(rows, "mislabelled", ".2f"),
        by_design(rows, "seconds", "median"),
    )
    columns = {
        "Mislabelled": wrong["ModeVCM"],
        "mgcv's": wrong["mgcv"],
        "Bands cover": by_design(rows, "band_coverage", "mean")["ModeVCM"].map("{:.0%}".format),
        "Intercept's": by_design(rows, "intercept_coverage", "mean")["ModeVCM"].map(
            "{:.0%}".format
        ),
        "Seconds": seconds["ModeVCM"].map("{:.2f}".format),
        "mgcv's seconds": seconds["mgcv"].map("{:.2f}".format),
    }
    return pd.DataFrame(columns)


def dependent_sizes(run: Run) -> pd.DataFrame:
    rows = run.read("dependent").query("design in ('ar', 'slopes')")
    rows = rows.assign(
        design=rows["design"] + ", " + (1000 * rows["size"]).map("{:,} rows".format)
    )
    seconds = by_design(rows, "seconds", "median").sort_index()
    return seconds.map("{:.2f}".format).where(seconds.notna(), "–")


def placebos(run: Run) -> pd.DataFrame:
    rows = run.read("placebo").groupby(["design", "method"], sort=False)
    counts = rows[["placebo", "real"]].agg(lambda c: f"{c.sum()} of {len(c)}").unstack()
    columns = {
        "Placebos given an effect": counts["placebo", "declared"],
        "With the dependence ignored": counts["placebo", "ignored"],
        "Real effects kept": counts["real", "declared"],
    }
    return pd.DataFrame(columns).rename_axis("table")


def false_alarms(run: Run) -> pd.DataFrame:
    rows = run.read("checks").query("method == 'sound'")
    rows = pd.concat([rows, rows.assign(design="all")])
    columns = {
        "Fits that warn": with_errors(rows, "warned", ".1%"),
        "Whole curves in the pointwise band": with_errors(rows, "pointwise", ".0%"),
        "In the simultaneous band": with_errors(rows, "simultaneous", ".1%"),
        "Ratio of widths": by_design(rows, "width", "mean").map("{:.2f}".format),
    }
    return pd.DataFrame({name: table["sound"] for name, table in columns.items()})


def power(run: Run) -> pd.DataFrame:
    rows = run.read("checks").query("method == 'faulty'").groupby("design", sort=False)
    caught = rows["warned"].agg(lambda c: f"{c.sum()} of {len(c)}")
    return caught.to_frame("Faults caught").rename_axis("check")


def speed(run: Run) -> pd.DataFrame:
    times, ratios = summaries.fit_times(run), summaries.speed_ups(run)
    cells = times.map("{:.3f} s".format) + ratios.map(", {:.1f}×".format)
    names = [f"n = {n:,}, p = {p}" for n, p in times]
    return cells.where(times.notna(), "–").set_axis(names, axis=1)


def scale(run: Run) -> pd.DataFrame:
    costs = summaries.sizes(run).reset_index(["n", "p"])
    columns = {
        "n": ("Rows", ",d"),
        "p": ("p", "d"),
        "seconds": ("Seconds", ".2f"),
        "rounds": ("Rounds", ".1f"),
        "added_mb": ("Added MB", ",.0f"),
        "peak_mb": ("Peak MB", ",.0f"),
        "mislabelled": ("Mislabelled", ".1f"),
    }
    text = {
        name: [format(value, style) for value in costs[column]]
        for column, (name, style) in columns.items()
    }
    return pd.DataFrame(text, costs.index)


def hardware(run: Run) -> pd.DataFrame:
    return run.read("machine").set_index("part").fillna("–").rename(columns=str.capitalize)

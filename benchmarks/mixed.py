"""The judge of every change to ModeVCM: how it fares on mixed tables, trait by trait."""

import time
import warnings

import numpy as np
import pandas as pd
from mixed_tables import FAMILIES, PLAIN, Mixed, mixed_table
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM

TABLES = 600
GROSS_LEVEL, GROSS_SHARE = 0.999, 0.25  # a true coefficient outside this band in so many rows


def fit_scores(mixed: Mixed, fit: ModeVCM) -> Row:
    """How near a fit's labels, curves, bands and prediction intervals come to the truth."""
    table, new = mixed.table, mixed.new
    u, truth = table.X["u"], table.truth.to_numpy()
    terms, effects = table.truth.columns, np.append(False, mixed.effects != "zero")

    def band(level: float) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = (edge[terms].to_numpy() for edge in fit.bands(u, level))
        return (lower - 1e-9 <= truth) & (truth <= upper + 1e-9), upper - lower

    (covered, width), (inside, _) = band(0.95), band(GROSS_LEVEL)
    wrong = (fit.effects_[mixed.effects.index] != mixed.effects).drop(
        ["g[q]", "g[r]"], errors="ignore"
    )
    errors = np.mean((fit.coef_at(u)[terms].to_numpy() - truth) ** 2, axis=0)
    low, high = fit.predict_interval(new.X[new.real], 0.9)
    return {
        "rows_lost": int(table.real[fit.left_out_.index].sum()),
        "gross_miss": int((1 - inside.mean(axis=0)).max() > GROSS_SHARE),
        "mislabelled": int(wrong.sum()),  # a factor counts once
        "curve_mse": errors[1:].sum(),
        "band_coverage": covered[:, effects].mean(),
        "band_width": width[:, effects].mean(),
        "interval_coverage": new.y[new.real].between(low - 1e-9, high + 1e-9).mean(),
        "interval_width": float(np.mean(high - low)),
    }


def judge(mixed: Mixed) -> Row:
    """Fit one table. Any exception counts as a crash, since every table can be fitted."""
    row: Row = {**mixed.traits, "n": len(mixed.table.y), "crash": ""}
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            start = time.process_time()
            fit = ModeVCM(**mixed.arguments).fit(mixed.table.X, mixed.table.y)
            row |= {"seconds": time.process_time() - start, "warned": int(bool(caught))}
            return row | fit_scores(mixed, fit)
    except Exception as error:
        return row | {"crash": type(error).__name__}


def run_mixed(run: Run) -> None:
    """ModeVCM on 600 tables, each a random mix of traits."""
    jobs = [{"replicate": replicate} for replicate in run.replicates(TABLES)]
    run.collect("mixed", jobs, lambda replicate: judge(mixed_table([SEED, 500, replicate])))


def by_trait(run: Run) -> "pd.api.typing.DataFrameGroupBy":
    """The results in groups that overlap: all, the nearly plain, and those with each trait."""
    rows = run.read("mixed")
    rows["crashed"] = rows["crash"].notna()
    rows["silent"] = (rows["gross_miss"] == 1) & (rows["warned"] == 0)
    traits_beyond_plain = rows[[*PLAIN]].ne(pd.Series(PLAIN)).sum(axis=1)
    groups = {"all": rows, "one trait at most": rows[traits_beyond_plain < 2]}
    for family, traits in FAMILIES.items():
        groups |= {f"{family}: {trait}": rows[rows[family] == trait] for trait in traits}
    return pd.concat(groups, names=["trait", None]).groupby("trait", sort=False)


def failures(run: Run) -> pd.DataFrame:
    groups = by_trait(run)
    percent = "{:.0%}".format
    columns = {
        "Tables": groups.size(),
        "Crashes": groups["crashed"].sum(),
        "Lose rows": groups["rows_lost"].agg(lambda lost: percent((lost > 0).mean())),
        "Gross misses": groups["gross_miss"].mean().map(percent),
        "Of all, silent": groups["silent"].mean().map(percent),
        "Warn": groups["warned"].mean().map(percent),
        "Seconds": groups["seconds"].median().map("{:.2f}".format),
    }
    return pd.DataFrame(columns)


def accuracy(run: Run) -> pd.DataFrame:
    groups = by_trait(run)
    columns = {
        "Wrong labels": groups["mislabelled"].mean().map("{:.2f}".format),
        "Curve error": groups["curve_mse"].median().map("{:.3f}".format),
        "Bands cover": groups["band_coverage"].mean().map("{:.0%}".format),
        "Width": groups["band_width"].median().map("{:.2f}".format),
        "Intervals cover": groups["interval_coverage"].mean().map("{:.0%}".format),
        "Length": groups["interval_width"].median().map("{:.1f}".format),
    }
    return pd.DataFrame(columns)

"""The judge on real data: held-out predictions of 45 tables, beside mgcv, lme and VCEM."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from external import Peer, mgcv_command, started
from real_tables import FOLDS, LISTED, RealTable, real_table
from scipy import stats
from store import Row, Run

from modevcm import VCEM, ModeVCM
from modevcm.core.arrays import Mask, Matrix, Vector
from modevcm.core.mode_vcm.robust import robust_scale

METHODS = "ModeVCM", "VCEM", "mgcv", "lme"
LEVEL = 0.9
WIDTH = 0.3  # of the score's kernel, in robust scales of mgcv's held-out errors
OFF_THE_PEAK = 1.25  # the factor by which one constant would raise a fit's score
PILE = 0.03  # of the rows, at the least or the greatest response
TINY_P = 0.001

# The CPU seconds of a fit, and for the held-out rows its predictions and their intervals.
Predictor = Callable[[RealTable, Mask], tuple[float, Matrix]]


@dataclass(frozen=True)
class HeldOut:
    """Each row's prediction and interval from the other folds, and a fit's mean CPU seconds."""

    predicted: Vector
    lower: Vector
    upper: Vector
    seconds: float


def cross_validate(table: RealTable, predictor: Predictor) -> HeldOut:
    found, seconds = np.empty((3, len(table.y))), 0.0
    for new in table.held_out():
        spent, found[:, new] = predictor(table, new)
        seconds += spent
    return HeldOut(found[0], found[1], found[2], seconds / FOLDS)


def fitted(method: str, table: RealTable, rows: Mask) -> ModeVCM | VCEM:
    """One of our estimators, fitted to some rows. VCEM knows nothing of subjects."""
    if method == "VCEM":
        return VCEM(table.index).fit(without_groups(table)[rows], table.y[rows])
    return ModeVCM(table.index, groups=table.groups).fit(table.X[rows], table.y[rows])


def without_groups(table: RealTable) -> pd.DataFrame:
    return table.X.drop(columns=table.groups or [])


def by_ours(method: str, table: RealTable, new: Mask) -> tuple[float, Matrix]:
    """A ``Predictor``. VCEM has no intervals."""
    with warnings.catch_warnings(action="ignore"):
        start = time.process_time()
        fit = fitted(method, table, ~new)
        seconds, X = time.process_time() - start, without_groups(table)[new]
        ends = np.full((2, len(X)), np.nan)
        if isinstance(fit, ModeVCM):
            ends[:] = fit.predict_interval(X, LEVEL)
        return seconds, np.vstack([fit.predict(X), ends])


def by_peer(peer: Peer, method: str, table: RealTable, new: Mask) -> tuple[float, Matrix]:
    """A ``Predictor``. The peer gets standardised columns, and its intervals are normal."""
    coded = pd.get_dummies(without_groups(table), drop_first=True).astype(float)
    coded = (coded - coded.mean()) / coded.std()
    coded.columns = ["u", *(f"x{j}" for j in range(1, coded.shape[1]))]
    subjects = {"id": pd.factorize(table.X[table.groups])[0]} if table.groups else {}
    answer = peer.ask_of(method, "fit", coded.assign(y=table.y, held_out=1 * new, **subjects))
    predicted, spread = answer[1:].reshape(2, -1)
    return answer[0], predicted + np.outer([0, -1, 1], stats.norm.ppf(0.5 + LEVEL / 2) * spread)


def kernel_score(errors: Vector, h: float) -> float:
    """The paper's objective, as the mean of exp(-r² / 2h²)."""
    return float(np.mean(np.exp(-0.5 * (errors / h) ** 2)))


def coverage_error(table: RealTable, covered: Vector) -> float:
    """The standard error of a coverage: binomial, or from the subjects' totals if larger."""
    misses = pd.Series(covered - covered.mean())
    totals = misses.groupby(table.X[table.groups].to_numpy()).sum() if table.groups else 0
    return float(
        np.sqrt(max(np.sum(totals**2), LEVEL * (1 - LEVEL) * len(misses))) / len(misses)
    )


def scores(table: RealTable, found: HeldOut, h: float) -> Row:
    """The measures of one method's held-out predictions, with a kernel of width h."""
    y = table.y.to_numpy()
    errors = y - found.predicted
    constants = np.quantile(errors, np.linspace(0, 1, 201))
    covered = np.where(np.isnan(found.lower), np.nan, (found.lower <= y) & (y <= found.upper))
    return {
        "score": kernel_score(errors, h),
        "best_score": max(kernel_score(errors - each, h) for each in [0, *constants]),
        "coverage": covered.mean(),
        "coverage_error": coverage_error(table, covered),
        "length": np.mean(found.upper - found.lower),
        "impossible": int(y.min() >= 0 > np.fmin(found.predicted, found.lower).min()),
        "seconds": found.seconds,
    }


def whole_fit(method: str, table: RealTable) -> Row:
    """What a fit to all the rows warns of, and how many of its zeros a test contradicts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fitted(method, table, table.fold >= 0)
    if not isinstance(fit, ModeVCM):
        return {"warned": int(bool(caught))}
    terms = fit.summary().table
    contradicted = (terms["effect"] == "zero") & (terms["p_effect"] < TINY_P)
    return {"warned": int(bool(caught)), "contradicted": int(contradicted.sum())}


def run_real(run: Run) -> str:
    """ModeVCM, VCEM, mgcv and lme on 45 real tables, in four folds."""
    names = LISTED.index[run.replicates(len(LISTED))]
    jobs = [
        {"table": name, "method": method}
        for name in names
        for method in METHODS
        if method != "lme" or real_table(name).groups
    ]
    with started(mgcv_command("fit_real.R")) as peer:

        @cache
        def held_out(name: str, method: str) -> HeldOut:
            predictor = by_ours if method in METHODS[:2] else partial(by_peer, peer)
            return cross_validate(real_table(name), partial(predictor, method))

        def measure(table: str, method: str) -> Row:
            rows = real_table(table)
            h = WIDTH * robust_scale(rows.y.to_numpy() - held_out(table, "mgcv").predicted)
            row = {
                "n": len(rows.y),
                "groups": int(bool(rows.groups)),
                "pile": rows.pile,
                "h": h,
            }
            row |= scores(rows, held_out(table, method), h)
            return row | (whole_fit(method, rows) if method in METHODS[:2] else {})

        run.collect("real", jobs, measure)
        return peer.version


def results(run: Run) -> pd.DataFrame:
    """The rows by method and table, with each score and length as a ``ratio`` to mgcv's."""
    rows = run.read("real").set_index(["method", "table"])
    ratios = rows[["score", "length"]].div(rows.loc["mgcv"][["score", "length"]], level="table")
    return rows.assign(
        ratio=ratios["score"],
        relative_length=ratios["length"],
        off_the_peak=rows["best_score"] > OFF_THE_PEAK * rows["score"],
        plain=(rows["groups"] == 0) & (rows["pile"] < PILE),
    )


def compared(rows: pd.DataFrame) -> pd.DataFrame:
    """A column of measures for each method, over some of the ``results``."""
    columns = {}
    for method, part in rows.groupby("method", sort=False):
        logs, ours = np.log(part["ratio"]), part["warned"].notna().all()
        mean, intervals = np.exp(logs.mean()), part["coverage"].notna().all()
        columns[method] = {
            "Tables": len(part),
            "Kernel score, over mgcv's": f"{mean:.2f} ± {mean * logs.sem():.2f}",
            "Median of that ratio": f"{part['ratio'].median():.2f}",
            "Fits off the peak": part["off_the_peak"].sum(),
            "90% intervals cover": f"{part['coverage'].mean():.0%}" if intervals else "–",
            "Length of intervals, over mgcv's": f"{stats.gmean(part['relative_length']):.2f}"
            if intervals
            else "–",
            "Tables with impossible values": part["impossible"].sum(),
            "Tables that warn": int(part["warned"].sum()) if ours else "–",
            "Seconds for a fit, median": f"{part['seconds'].median():.2f}",
            "Seconds for a fit, longest": f"{part['seconds'].max():.2f}",
        }
    return pd.DataFrame(columns).rename_axis("measure")


def summary(run: Run) -> pd.DataFrame:
    """The methods on the tables with no groups and no pile."""
    return compared(results(run).query("plain"))


def with_subjects(run: Run) -> pd.DataFrame:
    """The methods on the tables with groups."""
    return compared(results(run).query("groups == 1"))


def each_table(run: Run) -> pd.DataFrame:
    """ModeVCM's measures on each table, with VCEM's score beside its own."""
    rows = results(run)
    ours, number = rows.loc["ModeVCM"], "{:.2f}".format
    faults = {
        "off the peak": ours["off_the_peak"],
        "coverage is off": abs(ours["coverage"] - LEVEL) > 3 * ours["coverage_error"],
        "impossible values": ours["impossible"] > 0,
        "zero beside a tiny p": ours["contradicted"] > 0,
        "warns": ours["warned"] > 0,
    }
    columns = {
        "Rows": ours["n"].map("{:,}".format),
        "Has": np.select([ours["groups"] == 1, ~ours["plain"]], ["groups", "a pile"], "–"),
        "Score": ours["ratio"].map(number),
        "VCEM's": rows.loc["VCEM"]["ratio"].map(number),
        "Intervals cover": ours["coverage"].map("{:.0%}".format),
        "Length": ours["relative_length"].map(number),
        "Remarks": pd.DataFrame(faults).apply(
            lambda row: ", ".join(row.index[row]) or "–", axis=1
        ),
    }
    return pd.DataFrame(columns)

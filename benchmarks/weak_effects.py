"""Do bands hold for effects that are too weak to be labelled rightly? Beside mgcv's."""

import warnings

import numpy as np
import pandas as pd
from external import Peer, mgcv_command, started
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM
from modevcm.simulation.scores import GRID

REPLICATES, SIZES, ROWS = 200, (0, 1, 2, 3, 4, 6), 400
ERROR = 1 / np.sqrt(ROWS)  # of a constant
CURVES = ["constant", "trend", "mode"]


def coefficients(u: np.ndarray, size: float) -> pd.DataFrame:
    """A clear curve, and a constant and a trend of so many standard errors each."""
    weak = {"constant": size * ERROR, "trend": size * ERROR * np.sqrt(12) * (u - 0.5)}
    return pd.DataFrame({"curve": np.cos(2 * np.pi * u), **weak})


def measure(peer: Peer, size: int, replicate: int, method: str) -> Row:
    rng, truth = np.random.default_rng([SEED, 701, size, replicate]), coefficients(GRID, size)
    u, X = rng.random(ROWS), pd.DataFrame(rng.normal(size=(ROWS, 3)), columns=truth.columns)
    y = 2 * np.sin(3 * u) + (X * coefficients(u, size)).sum(axis=1) + rng.normal(size=ROWS)
    ones, row = pd.DataFrame({"u": GRID, **dict.fromkeys(X, 1)}), {}
    truth["mode"] = 2 * np.sin(3 * GRID) + truth.sum(axis=1)
    if method == "ModeVCM":
        with warnings.catch_warnings(action="ignore"):
            fit = ModeVCM("u").fit(X.assign(u=u), y)
            mode, whole = fit.predict_band(ones), fit.bands(GRID, simultaneous=True)
            edges = zip(fit.bands(GRID), (mode["lower"], mode["upper"]), strict=True)
        lower, upper = (np.column_stack([band[X.columns], edge]) for band, edge in edges)
        weak = truth[CURVES[:2]].to_numpy()
        held = (whole[0][CURVES[:2]] <= weak) & (weak <= whole[1][CURVES[:2]])
        row["whole"] = held.all().mean()
    else:
        answer = peer.ask_of("bands", "fit", X.assign(u=u, y=y))
        lower, upper = answer.reshape(2, -1, len(GRID)).swapaxes(1, 2)
    covered = ((lower <= truth) & (truth <= upper)).mean()
    widths = pd.Series(np.mean(upper - lower, axis=0) / (2 * 1.96 * ERROR), truth.columns)
    return row | covered[CURVES].to_dict() | widths[CURVES].add_suffix("_width").to_dict()


def run_weak_effects(run: Run) -> str:
    """The coverage and width of bands, for effects of 0 to 6 standard errors."""
    jobs = [
        {"size": size, "replicate": replicate, "method": method}
        for replicate in run.replicates(REPLICATES)
        for size in SIZES
        for method in ("ModeVCM", "mgcv")
    ]
    with started(mgcv_command("inference.R")) as peer:
        run.collect("weak", jobs, lambda **job: measure(peer, **job))
        return peer.version


def coverage(run: Run) -> pd.DataFrame:
    means, columns = run.read("weak").groupby(["method", "size"]).mean(), {}
    for curve in CURVES:
        text = means[curve].map("{:.0%}, ".format) + means[f"{curve}_width"].map(
            "{:.1f}".format
        )
        columns[curve.capitalize()] = text["ModeVCM"] + " (" + text["mgcv"] + ")"
    columns["Whole curves"] = means["whole"]["ModeVCM"].map("{:.0%}".format)
    return pd.DataFrame(columns)

"""ModeVCM beside an expert's mgcv, on sharp curves and on dependent rows."""

import time
import warnings

import numpy as np
from dependent_designs import (
    PANEL_DESIGNS,
    SERIES_DESIGNS,
    Panel,
    panel_sample,
    series_sample,
)
from external import Peer, mgcv_command, started
from samples import SEED
from sharp_designs import SHARP_DESIGNS, sharp_sample
from store import Row, Run

from modevcm import ModeVCM
from modevcm.core.arrays import Matrix
from modevcm.core.labels import LABEL_NAMES
from modevcm.simulation import Sample

GRID = np.linspace(0.01, 0.99, 491)  # fine enough for a narrow peak
REPLICATES = 20


def squared_errors(sample: Sample, curves: Matrix) -> Row:
    """The curve error of the intercept and of the covariates, from a column for each."""
    errors = np.mean((curves - sample.coef_at(GRID).to_numpy()) ** 2, axis=0)
    return {"intercept_mse": errors[0], "curve_mse": errors[1:].sum()}


def measure_ours(sample: Sample, estimator: ModeVCM) -> Row:
    """The scores of one fit, with the share of each true curve that its 95% band covers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the grid's ends; the results record convergence
        X = sample.X.assign(id=sample.subject) if isinstance(sample, Panel) else sample.X
        start = time.process_time()
        fit = estimator.fit(X, sample.y)
        seconds = time.process_time() - start
        curves, (lower, upper) = fit.coef_at(GRID), fit.bands(GRID)
    truth = sample.coef_at(GRID)
    covered = ((lower <= truth) & (truth <= upper)).mean()
    return squared_errors(sample, curves.to_numpy()) | {
        "mislabelled": int((fit.effects_ != sample.effects).sum()),
        "intercept_coverage": covered["intercept"],
        "band_coverage": covered[sample.effects.index[sample.effects != "zero"]].mean(),
        "seconds": seconds,
        "knots": fit.n_knots_,
        "converged": int(fit.converged_),
        "drift": int("is a drift" in fit.summary().facts.get("Series", "")),
    }


def measure_mgcv(peer: Peer, method: str, sample: Sample) -> Row:
    """The scores of mgcv's curves as fitted, and with its absent terms removed."""
    p, answer = len(sample.effects), peer.ask(method, "fit", sample)
    seconds, labels, curves = np.split(answer, [1, 1 + p])
    whole, pruned, intercept = np.split(curves.reshape(-1, len(GRID)), [p, 2 * p])
    return squared_errors(sample, np.vstack([intercept, whole]).T) | {
        "pruned_mse": squared_errors(sample, np.vstack([intercept, pruned]).T)["curve_mse"],
        "mislabelled": int(np.sum(np.take(LABEL_NAMES, labels.astype(int)) != sample.effects)),
        "seconds": seconds[0],
    }


def measure_sharp(peer: Peer, design: str, replicate: int, method: str) -> Row:
    sample = sharp_sample(
        design, seed=[SEED, 100, list(SHARP_DESIGNS).index(design), replicate]
    )
    cyclic = design == "rush_hours"
    if method == "mgcv":
        return measure_mgcv(peer, "cyclic" if cyclic else "sharp", sample)
    return measure_ours(sample, ModeVCM("u", period=1 if cyclic else None))


def run_sharp(run: Run) -> str:
    """ModeVCM and mgcv on narrow peaks, many cycles, a jump and a cyclic index."""
    jobs = [
        {"design": design, "replicate": replicate, "method": method}
        for replicate in run.replicates(REPLICATES)
        for design in SHARP_DESIGNS
        for method in ("ModeVCM", "mgcv")
    ]
    with started(mgcv_command(), GRID) as peer:
        run.collect("sharp", jobs, lambda **job: measure_sharp(peer, **job))
        return peer.version


def measure_dependent(peer: Peer, design: str, size: int, replicate: int, method: str) -> Row:
    """A series of ``size`` thousand rows, or a panel of about as many."""
    seed = [SEED, 200, [*SERIES_DESIGNS, *PANEL_DESIGNS].index(design), replicate]
    panel = design in PANEL_DESIGNS
    sample = (
        panel_sample(design, 150 * size, seed)
        if panel
        else series_sample(design, 1000 * size, seed)
    )
    if method == "ModeVCM":
        return measure_ours(sample, ModeVCM("u", groups="id" if panel else None))
    if method == "mgcv, rho given":
        return {"seconds": peer.ask("rho", "time", sample)[0]}
    if size > 1:  # the tests that give its labels would take far longer than the fit
        return {"seconds": peer.ask("panel" if panel else "series", "time", sample)[0]}
    return measure_mgcv(peer, "panel" if panel else "series", sample)


def run_dependent(run: Run) -> str:
    """ModeVCM and mgcv on series and panels, and on one of each ten times as large."""
    designs = [*SERIES_DESIGNS, *PANEL_DESIGNS]
    cells = [(d, 1, r) for r in run.replicates(REPLICATES) for d in designs]
    cells += [("ar", 10, 0), ("slopes", 10, 0)]
    jobs = [
        {"design": design, "size": size, "replicate": replicate, "method": method}
        for design, size, replicate in cells
        for method in ("ModeVCM", "mgcv", "mgcv, rho given")[: 2 + (design == "ar")]
    ]
    with started(mgcv_command(), GRID) as peer:
        run.collect("dependent", jobs, lambda **job: measure_dependent(peer, **job))
        return peer.version

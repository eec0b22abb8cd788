"""ModeVCM on the eight stress designs, with VCEM and BSE beside it."""

import numpy as np
from accuracy import scores, timed_fit
from samples import STRESS, draw, new_rows
from store import Row, Run

from modevcm import ModeVCM
from modevcm.core.mode_vcm.inference import shortest_interval
from modevcm.simulation import Sample
from modevcm.simulation.scores import GRID

REPLICATES = {"ModeVCM": 200, "VCEM": 50, "BSE_L2": 50}


def band_coverage(sample: Sample, fit: ModeVCM) -> float:
    """The share of the grid, along the truly varying curves, that the 95% bands cover."""
    varying = sample.effects.index[sample.effects == "varying"]
    if varying.empty:
        return np.nan
    lower, upper = (band[varying].to_numpy() for band in fit.bands(GRID, 0.95))
    truth = sample.coef_at(GRID)[varying].to_numpy()
    return float(np.mean((lower <= truth) & (truth <= upper)))


def interval_scores(new: Sample, fit: ModeVCM) -> Row:
    """The 90% intervals' coverage, and their length over that of equal-tailed ones."""
    lower, upper = fit.predict_interval(new.X, 0.9)
    # Both kinds are a pair of these errors times the row's spread, which cancels.
    errors = fit._state.model.errors
    low, high = shortest_interval(errors, 0.9)
    equal_low, equal_high = np.quantile(errors, [0.05, 0.95], method="weibull")
    return {
        "interval_coverage": float(np.mean((lower <= new.y) & (new.y <= upper))),
        "length_ratio": (high - low) / (equal_high - equal_low),
    }


def measure(design: str, replicate: int, method: str) -> Row:
    sample = draw(design, replicate)
    fit, _ = timed_fit(method, sample.X, sample.y)
    gap = fit.coef_at(GRID)["intercept"] - sample.coef_at(GRID)["intercept"].to_numpy()
    row = scores(sample, fit) | {"offset": gap.mean(), "converged": int(fit.converged_)}
    if method == "ModeVCM":
        row["band_coverage"] = band_coverage(sample, fit)
        row |= interval_scores(new_rows(design, replicate), fit)
    return row


def run_stress(run: Run) -> None:
    """Labels, curves, bands and prediction intervals on the stress designs."""
    jobs = [
        {"design": design, "replicate": replicate, "method": method}
        for method, usual in REPLICATES.items()
        for replicate in run.replicates(usual)
        for design in STRESS
    ]
    run.collect("stress", jobs, measure)

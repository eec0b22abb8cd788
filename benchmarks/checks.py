"""How often ModeVCM's checks warn on sound data, and how often they catch a planted fault."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from dependent_designs import Panel, autoregression, panel_sample, series_sample
from samples import SEED
from store import Row, Run

from modevcm import ModeVCM
from modevcm.simulation import Sample, paper_sample
from modevcm.simulation.scores import GRID
from modevcm.simulation.stress import stress_sample

REPLICATES = {"sound": 50, "faulty": 20}
SOUND = [
    "normal",
    "cauchy",
    "skewed",
    "uneven_noise",
    "uneven_index",
    "model 1, case 2",
    "series",
    "panel",
]
SUBJECT = np.arange(500) // 5

Fault = Callable[[pd.DataFrame, pd.Series, np.random.Generator], tuple[pd.DataFrame, pd.Series]]
# Each check whose fault the fit does not cure, and such a fault for the stress design "normal".
FAULTS: dict[str, Fault] = {
    "stray_values": lambda X, y, rng: (
        X.assign(x6=X["x6"].mask(rng.random(500) < 0.05, -99)),
        y,
    ),
    "row_order": lambda X, y, rng: (X, y + 0.7 * autoregression(500, [0.9], rng)),
    "repeats": lambda X, y, rng: (X.iloc[np.r_[:500, :50]], y.iloc[np.r_[:500, :50]]),
    "second_peak": lambda X, y, rng: (X, y + 6 * (rng.random(500) < 0.3)),
    "basis": lambda X, y, rng: (X, y + 4 * np.sin(2 * np.pi * 40 * X["u"]) * X["x6"]),
    "heap": lambda X, y, rng: (
        X,
        np.where(rng.random(500) < 0.3, 2 * (y / 2).round(), y.round(1)),
    ),
    "within_between": lambda X, y, rng: (
        X.assign(id=SUBJECT),
        y + 1.5 * X["x6"].groupby(SUBJECT).transform("mean") + rng.normal(0, 0.7, 100)[SUBJECT],
    ),
    "trend": lambda X, y, rng: (X.assign(t=np.arange(500)), y + np.linspace(0, 2, 500)),
}


def sound_sample(design: str, seed: list[int]) -> Sample:
    """A sample on which the model holds."""
    if design == "panel":
        return panel_sample("slopes", 80, seed)
    if design == "series":
        return series_sample("ar", 500, seed)
    return (
        paper_sample(1, 10, 2, seed=seed)
        if "model" in design
        else stress_sample(design, seed=seed)
    )


def whole_curves(sample: Sample, fit: ModeVCM) -> Row:
    """How many true curves stay inside each kind of 95% band, and the ratio of their widths."""
    truth = sample.coef_at(GRID)
    row: Row = {}
    curves = [name for name in truth.columns[1:] if truth[name].nunique() > 1]
    for kind in ("pointwise", "simultaneous"):
        lower, upper = (
            band[curves] for band in fit.bands(GRID, simultaneous=kind != "pointwise")
        )
        row[kind] = ((lower <= truth[curves]) & (truth[curves] <= upper)).all().mean()
        row["width"] = (upper - lower).mean(axis=None) / row.get("width", 1)
    return row


def measure(design: str, replicate: int, method: str) -> Row:
    seed = [SEED, 400, replicate]
    sample = sound_sample(design if method == "sound" else "normal", seed)
    X, y = (
        sample.X.assign(id=sample.subject) if isinstance(sample, Panel) else sample.X,
        sample.y,
    )
    if method == "faulty":
        X, y = FAULTS[design](X, y, np.random.default_rng([*seed, 1]))
    roles = {"groups": "id"} if "id" in X else {"time": "t", "period": 1} if "t" in X else {}
    with warnings.catch_warnings(action="ignore"):
        fit = ModeVCM("u", **roles).fit(X, y)
        failed = ~fit.checks_["passed"].fillna(True)
        if method == "faulty":
            return {"warned": int(failed[design])}
        return {
            "warned": int(failed.any()),
            "failed": " ".join(failed.index[failed]),
        } | whole_curves(sample, fit)


def run_checks(run: Run) -> None:
    """The checks' false alarms and power, and the coverage of bands for a whole curve."""
    jobs = [
        {"design": design, "replicate": replicate, "method": method}
        for method, designs in (("sound", SOUND), ("faulty", list(FAULTS)))
        for replicate in run.replicates(REPLICATES[method])
        for design in designs
    ]
    run.collect("checks", jobs, measure)

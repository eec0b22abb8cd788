"""Appendix B's search for the variant, or reading, that is closest to the paper's tables."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from modevcm import BSE, VCEM
from modevcm.core.settings import Settings
from modevcm.simulation.published import load_tables_1_2
from modevcm.simulation.study import load_study, run_study
from paper_settings.choices import SPLITS

Changes = dict[str, Any]  # fields of Settings and their values, with a split by its name

# The cells (model, p, case) on which a reading is chosen: each model and each p twice, and
# each case once. The other twelve judge it, on samples from a seed of their own.
CHOOSING = [(1, 10, 1), (1, 30, 4), (2, 10, 2), (2, 30, 3)]
CHOOSING_SEED, JUDGING_SEED = 2027, 2028
PRICE = 0.003  # of each change, so that one which merely stirs the noise is not adopted

SEARCHED = Path(__file__).with_name("search.csv.gz")
JUDGED = Path(__file__).with_name("closest.csv.gz")

SHARED: list[Changes] = [
    {"printed_edf": True},
    {"lambda1": 0.02},
    {"lambda2_max": 0.01},
    {"threshold": 0.05},
    {"split": "interval"},
    {"split": "plain"},
]
BASELINE: list[Changes] = [
    {},
    *({"sic_weight": weight} for weight in (1.5, 2, 2.5, 3)),
    *({"sic_weight": 2} | change for change in SHARED),
]
ENTRIES: Changes = {"entry_weights": True, "entry_count": True}
CANDIDATES: dict[str, list[Changes]] = {
    "BSE_L1": [
        *BASELINE,
        {"sic_weight": 2, "entry_weights": True},
        {"sic_weight": 2, "entry_count": True},
        ENTRIES,
        *({"sic_weight": weight} | ENTRIES for weight in (2, 2.5)),
    ],
    "BSE_L2": BASELINE,
    "VCEM": [
        {},
        *({"sic_weight": weight} for weight in (0.25, 0.35, 1)),
        {"lambda2_max": 0.006},
        *SHARED,
    ],
}
# Each reading under a name such as "BSE_L2 sic_weight=2 split=plain".
READINGS = {
    " ".join([method, *(f"{k}={v}" for k, v in changes.items())]): (method, changes)
    for method, candidates in CANDIDATES.items()
    for changes in candidates
}


def changed(settings: Settings, changes: Changes) -> Settings:
    """The settings with these fields replaced."""
    if "split" in changes:
        changes = changes | {"split": SPLITS[changes["split"]]}
    return replace(settings, **changes)


class ReadVCEM(VCEM):
    """VCEM under one reading."""

    def __init__(self, changes: Changes) -> None:
        super().__init__()
        self.changes = changes

    def _settings(self) -> Settings:
        return changed(super()._settings(), self.changes)


class ReadBSE(BSE):
    """A baseline under one reading."""

    def __init__(self, norm: str, changes: Changes) -> None:
        super().__init__(norm=norm)
        self.changes = changes

    def _settings(self) -> Settings:
        return changed(super()._settings(), self.changes)


def estimator(reading: str) -> VCEM | BSE:
    """The estimator for one of ``READINGS``."""
    method, changes = READINGS[reading]
    return ReadVCEM(changes) if method == "VCEM" else ReadBSE(method[-2:].lower(), changes)


def search(path: Path | None = None, replicates: int = 100, **options: Any) -> pd.DataFrame:
    """Fit every reading to the same samples of the four choosing cells."""
    methods = {reading: estimator(reading) for reading in READINGS}
    options |= {"methods": methods, "replicates": replicates, "seed": CHOOSING_SEED}
    parts = [run_study(path, models=m, p=p, cases=case, **options) for m, p, case in CHOOSING]
    return pd.concat(parts, ignore_index=True)


def mean_gaps(searched: pd.DataFrame) -> pd.Series:
    """Each reading's mean absolute gap from the published SV, SC and SZ of its method."""
    cell = ["model", "p", "case"]
    published = load_tables_1_2().set_index(["method", *cell]).sort_index()
    gaps = {}
    for reading, (method, _) in READINGS.items():
        rows = searched[searched["method"] == reading]
        ours = rows.groupby(cell)[["sv", "sc", "sz"]].mean()
        gaps[reading] = (ours - published.loc[method]).abs().loc[CHOOSING].to_numpy().mean()
    return pd.Series(gaps)


def choose(gaps: pd.Series) -> dict[str, str]:
    """For each method, the reading with the least gap, after paying for its changes."""
    cost: dict[str, dict[str, float]] = {method: {} for method in CANDIDATES}
    for reading, (method, changes) in READINGS.items():
        cost[method][reading] = gaps[reading] + PRICE * len(changes)
    return {method: min(each, key=each.__getitem__) for method, each in cost.items()}


def judge(path: Path | None = None, **options: Any) -> pd.DataFrame:
    """The whole study on fresh samples, with the readings that the stored search chose."""
    chosen = choose(mean_gaps(load_study(SEARCHED)))
    methods = {method: estimator(reading) for method, reading in chosen.items()}
    return run_study(path, methods=methods, seed=JUDGING_SEED, **options)

"""mgcv, pyGAM and ModeVCM on the same samples."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from accuracy import scores, timed_fit
from external import Peer, mgcv_command, pygam_command, started
from samples import PAPER, STRESS, draw
from store import Row, Run

from modevcm.core.arrays import Vector
from modevcm.simulation.scores import GRID

REPLICATES = 20
LABELS = np.array(["zero", "constant", "varying"])


@dataclass(frozen=True)
class PeerFit:
    """A peer's answer, in the form that ``score`` takes."""

    effects_: pd.Series
    curves: pd.DataFrame

    def coef_at(self, grid: Vector) -> pd.DataFrame:
        return self.curves.loc[grid]


def measure_peer(peer: Peer, design: str, replicate: int, method: str) -> Row:
    """Score the peer's curves as fitted, and with its absent terms removed."""
    sample = draw(design, replicate)
    names = sample.effects.index
    answer = peer.ask(method.split()[-1], "fit", sample)
    seconds, labels, curves = np.split(answer, [1, 1 + len(names)])
    effects = pd.Series(LABELS[labels.astype(int)], names)
    whole, pruned = (
        scores(sample, PeerFit(effects, pd.DataFrame(values.T, GRID, names)))
        for values in curves[: 2 * len(names) * len(GRID)].reshape(2, len(names), len(GRID))
    )
    return whole | {"pruned_mse": pruned["curve_mse"], "seconds": seconds[0]}


def measure_ours(design: str, replicate: int, method: str) -> Row:
    sample = draw(design, replicate)
    fit, seconds = timed_fit(method, sample.X, sample.y)
    return scores(sample, fit) | {"seconds": seconds}


def compare(run: Run, part: str, methods: list[str], measure: Callable[..., Row]) -> None:
    cells = product(run.replicates(REPLICATES), [*STRESS, *PAPER], methods)
    jobs = [{"design": d, "replicate": r, "method": method} for r, d, method in cells]
    run.collect(part, jobs, measure)


def run_peer(run: Run, part: str, methods: list[str], command: list[str]) -> str:
    with started(command) as peer:
        compare(run, part, methods, lambda **job: measure_peer(peer, **job))
        return peer.version


def run_mgcv(run: Run) -> str:
    """mgcv's normal and scat families on the shared samples."""
    return run_peer(run, "mgcv", ["mgcv normal", "mgcv scat"], mgcv_command())


def run_pygam(run: Run) -> str:
    """pyGAM on the shared samples."""
    return run_peer(run, "pygam", ["pyGAM"], pygam_command())


def run_ours(run: Run) -> None:
    """ModeVCM on the shared samples."""
    compare(run, "ours", ["ModeVCM"], measure_ours)

"""How ModeVCM's time and memory grow with the job: in a fit, and in the answers after it."""

import time
import tracemalloc
from collections.abc import Callable
from copy import deepcopy
from functools import partial

import numpy as np
import pandas as pd
from accuracy import timed
from dependent_designs import series_sample
from samples import SEED, draw
from store import Row, Run

from modevcm import ModeVCM
from modevcm.core.arrays import Integers

REPLICATES = 3
FACTOR_ROWS, COVARIATES = 5000, 100

Job = tuple[ModeVCM, pd.DataFrame, pd.Series]
Design = Callable[[int, np.random.Generator], Job]


def with_sets(member: Integers, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    """Rows with a curve in x0 and a constant in x1, and a level for each ``member``'s set."""
    n = len(member)
    X = pd.DataFrame(rng.standard_normal((n, 4))).add_prefix("x").assign(u=rng.random(n))
    y = np.sin(6 * X["u"]) + 2 * X["u"] * X["x0"] + X["x1"] + rng.standard_normal(n)
    return X.assign(set=member), y + rng.standard_normal(member.max() + 1)[member]


def subjects(member: Integers, rng: np.random.Generator) -> Job:
    return ModeVCM("u", groups="set"), *with_sets(member, rng)


def series(design: str, n: int, rng: np.random.Generator) -> Job:
    sample = series_sample(design, n, rng)
    return ModeVCM("u"), sample.X, sample.y


def factor(levels: int, rng: np.random.Generator, known: bool = False, size: float = 0) -> Job:
    """A factor whose levels have curves of this ``size``, or are ``known`` to be constant."""
    level = rng.integers(levels, size=FACTOR_ROWS)
    X, y = with_sets(level, rng)
    y += size * rng.standard_normal(levels)[level] * np.sin(4 * X["u"])
    model = ModeVCM("u", effects={"set": "constant"} if known else None)
    return model, X.astype({"set": "category"}), y


# Each design has some sizes, each ten times the last: of its rows, or of its factor's levels.
ROWS, LEVELS = (1000, 10_000, 100_000), (10, 100)
DESIGNS: dict[str, tuple[Design, tuple[int, ...]]] = {
    "subjects of five rows": (lambda n, rng: subjects(np.arange(n) // 5, rng), ROWS),
    "ten long subjects": (lambda n, rng: subjects(np.arange(n) % 10, rng), ROWS),
    **{f"series: {name}": (partial(series, name), ROWS) for name in ("ar", "drift", "walk")},
    "levels, found constant": (factor, LEVELS),
    "levels, fixed as constant": (partial(factor, known=True), LEVELS),
    "levels that vary": (partial(factor, size=1.0), LEVELS),
}
ANSWERS: dict[str, Callable[[ModeVCM, pd.DataFrame], object]] = {
    "anova": lambda fit, X: fit.anova(),
    "bands": lambda fit, X: fit.bands(X["u"]),
    "predict_band": lambda fit, X: fit.predict_band(X),
}


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that some work holds at once. Tracing is slow, so it is never timed."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure_fit(design: str, size: int, replicate: int) -> Row:
    job = DESIGNS[design][0](size, np.random.default_rng([SEED, 900, size, replicate]))
    return {"seconds": timed(*job)[1], "peak_mb": peak_megabytes(partial(timed, *job))}


def run_cost(run: Run) -> None:
    """Ten times the rows of subjects or of a series, and ten times a factor's levels."""
    measure_fit("ten long subjects", 500, 0)  # a first call loads code
    jobs = [
        {"design": design, "size": size, "replicate": replicate}
        for design, (_, sizes) in DESIGNS.items()
        for replicate in run.replicates(REPLICATES)
        for size in sizes
    ]
    run.collect("cost", jobs, measure_fit)


def measure_answers(n: int) -> Row:
    """Each answer comes from a fresh copy of the fit, which has worked nothing out yet."""
    sample = draw("model 1, case 1", 0, COVARIATES, n)
    fit, seconds = timed(ModeVCM("u"), sample.X, sample.y)
    row = {"fit": seconds}
    for name, ask in ANSWERS.items():
        fresh, start = deepcopy(fit), time.process_time()
        ask(fresh, sample.X)
        row[name] = time.process_time() - start
        row[f"{name}_mb"] = peak_megabytes(partial(ask, deepcopy(fit), sample.X))
    return row


def run_answers(run: Run) -> None:
    """Tests and bands for 100 covariates, beside the fit."""
    run.collect("answers", [{"n": n} for n in (2000, 20_000, 100_000)], measure_answers)


def growth(run: Run) -> pd.DataFrame:
    """The mean seconds at each size, and each size's time and memory over the last size's."""
    rows = {}
    for design, own in run.read("cost").groupby("design", sort=False):
        means = own.groupby("size")[["seconds", "peak_mb"]].mean()
        ratios = (means / means.shift()).dropna().map("{:.1f}×".format)
        rows[design] = {
            "Seconds": ", ".join(means["seconds"].map("{:.2f}".format)),
            "Time grows": ", ".join(ratios["seconds"]),
            "Memory grows": ", ".join(ratios["peak_mb"]),
        }
    return pd.DataFrame(rows).T.rename_axis("design")


def answers(run: Run) -> pd.DataFrame:
    """Each answer's time as a multiple of the fit's, and its peak memory."""
    rows = run.read("answers").set_index("n").rename("{:,}".format).rename_axis("rows")
    columns = {
        f"`{name}`": (rows[name] / rows["fit"]).map("{:.1f}×, ".format)
        + rows[f"{name}_mb"].map("{:.0f} MB".format)
        for name in ANSWERS
    }
    return pd.DataFrame({"Fit": rows["fit"].map("{:.1f} s".format), **columns})

"""Time and peak memory on large tables, each fit in a new process."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from accuracy import scores, timed_fit
from machine import proc_field
from samples import draw
from store import Row, Run, Unavailable

DESIGN = "model 2, case 1"
GROWING = [(m, n, 10) for m in ("ModeVCM", "VCEM", "BSE_L2") for n in (10_000, 100_000)]
LARGEST = [("ModeVCM", 1_000_000, 10), ("ModeVCM", 5_000, 200)]
REPLICATES = 3


def megabytes(field: str) -> float:
    """This process's memory: "VmRSS" now, or "VmHWM" at its peak."""
    return int(proc_field("self/status", field).split()[0]) * 1024 / 1e6


def need_proc() -> None:
    if not proc_field("self/status", "VmHWM"):
        raise Unavailable("peak memory is read from /proc, which only Linux has.")


def forget_peak() -> float:
    """Forget the peak of drawing a sample, and give the memory now in use."""
    Path("/proc/self/clear_refs").write_text("5")
    return megabytes("VmRSS")


def measure(method: str, n: int, p: int, replicate: int) -> Row:
    """The fit's seconds, the process's peak memory, and how much of that the fit added."""
    small = draw(DESIGN, replicate)
    timed_fit(method, small.X, small.y)  # a first call loads code
    sample = draw(DESIGN, replicate, p, n)
    before = forget_peak()
    fit, seconds = timed_fit(method, sample.X, sample.y)
    peak = megabytes("VmHWM")
    row = {"seconds": seconds, "peak_mb": peak, "added_mb": peak - before}
    return row | {"rounds": fit.n_iter_} | scores(sample, fit)


def alone(function: Callable[..., Row], **job: str | int) -> Row:
    """A function's result, from a new process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, **job).result()


def run_scale(run: Run) -> None:
    """Time and memory from 10,000 rows to a million, and with 200 covariates."""
    need_proc()
    cells = [(*size, r) for r in run.replicates(REPLICATES) for size in GROWING]
    cells += [(*size, 0) for size in LARGEST]
    jobs = [dict(zip(("method", "n", "p", "replicate"), cell)) for cell in cells]
    run.collect("scale", jobs, partial(alone, measure))

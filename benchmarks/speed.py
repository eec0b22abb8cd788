"""The CPU time of a tuned fit at n = 500, ours and mgcv's taking turns on each sample."""

from itertools import product

from accuracy import timed_fit
from external import Peer, mgcv_command, started
from samples import draw
from store import Row, Run

from modevcm.simulation.methods import METHODS

REPLICATES = 10
DESIGNS = ["model 1, case 1", "model 2, case 1"]
BAM = ["bam normal", "bam select"]


def seconds(peer: Peer, design: str, p: int, replicate: int, method: str) -> Row:
    sample = draw(design, replicate, p)
    if method in BAM:
        return {"seconds": peer.ask(method.split()[-1], "time", sample)[0]}
    return {"seconds": timed_fit(method, sample.X, sample.y)[1]}


def run_speed(run: Run) -> str:
    """The time of our four methods and of bam, at p = 10 and p = 30."""
    methods = [*METHODS, *BAM]
    cells = product(run.replicates(REPLICATES), DESIGNS, (10, 30), methods)
    jobs = [dict(zip(("replicate", "design", "p", "method"), cell)) for cell in cells]
    with started(mgcv_command()) as peer:
        for method in methods:  # a first call loads code, which is no part of a fit
            seconds(peer, DESIGNS[0], 10, 0, method)
        run.collect("speed", jobs, lambda **job: seconds(peer, **job))
        return peer.version

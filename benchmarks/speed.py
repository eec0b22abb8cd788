"""The CPU time of a tuned fit, ours and mgcv's taking turns on each sample."""

from itertools import chain, product

from accuracy import timed_fit
from external import Peer, mgcv_command, started
from samples import draw
from store import Row, Run

from modevcm.simulation.methods import METHODS

REPLICATES = 30
DESIGNS = ["model 1, case 1", "model 2, case 1"]
BAM = ["bam normal", "bam select"]


def seconds(peer: Peer, design: str, n: int, p: int, replicate: int, method: str) -> Row:
    sample = draw(design, replicate, p, n)
    if method in BAM:
        return {"seconds": peer.ask(method.split()[-1], "time", sample)[0]}
    return {"seconds": timed_fit(method, sample.X, sample.y)[1]}


def run_speed(run: Run) -> str:
    """The time of our four methods and of bam, at 500 rows and at 100,000."""
    methods = [*METHODS, *BAM]
    small = product(run.replicates(REPLICATES), DESIGNS, [500], (10, 30), methods)
    large = product(run.replicates(10), DESIGNS, [100_000], [10], ["ModeVCM", *BAM])
    keys = "replicate", "design", "n", "p", "method"
    jobs = [dict(zip(keys, cell)) for cell in chain(small, large)]
    with started(mgcv_command()) as peer:
        for method in methods:  # a first call loads code, which is no part of a fit
            seconds(peer, DESIGNS[0], 500, 10, 0, method)
        run.collect("speed", jobs, lambda **job: seconds(peer, **job))
        return peer.version

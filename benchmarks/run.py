"""Measure accuracy, speed and memory, and rewrite the tables of book/benchmarks.md."""

import argparse
import os
import warnings

# Before NumPy loads. The peers' processes inherit these.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import machine
import page
from ablation import run_ablation
from bends import run_bends
from branches import run_branches, run_growth
from checks import run_checks
from cost import run_answers, run_cost
from faithful import run_faithful
from hard import run_dependent, run_sharp
from limits import run_limits
from mixed import run_mixed
from peers import run_mgcv, run_ours, run_pygam
from placebo import run_placebo
from real import run_real
from scale import run_scale
from shape import run_shape
from shared import run_shared
from significance import run_significance
from skew import run_skew
from speed import run_speed
from store import CACHE, RESULTS, Run, Unavailable
from stress import run_stress
from weak_effects import run_weak_effects

PARTS = {
    "real": run_real,
    "mixed": run_mixed,
    "ablation": run_ablation,
    "stress": run_stress,
    "mgcv": run_mgcv,
    "pygam": run_pygam,
    "ours": run_ours,
    "sharp": run_sharp,
    "dependent": run_dependent,
    "shared": run_shared,
    "skew": run_skew,
    "shape": run_shape,
    "limits": run_limits,
    "bends": run_bends,
    "branches": run_branches,
    "faithful": run_faithful,
    "placebo": run_placebo,
    "checks": run_checks,
    "significance": run_significance,
    "weak": run_weak_effects,
    "speed": run_speed,
    "scale": run_scale,
    "cost": run_cost,
    "answers": run_answers,
    "growth": run_growth,
}


def arguments() -> argparse.Namespace:
    lines = [f"  {name:14}{part.__doc__}" for name, part in PARTS.items()]
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(
            ["parts:", *lines, "  page          Only the tables, from stored results."]
        ),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument(
        "--replicates",
        type=int,
        metavar="N",
        help="a trial with at most N, which leaves the stored results and the page alone",
    )
    parser.add_argument(
        "--resume", action="store_true", help="continue a part that was stopped"
    )
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in [*PARTS, "page"]]:
        parser.error(f"no part is called {unknown[0]!r}: choose from {', '.join(PARTS)}, page")
    if options.replicates is not None and options.replicates < 2:
        parser.error("--replicates must be at least 2, to give a Monte Carlo error")
    return options


def main() -> None:
    options = arguments()
    # New rows, and the grid under a lopsided index, reach a little past a sample's range.
    warnings.filterwarnings("ignore", ".*outside the fitted range")
    folder = CACHE / f"trial-{options.replicates}" if options.replicates else RESULTS
    run = Run(folder, options.replicates, options.resume)
    for name in [name for name in options.parts or PARTS if name != "page"]:
        try:
            machine.record(run, name, PARTS[name](run))
            print(f"Wrote {folder / name}.csv")
        except Unavailable as reason:
            print(f"Skipped {name}, whose stored results stay: {reason}")
    target = page.PAGE if folder == RESULTS else folder / page.PAGE.name
    page.write(run, target)
    print(f"Wrote the tables to {target}")


if __name__ == "__main__":
    main()

"""Recompute the whole simulation study, and replace the results that ship with it.

    python benchmarks/replicate.py [--jobs N]

Stop it at any time: the same command resumes, provided that the code is unchanged.
"""

import argparse
import gzip
import hashlib
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from paper_settings import choices, readings

from modevcm.simulation import run_study, study

ROOT = Path(__file__).resolve().parents[1]
SCRATCH = ROOT / ".replicate_cache"  # ignored by git, and out of reach of a clean build
PACKAGE = Path(study.__file__).parents[1]

Study = Callable[..., pd.DataFrame]
PARTS: dict[Path, Study] = {
    readings.SEARCHED: readings.search,
    readings.JUDGED: readings.judge,  # which reads the search
    study.STORED: run_study,
    choices.STORED: partial(run_study, **choices.EXPERIMENT),
}


def fingerprint(package: Path) -> str:
    """A digest of the package's source, so that fits of older code are never resumed."""
    source = b"".join(path.read_bytes() for path in sorted(package.rglob("*.py")))
    return hashlib.sha256(source).hexdigest()[:12]


def replicate(
    target: Path, scratch: Path, run: Study = run_study, **arguments: Any
) -> pd.DataFrame:
    """Run a study in the scratch file. Only a finished one replaces the target."""
    results = run(scratch, **arguments)
    draft = target.with_suffix(".new")
    text = results.to_csv(index=False, lineterminator="\n").encode()
    draft.write_bytes(gzip.compress(text, mtime=0))  # undated: equal results are equal files
    draft.replace(target)
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one per core)")
    jobs = parser.parse_args().jobs
    folder = SCRATCH / fingerprint(PACKAGE)
    for target, run in PARTS.items():
        start = time.perf_counter()
        results = replicate(target, folder / target.stem, run, n_jobs=jobs)
        minutes = (time.perf_counter() - start) / 60
        print(f"Wrote {len(results):,} fits to {target} after {minutes:.1f} minutes.")
    for target in PARTS:
        (folder / target.stem).unlink()  # so that the next run starts from nothing
    print("If the results changed, run `make refresh` and reread chapter 18 and appendix B.")


if __name__ == "__main__":
    main()

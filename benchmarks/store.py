"""Where results are kept, and how a part survives being stopped."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"
CACHE = HERE.parent / ".bench_cache"  # ignored by git

Row = dict[str, Any]


class Unavailable(Exception):
    """This machine cannot run a part. The message says what it lacks."""


@dataclass(frozen=True)
class Run:
    """The folder of results, a cap on the replicates, and whether to resume."""

    folder: Path = RESULTS
    most: int | None = None
    resume: bool = False

    def replicates(self, usual: int) -> range:
        """The replicates to run, of the usual number."""
        return range(min(usual, self.most or usual))

    def collect(self, part: str, jobs: list[Row], measure: Callable[..., Row]) -> None:
        """Log ``measure(**job)`` for each job. Only a finished part replaces its CSV file."""
        log = CACHE / f"{self.folder.name}-{part}.jsonl"
        CACHE.mkdir(exist_ok=True)
        text = log.read_text() if self.resume and log.exists() else ""
        lines = text.split("\n")[:-1]  # what follows the last newline is torn
        log.write_text("".join(f"{line}\n" for line in lines))
        done = {json.dumps(job): row for job, row in map(json.loads, lines)}
        with log.open("a", buffering=1) as file:
            for job in tqdm(jobs, part, unit="fit", disable=None):
                if (key := json.dumps(job)) not in done:
                    done[key] = measure(**job)
                    print(json.dumps([job, done[key]]), file=file)
        self.write(part, pd.DataFrame(job | done[json.dumps(job)] for job in jobs))
        log.unlink()

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Store a table, to four significant digits."""
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{name}.csv"
        table.to_csv(path, index=False, float_format="%.4g", lineterminator="\n")

    def read(self, name: str) -> pd.DataFrame:
        """A table of this run, or the stored one if this run has not made it."""
        path = self.folder / f"{name}.csv"
        return pd.read_csv(path if path.exists() else RESULTS / path.name)

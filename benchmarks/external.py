"""The peers, each in a process of its own that stays up between fits.

A peer is started with the scoring grid as its arguments, and prints its version. It then
reads lines of three tab-separated words: a method, "fit" or "time", and a CSV file. It
answers each with a line of numbers: the fit's CPU seconds and, for "fit", each covariate's
label, each one's curve on the grid, and the curves again with absent terms removed.
mgcv adds the intercept's curve. The other R scripts describe their own answers.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np
import pandas as pd
from dependent_designs import Panel
from store import CACHE, HERE, Unavailable

from modevcm.core.arrays import Vector
from modevcm.simulation import Sample
from modevcm.simulation.scores import GRID

OUTSIDE = HERE / "outside"


def r_command(script: str, package: str, cure: str) -> list[str]:
    """The command that starts one of the R scripts, if R has the package that it needs."""
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        raise Unavailable(f"R with {package} was not found. {cure}")
    return ["Rscript", str(OUTSIDE / script)]


def mgcv_command(script: str = "fit_mgcv.R") -> list[str]:
    """That of a script that needs mgcv, which brings nlme."""
    cure = "On Debian or Ubuntu: apt-get install r-base-core r-cran-mgcv libopenblas0-pthread"
    return r_command(script, "mgcv", cure)


def pygam_command() -> list[str]:
    """The command that starts pyGAM, whose environment is made on first use."""
    environment, pins = CACHE / "pygam", OUTSIDE / "requirements.txt"
    python = str(environment / ("Scripts" if os.name == "nt" else "bin") / "python")
    installed = environment / pins.name
    if not installed.exists() or installed.read_text() != pins.read_text():
        print(f"Installing pyGAM in {environment}")
        try:
            subprocess.run([sys.executable, "-m", "venv", environment], check=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", pins], check=True)
        except subprocess.CalledProcessError:
            raise Unavailable("pyGAM could not be installed. It needs a network.") from None
        shutil.copy(pins, installed)
    return [python, str(OUTSIDE / "fit_pygam.py")]


@dataclass(frozen=True)
class Peer:
    """A running peer."""

    version: str
    requests: IO[str]
    answers: IO[str]
    file: Path

    def ask(self, method: str, task: str, sample: Sample) -> Vector:
        """The peer's line of numbers for this sample."""
        subjects = {"id": sample.subject} if isinstance(sample, Panel) else {}
        return self.ask_of(method, task, sample.X.assign(y=sample.y, **subjects))

    def ask_of(self, method: str, task: str, table: pd.DataFrame) -> Vector:
        """The same for a table with the columns u and y, and id if it has subjects."""
        table.to_csv(self.file, index=False)
        print(method, task, self.file, sep="\t", file=self.requests, flush=True)
        if not (line := self.answers.readline()):
            raise RuntimeError(
                f"{self.version} stopped during {method!r}: see its error above."
            )
        return np.array(line.split(), dtype=float)


@contextmanager
def started(command: list[str], grid: Vector = GRID) -> Iterator[Peer]:
    """Start a peer. It ends when its input is closed."""
    arguments, pipe = [*command, *map(str, grid)], subprocess.PIPE
    with (
        TemporaryDirectory() as folder,
        subprocess.Popen(arguments, stdin=pipe, stdout=pipe, text=True) as process,
    ):
        assert process.stdin and process.stdout
        version = process.stdout.readline().strip()
        yield Peer(version, process.stdin, process.stdout, Path(folder, "sample.csv"))

"""The study's result file: a CSV with one line per fit, which only ever grows.

Files of format 1 must stay readable. A change to the columns needs a new number, and a
reader that still takes the old one.
"""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

FORMAT = 1
KEY = ["model", "p", "case", "replicate", "method"]


class Row(NamedTuple):
    """One fit. If it failed, ``error`` says why and the scores are empty."""

    format: int
    n: int
    seed: int
    model: int
    p: int
    case: int
    replicate: int
    method: str
    estimator: str
    sv: int | None = None
    sc: int | None = None
    sz: int | None = None
    curve_mse: float | None = None
    converged: bool = False
    error: str = ""


HEADER = ",".join(Row._fields).encode()


def parse_row(fields: list[str]) -> Row:
    """The row that these fields spell; a ValueError if they spell none."""
    text = dict(zip(Row._fields, fields, strict=True))
    values: dict = {name: int(text[name]) for name in Row._fields[:7]}
    values |= {name: text[name] for name in ("method", "estimator", "error")}
    values["converged"] = bool(["false", "true"].index(text["converged"].lower()))
    if not text["error"]:
        # pandas writes 2.0 for a count once its column has a gap
        values |= {name: int(float(text[name])) for name in ("sv", "sc", "sz")}
        values["curve_mse"] = float(text["curve_mse"])
    return Row(**values)


def read_rows(path: Path, content: bytes) -> tuple[list[Row], int]:
    """The complete rows in a file's content, and the bytes of a torn line after them."""
    if HEADER.startswith(content):  # empty, or killed while writing the header
        return [], len(content)
    *lines, torn = content.split(b"\n")
    if len(lines) > 1 and lines[0].startswith(b"format,"):
        version = lines[1].partition(b",")[0]
        if version.isdigit() and int(version) > FORMAT:
            raise ValueError(
                f"{path} has format {int(version)}, and this version of modevcm reads "
                f"format {FORMAT}. Upgrade modevcm."
            )
    if not lines or lines[0].rstrip(b"\r") != HEADER:
        raise ValueError(
            f"{path} is not a result file of run_study: its first line should be "
            f"{HEADER.decode()!r}. Choose another path."
        )
    rows = []
    for number, line in enumerate(lines[1:], start=2):
        try:
            rows += [parse_row(fields) for fields in csv.reader([line.decode()]) if fields]
        except (ValueError, csv.Error):
            raise ValueError(
                f"Line {number} of {path} is damaged. Delete that line, and run_study "
                "will compute its fit again."
            ) from None
    return rows, len(torn)


def as_line(row: Iterable[object]) -> bytes:
    """One line of CSV."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(row)
    return text.getvalue().encode(errors="backslashreplace")


@contextmanager
def appending(path: Path | None, torn: int) -> Iterator[Callable[[Row], object]]:
    """Cut off a torn line, and give a function that appends one row to the file."""
    if path is None:
        yield lambda row: None
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab", buffering=0) as file:  # unbuffered, so that a kill loses nothing
        if torn:
            file.truncate(path.stat().st_size - torn)
        if path.stat().st_size == 0:
            file.write(HEADER + b"\n")
        yield lambda row: file.write(as_line(row))


def as_frame(rows: Iterable[Row]) -> pd.DataFrame:
    """The rows as a table, sorted, with each fit once."""
    frame = pd.DataFrame(list(rows), columns=list(Row._fields))
    for name in ("sv", "sc", "sz", "curve_mse"):
        frame[name] = pd.to_numeric(frame[name])
    return frame.drop_duplicates(["n", "seed", *KEY]).sort_values(KEY, ignore_index=True)

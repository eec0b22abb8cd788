"""The hardware and software on which each part ran."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from store import Run


def proc_field(file: str, name: str) -> str:
    """A field of one of Linux's /proc files; empty elsewhere."""
    path = Path("/proc", file)
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def record(run: Run, part: str, peer: str | None) -> None:
    """Note this machine as the one that has just run the part."""
    processor = proc_field("cpuinfo", "model name") or platform.processor()
    libraries = [f"{name} {version(name)}" for name in ("NumPy", "SciPy")]
    ours = ", ".join([f"Python {platform.python_version()}", *libraries])
    row = {
        "part": part,
        "hardware": f"{processor}, {os.cpu_count()} cores, {platform.system()}",
        "software": peer or ours,
        "load": round(os.getloadavg()[0], 1) if hasattr(os, "getloadavg") else None,
    }
    try:
        rows = run.read("machine").to_dict("records")
    except FileNotFoundError:
        rows = []
    table = pd.DataFrame([*rows, row]).drop_duplicates("part", keep="last")
    run.write("machine", table.sort_values("part"))

"""Write the tables between their markers: on the benchmarks page, and in a chapter."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import ablation
import bends
import branches
import cost
import faithful
import limits
import mixed
import nbformat
import pandas as pd
import real
import shape
import shared
import significance
import skew
import tables
import weak_effects
from store import HERE, Run

PAGE = HERE.parent / "book" / "benchmarks.md"
CHAPTER = PAGE.with_name("11-modevcm.ipynb")  # it quotes one table
MARKED = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)

TABLES: dict[str, Callable[[Run], pd.DataFrame]] = {
    "real_summary": real.summary,
    "real_subjects": real.with_subjects,
    "real_tables": real.each_table,
    "mixed_failures": mixed.failures,
    "mixed_accuracy": mixed.accuracy,
    "ablation": ablation.worth,
    "stress_labels": tables.stress_labels,
    "stress_curves": tables.stress_curves,
    "stress_coverage": tables.stress_coverage,
    "stress_others": tables.stress_others,
    "peer_means": partial(tables.peer_curves, statistic="mean"),
    "peer_medians": partial(tables.peer_curves, statistic="median"),
    "peer_labels": tables.peer_labels,
    "peer_times": tables.peer_times,
    "verdicts": tables.verdicts,
    "sharp_curves": partial(tables.beside_mgcv, part="sharp", column="curve_mse"),
    "sharp_intercepts": partial(tables.beside_mgcv, part="sharp", column="intercept_mse"),
    "sharp_honesty": partial(tables.honesty, part="sharp"),
    "dependent_curves": partial(tables.beside_mgcv, part="dependent", column="curve_mse"),
    "dependent_honesty": partial(tables.honesty, part="dependent"),
    "dependent_sizes": tables.dependent_sizes,
    "shocks": shared.shocks,
    "drifts": shared.drifts,
    "steps": shared.steps,
    "arms": shared.arms,
    "in_proportion": skew.bands,
    "idle": skew.false_effects,
    "changing_shape": shape.changing,
    "one_shape": shape.needless,
    "limits": limits.by_noise,
    "bends": bends.found,
    "branches": branches.found,
    "faithful": faithful.held_out,
    "growth": branches.growth,
    "placebos": tables.placebos,
    "false_alarms": tables.false_alarms,
    "power": tables.power,
    "test_sizes": significance.false_alarms,
    "test_power": significance.power,
    "treatments": significance.treatments,
    "weak_effects": weak_effects.coverage,
    "speed": tables.speed,
    "scale": tables.scale,
    "cost": cost.growth,
    "answers": cost.answers,
    "hardware": tables.hardware,
}


def markdown(table: pd.DataFrame) -> str:
    """A Markdown table whose first column is the frame's index."""
    header = [table.index.name.capitalize(), *table.columns]
    rows = [header, ["---"] * len(header), *table.itertuples()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def filled(text: str, run: Run) -> str:
    """Some Markdown with this run's tables between its markers."""
    return MARKED.sub(lambda at: f"{at[1]}\n{markdown(TABLES[at[2]](run))}\n{at[3]}", text)


def write(run: Run, target: Path) -> None:
    """Write the page to the target. If that is the book's own, the chapter follows it."""
    text = filled(PAGE.read_text(encoding="utf-8"), run)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text, encoding="utf-8", newline="\n")
    if target == PAGE:
        notebook = nbformat.read(CHAPTER, as_version=4)
        for cell in notebook.cells:
            cell.source = filled(cell.source, run)
        nbformat.write(notebook, CHAPTER)

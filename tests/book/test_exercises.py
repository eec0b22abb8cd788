"""The code that stands in Markdown, which nbval never runs."""

import re
import textwrap

import nbformat
import pytest
from nbclient import NotebookClient

from tests.book.pages import CHAPTERS, cells, prose

REPLICATIONS = ("14-simulation", "15-boston")  # the only chapters that need no exercises
WITH_EXERCISES = [
    chapter
    for chapter in CHAPTERS
    if chapter.stem not in REPLICATIONS or "### Exercise" in prose(chapter)
]
each_chapter = pytest.mark.parametrize("chapter", WITH_EXERCISES, ids=lambda path: path.stem)


def exercises(chapter):
    return re.split(r"^### Exercise \d+", prose(chapter), flags=re.M)[1:]


def python_blocks(markdown):
    blocks = re.findall(r"^ *```python\n(.*?)^ *```", markdown, flags=re.M | re.S)
    return [textwrap.dedent(block) for block in blocks]


def solution(exercise):
    folded = re.search(r"<details>\s*<summary>Solution</summary>(.+)</details>", exercise, re.S)
    assert folded, f"No folded solution in the exercise{exercise[:60]}"
    return folded[1]


def run(sources, folder):
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    NotebookClient(notebook, timeout=900, kernel_name="python3").execute(cwd=folder)


@each_chapter
def test_has_enough_exercises_each_with_a_solution(chapter):
    solutions = [solution(exercise) for exercise in exercises(chapter)]
    assert len(solutions) >= (1 if chapter.stem in REPLICATIONS else 3)


@each_chapter
def test_solutions_run_after_the_chapter(chapter, tmp_path, monkeypatch):
    monkeypatch.delenv("MODEVCM_FULL", raising=False)
    blocks = [block for each in exercises(chapter) for block in python_blocks(solution(each))]
    assert any("assert" in block for block in blocks), "No solution checks its own claim."
    # away from the checkout, as a downloaded notebook would run
    run([cell.source for cell in cells(chapter, "code")] + blocks, tmp_path)

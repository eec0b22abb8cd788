"""The exercises. nbval runs their solutions, by way of chapter_runs.py."""

import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from tests.book.chapter_runs import exercises, solution, solution_code
from tests.book.pages import CHAPTERS, ROOT, prose

WITH_EXERCISES = [chapter for chapter in CHAPTERS if chapter.stem[0].isdigit()]  # no appendix
each_chapter = pytest.mark.parametrize("chapter", WITH_EXERCISES, ids=lambda path: path.stem)

EXERCISE = """### Exercise {0}
<details><summary>Solution</summary>

```python
claim(answer == {0}, "the answer is {0}")
```
</details>"""
FIGURE = """import pathlib
import matplotlib.pyplot as plt
from modevcm.teaching import claim
assert not list(pathlib.Path().iterdir())
answer = 1
plt.figure(figsize=(1, 1), dpi=10).add_subplot()
plt.show()"""


@each_chapter
def test_has_enough_exercises_each_with_a_solution(chapter):
    solutions = [solution(exercise) for exercise in exercises(prose(chapter))]
    assert len(solutions) >= 3


@each_chapter
def test_some_solution_checks_its_own_claim(chapter):
    assert re.search(r"assert |claim\(", "".join(solution_code(prose(chapter))))


@pytest.mark.slow
def test_nbval_fails_a_wrong_solution_and_draws_whatever_the_backend(tmp_path, monkeypatch):
    shown = {"text/plain": "<Figure size 10x10 with 1 Axes>"}
    figure = nbformat.v4.new_code_cell(FIGURE, execution_count=1)
    figure.outputs = [nbformat.v4.new_output("display_data", shown)]
    texts = [nbformat.v4.new_markdown_cell(EXERCISE.format(number)) for number in (1, 2)]
    nbformat.write(nbformat.v4.new_notebook(cells=[figure, *texts]), tmp_path / "one.ipynb")
    shutil.copy(ROOT / "conftest.py", tmp_path)
    shutil.copytree(ROOT / "tests/book", tmp_path / "tests/book")
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.delenv("MODEVCM_STRICT")  # the copied conftest.py must set it
    command = [sys.executable, "-m", "pytest", "--nbval", "one.ipynb"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "FAILED one.ipynb::Solution block 1" in report, report
    assert "1 failed, 2 passed" in report, report

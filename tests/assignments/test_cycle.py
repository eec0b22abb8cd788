"""Release, hand in, mark and export with nbgrader itself, as the teaching page describes."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbgrader.api import Gradebook

from tests.assignments.answers import PACKAGE, SLIPS, copied, slipped
from tests.assignments.course import COURSE, NAMES, hand_in, points, solutions, sources

pytestmark = pytest.mark.slow
each_assignment = pytest.mark.parametrize("name", NAMES)
FIRST_SLIP = {slip[0]: slip for slip in reversed(SLIPS)}
# Right, though it warns of an overflow on the way to zero.
NOISY = {
    "2-modal-em": {"kernel": "logistic_kernel = lambda r, h: np.cosh(r / h / 2)**-2 / 4 / h"}
}


def python(course, *arguments):
    # The kernel must come from this environment, and no personal settings may apply.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "JUPYTER_CONFIG_DIR": str(course / ".jupyter")}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=course, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def model_answers(name, identifier):
    own = {"identifier": f"STUDENT_ID = {identifier!r}"} if name == "6-analysis" else {}
    return solutions(name) | own


def open_gradebook(course):
    return Gradebook(f"sqlite:///{course / 'gradebook.db'}", "modevcm")


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A fresh copy of the course, released."""
    folder = tmp_path_factory.mktemp("course")
    shutil.copytree(COURSE / "source", folder / "source")
    for file in ("release.py", "nbgrader_config.py"):
        shutil.copy(COURSE / file, folder)
    python(folder, "release.py")
    return folder


@pytest.fixture(scope="module")
def marked(course):
    """The same course, once five students have handed in and been marked."""
    pasted = copied() | {"6-analysis": model_answers("6-analysis", "solver")}
    for name in NAMES:
        slip = {FIRST_SLIP[name][1]: slipped(*FIRST_SLIP[name])} | NOISY.get(name, {})
        hand_in(course, "solver", name, model_answers(name, "solver"))
        hand_in(course, "blank", name, {})
        hand_in(course, "slipper", name, model_answers(name, "slipper") | slip)
        hand_in(course, "caller", name, PACKAGE[name])
        hand_in(course, "copier", name, pasted[name])
    python(course, "-m", "nbgrader", "autograde", "*")
    return course


def scores(course, student, name):
    """nbgrader's own mark for each graded cell, or None where it asks for a person's."""
    with open_gradebook(course) as book:
        notebook = book.find_submission_notebook(name, name, student)
        return {grade.name: grade.auto_score for grade in notebook.grades}


def errors(course, student, name):
    """The error that each failing check raised."""
    notebook = nbformat.read(course / "autograded" / student / name / f"{name}.ipynb", 4)
    return {
        cell.id.removeprefix("check-"): output
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if cell.id.startswith("check-") and output.output_type == "error"
    }


def test_the_committed_copies_are_up_to_date(course):
    def contents(root):
        files = (root / "release").glob("*/*.*")
        visible = (file for file in files if not file.name.startswith("."))
        return {file.relative_to(root): file.read_text(encoding="utf-8") for file in visible}

    assert len(contents(course)) == len(NAMES)
    assert contents(COURSE) == contents(course), "Run `make assignments`."


@each_assignment
def test_the_solutions_earn_every_automatic_mark(marked, name):
    assert not errors(marked, "solver", name)
    written = dict.fromkeys(points(name, "written-"))
    assert scores(marked, "solver", name) == points(name, "check-") | written


def test_the_marking_guides_bring_the_solutions_to_full_marks(marked):
    with open_gradebook(marked) as book:
        for name in NAMES:
            for question in points(name, "written-"):
                guide = re.findall(r"^- \((\d+)\)", sources(name)[question], re.MULTILINE)
                grade = book.find_grade(question, name, name, "solver")
                grade.manual_score = sum(map(int, guide))
        book.db.commit()
    python(marked, "-m", "nbgrader", "export")
    grades = pd.read_csv(marked / "grades.csv").set_index("student_id")
    assert list(grades.loc["solver", "score"]) == [100] * 6
    assert list(grades.loc["solver", "max_score"]) == [100] * 6


@each_assignment
def test_a_blank_copy_scores_zero(marked, name):
    assert scores(marked, "blank", name) == dict.fromkeys(points(name), 0)


@each_assignment
def test_a_slip_loses_its_own_points_and_no_others(marked, name):
    question = FIRST_SLIP[name][1]
    expected = scores(marked, "solver", name) | {f"check-{question}": 0}
    assert scores(marked, "slipper", name) == expected
    assert errors(marked, "slipper", name)[question].ename == "AssertionError"


@each_assignment
def test_calling_the_package_earns_nothing(marked, name):
    assert scores(marked, "caller", name) == dict.fromkeys(points(name), 0)
    for question, error in errors(marked, "caller", name).items():
        # The package has nothing to paste for some of the parts, so they stay undefined.
        assert error.ename == ("NameError" if question == "parts" else "AssertionError")


def test_a_right_answer_from_the_package_is_refused(marked):
    assert "without calling modevcm" in errors(marked, "caller", "1-splines")["gram"].evalue


@pytest.mark.parametrize("name", NAMES[:5])
def test_copying_a_chapter_earns_nothing(marked, name):
    assert scores(marked, "copier", name) == dict.fromkeys(points(name), 0)
    failed = errors(marked, "copier", name)
    assert {failed[question].ename for question in copied()[name]} == {"AssertionError"}


def test_a_classmates_identifier_loses_every_finding(marked):
    failed = errors(marked, "copier", "6-analysis")
    assert set(failed) == {"repair", "rush", "contest"}
    assert "filed under" in failed["repair"].evalue

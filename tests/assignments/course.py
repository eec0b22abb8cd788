"""Reading the assignments, and filling in a student's copy."""

import ast
from functools import cache
from pathlib import Path

import nbformat

BOOK = Path(__file__).parents[2] / "book"
COURSE = BOOK / "assignments"
NAMES = ["1-splines", "2-modal-em", "3-bandwidth", "4-scad", "5-two-step", "6-analysis"]


def read(name, folder="source"):
    return nbformat.read(COURSE / folder / name / f"{name}.ipynb", 4)


@cache
def sources(name):
    """The text of each cell of the teacher's notebook, by its id."""
    return {cell.id: cell.source for cell in read(name).cells}


def points(name, prefix=""):
    """The points of each graded cell whose id starts with this prefix."""
    marks = {cell.id: cell.metadata.nbgrader.get("points") for cell in read(name).cells}
    return {key: value for key, value in marks.items() if value and key.startswith(prefix)}


def solutions(name):
    """The model answer in each cell that a student fills in."""
    return {
        cell.id: cell.source for cell in read(name).cells if cell.metadata.nbgrader.solution
    }


def functions(code):
    """The functions defined at the top level of some code, by name."""
    nodes = ast.parse(code).body
    return {node.name: ast.unparse(node) for node in nodes if isinstance(node, ast.FunctionDef)}


def from_chapter(chapter, *names):
    """The functions that a reader would copy out of this chapter."""
    cells = nbformat.read(BOOK / f"{chapter}.ipynb", 4).cells
    found = functions("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    return "".join(f"{found[name]}\n" for name in names)


def hand_in(course, student, name, answers):
    """File the student's copy of an assignment, with these cells filled in."""
    notebook = read(name, "release")
    assert set(answers) <= set(solutions(name))
    for cell in notebook.cells:
        cell.source = answers.get(cell.id, cell.source)
    folder = course / "submitted" / student / name
    folder.mkdir(parents=True)
    nbformat.write(notebook, folder / f"{name}.ipynb")

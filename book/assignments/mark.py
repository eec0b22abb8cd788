"""Mark the code of an assignment, write grades.csv, and report on every student.

The files in submitted/ are only read. nbgrader marks copies of them, in staged/.
"""

import argparse
import codecs
import csv
import json
import math
import subprocess
import sys
import warnings
from collections import defaultdict
from datetime import datetime
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbgrader.api import Gradebook, MissingEntry, Student, SubmittedAssignment
from nbgrader.plugins import CsvExportPlugin, LateSubmissionPlugin
from nbgrader.utils import is_grade, rmtree
from traitlets import Float

from repair import COURSE, Assignment, Note, label, plain, repair
from times import has_zone, in_utc, read_time

STAMP = Path("timestamp.txt")
NO_TIME = "TIME NOT READ"
Files = dict[Path, bytes]


def read_folder(folder: Path) -> Files:
    """The files under a folder, oldest first, without hidden ones such as checkpoints."""
    paths = [path for path in folder.rglob("*") if path.is_file()]
    paths.sort(key=lambda path: (path.stat().st_mtime, path))
    names = [path.relative_to(folder) for path in paths]
    visible = [name for name in names if not any(part[0] == "." for part in name.parts)]
    return {name: (folder / name).read_bytes() for name in visible}


def read_notebook(content: bytes) -> NotebookNode | None:
    """The notebook in a file of any name, or None if there is not one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of cells that share an id
            notebook = nbformat.reads(content.decode("utf-8-sig"), 4)
        for cell in notebook.cells:
            label(cell), plain(cell)  # each raises if the cell is malformed
    except Exception:  # a damaged file can raise almost anything
        return None
    return notebook


def as_written(content: bytes) -> str:
    """The text of a timestamp. PowerShell's ``>`` writes UTF-16."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def time_refused(name: str, student: str) -> bool:
    """Whether this work has a timestamp that cannot be read."""
    file = COURSE / "submitted" / student / name / STAMP
    try:
        if file.is_file():
            read_time(as_written(file.read_bytes()))
    except ValueError:
        return True
    return False


def collect(folder: Path, assignment: Assignment) -> tuple[Files, list[Note]]:
    """The files for nbgrader to mark, with one notebook under the right name, or none."""
    files, notebooks, notes = read_folder(folder), {}, []
    for name, content in files.items():
        notebook = read_notebook(content)
        if notebook is None:
            if name.suffix == ".ipynb":
                notes.append(Note(f"'{name}' cannot be read as a notebook"))
            continue
        graded = {label(cell) for cell in notebook.cells if is_grade(cell)}
        if graded and graded.isdisjoint(assignment.blank):
            notes.append(Note(f"'{name}' belongs to another assignment"))
        else:
            notebooks[name] = notebook
    if not notebooks:
        return {}, notes

    def answered(name: Path) -> int:
        cells = repair(notebooks[name], assignment)[0].cells
        answers = [cell for cell in cells if label(cell) in assignment.answers]
        return sum(not assignment.untouched(label(cell), cell) for cell in answers)

    chosen, proper = max(reversed(notebooks), key=answered), Path(f"{assignment.name}.ipynb")
    if others := ", ".join(f"'{name}'" for name in notebooks if name != chosen):
        notes.append(Note(f"marked '{chosen}', the fullest or else the newest, not {others}"))
    elif chosen != proper:
        notes.append(Note(f"the file is named '{chosen}'; marked all the same"))
    notes += repair(notebooks[chosen], assignment)[1]

    staged = {name: content for name, content in files.items() if name.suffix != ".ipynb"}
    staged[proper] = json.dumps(json.loads(files[chosen])).encode()
    if STAMP in staged:
        text = as_written(staged.pop(STAMP))
        try:
            staged[STAMP] = str(read_time(text)).encode()
        except ValueError as error:
            notes.append(Note(f"{NO_TIME}, so it may be late. In '{STAMP}', {error}"))
        else:
            if not has_zone(text):
                notes.append(Note(f"'{STAMP}' names no zone; read as UTC"))
    return staged, notes


def handed_in(name: str, student: str) -> list[Path]:
    """A student's files for this assignment, and any that are in no assignment's folder."""
    others = {folder.name for folder in COURSE.glob("source/*")} - {name}
    files = read_folder(COURSE / "submitted" / student)
    return [file for file in files if file.parts[0] not in others]


def stage(student: str, assignment: Assignment) -> list[Note]:
    """Copy a submission to staged/. If it has changed, have nbgrader mark it again."""
    submitted, staged, marked = (
        COURSE / step / student / assignment.name
        for step in ("submitted", "staged", "autograded")
    )
    files, notes = collect(submitted, assignment)
    if files != read_folder(staged):
        for folder in filter(Path.exists, (staged, marked)):
            rmtree(str(folder))
        for name, content in files.items():
            (staged / name).parent.mkdir(parents=True, exist_ok=True)
            (staged / name).write_bytes(content)
    found = ", ".join(f"'{name}'" for name in handed_in(assignment.name, student))
    if found and not files:
        notes.append(Note(f"no notebook to mark in {assignment.name}/; found {found}"))
    return notes


def zeros(notebook: NotebookNode, assignment: Assignment) -> list[Note]:
    """The reason for each zero in a marked notebook."""
    notes = []
    for cell in notebook.cells:
        key, text = label(cell), ""
        errors = [out for out in cell.get("outputs", []) if out.output_type == "error"]
        if key in assignment.checks and errors:
            text = {
                "AssertionError": "failed its check",
                "NotImplementedError": "not answered",
                "CellTimeoutError": "ran out of time, perhaps in an endless loop",
            }.get(errors[-1].ename, f"stopped by {errors[-1].ename}: {errors[-1].evalue:.150}")
        elif is_grade(cell) and key in assignment.answers and assignment.untouched(key, cell):
            text = "not answered"
        if text:
            notes.append(Note(text, assignment.place[key]))
    return notes


def find_submission(book: Gradebook, name: str, student: str) -> SubmittedAssignment | None:
    try:
        return book.find_submission(name, student)
    except MissingEntry:
        return None


def marked_copy(name: str, student: str) -> Path:
    return COURSE / "autograded" / student / name / f"{name}.ipynb"


def status(book: Gradebook, name: str, student: str) -> str:
    """What a score means, since a missing mark counts as zero."""
    submission = find_submission(book, name, student)
    if submission and marked_copy(name, student).exists():
        if time_refused(name, student):
            return NO_TIME
        return "to mark by hand" if submission.needs_manual_grade else "marked"
    return "NOT MARKED" if handed_in(name, student) else "no submission"


def days_late(seconds: float) -> int:
    return math.ceil(seconds / (24 * 60 * 60))


def report(
    book: Gradebook, student: Student, assignment: Assignment, notes: list[Note]
) -> None:
    """Print a student's mark, and under it each note with the questions that it concerns."""
    name = " ".join(filter(None, [student.first_name, student.last_name]))
    if not name and any(other.first_name or other.last_name for other in book.students):
        notes.append(Note("not named on the class list"))
    outcome = status(book, assignment.name, student.id)
    if outcome in ("marked", "to mark by hand", NO_TIME):
        submission = book.find_submission(assignment.name, student.id)
        outcome = f"{submission.code_score:g} of {submission.max_code_score:g} for code"
        notebook = nbformat.read(marked_copy(assignment.name, student.id), 4)
        notes += zeros(notebook, assignment)
        if days := days_late(submission.total_seconds_late):
            penalty = submission.late_submission_penalty
            late = f"{days} day(s) late; {penalty:g} points come off the total"
            notes.append(Note(f"came {in_utc(submission.timestamp)}, {late}"))
    elif (COURSE / "staged" / student.id / assignment.name).exists():
        notes.append(Note("nbgrader could not run it; its error is above"))

    places = defaultdict(list)
    for note in dict.fromkeys(notes):
        places[note.text].append(note.place)
    show(f"{student.id} ({name}): {outcome}" if name else f"{student.id}: {outcome}")
    for text, where in places.items():
        show(f"    {', '.join(where)}: {text}" if any(where) else f"    {text}")


def show(line: str) -> None:
    """Print one line, with any control character in a name or a message spelt out."""
    print("".join(c if c.isprintable() else ascii(c)[1:-1] for c in line), flush=True)


def as_text(value: object) -> str:
    """A field that a spreadsheet will not take for a formula."""
    text = "" if value is None else str(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


class Export(CsvExportPlugin):
    """``nbgrader export``, with its text quoted and a last column for each score's status."""

    def export(self, gradebook: Gradebook) -> None:
        header = ["assignment", "duedate", "timestamp", "student_id", "last_name", "first_name"]
        header += ["email", "raw_score", "late_submission_penalty", "score", "max_score"]
        tasks = [a for a in gradebook.assignments if a.name in (self.assignment or [a.name])]
        chosen = [str(student) for student in self.student]
        students = [s for s in gradebook.students if s.id in (chosen or [s.id])]
        with open(self.to or "grades.csv", "w", encoding="utf-8", newline="") as file:
            table = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
            table.writerow([*header, "status"])
            for task in tasks:
                for student in students:
                    work = find_submission(gradebook, task.name, student.id)
                    raw, penalty = (
                        (work.score, work.late_submission_penalty) if work else (0, 0)
                    )
                    texts = [task.name, task.duedate, work and work.timestamp, student.id]
                    texts += [student.last_name, student.first_name, student.email]
                    marks = [raw, penalty, max(raw - penalty, 0), task.max_score]
                    state = status(gradebook, task.name, student.id)
                    table.writerow([*map(as_text, texts), *map(float, marks), state])


class LatePenalty(LateSubmissionPlugin):
    """nbgrader's own penalty for lateness if one is set, and otherwise so much a day."""

    points_per_day = Float(0, help="Points off for each day, or part of one.").tag(config=True)

    def late_submission_penalty(
        self, student_id: str, score: float, total_seconds_late: float
    ) -> float:
        usual = super().late_submission_penalty(student_id, score, total_seconds_late)
        return self.points_per_day * days_late(total_seconds_late) if usual is None else usual


def mark(book: Gradebook, name: str, force: bool) -> bool:
    """Mark one assignment and report on it. Return whether all that came in could be read."""
    assignment, entries = Assignment(name), sorted(COURSE.glob("submitted/[!.]*"))
    for folder in filter(Path.is_dir, entries):
        book.update_or_create_student(folder.name)
    students = {student.id for student in book.students}
    for gone in {folder.name for folder in COURSE.glob("staged/*")} - students:
        stage(gone, assignment)  # this clears the copies of a student who has been removed
    notes = {student: stage(student, assignment) for student in students}
    for submission in book.assignment_submissions(name):
        if not (COURSE / "staged" / submission.student.id / name / STAMP).exists():
            submission.timestamp = None  # nbgrader would remember a deleted one
    book.db.commit()
    if any(COURSE.glob(f"staged/*/{name}")):
        nbgrader = [sys.executable, "-W", "ignore", "-m", "nbgrader"]
        options = ["--log-level=ERROR", "--CourseDirectory.submitted_directory=staged"]
        if force:
            options.append("--force")
        subprocess.call([*nbgrader, "autograde", name, *options], cwd=COURSE)
        book.db.expire_all()  # so as to read the marks that nbgrader has written

    due = book.find_assignment(name).duedate
    show(f"== {name}, due {in_utc(due)}" if due else f"== {name}, with no due date")
    for student in sorted(book.students, key=lambda student: student.id):
        report(book, student, assignment, notes.get(student.id, []))
    loose = list(filter(Path.is_file, entries))
    for file in loose:
        show(f"'{file.name}' is in no student's folder: NOT MARKED")
    states = {status(book, name, student) for student in notes}
    return not loose and states.isdisjoint({"NOT MARKED", NO_TIME})


def due_date(text: str) -> datetime:
    try:
        return read_time(text)
    except ValueError as error:  # argparse would hide its message
        raise argparse.ArgumentTypeError(str(error)) from None


def main() -> int:
    names = sorted(path.parent.name for path in COURSE.glob("source/*/*.ipynb"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assignments", nargs="+", choices=names, metavar="ASSIGNMENT")
    parser.add_argument("--force", action="store_true", help="mark unchanged work again too")
    parser.add_argument(
        "--due",
        type=due_date,
        metavar="TIME",
        help='set and keep the due date, as "2027-01-15 17:00 -05:00"; with no zone it is UTC',
    )
    options = parser.parse_args()
    if options.due and len(options.assignments) > 1:
        parser.error("--due sets the date of one assignment at a time")
    with Gradebook(f"sqlite:///{COURSE / 'gradebook.db'}") as book:
        if not set(options.assignments) <= {task.name for task in book.assignments}:
            parser.error("the gradebook lacks the hidden tests: run `python release.py` first")
        task = book.find_assignment(options.assignments[0])
        if options.due and options.due != task.duedate:
            task.duedate = options.due
            book.db.commit()
            options.force = True  # nbgrader works out a penalty only as it marks
        complete = [mark(book, name, options.force) for name in options.assignments]
        Export(to=str(COURSE / "grades.csv")).export(book)
    return 0 if all(complete) else 1


if __name__ == "__main__":
    sys.exit(main())

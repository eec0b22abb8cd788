"""What the notebooks hold, and how their checks treat wrong answers."""

import re

import matplotlib.pyplot as plt
import pytest

from tests.assignments.answers import SLIPS, slipped
from tests.assignments.course import BOOK, NAMES, functions, points, read, solutions, sources

each_assignment = pytest.mark.parametrize("name", NAMES)
ALONE = [slip for slip in SLIPS if slip[1] != "parts"]  # the parts need the whole notebook


def secret_lines(name):
    """The lines of the solutions, hidden tests and model answers, less the very short."""
    text = "\n".join(sources(name).values())
    regions = re.findall(r"### BEGIN (?:SOLUTION|HIDDEN TESTS)(.*?)### END", text, re.DOTALL)
    regions += [sources(name)[question] for question in points(name, "written-")]
    if name == "5-two-step":  # its pasted parts repeat earlier questions' own headings
        regions = [region for region in regions if "def periodic_splines" not in region]
    lines = {line.strip() for region in regions for line in region.splitlines()}
    return {line for line in lines if len(line) > 30 and "import" not in line}


@pytest.fixture
def run(monkeypatch):
    """Run cells of an assignment in this process, which is quicker than a kernel."""
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def run(name, *cells, **variables):
        namespace = {"__name__": "__main__"} | variables
        for cell in ("setup", *cells):
            exec(sources(name).get(cell, cell), namespace)
        return namespace

    return run


@each_assignment
def test_it_states_its_goals_chapters_time_and_points(name):
    heading = read(name, "release").cells[0].source
    assert all(f"**{word}:**" in heading for word in ("Goals", "Chapters", "Time"))
    assert "**Points:** 100, of which 70" in heading
    assert sum(points(name, "check-").values()) == 70
    stated = re.findall(r"## Question .* \((\d+) points\)", "\n".join(sources(name).values()))
    assert list(map(int, stated)) == list(points(name).values())


@each_assignment
def test_no_students_copy_gives_away_any_assignment(name):
    notebook = read(name, "release")
    text = "\n".join(cell.source for cell in notebook.cells)
    assert not re.search("BEGIN|HIDDEN|Marking guide", text)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    for other in NAMES:
        assert len(secret_lines(other)) > 30
        assert [line for line in secret_lines(other) if line in text] == []


def test_the_fifth_assembles_the_solutions_of_the_first_four():
    earlier = {}
    for name in NAMES[:4]:
        for question in points(name, "check-"):
            earlier |= functions(solutions(name)[question.removeprefix("check-")])
    del earlier["shrink"]  # the closed form only explains the penalty
    assert functions(solutions("5-two-step")["parts"]) == earlier


def test_the_teaching_page_offers_every_copy_and_no_source():
    page = (BOOK / "teaching.md").read_text(encoding="utf-8")
    offered = re.findall(r"\{download\}`[^`]*<(.*?)>`", page)
    assert offered == [f"assignments/release/{name}/{name}.ipynb" for name in NAMES]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("slip", ALONE, ids=lambda slip: f"{slip[0]}-{slip[1]}")
def test_a_slip_fails_its_check_with_a_hint(run, slip):
    name, question = slip[:2]
    before = []
    if name == "6-analysis":
        before = ["identifier", "generator", "log", "repair", "check-repair", "stretch", "hits"]
    with pytest.raises(AssertionError, match=r"\w+ \w+"):
        run(name, *before, slipped(*slip), f"check-{question}")


def test_findings_hold_for_their_own_identifier_and_not_for_a_classmates(run):
    start = ["generator", "log", "repair", "check-repair", "stretch", "hits"]
    ann, bo = (
        run("6-analysis", *start, "rush", "contest", STUDENT_ID=identifier)
        for identifier in ("ab1234", "Zoë 7")
    )
    assert ann["deliveries"](" AB1234 ").equals(ann["data"])
    for question, findings in [
        ("check-rush", ["dearest_hour", "saving", "rush"]),
        ("check-contest", ["modal_hits", "mean_hits"]),
    ]:
        check = sources("6-analysis")[question]
        exec(check, bo)
        with pytest.raises(AssertionError, match="your own"):
            exec(check, bo | {finding: ann[finding] for finding in findings})

"""What nbval cannot see in the stored notebooks."""

import ast
import json
import re

import nbformat
from nbval.plugin import find_comment_markers, find_metadata_tags

from tests.book.chapter_runs import solution_code
from tests.book.pages import (
    CHAPTERS,
    PAGES,
    ROOT,
    cells,
    each_chapter,
    prose,
    read,
    smallest_text,
)

MACHINE_PATH = re.compile(
    r"(?<![\w.:/])/(home|Users|root|tmp|work|usr|opt|var|private|mnt)/"
    r"|site-packages|ipykernel_\d|\b[A-Z]:\\\\\w"
)
PROGRESS_BAR = re.compile(r"\d+%\|.*\||\d+\w* \[\d\d:\d\d")


def nbval_options(cell):
    return dict([*find_metadata_tags(cell.metadata), *find_comment_markers(cell.source)])


def is_progress_bar(output):
    lines = re.split(r"[\r\n]", output.get("text", "not a stream"))
    return all(PROGRESS_BAR.search(line) for line in lines if line.strip())


def test_every_page_is_in_the_contents_and_chapters_are_in_order():
    files = [*CHAPTERS, *(ROOT / "book").glob("*.md")]
    assert sorted(PAGES) == sorted(f"book/{path.stem}" for path in files)
    numbered = [page for page in PAGES if re.match(r"book/(\d\d|[a-z])-", page)]
    assert numbered
    assert numbered == [f"book/{chapter.stem}" for chapter in CHAPTERS]


@each_chapter
def test_is_a_valid_notebook_whose_title_has_its_number(chapter):
    nbformat.validate(read(chapter))
    assert read(chapter).metadata.kernelspec.name == "python3"
    number = chapter.stem.partition("-")[0].lstrip("0").upper()  # an appendix has a letter
    assert prose(chapter).startswith(f"# {number}. ")


@each_chapter
def test_every_cell_was_executed_in_order(chapter):
    counts = [cell.execution_count for cell in cells(chapter, "code")]
    assert counts
    assert counts == list(range(1, len(counts) + 1))


@each_chapter
def test_no_error_or_warning_is_stored(chapter):
    for cell in cells(chapter, "code"):
        for output in cell.outputs:
            assert output.output_type != "error", cell.source
            assert output.get("name") != "stderr" or is_progress_bar(output), output.text


@each_chapter
def test_no_failed_claim_is_stored(chapter):
    assert "The text says that" not in json.dumps(read(chapter))


@each_chapter
def test_every_assertion_has_a_message(chapter):
    code = [cell.source for cell in cells(chapter, "code")] + solution_code(prose(chapter))
    found = [node for node in ast.walk(ast.parse("\n".join(code))) if type(node) is ast.Assert]
    assert [ast.unparse(node) for node in found if node.msg is None] == []


@each_chapter
def test_no_path_of_a_machine_is_stored(chapter):
    assert not MACHINE_PATH.search(json.dumps(read(chapter)))


@each_chapter
def test_every_figure_has_alt_text(chapter):
    for cell in cells(chapter, "code"):
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            assert cell.metadata.get("mystnb", {}).get("image", {}).get("alt"), cell.source


@each_chapter
def test_only_progress_bars_escape_comparison(chapter):
    for cell in filter(nbval_options, cells(chapter, "code")):
        assert nbval_options(cell) == {"check": False}, cell.source
        assert re.search("progress|verbose|tqdm|run_study", cell.source), cell.source
        assert all(map(is_progress_bar, cell.outputs)), cell.source


@each_chapter
def test_uses_no_syntax_that_jupyterlab_shows_raw(chapter):
    directive_or_role = r"^\s*(```|:::)+\{|(?<![\w\\}])\{[a-z:]+\}`|^\(\S+\)=$"
    assert not re.search(directive_or_role, prose(chapter), flags=re.M)


@each_chapter
def test_ends_with_two_or_three_items_of_further_reading(chapter):
    assert read(chapter).cells[-1].cell_type == "markdown"
    *_, title, body = re.split(r"^(#{2,} .+)$", prose(chapter), flags=re.M)
    assert title == "## Further reading"
    assert len(re.findall(r"^[-*] ", body, flags=re.M)) in (2, 3)
    assert "](bibliography.md" in body


@each_chapter
def test_no_figure_sets_its_text_smaller_than_the_style_does(chapter):
    code = "\n".join(cell.source for cell in cells(chapter, "code"))
    sizes = re.findall(r"""(?:font|label)size=["']?([\d.]+|[x-]*small)""", code)
    assert [size for size in sizes if "small" in size or float(size) < smallest_text()] == []

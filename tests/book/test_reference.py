"""The reference pages against the chapters and the package that they describe."""

import ast
import inspect
import re
from functools import cache
from importlib import import_module
from operator import attrgetter

import pytest
from myst_parser.mdit_to_docutils.base import default_slugify

from modevcm import BSE, VCEM, ModeVCM, MultiModeVCM
from modevcm.core.mode_vcm.fit import fit_mode
from modevcm.simulation.result_file import HEADER
from tests.book.pages import ROOT, cells, markdown

BOOK = ROOT / "book"
EQUATIONS = ["1.1", *(f"2.{i}" for i in range(1, 29)), "3.1", "3.2", "3.3"]
WITHOUT_CODE = ("2.26", "2.27", "2.28")  # the theorems' conditions and rate
LINK = re.compile(r"\[`?([^]`]+)`?\]\(([^)#]+)#([^)]+)\)")

each_equation = pytest.mark.parametrize("number", EQUATIONS)


@cache
def text(page):
    return markdown(BOOK / page)


def section(page, anchor):
    """The text under a heading, as far as the next heading of any level."""
    _, *parts = re.split(r"^#{2,3} (.+)$", text(page), flags=re.M)
    for title, body in zip(parts[::2], parts[1::2]):
        if default_slugify(title) == default_slugify(anchor):
            return body
    pytest.fail(f"{page} has no heading #{anchor}")


def entries():
    """Each row of the index: its number, and its cells for the section and the code."""
    row = r"^\| \(([\d.]+)\) \|.+\|(.+)\|(.+)\|$"
    return re.findall(row, section("notation.md", "equation-index"), flags=re.M)


def links(number):
    """An equation's links to sections and to functions, each as (text, page, anchor)."""
    [(derived, code)] = [row[1:] for row in entries() if row[0] == number]
    return LINK.findall(derived), LINK.findall(code)


def docstring(name, page, anchor):
    """Of the function that a link shows: a listing of the package, or a chapter's own."""
    body = section(page, anchor)
    if page.endswith(".ipynb"):
        code = ast.parse("\n".join(cell.source for cell in cells(BOOK / page, "code")))
        [function] = [node for node in code.body if getattr(node, "name", None) == name]
        return ast.get_docstring(function)
    listing = re.search(r"\{literalinclude\} \.\./(\S+)\.py\n:pyobject: (\S+)", body)
    assert listing[2] == name
    return attrgetter(name)(import_module(listing[1].replace("/", "."))).__doc__


def numbers_in(words):
    """The equations that some text cites, singly or in a range such as (2.8)-(2.10)."""
    found = set(re.findall(r"\((\d\.\d+)\)", words))
    for first, last in re.findall(r"\((\d\.\d+)\)-\((\d\.\d+)\)", words):
        found.update(EQUATIONS[EQUATIONS.index(first) : EQUATIONS.index(last)])
    return found


def test_the_index_has_every_equation_once_and_in_order():
    assert [number for number, *_ in entries()] == EQUATIONS


@each_equation
def test_equation_stands_in_the_section_that_the_index_gives(number):
    sections, _ = links(number)
    assert sections
    for label, page, anchor in sections:
        assert label == f"Chapter {int(page[:2])}"
        assert rf"\tag{{{number}}}" in section(page, anchor)


@each_equation
def test_equation_is_cited_by_the_functions_that_the_index_gives(number):
    _, functions = links(number)
    assert bool(functions) == (number not in WITHOUT_CODE)
    for link in functions:
        assert number in numbers_in(docstring(*link)), link[0]


def test_the_api_page_documents_exactly_what_the_package_exports():
    modules = ("modevcm", "modevcm.datasets", "modevcm.simulation")
    exported = {f"{m}.{name}" for m in modules for name in import_module(m).__all__}
    documented = set(re.findall(r"\.\. auto\w+:: ([\w.]+)", text("api.md")))
    assert documented == exported | {"modevcm.reports.summary.Summary"}


@pytest.mark.parametrize(
    ("estimator", "anchor"),
    [(ModeVCM, "modevcm"), (MultiModeVCM, "multimodevcm"), (VCEM, "vcem"), (BSE, "vcem")],
)
def test_the_api_page_names_every_method_of_ours(estimator, anchor):
    ours = {
        name
        for name, method in inspect.getmembers(estimator, inspect.isfunction)
        if method.__module__.startswith("modevcm.") and not name.startswith("_")
    }
    assert "fit" in ours
    assert ours <= set(re.findall(r"\w+", section("api.md", anchor)))


def test_the_api_page_gives_the_header_of_the_result_file():
    assert f"\n{HEADER.decode()}\n" in section("api.md", "the-result-file")


def test_the_appendix_leads_from_every_file_of_the_method_to_its_text():
    folders = [ROOT / "modevcm/core" / name for name in ("mode_vcm", "multi_mode")]
    files = {path.name for folder in folders for path in folder.glob("[!_]*.py")}
    listed = section("a-fine-bases.ipynb", "where-each-file-is-described")
    assert set(re.findall(r"`(\w+\.py)`", listed)) == files


def test_chapter_11_numbers_its_steps_as_the_code_does():
    in_code = re.findall(r"# (\d+)\. ", inspect.getsource(fit_mode))
    algorithm = section("11-modevcm.ipynb", "the-algorithm")
    assert re.findall(r"^(\d+)\. ", algorithm, flags=re.M) == in_code != []


def test_chapter_11_quotes_the_benchmarks_own_rows():
    table = re.compile(r"<!-- table: stress_labels -->.+?<!-- end -->", re.S)
    quoted = table.search(text("11-modevcm.ipynb"))[0]
    assert "uneven_index" in quoted
    assert quoted == table.search(text("benchmarks.md"))[0]

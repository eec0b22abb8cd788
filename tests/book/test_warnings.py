"""The page of warnings has every warning in the package's source, in the same words."""

import ast
import re
from functools import cache
from itertools import product

import pytest

from modevcm.checks.wording import WORDING
from tests.book.pages import ROOT

PACKAGE = ROOT / "modevcm"
GAP = "\0"  # stands for what a message takes from the table
RELAYED = {"inputs/messages.py": "message", "estimators/base.py": "finding"}


@cache
def sections():
    """The text under each heading of a warning."""
    page = (ROOT / "book/warnings.md").read_text(encoding="utf-8")
    return dict(re.findall(r"^### (.+)\n((?:(?!#+ ).*\n)*)", page, re.M))


def examples(text):
    quotes = re.findall(r"(?:^> .*\n)+", text, re.M)
    return [" ".join(re.sub(r"(?m)^> ", "", quote).split()) for quote in quotes]


def wordings(node, scope):
    """Each text that an expression can have. Names are looked up if they are plain to see."""
    match node:
        case ast.Constant(value=str(text)):
            return [text]
        case ast.JoinedStr(values=parts):
            return ["".join(each) for each in product(*(wordings(p, scope) for p in parts))]
        case ast.FormattedValue(value=value):
            return wordings(value, scope)
        case ast.IfExp(body=one, orelse=other):
            return wordings(one, scope) + wordings(other, scope)
        case ast.Name(id=name):
            values = [
                each.value
                for each in ast.walk(scope)
                if isinstance(each, ast.Assign) and ast.unparse(each.targets[0]) == name
            ]
            return [text for value in values for text in wordings(value, scope)] or [GAP]
    return [GAP]


def warned(tree, file):
    """What each call of `warn` says."""
    for function in (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)):
        for call in (each for each in ast.walk(function) if isinstance(each, ast.Call)):
            is_warning = ast.unparse(call.func) in ("warn", "warnings.warn")
            if is_warning and ast.unparse(call.args[0]) != RELAYED.get(file):
                yield call.lineno, wordings(call.args[0], function)


@cache
def messages():
    """The wordings of each warning and each check's finding, by its place in the source."""
    places = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        file, tree = path.relative_to(PACKAGE).as_posix(), ast.parse(path.read_bytes())
        places |= {f"{file}:{line}": texts for line, texts in warned(tree, file)}
    for key, wording in WORDING.items():
        if not key.endswith("cured"):  # such a finding raises no warning
            places[f"checks/wording.py: {key}"] = [re.sub(r"\{.*?\}", GAP, wording)]
    return places


def quotes(example, wording):
    """Whether an example is the wording with its gaps filled, up to the end of a sentence."""
    ends = [end.end() for end in re.finditer(r"\.(?=[ \0])|$", wording)]
    for start in (wording[:end] for end in ends):
        pattern = ".*".join(map(re.escape, start.split(GAP)))
        if len(start.replace(GAP, "")) >= 15 and re.fullmatch(pattern, example):
            return True
    return False


def test_the_warnings_and_the_findings_are_found_in_the_source():
    said = " ".join(text for texts in messages().values() for text in texts)
    for words in ("a row counter", "get NaN", "far from its other", "is heaped", "unfinished"):
        assert words in said


def test_each_message_is_quoted_under_a_heading():
    quoted = [example for text in sections().values() for example in examples(text)]
    missing = [
        f"{place}: {texts[0].replace(GAP, '…')}"
        for place, texts in messages().items()
        if not any(quotes(example, text) for example in quoted for text in texts)
    ]
    assert not missing, "\n".join(["Add these to book/warnings.md:", *missing])


@pytest.mark.parametrize("heading", sections())
def test_each_heading_quotes_a_real_message_and_has_a_cure(heading):
    text = sections()[heading]
    assert re.search(r"^\*\*Cure\.\*\* \S", text, re.M)
    assert examples(text)
    real = [wording for texts in messages().values() for wording in texts]
    assert [each for each in examples(text) if not any(quotes(each, r) for r in real)] == []


def test_other_words_are_not_taken_for_a_quotation():
    wording = f"{GAP} is heaped at {GAP} in its rows. Round them all."
    assert quotes("'y' is heaped at 40 in its rows.", wording)
    assert not quotes("'y' is piled at 40 in its rows.", wording)
    assert not quotes("'y' is heaped at 40 in its rows. Drop them all.", wording)
    assert not quotes("Any new warning.", f"{GAP}.")

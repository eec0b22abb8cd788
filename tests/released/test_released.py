"""What a release gave to its users goes on working: its pickles, and its chapters' code."""

import ast
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from modevcm import BSE
from tests.released import make_pickle, make_pickle_2

HERE = Path(__file__).parent

# The assertions of old chapters that no longer hold, each by the start of its test.
LAPSED = {}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def load(version):
    return pickle.loads((HERE / f"fits_{version}.pickle").read_bytes())


def assert_same_answers(fit, answers, expected):
    """Both as it was opened, and after another trip through a pickle."""
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        found = answers(each)
        assert list(found) == list(expected)
        for name, values in found.items():
            if isinstance(values, str):
                assert values == expected[name], name
            else:
                assert_allclose(values, expected[name], rtol=1e-9, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("which", [0, 1], ids=["ModeVCM", "VCEM"])
def test_a_pickle_of_format_1_gives_its_old_answers_and_can_be_refitted(which):
    (fit, expected), (X, y) = load(1)[which], make_pickle.table()
    assert_same_answers(fit, make_pickle.answers, expected)
    labels, fresh = fit.effects_, clone(fit).fit(X, y)
    assert fresh.effects_.equals(labels)
    assert_allclose(fit.fit(X, y).predict(X), fresh.predict(X))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", make_pickle_2.CASES)
def test_a_pickle_of_format_2_gives_its_old_answers_and_can_be_refitted(name):
    (fit, expected), (X, y) = load(2)[name], make_pickle_2.CASES[name][1]()
    assert_same_answers(fit, lambda each: make_pickle_2.answers(each, X, y), expected)
    fresh = clone(fit).fit(X, y)
    assert_allclose(fit.fit(X, y).predict(X), fresh.predict(X))
    if "VCEM" in name or "BSE" in name:  # the paper's methods do not move
        assert_allclose(fresh.predict(X), expected["predict"], atol=1e-6)


class RecordAssertions(ast.NodeTransformer):
    """Turn each assertion into a line that notes its failure and goes on."""

    def visit_Assert(self, node):
        test = ast.unparse(node.test)
        return ast.parse(f"({test}) or failed_assertions.add({test!r})").body[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "chapter", sorted(f"{path.parent.name}/{path.stem}" for path in HERE.glob("*/*.txt"))
)
def test_the_code_of_a_released_chapter_runs_and_its_assertions_hold(chapter, capsys):
    code = RecordAssertions().visit(ast.parse((HERE / f"{chapter}.txt").read_text("utf-8")))
    failed = set()
    with plt.rc_context():
        exec(ast.unparse(code), {"__name__": "__main__", "failed_assertions": failed})
    assert capsys.readouterr().out
    assert {test for test in failed if not test.startswith(LAPSED.get(chapter, ()))} == set()


def test_a_baseline_pickled_without_a_weight_has_that_of_bic():
    (X, y), state = make_pickle_2.arrays(), BSE().__getstate__()
    old = BSE.__new__(BSE)
    old.__setstate__({name: value for name, value in state.items() if name != "sic_weight"})
    assert repr(old) == "BSE()"
    assert_allclose(clone(old).fit(X, y).predict(X), BSE().fit(X, y).predict(X))

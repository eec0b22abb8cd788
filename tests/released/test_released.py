"""What a release gave to its users goes on working: its pickles, and its chapters' code."""

import ast
import pickle
import subprocess
import sys
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from modevcm import BSE, ModeVCM
from modevcm.inputs import schema
from modevcm.state import FORMAT
from tests.released import make_pickle, make_pickle_2

HERE = Path(__file__).parent

# The assertions of old chapters that no longer hold, each by the start of its test.
# These compare the retired engine's bands with those of today's ModeVCM.
RETIRED_BANDS = (
    "np.allclose((upper - lower) / 2, ours)",
    "np.allclose(ours[:, within], model.",
)
LAPSED = {
    "d076e88/12-bands": RETIRED_BANDS,
    "9b056a0/12-bands": RETIRED_BANDS,
    # These override the private _recipe, which no longer switches anything off.
    "9b056a0/11-modevcm": (
        "errors[1] < errors[0] / 3",
        "error[part][1] > factor * error[part][0]",
        "wrong[part][1] > wrong[part][0]",
        "offset['shift to the peak'][0] <",
    ),
    # These are claims about one sample.
    "9b056a0/14-cd4": (
        "claimed < 0.6 * by_bootstrap",
        "np.isclose(predicted, by_bootstrap / claimed, rtol=0.15)",
    ),
    "9b056a0/15-bike-hire": (
        "0.15 < 1 - np.exp(fit.coef_at(0)['rain'].item()) < 0.22",
        "rain[0] < 2 * rain[1] < 0",
        "abs(inside.mean() - 0.9) < 0.02 and by_hour.min() > 0.8",
        "np.allclose([now, earlier], [-0.15, -0.25], atol=0.01)",
    ),
}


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


def test_an_old_pickle_says_how_to_get_its_list_of_rows_left_out():
    fit, _ = load(1)[0]
    with pytest.raises(ValueError, match="Fit again"):
        _ = fit.left_out_
    assert fit.strays == "auto"


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_pickle_says_how_to_get_tests_and_bands_for_the_mode(version):
    fits = [fit for fit, _ in (load(1) if version == 1 else load(2).values())]
    fit = next(each for each in fits if isinstance(each, ModeVCM))
    for call in (fit.anova, lambda: fit.predict_band([[0.5]])):
        with pytest.raises(ValueError, match="Fit again"):
            call()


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


def test_a_fit_from_a_later_format_is_refused_with_the_cure():
    fit = BSE().fit(*make_pickle_2.arrays())
    fit._state = replace(fit._state, format=FORMAT + 1)
    with pytest.raises(ValueError, match="Upgrade modevcm, or fit again"):
        pickle.loads(pickle.dumps(fit))


def test_an_old_path_leads_to_the_very_module_that_moved():
    assert import_module("modevcm.estimators.inputs.schema") is schema
    with pytest.raises(ModuleNotFoundError):
        import_module("modevcm.core.adaptive.nothing")


def test_no_new_fit_loads_the_retired_code():
    program = """
import pickle, sys, modevcm
from modevcm.datasets import load_ethanol
data = load_ethanol()
for estimator in (modevcm.ModeVCM, modevcm.VCEM, modevcm.BSE):
    pickle.loads(pickle.dumps(estimator("E").fit(data[["E", "C"]], data["NOx"]))).summary()
print(*sorted(name for name in sys.modules if name.startswith("modevcm._compat.")))
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert loaded.split() == ["modevcm._compat.moved"]

"""Every released pickle gives its stored answers. Never make these files again."""

import ast
import pickle
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from sklearn.base import clone

import modevcm
from modevcm import BSE, ModeVCM
from tests.released import make_pickle, make_pickle_2, make_pickle_3

HERE = Path(__file__).parent
NUMBER = re.compile(r"(?<![\w(])-?\d[\d.e+-]*")  # and not the 1 of AR(1)
# Beside a zero, today's summary has an estimate and a standard error where 0 used to stand.
WOULD_BE = re.compile(
    r" zero +-?\d\S* +\d\S*(?=(?: +(?:constant|varying) +\S+)? +\d\S* +\d\S*\n)"
)
INDEX_TEST = re.compile(r"Index test .*")

pytestmark = pytest.mark.filterwarnings("ignore")
# The files of the pins hold SciPy 1.17's splines and pyarrow's strings.
AS_SAVED = scipy.__version__.startswith("1.17") and find_spec("pyarrow")
OPENERS = {"modevcm": modevcm.load}
if AS_SAVED:
    OPENERS |= {"pickle": lambda path: pickle.loads(path.read_bytes()), "joblib": joblib.load}


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def load(name):
    return modevcm.load(HERE / f"fits_{name}.pickle")


def same_layout(answers):
    """The answers without later attributes, a plot's first panel, or a cured check's panel."""
    moved = re.compile(r"bends_|limits_|panel \d+: (intercept: |.*\smode\b|(bend|twins)$)")
    kept = [name for name in answers if not moved.match(name)]
    return {
        f"{k} {n.partition(': ')[2]}" if "panel " in n else n: answers[n]
        for k, n in enumerate(kept)
    }


def assert_same_answers(fit, answers, expected):
    """Both as it was opened, and after a trip through today's format."""
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        found = answers(each)
        if isinstance(fit, ModeVCM):  # which now has two more attributes, and other panels
            assert fit.limits_ == (None, None)
            assert (
                fit.bends_.to_dict() == (fit.effects_ == "curved")[fit.bends_.index].to_dict()
            )
            found, expected = same_layout(found), same_layout(expected)
        assert list(found) == list(expected)
        for name, values in found.items():
            if name == "summary" and isinstance(values, str):  # its wording may change
                values = re.sub(
                    r"(?m)(?<=  )left out$", "zero 0", values
                )  # as it was shown then
                assert NUMBER.findall(
                    WOULD_BE.sub(" zero 0", INDEX_TEST.sub("", values))
                ) == NUMBER.findall(expected[name])
            elif name.startswith("knots") and values != expected[name]:  # in their last bits
                knots = (each.replace("np.float64", "") for each in (values, expected[name]))
                assert_allclose(*map(ast.literal_eval, knots), rtol=1e-12)
            elif name == "checks_":  # a row for each later check follows, which does not apply
                assert values.startswith(expected[name][:-1])
            elif name == "panels":  # bends and twins have no panel of diagnostics now
                assert values == re.sub("'bend', |, 'twins'", "", expected[name])
            elif name.endswith(": curved"):  # Rice's formula now runs over the drawn points
                assert_allclose(values, expected[name], atol=1e-4)
            elif name == "table":
                now, then = np.array(values), np.array(expected[name])
                zeros = (then[:, :-1] == 0) & np.isnan(then[:, 1:])  # as for WOULD_BE
                now[:, :-1][zeros], now[:, 1:][zeros] = 0, np.nan
                assert_allclose(now, then, rtol=1e-9, atol=1e-9)
            elif isinstance(values, str):
                assert values == expected[name], name
            else:
                assert_allclose(values, expected[name], rtol=1e-9, atol=1e-9, err_msg=name)


def check(version, name, fit, expected):
    if version == 1:
        return assert_same_answers(fit, make_pickle.answers, expected)
    maker = make_pickle_2 if version == 2 else make_pickle_3
    X, y = maker.CASES[name][1]()
    assert_same_answers(fit, lambda each: maker.answers(each, X, y), expected)


@pytest.mark.parametrize("which", [0, 1], ids=["ModeVCM", "VCEM"])
def test_a_pickle_of_format_1_gives_its_old_answers_and_can_be_refitted(which):
    (fit, expected), (X, y) = load(1)[which], make_pickle.table()
    check(1, which, fit, expected)
    labels, fresh = fit.effects_, clone(fit).fit(X, y)
    assert fresh.effects_.equals(labels)
    assert_allclose(fit.fit(X, y).predict(X), fresh.predict(X))


@pytest.mark.parametrize(
    ("version", "name"),
    [(2, name) for name in make_pickle_2.CASES] + [(3, name) for name in make_pickle_3.CASES],
)
def test_a_later_pickle_gives_its_old_answers_and_can_be_refitted(version, name):
    fit, expected = load(version)[name]
    check(version, name, fit, expected)
    X, y = (make_pickle_2 if version == 2 else make_pickle_3).CASES[name][1]()
    fresh = clone(fit).fit(X, y)
    assert_allclose(fit.fit(X, y).predict(X), fresh.predict(X))
    if "VCEM" in name or "BSE" in name:  # the paper's methods do not move
        assert_allclose(fresh.predict(X), expected["predict"], atol=1e-6)


@pytest.mark.parametrize("opener", OPENERS)
@pytest.mark.parametrize("file", ["2", "3"])
def test_each_way_to_open_a_file_gives_its_predictions(file, opener):
    cases = (make_pickle_2 if file == "2" else make_pickle_3).CASES
    for name, (fit, expected) in OPENERS[opener](HERE / f"fits_{file}.pickle").items():
        X, _ = cases[name][1]()
        assert_allclose(fit.predict(X), expected["predict"], rtol=1e-9, atol=1e-9)


@pytest.mark.skipif(not AS_SAVED, reason="it is SciPy 1.17 that opens a spline it cannot use")
def test_pickle_alone_mends_a_spline_of_an_earlier_scipy(monkeypatch):
    monkeypatch.setitem(
        sys.modules, "pytz", SimpleNamespace(_p=lambda name, *_: ZoneInfo(name))
    )
    for name, (fit, expected) in OPENERS["pickle"](HERE / "fits_3_scipy_1.15.pickle").items():
        check(3, name, fit, expected)


@pytest.mark.parametrize("version", ["1.15", "1.18"])
def test_a_file_from_another_scipy_gives_its_old_answers(version):
    for name, (fit, expected) in load(f"3_scipy_{version}").items():
        check(3, name, fit, expected)


@pytest.mark.parametrize("opener", sorted(OPENERS.keys() - {"pickle"}))
def test_older_fits_that_joblib_saved_again_in_format_3_give_their_answers(opener):
    for version, fits in OPENERS[opener](HERE / "fits_3.joblib").items():
        for name, (fit, expected) in enumerate(fits) if version == 1 else fits.items():
            check(version, name, fit, expected)


@pytest.mark.parametrize("version", [1, 2])
def test_an_early_pickle_says_how_to_get_its_tests_and_its_list_of_rows_left_out(version):
    fits = [fit for fit, _ in (load(1) if version == 1 else load(2).values())]
    fit = next(each for each in fits if isinstance(each, ModeVCM))
    for call in (fit.anova, lambda: fit.left_out_):
        with pytest.raises(ValueError, match="Fit again"):
            call()
    assert fit.strays == "auto"


def test_a_pickle_from_before_the_checks_has_no_verdicts_and_has_whole_curve_bands():
    fit, _ = load(1)[0]
    assert fit.checks_["passed"].isna().all()
    whole, pointwise = (fit.bands("2024-03-01", simultaneous=each)[1] for each in (True, False))
    assert (whole + 1e-9 >= pointwise).all(axis=None)


def test_a_baseline_pickled_without_a_weight_has_that_of_bic():
    X, y = make_pickle_2.arrays()
    old = BSE.__new__(BSE)
    old.__setstate__(
        {name: value for name, value in vars(BSE()).items() if name != "sic_weight"}
    )
    assert repr(old) == "BSE()"
    assert_allclose(clone(old).fit(X, y).predict(X), BSE().fit(X, y).predict(X))

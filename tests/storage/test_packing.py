"""A pickle of today holds only plain types, and gives back all that was in the fit."""

import copy
import os
import pickle
import pickletools
from datetime import timedelta, timezone
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import modevcm
from modevcm import BSE, ModeVCM
from modevcm.storage.packing import FORMAT, pack, unpack
from tests.estimators.cases import sample
from tests.released.make_pickle_3 import CASES, answers

pytestmark = pytest.mark.filterwarnings("ignore")


def words_in(content):
    """Every text in a pickle, among which are the modules that it needs."""
    return {text for _, text, _ in pickletools.genops(content) if isinstance(text, str)}


def fitted(name):
    X, y = CASES[name][1]()
    return clone(CASES[name][0]).fit(X, y), X, y


@pytest.mark.parametrize("name", CASES)
def test_a_pickle_names_no_library_but_numpy_and_gives_the_same_answers(name):
    fit, X, y = fitted(name)
    expected, content = answers(fit, X, y), pickle.dumps(fit)
    modules = {word.partition(".")[0] for word in words_in(content)}
    assert "numpy" in modules and not modules & {"scipy", "pandas", "pyarrow", "pytz"}
    for restored in (pickle.loads(content), copy.copy(fit)):
        np.testing.assert_equal(answers(restored, X, y), expected)
        assert repr(restored) == repr(fit) and vars(restored).keys() == vars(fit).keys()
    plt.close("all")


@pytest.mark.skipif(not os.getenv("MODEVCM_EXCHANGE"), reason="`make ranges` names a folder")
def test_a_pickle_opens_under_other_versions_of_the_libraries():
    """Each environment leaves its pickles in the folder, and opens those that it finds."""
    folder, fits = Path(os.environ["MODEVCM_EXCHANGE"]), {}
    for name in CASES:
        fit, X, _ = fitted(name)
        fits[name] = fit, fit.predict(X), str(fit.summary()), str(list(fit.left_out_.index))
    folder.mkdir(exist_ok=True)
    file = folder / f"numpy-{np.__version__}-pandas-{pd.__version__}.pickle"
    file.write_bytes(pickle.dumps(fits, pickle.HIGHEST_PROTOCOL))
    for file in folder.iterdir():
        for name, (fit, predicted, summary, rows) in pickle.loads(file.read_bytes()).items():
            X, _ = CASES[name][1]()
            assert_allclose(fit.predict(X), predicted, rtol=1e-9, atol=1e-9)
            assert (str(fit.summary()), str(list(fit.left_out_.index))) == (summary, rows)


MOMENTS = st.integers(-(10**18), 10**18).map(pd.Timestamp)
ZONES = st.sampled_from(
    ["UTC", "Europe/London", "dateutil/Asia/Tokyo", timezone(timedelta(hours=-7))]
)
VALUES = st.one_of(
    MOMENTS,
    st.builds(lambda moment, zone: moment.tz_localize("UTC").tz_convert(zone), MOMENTS, ZONES),
    st.builds(pd.Timestamp.to_period, MOMENTS, st.sampled_from(["D", "M", "Q", "W"])),
    st.integers(-(10**18), 10**18).map(pd.Timedelta),
    MOMENTS.map(lambda moment: pd.Interval(moment, moment + pd.Timedelta(1), "left")),
    st.sampled_from([pd.offsets.Day(), pd.offsets.Hour(12), pd.DateOffset(days=7)]),
    st.text(),
)


@given(
    st.recursive(
        VALUES, lambda each: st.lists(each) | st.dictionaries(VALUES, each), max_leaves=6
    )
)
def test_unpacking_undoes_packing(value):
    content = pickle.dumps(pack(value))
    assert b"pandas." not in content
    assert unpack(pickle.loads(content)) == value


@pytest.mark.parametrize(
    "labels",
    [
        pd.period_range("2000", periods=200, freq="M", name="month"),
        pd.date_range("2024", periods=200, tz="Europe/London"),
        pd.CategoricalIndex(np.resize(["p", "q"], 200)),
        pd.interval_range(0, 200),
        pd.Index([None, *range(199)], dtype="Int64"),
    ],
)
def test_the_labels_of_the_rows_left_out_come_back(labels):
    X, y = (each.set_axis(labels) for each in sample())
    fit = BSE(missing="drop").fit(X, y.mask(np.isin(range(200), [1, 2])))
    content = pickle.dumps(fit)
    assert b"pandas" not in content
    assert pickle.loads(content).left_out_.to_dict() == fit.left_out_.to_dict() != {}


def test_load_leaves_other_objects_splines_working(tmp_path):
    X, y = sample()
    pipeline = make_pipeline(SplineTransformer(n_knots=2, degree=1), BSE()).fit(X, y)
    (tmp_path / "fit").write_bytes(pickle.dumps(pipeline))
    assert_allclose(modevcm.load(tmp_path / "fit").predict(X), pipeline.predict(X))


def test_a_fit_from_a_later_format_is_refused_with_the_cure():
    later = ModeVCM().__getstate__() | {"_format": FORMAT + 1}
    with pytest.raises(ValueError, match="Upgrade modevcm, or fit again"):
        ModeVCM().__setstate__(later)

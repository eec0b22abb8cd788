from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from modevcm.simulation import load_study, run_study

# Never edit this file: it stands for every result file that a user has kept. Its scores
# are made up, so that a recomputed row cannot pass for one that was read.
FORMAT_1 = Path(__file__).with_name("format_1.csv")


@pytest.fixture
def path(tmp_path, small):
    """The file of a finished small study."""
    run_study(tmp_path / "study.csv", **small)
    return tmp_path / "study.csv"


def test_format_1_is_read():
    with pytest.warns(FitFailedWarning, match="1 of 3 fits failed"):
        study = load_study(FORMAT_1)
    assert study["method"].tolist() == ["BSE_L2", "NA", "BSE_L2"]
    assert study["converged"].tolist() == [False, False, True]
    assert study["error"].tolist() == ["", 'ValueError: "γ" is singular, twice', ""]
    assert study.loc[0, "sv":"curve_mse"].tolist() == [1, 2, 0, 1.5e-5]
    assert study.loc[1, "sv":"curve_mse"].isna().all()


def test_format_1_is_resumed(tmp_path, small):
    path = tmp_path / "old.csv"
    path.write_bytes(FORMAT_1.read_bytes())
    with pytest.warns(ConvergenceWarning, match="1 of 4"):
        study = run_study(path, seed=7, **small)
    assert study["curve_mse"].iloc[[0, 3]].tolist() == [1.5e-5, 0.25]
    assert path.read_bytes().startswith(FORMAT_1.read_bytes())
    assert len(pd.read_csv(path)) == 5


def test_pandas_reads_what_was_returned(path, small):
    study = run_study(**small)
    assert_frame_equal(load_study(path), study, check_exact=True)
    plain = pd.read_csv(path).sort_values(["case", "replicate"], ignore_index=True)
    assert_frame_equal(plain.drop(columns="error"), study.drop(columns="error"))
    assert plain.loc[0, ["format", "n", "seed"]].tolist() == [1, 120, 2026]


def test_a_table_saved_by_pandas_on_windows_is_read(tmp_path):
    with pytest.warns(FitFailedWarning):
        study = load_study(FORMAT_1)
        study.to_csv(tmp_path / "copy.csv", index=False, lineterminator="\r\n")
        assert_frame_equal(load_study(tmp_path / "copy.csv"), study)


@pytest.mark.parametrize("end", [0, 10, 88, 89, 100, -12, -2, -1])
def test_a_file_cut_anywhere_is_completed(path, small, end):
    whole = path.read_bytes()
    path.write_bytes(whole[:end])
    run_study(path, **small)
    assert path.read_bytes() == whole


def test_loading_reports_a_torn_line_and_leaves_the_file_alone(tmp_path):
    torn = FORMAT_1.read_bytes().partition(b"\xb3")[0]  # inside a quote, and inside the γ
    (tmp_path / "torn.csv").write_bytes(torn)
    with pytest.warns(UserWarning, match="last line is unfinished"):
        assert len(load_study(tmp_path / "torn.csv")) == 2
    assert (tmp_path / "torn.csv").read_bytes() == torn


def test_a_fit_written_twice_counts_once(path):
    content = path.read_bytes()
    path.write_bytes(content + content.splitlines(keepends=True)[-1])
    assert len(load_study(path)) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"name,age\nA,3", "not a result file"),
        (b"notes without a newline", "not a result file"),
        (b"\x89PNG\r\n\x1a\n\xff", "not a result file"),
        (b"format,n,novelty\n2,500,x\n", "format 2.*Upgrade"),
        (FORMAT_1.read_bytes().replace(b"0.25,True", b"0.25"), "Line 2 .* damaged"),
        (FORMAT_1.read_bytes().replace(b"1.5e-05", b"\xff"), "Line 3 .* damaged"),
    ],
    ids=["table", "text", "image", "newer", "short line", "bad bytes"],
)
def test_a_foreign_or_damaged_file_is_refused_and_untouched(tmp_path, small, content, message):
    path = tmp_path / "precious.csv"
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        run_study(path, **small)
    with pytest.raises(ValueError, match=message):
        load_study(path)
    assert path.read_bytes() == content

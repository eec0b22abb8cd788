import os
import signal
import subprocess
import sys
import time
import warnings

import joblib
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from threadpoolctl import threadpool_info, threadpool_limits

from modevcm import BSE, VCEM
from modevcm.simulation import load_study, paper_sample, run_study, score, worker


class Moody(BSE):
    """Fails at p = 5, with a message that is awkward for CSV."""

    def fit(self, X, y):
        if "x5" in X:
            raise ArithmeticError('too "wide",\nsorry')
        return super().fit(X, y)


class Restless(BSE):
    def fit(self, X, y):
        super().fit(X, y).converged_ = False
        warnings.warn("still moving", ConvergenceWarning, stacklevel=1)
        return self


class ThreadCounter(BSE):
    def fit(self, X, y):
        raise RuntimeError(max(pool["num_threads"] for pool in threadpool_info()))


def test_a_row_is_the_score_of_the_documented_sample(small):
    row = run_study(**small | {"methods": "VCEM", "cases": 4, "replicates": [17]}).iloc[0]
    sample = paper_sample(1, 4, 4, 120, seed=[2026, 1, 4, 4, 17])
    expected = score(sample, VCEM().fit(sample.X, sample.y))
    assert row["sv":"curve_mse"].tolist() == pytest.approx(expected, rel=1e-5)


def test_every_sample_is_new(small):
    studies = pd.concat(run_study(seed=seed, **small) for seed in (0, 1))
    assert studies["curve_mse"].nunique() == 8


def test_rows_do_not_depend_on_what_else_is_run(small):
    part = run_study(**small | {"cases": 4, "replicates": [1]})
    assert_frame_equal(part, run_study(**small).tail(1).reset_index(drop=True))


def test_rows_do_not_depend_on_the_number_of_workers(small):
    small |= {"methods": ["VCEM", "BSE_L1"]}
    assert_frame_equal(run_study(**small | {"n_jobs": 2}), run_study(**small), check_exact=True)


def test_rows_are_the_same_on_a_dask_cluster(small, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            study = run_study(tmp_path / "study.csv", **small | {"n_jobs": -1})
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= len(study)
    assert_frame_equal(study, run_study(**small), check_exact=True)
    assert_frame_equal(study, load_study(tmp_path / "study.csv"))


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
def test_a_killed_study_resumes_and_repeats_nothing(small, tmp_path):
    path = tmp_path / "study.csv"
    endless = small | {"replicates": 2000, "n_jobs": 2}
    code = f"from modevcm.simulation import run_study; run_study({str(path)!r}, **{endless})"
    process = subprocess.Popen([sys.executable, "-c", code], start_new_session=True)
    try:
        while not path.exists() or path.read_bytes().count(b"\n") < 6:
            assert process.poll() is None
            time.sleep(0.01)
    finally:
        os.killpg(process.pid, signal.SIGKILL)  # its own group: the study and its workers
    assert process.wait() == -signal.SIGKILL
    survived = path.read_bytes().rpartition(b"\n")[0]
    small["replicates"] = max(int(line.split(b",")[6]) for line in survived.split()[1:]) + 3

    resumed = run_study(path, **small)
    assert path.read_bytes().startswith(survived)
    assert len(pd.read_csv(path)) == len(resumed)
    assert_frame_equal(resumed, run_study(**small), check_exact=True)


def test_a_method_is_added_without_running_the_others(small, tmp_path, monkeypatch):
    path = tmp_path / "new folder" / "study.csv"
    first = run_study(path, **small)
    monkeypatch.setattr(BSE, "fit", None)
    both = run_study(path, **small | {"methods": ["BSE_L2", "VCEM"]})
    assert_frame_equal(both.query("method == 'BSE_L2'").reset_index(drop=True), first)
    assert len(both) == len(pd.read_csv(path)) == 8
    assert_frame_equal(run_study(path, **small), first)  # only what is asked for


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 121}, "n=120 and seed=2026, not n=121"),
        ({"seed": 1}, "not n=120 and seed=1"),
        ({"methods": {"BSE_L2": BSE(n_knots=2)}}, r"is BSE\(\), not BSE\(n_knots=2\)"),
    ],
)
def test_a_file_made_with_other_settings_is_refused(small, tmp_path, change, message):
    path = tmp_path / "study.csv"
    run_study(path, **small)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        run_study(path, **small | change)
    assert path.read_bytes() == before


def test_a_failure_is_recorded_and_reported(small, tmp_path):
    path = tmp_path / "study.csv"
    small |= {"methods": {"moody": Moody()}, "p": (4, 5), "cases": 1}
    with pytest.warns(FitFailedWarning, match="2 of 4 fits failed"):
        study = run_study(path, **small)
    assert study["error"].tolist() == [""] * 2 + ['ArithmeticError: too "wide", sorry'] * 2
    assert study["sv"].isna().tolist() == [False, False, True, True]
    with pytest.warns(FitFailedWarning, match="2 of 4 fits failed"):
        assert_frame_equal(load_study(path), study)


def test_non_convergence_is_recorded_and_reported_once(small):
    with pytest.warns(ConvergenceWarning, match="4 of 4 fits did not converge") as caught:
        study = run_study(**small | {"methods": {"restless": Restless()}})
    assert len(caught) == 1
    assert not study["converged"].any()
    assert study["curve_mse"].notna().all()


def test_fits_get_one_thread_and_the_caller_gets_its_own_back(small):
    worker.thread_pools.cache_clear()
    with threadpool_limits(2), pytest.warns(FitFailedWarning):
        before = threadpool_info()
        study = run_study(**small | {"methods": {"counter": ThreadCounter()}})
        assert threadpool_info() == before
    assert set(study["error"]) == {"RuntimeError: 1"}
    assert worker.thread_pools.cache_info().misses == 1


def test_the_progress_bar_counts_from_where_the_file_stopped(small, tmp_path, capsys):
    run_study(tmp_path / "study.csv", **small)
    assert capsys.readouterr().err == ""
    run_study(tmp_path / "study.csv", **small | {"replicates": 3, "progress": True})
    bar = capsys.readouterr().err
    assert "4/6" in bar
    assert "6/6" in bar


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": ["vcem"]}, "Unknown method 'vcem'. Choose from BSE_L1"),
        ({"methods": VCEM()}, "pass a dict"),
        ({"methods": {"a\nb": VCEM()}}, "one line of text"),
        ({"methods": {"mine": VCEM}}, "must be an estimator"),
        ({"methods": []}, "nothing to fit"),
        ({"models": 3}, "model must be 1 or 2"),
        ({"cases": [1, 5]}, "case must be"),
        ({"p": 2}, "at least 4"),
        ({"replicates": 0}, "replicates takes whole numbers"),
        ({"replicates": [-1]}, "replicates takes whole numbers"),
        ({"n": 1.5}, "n takes whole numbers"),
        ({"seed": None}, "seed takes whole numbers"),
    ],
)
def test_bad_arguments_are_refused_before_a_file_is_made(small, tmp_path, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run_study(tmp_path / "study.csv", **small | change)
    assert not list(tmp_path.iterdir())

import re
import runpy
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from modevcm import BSE
from modevcm.simulation import load_study, run_study

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "replicate.py"))


def test_only_a_finished_study_replaces_the_stored_one(small, tmp_path, monkeypatch):
    target, scratch = tmp_path / "study.csv", tmp_path / "scratch.csv"
    target.write_text("the old results")
    run_study(scratch, **small | {"replicates": 1})

    def interrupt(self, X, y):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(BSE, "fit", interrupt)
        SCRIPT["replicate"](target, scratch, **small)
    assert target.read_text() == "the old results"

    SCRIPT["replicate"](target, scratch, **small)
    assert_frame_equal(load_study(target), run_study(**small))


def test_unfinished_results_lie_outside_what_make_deletes():
    root = SCRIPT["ROOT"]
    deleted = re.findall(r"rm -rf (\S+)", (root / "Makefile").read_text(encoding="utf-8"))
    assert "_build" in deleted
    assert not any(SCRIPT["SCRATCH"].is_relative_to(root / folder) for folder in deleted)


def test_changed_code_gets_a_new_scratch_folder(tmp_path):
    (tmp_path / "scad.py").write_text("A = 3.7")
    before = SCRIPT["fingerprint"](tmp_path)
    (tmp_path / "study.csv").write_text("new results")
    assert SCRIPT["fingerprint"](tmp_path) == before
    (tmp_path / "scad.py").write_text("A = 3.6")
    assert SCRIPT["fingerprint"](tmp_path) != before

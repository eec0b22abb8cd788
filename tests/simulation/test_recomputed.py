"""The code still gives the stored results: samples of them.

With MODEVCM_FULL=1, chapter 18 recomputes the whole study.
"""

import os

import numpy as np
import pytest
from paper_settings import choices, readings

from modevcm import BSE, VCEM
from modevcm.simulation import load_study, run_study
from modevcm.simulation.result_file import KEY

pytestmark = pytest.mark.slow

COUNTS = ["sv", "sc", "sz"]
QUIET = {"n_jobs": 1, "progress": False}


def assert_agree(fresh, stored):
    """Equal counts, and curve errors within 1%. Another BLAS can tip a near tie or two."""
    new = fresh.set_index(KEY)
    old = stored.set_index(KEY).loc[new.index]
    agrees = (new[COUNTS] == old[COUNTS]).all(axis=1)
    agrees &= np.isclose(new["curve_mse"], old["curve_mse"], rtol=0.01, atol=0)
    assert (~agrees).sum() <= max(1, 0.005 * len(new)), new[~agrees]


@pytest.mark.skipif(os.getenv("MODEVCM_FULL") == "1", reason="chapter 18 refits all of it")
def test_the_study():
    assert_agree(run_study(replicates=[0, 166, 333, 499], **QUIET), load_study())


def test_the_changes_to_vcem_on_model_1():
    fresh = run_study(**choices.EXPERIMENT | {"replicates": 1}, **QUIET)
    assert_agree(fresh, load_study(choices.STORED))


def test_the_search():
    assert_agree(readings.search(replicates=1, **QUIET), load_study(readings.SEARCHED))


def test_the_documented_arguments_give_the_closest_reading():
    methods = {
        "BSE_L1": BSE(norm="l1", sic_weight=2.5),
        "BSE_L2": BSE(norm="l2", sic_weight=3),
        "VCEM": VCEM(sic_weight=0.35),
    }
    fresh = run_study(methods=methods, seed=readings.JUDGING_SEED, replicates=[0, 499], **QUIET)
    assert_agree(fresh, load_study(readings.JUDGED))

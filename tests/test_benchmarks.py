"""The mixed tables have the truth that they claim, and the judge and the switches work."""

import numpy as np
import pandas as pd
import pytest
from mixed import fit_scores, judge
from mixed_tables import FAMILIES, PLAIN, draw_table, mixed_table
from numpy.testing import assert_allclose
from scipy import stats
from switches import SWITCHES, switched_off

from modevcm import ModeVCM

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("noise", FAMILIES["noise"])
@pytest.mark.parametrize("rows", ["independent", "panel", "series"])
def test_the_true_coefficients_give_the_mode(noise, rows):
    traits = PLAIN | {"noise": noise, "rows": rows, "factor": "four levels"}
    table = draw_table(traits, 60_000, np.full(4, 0.5), np.random.default_rng(0))
    X = pd.get_dummies(table.X.assign(g="g[" + table.X["g"] + "]"), prefix="", prefix_sep="")
    errors = table.y - (table.truth * X.assign(intercept=1)[table.truth.columns]).sum(axis=1)
    grid = np.linspace(-2, 8, 101)
    h = 0.1 if noise == "peak at an edge" else 0.2  # a kernel misses an edge by about 1.5 h
    density = [stats.norm.pdf(errors.to_numpy(float), at, h).mean() for at in grid]
    assert abs(grid[np.argmax(density)]) < 0.25


def test_the_judge_passes_a_plain_table_and_sees_a_wrong_fit():
    mixed = mixed_table(0, **PLAIN)
    right = judge(mixed)
    assert (right["crash"], right["gross_miss"], right["mislabelled"]) == ("", 0, 0)
    assert_allclose(right["interval_coverage"], 0.9, atol=0.05)
    X, y = mixed.table.X, mixed.table.y.mask(mixed.table.y.index < 10)
    wrong = fit_scores(mixed, ModeVCM("u", missing="drop").fit(X, y + X["x5"]))
    assert (wrong["gross_miss"], wrong["mislabelled"], wrong["rows_lost"]) == (1, 1, 10)


@pytest.mark.parametrize("seed", range(60))
def test_no_mixed_table_crashes_or_loses_a_real_row(seed):
    row = judge(mixed_table([19, seed]))
    assert (row["crash"], row.get("rows_lost")) == ("", 0)


@pytest.mark.parametrize("mechanism", SWITCHES)
def test_a_fit_runs_with_each_mechanism_switched_off(mechanism):
    with switched_off(mechanism):
        assert judge(mixed_table(1, **PLAIN | {"rows": "panel"}))["crash"] == ""

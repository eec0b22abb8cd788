from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from paper_settings import readings
from paper_settings.readings import CHOOSING, PRICE, READINGS, choose, estimator, mean_gaps

from modevcm.core.labels import VARYING
from modevcm.core.problem import Problem
from modevcm.core.settings import baseline_settings
from modevcm.core.two_step import step_one
from modevcm.inputs.units import standardise
from modevcm.simulation import load_study, load_tables_1_2, paper_sample
from modevcm.simulation.methods import describe

CELL = ["model", "p", "case"]


def first_step(**changes):
    sample = paper_sample(1, 4, n=300)
    arrays = standardise(sample.X["u"], sample.X.drop(columns="u"), sample.y)
    problem = Problem(*arrays, replace(baseline_settings(grouped=False), **changes))
    return step_one(problem, np.full(5, VARYING), 6, None)


def test_an_entry_with_its_own_weight_meets_the_adaptive_lasso_condition():
    step, lam = first_step(entry_weights=True), 1e-5
    coef = step.fit(lam, step.pilot, tol=1e-12).gamma.ravel()
    pull = step.loss.moment - step.loss.gram @ coef
    alive = step.penalised.ravel() & (coef != 0)
    assert 4 < alive.sum() < 20
    np.testing.assert_allclose(pull[alive], lam / step.pilot[alive], rtol=1e-3)


def test_counting_entries_charges_nothing_for_a_zero_inside_a_curve():
    gamma = np.zeros((5, 6))
    gamma[0], gamma[1, :2] = 1, 1
    price = np.log(300) / 300
    assert first_step().criterion(0, gamma) == pytest.approx(12 * price)
    assert first_step(entry_count=True).criterion(0, gamma) == pytest.approx(8 * price)


def test_nothing_penalised_survives_below_the_threshold():
    def smallest(step):
        sizes = np.abs(step.fit(1e-8, step.pilot).gamma[step.penalised])
        return sizes[sizes > 0].min()

    assert smallest(first_step()) < 0.02 <= smallest(first_step(threshold=0.02))


def test_a_gap_is_measured_from_its_own_method_in_the_choosing_cells_alone():
    published = load_tables_1_2()
    choosing = published.set_index(CELL).index.isin(CHOOSING)
    shifted = published.assign(sc=published["sc"] + np.where(choosing, -0.3, 9))
    rows = [
        shifted[shifted["method"] == method].assign(method=reading)
        for reading, (method, _) in READINGS.items()
    ]
    np.testing.assert_allclose(mean_gaps(pd.concat(rows)), 0.3 / 3)


@pytest.mark.parametrize(("gain", "winner"), [(0.9, "VCEM"), (1.1, "VCEM split=plain")])
def test_a_change_is_adopted_only_if_it_pays_its_price(gain, winner):
    gaps = pd.Series(0.1, list(READINGS))
    gaps["VCEM split=plain"] -= gain * PRICE
    assert choose(gaps) == {"BSE_L1": "BSE_L1", "BSE_L2": "BSE_L2", "VCEM": winner}


def test_the_stored_search_is_whole_and_its_winners_were_judged_on_other_samples():
    searched, judged = load_study(readings.SEARCHED), load_study(readings.JUDGED)
    assert searched.value_counts([*CELL, "method", "estimator"]).to_dict() == {
        (*cell, name, describe(estimator(name))): 100 for cell in CHOOSING for name in READINGS
    }
    assert judged.value_counts(["method", "estimator"]).to_dict() == {
        (method, describe(estimator(name))): 8000
        for method, name in choose(mean_gaps(searched)).items()
    }
    assert len({*searched["seed"], *judged["seed"], *load_study()["seed"]}) == 3
    for results in (searched, judged):
        assert results["converged"].all() and (results["error"] == "").all()

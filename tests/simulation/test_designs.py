import numpy as np
import pytest
from numpy import cos, exp, pi, sin
from scipy import stats

from modevcm.simulation import paper_sample
from modevcm.simulation.designs import MIXTURE_MODE

ERRORS = {
    1: stats.norm.cdf,
    2: stats.t(3).cdf,
    3: stats.laplace.cdf,
    4: lambda e: (stats.norm.cdf(e, -1, 2.5) + stats.norm.cdf(e, 1, 0.5)) / 2,
}


def errors_of(model, sample):
    """Solve equation (3.1) or (3.2), typed afresh, for its error."""
    u, x1, x2, x3, x4, x5, x6 = sample.X.to_numpy().T[:7]
    if model == 1:
        signal = 15 + 20 * sin(2 * pi * u) + (2 - 3 * cos((6 * u - 5) * pi / 3)) * x1
        signal += (6 - 6 * u) * x2 + 0.2 * x3 + 2 * x4
        return (sample.y.to_numpy() - signal) / x3
    signal = 2 * exp(1 - u) + (1.5 + 3 * cos(2 * pi * u) ** 2) * x1
    signal += (0.5 + 100 * u * (1 - u) * (u - 0.5)) * x2 + (2 - 3 * sin(2 * pi * u)) * x3
    signal += 2 * x4 + 0.4 * x5 - 1.5 * x6
    return (sample.y.to_numpy() - signal) / (0.8 * x5)


@pytest.mark.parametrize("model", [1, 2])
@pytest.mark.parametrize("case", ERRORS)
def test_the_equation_leaves_errors_of_the_stated_distribution(model, case):
    errors = errors_of(model, paper_sample(model, 10, case, n=40_000, seed=1))
    assert stats.kstest(errors, ERRORS[case]).pvalue > 0.001


@pytest.mark.parametrize(("model", "rho"), [(1, 0.0), (2, 0.5)])
def test_the_index_is_uniform_and_the_covariates_have_the_stated_covariance(model, rho):
    X = paper_sample(model, 8, n=40_000, seed=2).X
    assert stats.kstest(X["u"], "uniform").pvalue > 0.001
    lag = np.abs(np.subtract.outer(range(8), range(8)))
    np.testing.assert_allclose(X.drop(columns="u").cov(), rho**lag, atol=0.03)


@pytest.mark.parametrize(("model", "each"), [(1, 2), (2, 3)])
def test_the_true_labels_are_the_tables_oracle(model, each):
    expected = ["varying"] * each + ["constant"] * each + ["zero"] * (30 - 2 * each)
    assert paper_sample(model, 30, case=4).effects.tolist() == expected


@pytest.mark.parametrize(("model", "noisy", "multiple"), [(1, "x3", 1.0), (2, "x5", 0.8)])
def test_skewed_errors_move_one_modal_coefficient(model, noisy, multiple):
    grid = np.linspace(0.9, 1.1, 20_001)
    mode = grid[np.argmax(stats.norm.pdf(grid, -1, 2.5) + stats.norm.pdf(grid, 1, 0.5))]
    assert abs(MIXTURE_MODE - mode) < 1e-5
    sample = paper_sample(model, case=4)
    shift = sample.coef_at([0.3]) - sample.coef_at([0.3], modal=False)
    assert shift.pop(noisy).item() == pytest.approx(multiple * mode, abs=1e-5)
    assert not shift.any(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"model": 3}, "model must"), ({"case": 5}, "case must"), ({"p": 3}, "at least 4")],
)
def test_an_unknown_design_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        paper_sample(**{"model": 1} | arguments)

"""Which values are far, and the bound on their leverage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from modevcm.core.mode_vcm.far_values import LEVERAGE, bounded_weights, distances

SOUND_COLUMNS = {
    "lognormal": lambda rng, n: np.exp(2 * rng.normal(size=n)),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "counts": lambda rng, n: np.floor(rng.pareto(1.5, n)),
    "mostly zero": lambda rng, n: (rng.random(n) < 0.08) * rng.lognormal(3, size=n),
    "rare level": lambda rng, n: 1.0 * (rng.random(n) < 0.01),
    "doses": lambda rng, n: rng.choice([0.0, 1, 10, 100], n, p=[0.5, 0.3, 0.15, 0.05]),
    "two clusters": lambda rng, n: rng.normal(size=n) + 500 * (np.arange(n) % 3 == 0),
    "around zero": lambda rng, n: rng.integers(-1, 8, n) * 1.0,
}


@pytest.mark.parametrize("kind", SOUND_COLUMNS)
def test_tails_and_rare_levels_are_not_far(kind):
    rng = np.random.default_rng(0)
    assert sum(distances(SOUND_COLUMNS[kind](rng, n)).any() for n in [60, 600] * 50) <= 1


@pytest.mark.parametrize("rows", [1, 20, 120])
@pytest.mark.parametrize("codes", [[-999], [555], [9999], [-777, 888], [997, 998, 999]])
@pytest.mark.parametrize("kind", ["normal", "five points", "flag"])
def test_a_code_is_far_whatever_its_digits(kind, codes, rows):
    rng = np.random.default_rng(1)
    others = {"normal": rng.normal(size=400), "five points": rng.integers(1, 6, 400)}
    x = others.get(kind, rng.integers(0, 2 + (len(codes) > 2), 400)).astype(float)
    x[:rows] = np.resize(codes, rows)
    low, high = x[rows:].min(), x[rows:].max()
    assert_allclose(distances(x), np.maximum(np.maximum(low - x, x - high), 0) / (high - low))


@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=60), st.randoms())
def test_far_values_are_outermost_and_the_order_of_the_rows_does_not_matter(values, random):
    x, order = np.array(values, dtype=float), random.sample(range(len(values)), len(values))
    far = distances(x) > 0
    assert_array_equal(distances(x[order]), distances(x)[order])
    assert np.all((x[far] < x[~far].min()) | (x[far] > x[~far].max()))


@given(st.floats(20, 1e30), st.integers(1, 80))
def test_far_rows_hold_a_fixed_share_of_the_sum_of_squares(value, rows):
    x, far = np.r_[np.linspace(-1, 1, 101), [value] * rows], np.arange(101 + rows) > 100
    squares = bounded_weights(x, far) * x**2
    assert squares[far].sum() == pytest.approx(LEVERAGE * np.sum(x[~far] ** 2))

"""Units and order change no label, and change predictions only as the units require."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.estimators.cases import ESTIMATORS, sample

pytestmark = [pytest.mark.parametrize("name", ESTIMATORS), pytest.mark.filterwarnings("error")]

seeds = st.integers(0, 10_000)
scales = st.builds(lambda s, e: s * 10**e, st.sampled_from([-1, 1]), st.floats(-12, 12))
shifts = st.floats(-1e5, 1e5)  # in standard deviations, roughly
NOISE = 1.5  # enough that some labels are in doubt


def assert_equivalent(name, X, y, new_X, new_y, restore=lambda values: values):
    old, new = ESTIMATORS[name]("u").fit(X, y), ESTIMATORS[name]("u").fit(new_X, new_y)
    assert new.effects_.to_dict() == old.effects_.to_dict()
    restored = restore(new.predict(new_X.loc[X.index]))
    np.testing.assert_allclose(restored, old.predict(X), atol=1e-3)


@settings(max_examples=10)
@given(seeds, scales, shifts)
def test_the_units_of_the_response(name, seed, scale, shift):
    X, y = sample(120, seed, NOISE)
    assert_equivalent(name, X, y, X, scale * (y + shift), lambda new: new / scale - shift)


@settings(max_examples=15)
@given(seeds, st.sampled_from("uabc"), scales, shifts)
def test_the_units_of_a_column(name, seed, column, scale, shift):
    X, y = sample(120, seed, NOISE)
    if column == "u":  # the L1 norm depends on the basis, and so on the index's direction
        scale = abs(scale) if name == "BSE_L1" else scale
    assert_equivalent(name, X, y, X.assign(**{column: scale * (X[column] + shift)}), y)


@settings(max_examples=10)
@given(seeds, st.permutations("uabcg"))
def test_the_order_of_rows_and_columns(name, seed, columns):
    X, y = sample(120, seed, NOISE)
    X["g"] = np.random.default_rng(seed + 1).choice(["north", "east", "west"], len(X))
    y += X["g"] == "west"
    shuffled = X.sample(frac=1, random_state=seed)[list(columns)]
    assert_equivalent(name, X, y, shuffled, y.loc[shuffled.index])


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e200, 0), (1, 1e12)])
def test_extreme_values_everywhere_keep_the_labels(name, scale, shift):
    X, y = sample()
    plain, extreme = ESTIMATORS[name]().fit(X, y), ESTIMATORS[name]()
    extreme.fit(scale * X + shift, scale * y + shift)
    assert extreme.effects_.equals(plain.effects_)

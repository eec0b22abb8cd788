import numpy as np
import pytest
from paper_settings.choices import Variant, interval_split, plain_split

from modevcm import VCEM
from modevcm.core.splines import equal_basis
from modevcm.simulation import paper_sample

MIDPOINTS = (np.arange(20_000) + 0.5) / 20_000


def test_the_interval_split_is_orthonormal_whatever_the_sample():
    B = equal_basis(7, MIDPOINTS**4, interval_split)(MIDPOINTS)
    np.testing.assert_allclose(B.T @ B / len(B), np.eye(7), atol=1e-5)


def test_the_plain_split_keeps_all_but_the_first_b_spline():
    basis = equal_basis(7, MIDPOINTS, plain_split)
    np.testing.assert_allclose(basis(MIDPOINTS)[:, 1:], basis.splines(MIDPOINTS)[:, 1:])


@pytest.mark.parametrize(("setting", "value"), [("n_knots", 6), ("sic_weight", 3.0)])
def test_a_variant_is_vcem_with_that_setting(setting, value):
    sample = paper_sample(1, 4, n=200)
    variant, same, default = (
        estimator.fit(sample.X, sample.y).predict(sample.X)
        for estimator in (Variant(setting, value), VCEM(**{setting: value}), VCEM())
    )
    np.testing.assert_array_equal(variant, same)
    assert not np.allclose(variant, default)

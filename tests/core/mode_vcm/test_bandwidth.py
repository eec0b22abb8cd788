"""The choice of kernel, and the peak that it sees."""

import numpy as np
import pytest
from scipy import optimize, stats

from modevcm.core.mode_vcm.bandwidth import choose_kernel, smoothed_peak
from modevcm.core.mode_vcm.robust import robust_scale

GAMMA = stats.gamma(2, loc=-1)  # its mode is zero


def ideal(law, n=1000):
    return law.ppf((np.arange(n) + 0.5) / n)


def top(errors, h):
    """The peak of the kernel density, by a general optimiser."""

    def depth(m):
        return -np.exp(-0.5 * ((errors - m) / h) ** 2).sum()

    return optimize.minimize_scalar(depth, bounds=(-2, 2), options={"xatol": 1e-8}).x


def test_the_peak_and_each_errors_influence_on_it():
    errors = ideal(GAMMA)
    peak, influence = smoothed_peak(errors, 0.8)
    assert peak == pytest.approx(top(errors, 0.8), abs=1e-3)
    for i in (20, 200, 600, 800):
        moved = top(errors, 0.8) - top(np.delete(errors, i), 0.8)
        assert influence[i] == pytest.approx(moved, rel=0.02)


def test_normal_errors_get_the_widest_kernel_and_heavy_tails_a_narrow_one():
    normal, heavy = ideal(stats.norm(), 500), ideal(stats.cauchy(), 500)
    assert choose_kernel(normal, robust_scale(normal)).bandwidth > 5
    assert choose_kernel(heavy, robust_scale(heavy)).bandwidth < 2

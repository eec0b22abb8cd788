"""The choice of kernel, and the peak that it sees."""

import numpy as np
from scipy import optimize, stats

from modevcm.core.mode_vcm.bandwidth import choose_kernel
from modevcm.core.mode_vcm.robust import robust_scale

GAMMA = stats.gamma(2, loc=-1)  # its mode is zero


def ideal(law, n=1000):
    return law.ppf((np.arange(n) + 0.5) / n)


def top(errors, h):
    """The peak of the kernel density, by a general optimiser."""

    def depth(m):
        return -np.exp(-0.5 * ((errors - m) / h) ** 2).sum()

    return optimize.minimize_scalar(depth, bounds=(-2, 2), options={"xatol": 1e-8}).x


def test_normal_errors_get_the_widest_kernel_and_heavy_tails_a_narrow_one():
    normal, heavy = ideal(stats.norm(), 500), ideal(stats.cauchy(), 500)
    assert choose_kernel(normal, robust_scale(normal)).bandwidth > 5
    assert choose_kernel(heavy, robust_scale(heavy)).bandwidth < 2

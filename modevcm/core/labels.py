"""A model's structure: which coefficients vary, which are constant and which are zero."""

import numpy as np

from modevcm.core.arrays import Integers, Mask, Matrix

ZERO, CONSTANT, VARYING = 0, 1, 2
LABEL_NAMES = ("zero", "constant", "varying")


def read_labels(gamma: Matrix) -> Integers:
    """The label of each row of γ, which is (p + 1, q). The intercept always varies."""
    labels = np.where(gamma[:, 0] != 0, CONSTANT, ZERO)
    labels[gamma[:, 1:].any(axis=1)] = VARYING
    labels[0] = VARYING
    return labels


def free_entries(labels: Integers, size: int) -> Mask:
    """The entries of γ that these labels leave free, for a basis of this size."""
    return np.arange(size) < np.array([0, 1, size])[labels, None]

"""Auxiliary regressions, which describe the noise with the same search that picks the labels.

The log scale (``scale.py``) and the disagreement of two kernels (``shift.py``) are each a
second predictor: least squares for a working response z, on the terms that the evidence keeps.
"""

import numpy as np

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.linear import solve
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.search import search

PRIOR_UNIT = 3.0  # standard deviations of z. Wide priors keep weak terms out


def auxiliary_regression(
    gram: Matrix, moment: Vector, variance: float, model: Model, inflation: Matrix | float = 1.0
) -> tuple[Model, Vector]:
    """Choose the terms of a regression of z on F by their evidence, and fit them.

    ``gram`` is FᵀF and ``moment`` is Fᵀz, where F has a column for each entry of the span of
    ``model``. The search starts from the labels of ``model``.
    Each z has this ``variance``, and each term's evidence is discounted by its ``inflation``.
    Return the chosen model, and the posterior mean (FᵀF / variance + Λ⁻¹)⁻¹ Fᵀz / variance
    under its prior covariance Λ, with zeros for the columns that it leaves out.
    """
    gram, moment = gram / variance, moment / variance
    inflation = inflation * np.ones((len(model.terms), 2))
    model = search(gram, moment, model, PRIOR_UNIT * np.sqrt(variance), inflation, quick=True)
    free, coef = model.free[model.span], np.zeros(len(moment))
    coef[free] = solve(gram[free][:, free], moment[free], model.precision[model.free])
    return model, coef

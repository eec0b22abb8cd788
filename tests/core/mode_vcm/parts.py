"""Short ways to make the parts of a fit."""

import numpy as np

from modevcm.core.mode_vcm.bandwidth import Kernel, calibrate, kernel_loss
from modevcm.core.mode_vcm.irls import Loss
from modevcm.core.mode_vcm.model import Model
from modevcm.core.mode_vcm.robust import robust_scale
from modevcm.core.splines import design_matrix


def model_with(labels, precision, evidence=None):
    """A model whose terms share one basis, and may have any label."""
    evidence = np.zeros((len(labels), 3)) if evidence is None else evidence
    span, allowed = np.ones(precision.shape, dtype=bool), np.ones(evidence.shape, dtype=bool)
    each = np.arange(len(labels))
    terms = tuple([j] for j in each.tolist())
    return Model(np.array(labels), precision, evidence, span, allowed, terms, each)


def loss_for(errors, h, y=0.0, scale=1.0, weights=1.0):
    """The kernel's loss at bandwidth h, calibrated to these errors."""
    kernel = calibrate(Kernel(robust_scale(errors), h), errors)
    return kernel_loss(y, kernel, scale, weights * np.ones(np.shape(y)))


def least_squares(y, weights=1.0):
    return Loss(
        y, lambda residuals: weights * np.ones_like(residuals), 1.0, 1.0, np.ones(len(y))
    )


def dense(design, model):
    """Π in full."""
    return design_matrix(design.X, design.bases(design.u), model.free)

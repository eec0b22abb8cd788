"""The rows to which a mixture is fitted."""

from dataclasses import dataclass, replace

import numpy as np

from modevcm.core.arrays import Vector
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import Known, Model, first_model
from modevcm.core.mode_vcm.robust import subsample
from modevcm.core.mode_vcm.rounding import Ties
from modevcm.core.mode_vcm.scale import FLOOR
from modevcm.core.mode_vcm.weights import effective_weights


@dataclass(frozen=True)
class Sample:
    """The rows in order of u, the ``least`` scale of a branch, and the shares' first model."""

    design: Design
    y: Vector
    weights: Vector
    ties: Ties
    least: float
    share_model: Model

    @classmethod
    def of(cls, single: Solution, y: Vector, known: Known) -> "Sample":
        """The rows of a ``single`` curve's fit, in its order."""
        u, X, y = single.last.design.u, single.last.design.X, y[single.order]
        weights = np.ones(len(y)) if known.weights is None else known.weights[single.order]
        bases, model = first_model(u, X, Known(known.cyclic, factors=known.factors), weights)
        ties = Ties.of(u, y, known.limits)
        least = max(ties.step, FLOOR * single.first.loss.unit) / 2
        return cls(Design.of(bases, u, X), y, effective_weights(weights), ties, least, model)

    def thinned(self, fit: Estimate) -> tuple["Sample", Estimate]:
        """The subsample of a large table, and a fit's design and residuals in those rows."""
        sample = replace(
            self,
            design=self.design.sample,
            y=subsample(self.y),
            weights=subsample(self.weights),
            ties=replace(self.ties, heap=subsample(self.ties.heap)),
        )
        return sample, replace(
            fit, design=fit.design.sample, residuals=subsample(fit.residuals)
        )

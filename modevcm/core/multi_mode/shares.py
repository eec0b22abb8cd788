"""The branches' shares: a multinomial logistic regression with varying coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import Loss, irls, select_and_fit
from modevcm.core.mode_vcm.model import Model

LEAST_VARIANCE = 0.02  # of a row's membership: it shortens the steps where a share vanishes


def logistic_step(logits: Matrix, responsibilities: Matrix, k: int) -> tuple[Vector, Vector]:
    """Newton's step for branch k's log odds, as the response and weights of least squares."""
    share = softmax(logits, axis=0)[k]
    variance = np.maximum(share * (1 - share), LEAST_VARIANCE)
    return logits[k] + (responsibilities[k] - share) / variance, variance


def least_squares(z: Vector, variance: Vector, weights: Vector) -> Loss:
    """The loss of that step. With even shares, z has noise of scale 2."""
    return Loss(z, lambda _: variance, 1.0, 2.0, weights, tolerance=np.inf)


@dataclass(frozen=True)
class Shares:
    """For each branch but the first, the model and γ of its log odds against the first."""

    models: tuple[Model, ...]
    gammas: tuple[Matrix, ...]

    @classmethod
    def constant(cls, model: Model, totals: Vector) -> "Shares":
        """The same in every row, and in proportion to some totals."""
        gammas = np.zeros((len(totals) - 1, *model.free.shape))
        gammas[:, 0, 0] = np.log(totals[1:] / totals[0])
        return cls((model,) * len(gammas), tuple(gammas))

    def logits(self, design: Design) -> Matrix:
        """Each branch's log odds in each row."""
        pairs = zip(self.models, self.gammas, strict=True)
        others = (design.matrix(model.free) @ gamma[model.free] for model, gamma in pairs)
        return np.array([np.zeros(len(design.u)), *others])

    def updated(
        self, design: Design, responsibilities: Matrix, weights: Vector, search: bool
    ) -> tuple["Shares", Matrix]:
        """After a Newton step for each branch, and the new log odds.

        A ``search`` first weighs the evidence for each term, as it does for a mode.
        """
        logits, fits = self.logits(design), []
        for k, model in enumerate(self.models, start=1):
            z, variance = logistic_step(logits, responsibilities, k)
            loss = least_squares(z, variance, weights)
            fits.append(
                (select_and_fit if search else irls)(design, model, loss, z - logits[k])
            )
            logits[k] = z - fits[-1].residuals
        return Shares(tuple(f.model for f in fits), tuple(f.gamma for f in fits)), logits

"""An added-variable test: would the fit gain from some columns that it lacks?"""

from dataclasses import dataclass

import numpy as np

from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.linear import inverse, solve
from modevcm.core.mode_vcm.banded import DesignMatrix, Term
from modevcm.core.mode_vcm.irls import Estimate
from modevcm.core.mode_vcm.model import VAGUE
from modevcm.core.mode_vcm.reml import mean_model
from modevcm.core.mode_vcm.significance import UNINFORMED, f_test

FALSE_ALARM = 0.02  # the level of a check by such tests, which are conservative


@dataclass(frozen=True)
class Added:
    """What the rows say of some added columns, with a fit's own terms integrated out."""

    information: Matrix
    score: Vector
    variance: Matrix  # of the score
    freedom: float
    entries: Mask  # of γ
    without: Vector  # those entries, if no column is added
    slopes: Matrix  # how far each added coefficient moves them back

    @classmethod
    def of(cls, fit: Estimate, columns: Matrix, freedom: float, given: int = 0) -> "Added":
        """The columns lie along the first axis. The first ``given`` count as the fit's own."""
        entries, n, loss = mean_model(fit), columns.shape[1], fit.loss
        Pi = DesignMatrix([*fit.design.matrix(entries).terms, Term(np.ones(n), columns)], n)
        moves = loss.linearise(fit.residuals)[1]
        gram, moment = loss.equations(Pi, fit.residuals, fit.weights, loss.rho * moves)
        own, q = entries.sum(), entries.sum() + given
        prior = np.append(fit.model.precision[entries], VAGUE * gram.diagonal()[own:])
        # The scores are those of the larger fit, or else a real gain would pass for noise.
        moved = Pi @ solve(gram, moment, prior) - (loss.y - fit.residuals)
        scores = fit.weights * (moves - moved / loss.rho)
        excess = loss.working.score_variance(Pi, scores, prior) - gram
        V = inverse(gram[:q, :q] + np.diag(prior[:q]))
        slopes, without = V @ gram[:q, q:], V @ moment[:q]
        linear = np.hstack([-slopes.T, np.eye(len(columns) - given)])
        S = linear @ gram[:, q:]
        variance = S + linear @ excess @ linear.T
        return cls(S, linear @ moment, variance, freedom, entries, without[:own], slopes[:own])

    def p_value(self, some: Integers) -> float:
        """That of adding some of the columns."""
        block = np.ix_(some, some)
        return f_test(
            self.information[block], self.score[some], self.variance[block], self.freedom
        )

    def coefficients(self, some: Integers) -> tuple[Matrix, Vector]:
        """γ in the fit that has those columns, and their own coefficients."""
        own = np.linalg.lstsq(
            self.information[np.ix_(some, some)], self.score[some], UNINFORMED
        )[0]
        gamma = np.zeros(self.entries.shape)
        gamma[self.entries] = self.without - self.slopes[:, some] @ own
        return gamma, own.astype(float)

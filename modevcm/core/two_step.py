"""The outer iteration, which VCEM and both baselines share."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.knots import first_trials, later_trials
from modevcm.core.labels import CONSTANT, VARYING, free_entries, read_labels
from modevcm.core.linear import least_squares
from modevcm.core.mem import FINAL_TOL
from modevcm.core.path import Step, choose_lambda
from modevcm.core.problem import Problem, rescale
from modevcm.core.settings import Settings
from modevcm.core.sic import degrees_of_freedom
from modevcm.core.splines import Basis


@dataclass(frozen=True)
class Round:
    """What one round chose. ``gamma`` and ``bandwidth`` are in the units of y."""

    basis: Basis
    gamma: Matrix
    labels_step_one: Integers
    bandwidth: float
    bandwidth_at_end: bool
    lambda1: float
    lambda2: float
    converged: bool

    @property
    def size(self) -> int:
        """The size q = k + 4 of the basis."""
        return self.gamma.shape[1]

    @property
    def labels(self) -> Integers:
        """The labels after step 2, the intercept's first."""
        return read_labels(self.gamma)

    @property
    def edf(self) -> int:
        """The number of parameters."""
        return degrees_of_freedom(self.labels, self.size)

    def coef_at(self, u: Vector) -> Matrix:
        """α(u) by equation (2.1), of shape (n, p + 1)."""
        return self.basis(u) @ self.gamma.T


def step_one(problem: Problem, labels: Integers, size: int, residuals: Vector | None) -> Step:
    """Problem (2.6): penalise the varying parts. Every constant is free, even a zero.

    The pilot is refitted from the residuals; without any, it is least squares (2.11).
    """
    free = free_entries(np.maximum(labels, CONSTANT), size)
    penalised = free.copy()
    penalised[0] = penalised[:, 0] = False
    loss = problem.loss(free)
    pilot = least_squares(loss.design, loss.y) if residuals is None else loss.refit(residuals)
    return Step(loss, free, penalised, pilot, problem.settings)


def step_two(problem: Problem, gamma: Matrix) -> Step:
    """Problem (2.7), started from step 1's γ as in (2.15): penalise the constants."""
    labels = np.maximum(read_labels(gamma), CONSTANT)
    free = free_entries(labels, gamma.shape[1])
    penalised = free & (labels == CONSTANT)[:, None]
    loss = problem.loss(free)
    pilot = loss.refit(loss.y - loss.design @ gamma[free])
    return Step(loss, free, penalised, pilot, problem.settings)


def run_round(problem: Problem, labels: Integers, size: int, residuals: Vector | None) -> Round:
    """Step 1 and then step 2, each with its own λ."""
    settings = problem.settings
    first = choose_lambda(step_one(problem, labels, size, residuals), settings.lambda1)
    step = step_two(problem, first.gamma)
    second = choose_lambda(step, settings.lambda2, settings.lambda2_max)
    second = step.fit(second.lam, second.gamma[step.free], FINAL_TOL)
    return Round(
        basis=problem.basis(size),
        gamma=second.gamma * problem.unit,
        labels_step_one=np.maximum(read_labels(first.gamma), CONSTANT),
        bandwidth=problem.bandwidth * problem.unit,
        bandwidth_at_end=problem.bandwidth_at_end,
        lambda1=first.lam,
        lambda2=second.lam,
        converged=first.converged and second.converged,
    )


def settled(rounds: list[Round]) -> Round | None:
    """The answer, once k and the labels repeat: in a cycle, its smallest member."""
    states = [(r.size, *r.labels) for r in rounds]
    cycle = rounds[states.index(states[-1]) + 1 :]
    return min(cycle, key=lambda r: r.edf, default=None)


def two_step(
    u: Vector,
    X: Matrix,
    y: Vector,
    settings: Settings,
    on_round: Callable[[], object] = lambda: None,
) -> tuple[Round, list[Round]]:
    """Minimise (2.4), and so maximise (2.3), by repeating the two steps.

    Returns the final fit and every round. ``X`` and ``y`` should be standardised.
    """
    problem, labels = Problem(u, X, y, settings), np.full(X.shape[1], VARYING)
    _, size, residuals = min(first_trials(problem, labels))
    problem = rescale(problem, residuals, degrees_of_freedom(labels, size))
    rounds = [run_round(problem, labels, size, None)]
    while (answer := settled(rounds)) is None:
        on_round()
        last = rounds[-1]
        if len(rounds) >= settings.max_rounds:
            return replace(last, converged=False), rounds
        residuals = y - np.sum(X * last.coef_at(u), axis=1)
        problem = rescale(problem, residuals, last.edf)
        _, size, start = min(later_trials(problem, last.labels, residuals / problem.unit))
        rounds.append(run_round(problem, last.labels, size, start))
    return answer, rounds

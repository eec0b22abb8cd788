"""How many knots: the sizes worth trying, the first choice, and the later ones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from modevcm.core.arrays import Integers, Vector
from modevcm.core.labels import free_entries
from modevcm.core.linear import least_squares
from modevcm.core.problem import Problem
from modevcm.core.sic import degrees_of_freedom, gcv, sic

MAX_COLUMNS_PER_ROW = 0.6


class Trial(NamedTuple):
    """An unpenalised fit with a basis of this size, and its criterion."""

    score: float
    size: int
    residuals: Vector


def candidate_sizes(problem: Problem, labels: Integers) -> list[int]:
    """The basis sizes q = k + 4 that the rows and the distinct index values can carry.

    When not even one knot fits, this is the largest polynomial that does.
    """
    if problem.settings.n_knots is not None:
        return [problem.settings.n_knots + 4]
    largest = min(problem.settings.max_knots + 4, len(np.unique(problem.u)))
    room = MAX_COLUMNS_PER_ROW * len(problem.y)
    sizes = [q for q in range(2, largest + 1) if degrees_of_freedom(labels, q) <= room]
    return [q for q in sizes if q > 4] or sizes[-1:] or [2]


def first_trials(problem: Problem, labels: Integers) -> Iterator[Trial]:
    """The least-squares fit (2.11) at each size, scored by GCV."""
    y = problem.y
    for size in candidate_sizes(problem, labels):
        design = problem.design(free_entries(labels, size))
        residuals = y - design @ least_squares(design, y)
        score = gcv(float(residuals @ residuals), design.shape[1], len(y))
        yield Trial(score, size, residuals)


def later_trials(problem: Problem, labels: Integers, residuals: Vector) -> Iterator[Trial]:
    """The current structure refitted at each size, scored by equation (2.22).

    The residuals, which go in as a start and come out, are in the round's unit.
    """
    for size in candidate_sizes(problem, labels):
        loss = problem.loss(free_entries(labels, size))
        coef = loss.refit(residuals)
        edf = degrees_of_freedom(labels, size)
        score = sic(loss.misfit(coef), edf, len(loss.y), problem.settings.sic_weight)
        yield Trial(score, size, loss.y - loss.design @ coef)

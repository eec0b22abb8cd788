"""What the user knows before the fit, and the design and model that it starts from."""

from dataclasses import dataclass, replace

import numpy as np

from modevcm._compat.adaptive.basis import Bases, covariate_basis, quantile_basis
from modevcm._compat.adaptive.dependence import Visits
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.search import FLAT, OPEN, Model
from modevcm.core.arrays import Integers, Matrix, Vector
from modevcm.core.labels import CONSTANT, VARYING


@dataclass(frozen=True)
class Known:
    """Whether u = 0 and u = 1 are one point, and the columns of X whose kind is given.

    Each row may have a ``subject``, numbered from 0, and a ``time`` in [0, 1] other than u.
    """

    cyclic: bool = False
    constant: tuple[int, ...] = ()
    varying: tuple[int, ...] = ()
    curved: tuple[int, ...] = ()
    subject: Integers | None = None
    time: Vector | None = None

    def visits(self, u: Vector, order: Integers) -> Visits | None:
        """The rows, taken in this order, as visits; unless they have no subject and no time."""
        time = self.time if self.cyclic or self.time is not None else u
        if time is None and self.subject is None:
            return None
        subject = np.zeros(len(u), dtype=int) if self.subject is None else self.subject[order]
        time = np.zeros(len(u)) if time is None else time[order]
        # a subject's slope runs along the index, but a cycle has no slope
        return Visits.of(subject, time, time if self.cyclic else u[order])


def first_design(u: Vector, X: Matrix, known: Known) -> tuple[Design, Model]:
    """Every term on the lowest rung of its ladder, and in the model if its label is given."""
    first = quantile_basis(u, cyclic=known.cyclic)
    basis = Bases((first, *(covariate_basis(X, j) for j in known.curved)))
    model = Model.empty(X.shape[1], basis.size)
    span = np.tile(np.arange(basis.size) < len(first.G), (X.shape[1], 1))
    for j, functions in zip(known.curved, basis.functions[1:], strict=True):
        span[j] = np.isin(np.arange(basis.size), functions[1:])  # no constant: g is centred
    span[list(known.constant), 1:] = False
    fixed = np.full(X.shape[1], OPEN)
    fixed[list(known.constant)] = CONSTANT
    fixed[[*known.varying, *known.curved]] = VARYING
    labels, precision = np.maximum(model.labels, fixed), np.where(span, FLAT * len(u), 0.0)
    model = replace(model, labels=labels, precision=precision, span=span, fixed=fixed)
    return Design.of(basis, u, X), model

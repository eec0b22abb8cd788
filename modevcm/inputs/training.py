"""The rows of a fit: as they were given, and in the standard units of the mathematics."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from modevcm.core.arrays import Mask, Vector
from modevcm.inputs.degenerate import redundant_terms
from modevcm.inputs.factors import Factor, code_factors, find_factors
from modevcm.inputs.schema import Rows, Schema
from modevcm.inputs.units import Units


@dataclass(frozen=True)
class Training:
    """The ``given`` rows in the user's units. All that is in standard units follows from them.

    ModeVCM's units are ``robust``: y has median 0 and a robust scale of 1, and a factor has a
    column for every level.
    """

    schema: Schema
    given: Rows
    reasons: pd.Series  # for each row of the table, in words, why it was left out if it was
    left_out: Counter[str]  # how many rows were, for each cause
    robust: bool = False
    n_copies: int = 0  # exact copies of rows, whether they were left out or not

    def without(self, rows: Mask, cause: str, reason: str | np.ndarray) -> "Training":
        """Leave out some of the given rows, and record why."""
        reasons = self.reasons.copy()
        reasons.iloc[np.flatnonzero(self.given.complete)[rows]] = reason
        left_out = self.left_out + Counter({cause: int(rows.sum())})
        return replace(self, given=self.given.only(~rows), reasons=reasons, left_out=left_out)

    def reweighted(self, factors: Vector) -> "Training":
        """Multiply the rows' weights by some factors."""
        weights = factors if self.given.weights is None else factors * self.given.weights
        return replace(self, given=replace(self.given, weights=weights))

    @cached_property
    def places(self) -> Vector:
        """Each row's place on the axis of the curves: its index, wrapped into any cycle."""
        return self.schema.place(self.given.u)

    @cached_property
    def units(self) -> Units:
        """The shifts and scales that take the given rows to standard units."""
        rows, cycle = self.given, self.schema.cycle
        units = Units.of(
            self.places, rows.x, rows.y, cycle.length if cycle else None, rows.weights
        )
        if not self.robust:
            return units
        centre = float(np.median(rows.y))
        spread = float(np.median(np.abs(rows.y - centre))) / 0.6745 or units.y_scale
        return replace(units, y_centre=centre, y_scale=spread)

    @cached_property
    def redundant(self) -> dict[int, str]:
        """The position of each term that adds nothing to the earlier ones, and why."""
        u, X = self.units.index(self.places), self.units.covariates(self.given.x)
        return redundant_terms(
            u, X, self.given.weights, self.schema.terms, self.schema.index.name
        )

    @cached_property
    def used(self) -> Mask:
        """The terms that are fitted."""
        return ~np.isin(range(len(self.schema.terms)), list(self.redundant))

    @cached_property
    def factors(self) -> tuple[Factor, ...]:
        """The factors that are fitted as one term each."""
        return find_factors(self.schema, self.units, self.used) if self.robust else ()

    @cached_property
    def rows(self) -> Rows:
        """The rows in standard units. Their x is the X of the mathematics."""
        units, given = self.units, self.given
        X = code_factors(units.covariates(given.x)[:, self.used], self.factors)
        return replace(given, u=units.index(self.places), x=X, y=units.response(given.y))

    @property
    def terms(self) -> list[Hashable]:
        """The name of each column of X."""
        own = [term for term, used in zip(self.schema.terms, self.used) if used]
        return own + [factor.reference for factor in self.factors]

    def covariate(self, column: int) -> tuple[Hashable, float, float]:
        """The name, centre and scale of a column of X, unless it is a factor's."""
        j = np.flatnonzero(self.used)[column]
        return self.schema.terms[j], self.units.x_centre[j - 1], self.units.x_scale[j - 1]

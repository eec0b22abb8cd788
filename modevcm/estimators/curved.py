"""A curved covariate: its effect g(x), in the units of the data."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from modevcm.core.adaptive.result import ModalFit
from modevcm.core.arrays import Vector
from modevcm.estimators.inputs.messages import quote, warn
from modevcm.reports.summary import Curve


@dataclass(frozen=True)
class Curved:
    """Its name, its ``column`` in the fitted X, its units and those of y, and a ``rug``."""

    name: Hashable
    column: int
    centre: float
    scale: float
    y_scale: float
    rug: Vector  # standardised values, the two ends among them

    def warn_beyond(self, x: Vector) -> None:
        """Warn of standardised values that lie outside those of the fit."""
        if outside := np.count_nonzero((x < self.rug[0] - 1e-9) | (x > self.rug[-1] + 1e-9)):
            low, high = self.centre + self.scale * self.rug[[0, -1]]
            warn(
                f"{outside} of {len(x)} values of {quote(self.name)} lie outside the fitted "
                f"range, {low:g} to {high:g}. Its curve is held at its end values there."
            )

    def table(
        self, fit: ModalFit, values: Vector, level: float, whole: bool = False
    ) -> pd.DataFrame:
        """The effect at some values, between the ends of its band."""
        x = (values - self.centre) / self.scale
        self.warn_beyond(x)
        alone = np.eye(len(fit.gamma))[[self.column]]
        estimate = fit.curve_of(self.column, x)
        half = fit.half_widths(x, alone, level, self.column)[:, 0]
        if whole:
            half *= fit.whole_curve_factors(alone, level, self.column)
        table = {"estimate": estimate, "lower": estimate - half, "upper": estimate + half}
        return self.y_scale * pd.DataFrame(table, pd.Index(values, name=self.name))

    def curve(self, fit: ModalFit, level: float, whole: bool) -> Curve:
        """The same across its range, for the reports."""
        rug = self.centre + self.scale * self.rug
        table = self.table(
            fit, np.union1d(np.linspace(rug[0], rug[-1], 201), rug[::5]), level, whole
        )
        values, band = table["estimate"].rename(self.name), (table["lower"], table["upper"])
        return Curve("curved", values, pd.Index(rug, name=self.name), band)

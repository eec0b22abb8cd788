"""The scale on which a curve's knots are placed and its roughness is measured."""

from dataclasses import dataclass

import numpy as np

from modevcm.core.arrays import Vector

CROWDED = 6.0  # some stretch holds this many times its even share of the values


@dataclass(frozen=True)
class Ruler:
    """Maps [low, high] to [0, 1]: evenly within ``width`` of ``centre``, then by logarithms."""

    low: float = 0.0
    high: float = 1.0
    centre: float = 0.0
    width: float = np.inf

    def bend(self, values: Vector) -> Vector:
        """The values on this scale, before its ends are moved to 0 and 1."""
        return (
            values if self.width == np.inf else np.arcsinh((values - self.centre) / self.width)
        )

    def __call__(self, values: Vector) -> Vector:
        """Where the values lie. Those beyond an end are held there."""
        start, end = self.bend(np.array([self.low, self.high]))
        return np.clip((self.bend(values) - start) / (end - start), 0, 1)

    def values(self, places: Vector) -> Vector:
        """The values that lie at these places."""
        start, end = self.bend(np.array([self.low, self.high]))
        bent = start + places * (end - start)
        return bent if self.width == np.inf else self.centre + self.width * np.sinh(bent)


def quantiles(ordered: Vector, count: int) -> Vector:
    """The ends of ``count`` stretches that share some sorted values equally."""
    ranks = np.arange(len(ordered))
    return np.interp(np.linspace(0, ranks[-1], count + 1), ranks, ordered)


def choose_ruler(distinct: Vector, low: float, high: float) -> Ruler:
    """An even ruler, or if the values crowd together on it, the one that spreads them most."""
    marks = quantiles(distinct, min(max(len(distinct) // 25, 4), 16, len(distinct) - 1))
    gaps = np.diff(marks)
    if gaps.min() * len(gaps) * CROWDED > high - low:
        return Ruler(low, high)
    densest = float(marks[gaps.argmin()] + gaps.min() / 2)
    rulers = [Ruler(low, high, densest, width) for width in gaps.min() * 2.0 ** np.arange(12)]
    return max(rulers, key=lambda ruler: np.diff(ruler(marks)).min())

"""A scale for each observation's noise, and with it a bandwidth for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modevcm.core.arrays import Matrix, Vector
from modevcm.core.mode_vcm.robust import SMALLEST_SCALE as SMALLEST_SCALE
from modevcm.core.mode_vcm.robust import median
from modevcm.core.mode_vcm.robust import robust_scale as robust_scale

FLOOR = 0.1  # no row's scale is below this share of the median scale
WILD = 5.0  # a residual beyond this many scales says nothing about the scale
DEGREES = 3  # of the t likelihood
ENOUGH_ROWS = 10_000  # to learn about the noise


def thin(rows: NDArray[Any]) -> NDArray[Any]:
    """Evenly spaced rows, if there are more than enough."""
    if len(rows) <= ENOUGH_ROWS:
        return rows
    return rows[len(rows) * (2 * np.arange(ENOUGH_ROWS) + 1) // (2 * ENOUGH_ROWS)]


def noise_features(u: Vector, X: Matrix) -> Matrix:
    """What log scale may depend on: 1, u, u², and each x (tails tamed) and log |x|."""
    x = X.T[1:]
    return np.vstack([X[:, 0], u, (u - 0.5) ** 2, np.arcsinh(x / 2), np.log(abs(x) + 0.05)]).T


@dataclass(frozen=True)
class Noise:
    """A model of the noise scale, relative to its median: log scale = features · coef."""

    coef: Vector
    limits: tuple[float, float] = (0.0, 0.0)  # of log scale, so that it cannot run away

    def scale(self, features: Matrix) -> Vector:
        """Each row's relative scale."""
        return np.exp(np.clip(features @ self.coef, *self.limits))

    def at(self, u: Vector, X: Matrix) -> Vector:
        """The same, computing only the features of the covariates that it uses."""
        by_covariate = self.coef[3:].reshape(2, -1)
        used = by_covariate.any(axis=0)
        brief = Noise(np.append(self.coef[:3], by_covariate[:, used]), self.limits)
        return brief.scale(noise_features(u, X[:, np.append(True, used)]))


def forward_select(gram: Matrix, moment: Vector, price: float | Vector) -> Vector:
    """Least squares on the first column and every other that lowers RSS by the price."""
    chosen, coef = [0], np.zeros(len(moment))
    while True:
        rows = gram[chosen]
        inverse = np.linalg.inv(rows[:, chosen])
        coef[chosen] = inverse @ moment[chosen]
        unexplained = gram.diagonal() - np.sum(rows * (inverse @ rows), axis=0)
        gain = (moment - gram @ coef) ** 2 / np.maximum(unexplained, 1e-6 * gram[0, 0])
        if np.all(gain <= price):
            return coef
        chosen.append(int(np.argmax(gain / price)))


def scale_steps(scaled: Vector) -> Vector:
    """The change of log scale that each scaled residual asks for, under a t likelihood."""
    z2 = (scaled / robust_scale(scaled)) ** 2
    share, tame = z2 / (DEGREES + z2), z2 < WILD**2
    slope = max(float(np.mean(2 * share * (1 - share))), 0.05)
    return np.where(tame, share - share[tame].mean(), 0) / slope


def fit_noise(
    features: Matrix, residuals: Vector, noise: Noise, redundancy: float | Vector = 1.0
) -> Noise:
    """Improve a noise model by two scoring steps, choosing its features afresh in each.

    If ``redundancy`` rows say only as much as one free row, a feature costs that much more.
    """
    gram, price = features.T @ features, np.log(features.size)  # log n + log(features)
    for _ in range(2):
        scale = noise.scale(features)
        steps = scale_steps(residuals / scale)
        variance = max(float(np.mean(steps**2)), 0.5)  # 0.5 is the least for normal noise
        coef = forward_select(
            gram, (np.log(scale) + steps) @ features, price * variance * redundancy
        )
        coef[0] -= median(features @ coef)
        logs = features @ coef
        noise = Noise(coef, (max(logs.min(), np.log(FLOOR)), logs.max()))
    return noise

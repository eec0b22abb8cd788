"""ModeVCM's outer iteration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from modevcm.core.adaptive.climb import Estimate, Weighting, climb, improve, modal_weighting
from modevcm.core.adaptive.design import Design, quantile_basis
from modevcm.core.adaptive.noise import Noise, fit_noise, noise_features, robust_scale
from modevcm.core.adaptive.peak import CLEARLY, asymmetry, peak_shift
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.adaptive.result import ModalFit
from modevcm.core.adaptive.start import admit, robust_start, trust
from modevcm.core.adaptive.uncertainty import Posterior, held_out_errors, widen
from modevcm.core.arrays import Matrix, Vector
from modevcm.core.bandwidth import choose_bandwidth

BANDWIDTHS = 1.2 ** np.arange(10)  # from 1 to about 5 robust scales
NARROW_BANDWIDTHS = 1.2 ** np.arange(-3, 4)  # from about 0.6 to 1.7
SETTLED = 0.3  # standard errors: two rounds whose fits are this close agree


@dataclass(frozen=True)
class Round:
    """One round's fit, and what it assumed about the noise."""

    fit: Estimate
    noise: Noise
    scale: Vector
    weighting: Weighting
    bandwidth: float
    bandwidth_at_end: bool
    shift: float
    shift_variance: float


def bandwidths(errors: Vector) -> Vector:
    """The candidates for h: narrow ones, if a wide kernel would drift off the peak."""
    unit = robust_scale(errors)
    lopsided = abs(asymmetry(errors, unit * BANDWIDTHS[-1])) > CLEARLY
    return unit * (NARROW_BANDWIDTHS if lopsided else BANDWIDTHS)


def rounds(u: Vector, design: Design, y: Vector, recipe: Recipe) -> Iterator[Round]:
    """From the robust start, learn the noise and then the model, over and over."""
    trusted = trust(design.X) if recipe.distrust_leverage else np.ones(len(y))
    fit = robust_start(design, y, trusted, recipe)
    features = noise_features(u, design.X)
    noise = Noise(np.zeros(features.shape[1]))
    for _ in range(recipe.max_rounds):
        if recipe.model_noise:
            noise = fit_noise(features, fit.errors, noise)
        scale = noise.scale(features)
        errors = fit.errors / scale
        admitted = admit(trusted, errors)
        used = errors[admitted]
        grid = bandwidths(used)
        h = choose_bandwidth(used, grid)
        shift, variance = peak_shift(used, h) if recipe.shift_to_peak else (0.0, 0.0)
        weighting = modal_weighting(errors, scale, h, admitted, recipe.calibrate)
        fit = improve(design, y + shift * scale, fit.residuals, weighting, fit.model, recipe)
        yield Round(fit, noise, scale, weighting, h, h in grid[[0, -1]], shift, variance)


def agree(fit: Estimate, earlier: Estimate) -> bool:
    """Whether two fits have the same labels and, for all practical purposes, one value."""
    distance = fit.weights @ (fit.residuals - earlier.residuals) ** 2
    same_labels = np.array_equal(fit.model.labels, earlier.model.labels)
    return same_labels and bool(distance < SETTLED**2 * max(fit.leverage.sum(), 1))


def adaptive_fit(
    u: Vector,
    X: Matrix,
    y: Vector,
    recipe: Recipe = Recipe(),  # noqa: B008 (it is immutable)
    on_round: Callable[[], object] = lambda: None,
) -> ModalFit:
    """Run rounds until one agrees with an earlier one. ``X`` should be standardised."""
    centre = float(np.median(y))
    spread = float(np.median(np.abs(y - centre))) / 0.6745 or float(np.std(y)) or 1.0
    y, basis = (y - centre) / spread, quantile_basis(u)
    design = Design(X, basis(u))
    history: list[Estimate] = []
    for last in rounds(u, design, y, recipe):
        on_round()
        settled = any(agree(last.fit, earlier) for earlier in history)
        history.append(last.fit)
        if settled:
            break
    fit, unit, shifts = last.fit, last.weighting.unit, last.shift * last.scale
    wider = climb(design, y + shifts, fit.residuals, last.weighting, widen(fit.model))
    return ModalFit(
        basis=basis,
        model=replace(fit.model, precision=fit.model.precision / spread**2),
        chosen=Posterior.of(design, fit, centre, spread),
        wider=Posterior.of(design, wider, centre, spread),
        noise=last.noise,
        unit=unit * spread,
        bandwidth=last.bandwidth * spread,
        bandwidth_at_end=last.bandwidth_at_end,
        shift=last.shift * spread,
        shift_variance=last.shift_variance * spread**2,
        errors=held_out_errors(design, fit, unit * last.scale, shifts),
        residual_df=max(len(y) - float(fit.leverage.sum()), 1),
        n_rounds=len(history),
        converged=settled and fit.converged,
    )

"""ModeVCM's outer iteration."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from modevcm._compat.adaptive.climb import Estimate, Weighting, climb, improve, modal_weighting
from modevcm._compat.adaptive.dependence import Visits
from modevcm._compat.adaptive.design import Design
from modevcm._compat.adaptive.discover import allow_for, discover, linearise
from modevcm._compat.adaptive.known import Known, first_design
from modevcm._compat.adaptive.noise import FLOOR, Noise, robust_scale, thin
from modevcm._compat.adaptive.peak import CLEARLY, asymmetry, peak_shift
from modevcm._compat.adaptive.profile import QUIET, Profile
from modevcm._compat.adaptive.recipe import Recipe
from modevcm._compat.adaptive.refine import sharpen
from modevcm._compat.adaptive.result import ModalFit
from modevcm._compat.adaptive.scales import Scales
from modevcm._compat.adaptive.search import Model
from modevcm._compat.adaptive.start import admit, robust_start, trust
from modevcm._compat.adaptive.uncertainty import Posterior, fade, held_out_errors, widen
from modevcm.core.arrays import Integers, Mask, Matrix, Vector
from modevcm.core.bandwidth import choose_bandwidth

BANDWIDTHS = 1.2 ** np.arange(10)  # from 1 to about 5 robust scales
NARROW_BANDWIDTHS = 1.2 ** np.arange(-3, 4)  # from about 0.6 to 1.7
LEARNING_ROUNDS = 4  # then the noise model stays, or it and the fit could chase each other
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
    profile: Profile
    noisy: Mask  # all rows but those with next to no noise


def bandwidths(errors: Vector, redundancy: float = 1.0) -> Vector:
    """The candidates for h: narrow ones, if a wide kernel would drift off the peak."""
    unit = robust_scale(errors)
    lopsided = abs(asymmetry(errors, unit * BANDWIDTHS[-1])) > CLEARLY * np.sqrt(redundancy)
    return unit * (NARROW_BANDWIDTHS if lopsided else BANDWIDTHS)


def rounds(
    u: Vector,
    design: Design,
    y: Vector,
    recipe: Recipe,
    start: Model | Estimate | None = None,
    visits: Visits | None = None,
) -> Iterator[Round]:
    """From the robust start, learn the noise and then the model, over and over.

    Given a fit with a working covariance, and its ``visits``, they go on from that instead.
    """
    trusted = trust(design.X) if recipe.distrust_leverage else np.ones(len(y))
    fit = (
        start
        if isinstance(start, Estimate)
        else robust_start(design, y, trusted, recipe, start)
    )
    scales, target = Scales.even(u, fit.design.X), y
    for count in range(recipe.max_rounds):
        learning, working = count < LEARNING_ROUNDS, fit.working
        redundancy = working.dependence.redundancy(working.visits) if working else 1.0
        if recipe.model_noise and learning:
            scales = scales.learn(target - fit.residuals, fit.errors, trusted, working)
        scale, noisy = np.maximum(scales.each, FLOOR), scales.each > QUIET
        errors = fit.errors / scale
        admitted = admit(trusted, errors, noisy)
        used = errors[admitted & noisy]
        grid = bandwidths(used, redundancy)
        h = choose_bandwidth(thin(used), grid)
        shift, variance = (
            peak_shift(used, h, redundancy) if recipe.shift_to_peak else (0.0, 0.0)
        )
        weighting = modal_weighting(errors, scale, h, admitted, recipe.calibrate, noisy)
        target = y + shift * scale
        if visits:
            near = linearise(target, fit, weighting, scale, noisy, visits)
            weighting = replace(weighting, working=allow_for(near, fit, learning))
        fit = improve(fit.design, target, fit.residuals, weighting, fit.model, recipe)
        if not visits:
            fit = sharpen(target, fit, weighting, recipe)
        at_end = h in grid[[0, -1]]
        yield Round(
            fit,
            scales.noise,
            scale,
            weighting,
            h,
            at_end,
            shift,
            variance,
            scales.profile,
            noisy,
        )


def agree(fit: Estimate, earlier: Estimate) -> bool:
    """Whether two fits have the same labels and, for all practical purposes, one value."""
    distance = fit.weights @ (fit.residuals - earlier.residuals) ** 2
    same_labels = np.array_equal(fit.model.labels, earlier.model.labels)
    return same_labels and bool(distance < SETTLED**2 * max(fit.leverage.sum(), 1))


def settle(steps: Iterator[Round], on_round: Callable[[], object]) -> tuple[Round, int, bool]:
    """The first round that agrees with an earlier one, its number, and whether any did."""
    history: list[Estimate] = []
    for last in steps:
        on_round()
        if any(agree(last.fit, earlier) for earlier in history):
            return last, len(history) + 1, True
        history.append(last.fit)
    return last, len(history), False


def row_order(u: Vector, y: Vector) -> Integers:
    """The rows in order of u, and those that tie in order of y."""
    order = np.argsort(u)
    return order if np.diff(u[order]).all() else np.lexsort((y, u))


def adaptive_fit(
    u: Vector,
    X: Matrix,
    y: Vector,
    recipe: Recipe = Recipe(),  # noqa: B008 (it is immutable)
    on_round: Callable[[], object] = lambda: None,
    known: Known = Known(),  # noqa: B008
) -> ModalFit:
    """Settle on a fit, and again if its rows prove dependent. ``X`` should be standardised."""
    centre = float(np.median(y))
    spread = float(np.median(np.abs(y - centre))) / 0.6745 or float(np.std(y)) or 1.0
    order = row_order(u, y)
    visits = known.visits(u, order)
    u, X, y = u[order], X.T.take(order, axis=1).T, (y[order] - centre) / spread
    design, model = first_design(u, X, known)
    # Subjects are sure to be dependent, so one round that ignores them is enough.
    free = islice(rounds(u, design, y, recipe, model), None if known.subject is None else 1)
    last, n_rounds, settled = settle(free, on_round)
    target = y + last.shift * last.scale
    if visits and (
        found := discover(
            target, last.fit, last.weighting, last.scale, last.noisy, visits, recipe
        )
    ):
        last, more, settled = settle(rounds(u, design, y, recipe, found, visits), on_round)
        n_rounds += more
    fit, unit, shifts = last.fit, last.weighting.unit, last.shift * last.scale
    design, profile = fit.design, last.profile
    assert design.basis
    model = fade(fit.model)
    wider = climb(design, y + shifts, fit.residuals, last.weighting, widen(model))
    working, freedom = fit.working, len(y) - float(fit.leverage.sum())
    if working:  # the sandwich rests on the clusters
        freedom = min(freedom, len(working.visits.clusters) - 1)
    return ModalFit(
        basis=design.basis,
        model=replace(model, precision=model.precision / spread**2),
        chosen=Posterior.of(design, fit, centre, spread),
        wider=Posterior.of(design, wider, centre, spread),
        noise=last.noise,
        unit=unit * spread,
        bandwidth=last.bandwidth * spread,
        bandwidth_at_end=last.bandwidth_at_end,
        shift=last.shift * spread,
        shift_variance=last.shift_variance * spread**2,
        errors=held_out_errors(design, fit, unit * last.scale, shifts, last.noisy),
        residual_df=max(freedom, 1),
        n_rounds=n_rounds,
        converged=settled and fit.converged,
        profile=replace(
            profile, by_fit=(centre + spread * profile.by_fit[0], profile.by_fit[1])
        ),
        dependence=working.dependence.describe(working.visits) if working else None,
    )

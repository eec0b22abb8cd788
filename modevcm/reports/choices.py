"""What a fit chose, in the words of its summary."""

import numpy as np

from modevcm.core.mode_vcm.result import ModalFit
from modevcm.core.mode_vcm.weights import effective_weights
from modevcm.core.two_step import Round
from modevcm.inputs.messages import duration, number
from modevcm.inputs.schema import Schema
from modevcm.inputs.training import Training

SKEWED = "skewed, so the fit was moved to its peak"


def row_facts(fit: ModalFit, data: Training) -> dict[str, str]:
    """In words, how much the rows count and how their responses are rounded."""
    facts, weights = {}, data.rows.weights
    if weights is not None and np.ptp(weights):
        facts["Weights"] = f"the rows count as {effective_weights(weights).sum():.0f}"
    if fit.kernel.step > fit.kernel.unit / 20:  # a finer one is of no account
        facts["Rounding"] = f"to steps of {fit.kernel.step * data.units.y_scale:.3g}"
    return facts


def shift_facts(fit: ModalFit, data: Training) -> dict[str, str]:
    """In words, where a narrow kernel had to find the mode, and what that costs."""
    if not (features := fit.shift.features):
        return {}
    terms = {data.terms[j] for j, _, _ in features if j}
    terms |= {data.terms[each.columns[0]] for each in data.factors if each.reference in terms}
    names = [str(c.name) for c in data.schema.covariates if terms.intersection(c.terms)]
    along = [str(data.schema.index.name)] * any(k for _, k, _ in features)
    if not (names or along):
        return {"Noise": SKEWED}
    cause = ", ".join(names + along)
    affected = ", ".join(names + ["the intercept"] * any(k and not j for j, k, _ in features))
    return {
        "Noise": f"its shape changes with {cause}, so a wide kernel would miss the mode",
        "Narrowed": f"for {affected}, which is less precise: only rows near the peak count",
    }


def two_step_choices(fit: Round, modal: bool, y_scale: float) -> dict[str, str]:
    """In words, the knots, the bandwidth and the penalties that VCEM or BSE chose."""
    shapes = {2: ", and curves are straight lines", 3: ", and curves are quadratics"}
    choices = {"Knots": f"{len(fit.basis.knots)}{shapes.get(fit.size, '')}"}
    if modal:
        end = ", at an end of its grid" if fit.bandwidth_at_end else ""
        choices["Bandwidth"] = number(fit.bandwidth * y_scale) + end
    lambdas = f"lambda1 {number(fit.lambda1)}, lambda2 {number(fit.lambda2)}"
    return choices | {"Penalties": lambdas}


def modal_choices(fit: ModalFit, schema: Schema, y_scale: float) -> dict[str, str]:
    """In words, the kernel that ModeVCM chose and the dependence that it found."""
    bandwidth, found, clock = fit.kernel.bandwidth * y_scale, fit.dependence, schema.clock
    facts = {"Bandwidth": f"{number(bandwidth)} for a row with typical noise"}
    if found.n_subjects > 1:
        facts["Subjects"] = (
            f"{found.n_subjects} in {schema.groups}; {found.subject:.0%} of the "
            "noise is a random intercept and slope"
        )
    if clock and found.serial:
        span, dates = found.range * clock.span, clock.scale.origin is not None
        length = duration(span) if dates else f"{number(span, 2)} of its units"
        facts["Series"] = (
            f"{found.serial:.0%} of the noise is a drift along {clock.scale.name}: AR(1) "
            + (f"with a range of {length}" if found.range < 2 else "near a random walk")
        )
    elif clock:
        # a slow drift along the index cannot be told from a fine intercept
        hidden = clock.scale is schema.index and fit.levels[0] > 0
        beyond = ", beyond what the intercept's curve follows" if hidden else ""
        facts["Series"] = f"no drift found along {clock.scale.name}{beyond}"
    return facts

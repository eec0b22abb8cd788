"""Are there values that the model does not describe: a second peak, a pile or a bend?

The fit itself cures the last two, so their checks only record what it did.
"""

import numpy as np

from modevcm.checks.findings import Finding
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.valley import SecondPeak
from modevcm.inputs.messages import quote
from modevcm.inputs.training import Training

NOTABLE = 0.05  # of the rows
APART = 2.0  # typical scales of the noise


def whereabouts(peak: SecondPeak, data: Training) -> str:
    """In words, the rows among which a second peak was seen."""
    if np.isinf(peak.limits).all():
        return "the rows"
    if not peak.column:
        low, high = data.schema.axis.describe(data.units.restore_index(peak.limits))
        return f"the rows where {quote(data.schema.axis.name)} is from {low} to {high}"
    side = "low" if np.isinf(peak.limits[0]) else "high"
    return f"the rows where {quote(data.terms[peak.column])} is {side}"


def check_second_peak(solution: Solution, data: Training) -> Finding:
    """The rows beyond a valley in the residuals' density, in all of the table or a part.

    They must be many enough to matter. A valley that only some part shows, among the many parts
    that were searched, must also set its rows well apart from the fit.
    """
    if not (peak := solution.other_peak):
        return Finding.of("second_peak")
    rows, everywhere = data.rows, np.isinf(peak.limits).all()
    own = solution.order[solution.sample[peak.rows[solution.sample]]]
    offset = np.median(rows.y[own] - solution.result.fitted(rows.u[own], rows.x[own]))
    return Finding.of(
        "second_peak",
        peak.share >= NOTABLE
        and (everywhere or abs(offset) > APART * solution.result.kernel.unit),
        response=data.schema.response,
        place=np.median(data.given.y[own]),
        offset=abs(offset) * data.units.y_scale,
        side="above" if offset > 0 else "below",
        share=peak.share,
        where=whereabouts(peak, data),
    )


def check_pile(data: Training) -> Finding:
    """Record the rows that were fitted as lying beyond a limit. Two values are a fault."""
    y, response = data.given.y, data.schema.response
    if np.isin(y, [y.min(), y.max()]).all():
        return Finding.of("pile", "two values", response=response)
    piles = [f"{end:g} in {np.sum(y == end)}" for end in data.piles if np.isfinite(end)]
    return Finding.cured(
        "pile", piles, response=response, piles=" and ".join(piles), rows=len(y)
    )


def check_bend(solution: Solution, data: Training) -> Finding | None:
    """Record the covariates that were given a bend, if any can have one."""
    model = solution.last.model
    bent = [data.terms[j] for j in sorted(model.bent) if j < data.used.sum()]
    return Finding.cured("bend", bent, covariates=bent) if model.may_bend or bent else None

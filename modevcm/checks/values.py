"""Are there values that the model does not describe: a second peak, or a pile?"""

from functools import partial

import numpy as np

from modevcm.checks.findings import Finding
from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.valley import SecondPeak
from modevcm.inputs.messages import quote
from modevcm.inputs.training import Training

WELL_USED = 0.2  # of the rows, at the two ends of a scale together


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
    """The rows beyond a valley in the residuals' density, in all of the table or a part."""
    if not (peak := solution.other_peak):
        return Finding.of("second_peak")
    rows = data.rows
    own = solution.order[solution.sample[peak.rows[solution.sample]]]
    offset = np.median(rows.y[own] - solution.result.fitted(rows.u[own], rows.x[own]))
    return Finding.of(
        "second_peak",
        True,
        response=data.schema.response,
        place=np.median(data.given.y[own]),
        offset=abs(offset) * data.units.y_scale,
        side="above" if offset > 0 else "below",
        share=peak.share,
        where=whereabouts(peak, data),
    )


def check_pile(data: Training, rounded: bool) -> Finding:
    """The smallest or the largest response is far commoner than the next few.

    The two ends of a short scale hide what lies beyond them too, if they are well used.
    """
    y = data.given.y + 0.0  # 0, not -0
    found = partial(Finding.of, "pile", response=data.schema.response, rows=len(y))
    at_ends = np.mean((y == y.min()) | (y == y.max()))
    if at_ends == 1:
        return found("two values")
    ends = [("smallest", y), ("largest", -y)]
    for end, side in sorted(ends, key=lambda each: -np.sum(each[1] == each[1].min())):
        count = np.count_nonzero(side == side.min())
        if count < max(5, 0.025 * len(y)):
            continue
        counts = np.unique(side, return_counts=True)[1][1:4]
        beyond = (count / counts[0]) ** 3 * counts[1]  # one step on, if the shape is a normal's
        cut_off = rounded and at_ends > WELL_USED and beyond > 0.025 * len(y)
        if cut_off or count > 3 * counts.max() + 2 * np.sqrt(counts.max()):
            return found(True, end=end, value=y[side.argmin()], count=count)
    return found()

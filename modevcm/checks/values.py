"""Are there values that the model does not describe: strays, a second peak, or a pile?"""

import numpy as np

from modevcm.core.mode_vcm.fit import Solution
from modevcm.core.mode_vcm.valley import SecondPeak
from modevcm.inputs.messages import number, quote
from modevcm.inputs.training import Training

MORE_BRANCHES = "fit a branch to each with MultiModeVCM"
WELL_USED = 0.2  # of the rows, at the two ends of a scale together


def check_strays(data: Training) -> str | None:
    """Far values were judged as the table was read, unless all were declared real."""
    return None if data.coded.strays is None else " ".join(data.coded.strays)


def whereabouts(peak: SecondPeak, data: Training) -> str:
    """In words, the rows among which a second peak was seen."""
    if np.isinf(peak.limits).all():
        return "the rows"
    if not peak.column:
        low, high = data.schema.axis.describe(data.units.restore_index(peak.limits))
        return f"the rows where {quote(data.schema.axis.name)} is from {low} to {high}"
    side = "low" if np.isinf(peak.limits[0]) else "high"
    return f"the rows where {quote(data.terms[peak.column])} is {side}"


def check_second_peak(solution: Solution, data: Training) -> str:
    """The rows beyond a valley in the residuals' density, in all of the table or a part."""
    if not (peak := solution.other_peak):
        return ""
    rows = solution.sample[peak.rows[solution.sample]]
    table_rows = solution.order[rows]
    y, fitted = (
        data.rows.y,
        solution.result.fitted(data.rows.u[table_rows], data.rows.x[table_rows]),
    )
    offset = np.median(y[table_rows] - fitted) * data.units.y_scale
    response = float(np.median(data.response[table_rows]))
    return (
        f"{quote(data.schema.response)} has a second peak near {number(response)}, which is "
        f"{number(abs(offset))} {'above' if offset > 0 else 'below'} the fit and holds "
        f"{peak.share:.0%} of {whereabouts(peak, data)}. One curve cannot follow both peaks. "
        f"Add a covariate that tells the two kinds of row apart, or {MORE_BRANCHES}."
    )


def check_pile(data: Training, rounded: bool) -> str:
    """The smallest or the largest response is far commoner than the next few.

    The two ends of a short scale hide what lies beyond them too, if they are well used.
    """
    y, name = data.response + 0.0, quote(data.schema.response)  # 0, not -0
    at_ends = np.mean((y == y.min()) | (y == y.max()))
    if at_ends == 1:
        return (
            f"{name} takes only two values, so it is a class and has no noise with a peak. The "
            "effects are not those on its chance. Use a classifier, such as logistic "
            "regression."
        )
    ends = [("smallest", y), ("largest", -y)]
    for end, side in sorted(ends, key=lambda each: -np.sum(each[1] == each[1].min())):
        count = np.count_nonzero(side == side.min())
        if count < max(5, 0.025 * len(y)):
            continue
        counts = np.unique(side, return_counts=True)[1][1:4]
        beyond = (count / counts[0]) ** 3 * counts[1]  # one step on, if the shape is a normal's
        cut_off = rounded and at_ends > WELL_USED and beyond > 0.025 * len(y)
        if cut_off or count > 3 * counts.max() + 2 * np.sqrt(counts.max()):
            return (
                f"{name} sits at its {end} value, {y[side.argmin()]:g}, in {count} of {len(y)} "
                "rows, as at a limit of detection or the end of a scale. Effects vanish there, "
                "so they are shrunk, and constant ones can seem to vary. Use the uncensored "
                "values if they exist, or fit a range of the index or covariates in which the "
                "limit is seldom reached."
            )
    return ""

"""Run every check, and lay out the findings."""

from collections.abc import Mapping

import pandas as pd

from modevcm.checks import bend, heaps, horizons, neighbours, replicates, values
from modevcm.core.mode_vcm.fit import Solution
from modevcm.inputs.training import Training

Findings = Mapping[str, str | None]

CHECKS = (
    "stray_values",
    "bend",
    "row_order",
    "repeats",
    "second_peak",
    "pile",
    "basis",
    "twins",
    "heap",
    "within_between",
    "trend",
)
OF_A_BRANCH = "bend", "row_order", "second_peak", "basis", "twins", "within_between", "trend"
OTHER_CURES = {  # for MultiModeVCM, which has other arguments
    values.MORE_BRANCHES: "ask for more branches with n_branches, if there are under three",
    neighbours.DECLARE: "MultiModeVCM cannot allow for that, though its predictions may serve.",
}
EXACT = 1e-5  # a fit with less noise than this leaves only rounding errors to look at


def run_checks(solution: Solution, data: Training) -> tuple[dict[str, str | None], list[int]]:
    """Each finding, and the columns of the fitted X with which the residuals bend."""
    found = {
        "stray_values": values.check_strays(data),
        "repeats": replicates.check_repeats(data),
        "second_peak": values.check_second_peak(solution, data),
        "pile": values.check_pile(data, rounded=solution.result.kernel.step > 0),
    }
    found["heap"] = heaps.check_heap(solution, data, piled=bool(found["pile"]))
    if heaps.FOLLOWED in (found["heap"] or ""):  # that finding says what else there is
        found["second_peak"] = None
    bent = None
    if solution.last.loss.unit > EXACT:
        bent = bend.bent_columns(solution.last)
        found["bend"] = bend.finding(bent, data)
        found["row_order"] = neighbours.check_row_order(solution, data)
        found["basis"] = neighbours.check_basis(solution, data)
        # exact copies are twins too
        found["twins"] = None if found["repeats"] else replicates.check_twins(solution)
        found["within_between"] = horizons.check_within_between(solution, data)
        found["trend"] = horizons.check_trend(solution, data)
    return {name: found.get(name) for name in CHECKS}, bent or []


def mixture_findings(whole: Findings, branches: list[Findings]) -> Findings:
    """Those about the table as a whole, and those about each branch's fit, by its number."""
    found = dict(whole)
    for name in OF_A_BRANCH:
        numbers: dict[str, list[str]] = {}
        for k, own in enumerate(branches):
            if text := own[name]:
                for advice, instead in OTHER_CURES.items():
                    text = text.replace(advice, instead)
                numbers.setdefault(text, []).append(str(k))
        found[name] = " ".join(
            f"In branch {' and '.join(which)}: " * (len(branches) > 1) + text
            for text, which in numbers.items()
        )
    return found


def checks_table(findings: Findings) -> pd.DataFrame:
    """A row for every check. One that is not among the findings does not apply."""
    names = CHECKS if "heap" in findings else CHECKS[:8]  # an older fit keeps its own rows
    texts = [findings.get(name) for name in names]
    passed = pd.array([None if text is None else not text for text in texts], dtype="boolean")
    table = {"passed": passed, "finding": [text or "" for text in texts]}
    return pd.DataFrame(table, pd.Index(names, name="check"))

"""Run every check that reads a finished fit."""

from dataclasses import replace

from modevcm.checks import heaps, horizons, neighbours, replicates, values
from modevcm.checks.findings import Finding
from modevcm.checks.wording import IN_A_MIXTURE, fill_in
from modevcm.core.mode_vcm.fit import Solution
from modevcm.inputs.training import Training

OF_THE_TABLE = "stray_values", "repeats", "pile", "heap"  # the others are of a mixture's branch
EXACT = 1e-5  # a fit with less noise than this leaves only rounding errors to look at


def run_checks(solution: Solution, data: Training) -> list[Finding]:
    """The finding of each check that applies."""
    repeats = replicates.check_repeats(data)
    pile = values.check_pile(data)
    heap = heaps.check_heap(solution, data, piled=bool(pile.message))
    found = [repeats, pile, heap, values.check_bend(solution, data)]
    if heap.numbers.get("followed") is None:  # a heap that the fit follows explains the rest
        found.append(values.check_second_peak(solution, data))
    if solution.last.loss.unit > EXACT:
        found += [
            neighbours.check_row_order(solution, data),
            neighbours.check_basis(solution, data),
            horizons.check_within_between(solution, data),
            horizons.check_trend(solution, data),
        ]
        if not repeats or repeats.passed:  # exact copies are twins too
            found.append(replicates.check_twins(solution))
    return [each for each in found if each]


def mixture_findings(
    whole: tuple[Finding, ...], branches: list[tuple[Finding, ...]]
) -> tuple[Finding, ...]:
    """The findings about the whole table, and then each branch's failures under its number."""
    found = [each for each in whole if each.check in OF_THE_TABLE]
    alike: dict[str, dict[str, Finding]] = {}  # branches that fail alike share one message
    for k, findings in enumerate(branches):
        for each in findings:
            if not (each.passed or each.check in OF_THE_TABLE):
                own = fill_in(IN_A_MIXTURE.get(each.check, ""), each.numbers)
                alike.setdefault(own or each.message, {})[str(k)] = each
    for message, by_branch in alike.items():
        where = f"In branch {' and '.join(by_branch)}: " * (len(branches) > 1)
        found.append(replace(by_branch.popitem()[1], message=where + message))
    return tuple(found)

"""Is there pseudoreplication: do rows repeat each other, exactly or nearly?"""

from modevcm.checks.findings import Finding
from modevcm.core.mode_vcm.fit import Solution
from modevcm.inputs.training import Training


def check_twins(solution: Solution) -> Finding:
    """Say if the fit took sets of near-replicates, or twins, to share their noise."""
    found = solution.result.dependence
    return Finding.cured(
        "twins", found.kind == "replicates", sets=found.n_clusters, share=found.subject
    )


def check_repeats(data: Training) -> Finding | None:
    """Report the exact copies that were counted, or left out, as the table was read.

    A subject may well repeat a row, so with subjects only copies that were left out count.
    """
    removed = data.left_out["copy"]
    if data.given.subject is not None and not removed:
        return None
    fault = data.n_copies and ("left out" if removed else "kept")
    rows = len(data.reasons) - data.left_out["missing"]
    return Finding.of("repeats", fault, copies=data.n_copies, rows=rows)

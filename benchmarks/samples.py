"""The simulated samples. Every method that meets a design meets the same ones."""

from itertools import product

from modevcm.simulation import Sample, paper_sample
from modevcm.simulation.stress import STRESS_DESIGNS, stress_sample

SEED = 2026
STRESS = list(STRESS_DESIGNS)
PAPER = {f"model {m}, case {case}": (m, case) for m, case in product((1, 2), (1, 2, 3))}


def draw(design: str, replicate: int, p: int = 10, n: int = 500) -> Sample:
    """A replicate of one of ``STRESS`` or ``PAPER``. Only the latter take ``p``."""
    if design in PAPER:
        model, case = PAPER[design]
        return paper_sample(model, p, case, n, [SEED, model, p, case, replicate])
    return stress_sample(design, n, [SEED, STRESS.index(design), replicate])


def new_rows(design: str, replicate: int) -> Sample:
    """Rows of a stress design that the replicate's fit has not seen."""
    return stress_sample(design, 1000, [SEED, STRESS.index(design), replicate, 1])

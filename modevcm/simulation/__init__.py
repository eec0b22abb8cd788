"""The paper's simulation study: its models, its scores, its runner and its results."""

from modevcm.simulation.designs import Sample, paper_sample
from modevcm.simulation.published import load_table_3, load_tables_1_2
from modevcm.simulation.scores import score
from modevcm.simulation.study import load_study, run_study

__all__ = [
    "Sample",
    "load_study",
    "load_table_3",
    "load_tables_1_2",
    "paper_sample",
    "run_study",
    "score",
]

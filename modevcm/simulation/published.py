"""The three tables of Ma, Du and Wang, as they published them."""

from pathlib import Path

import pandas as pd


def load_tables_1_2() -> pd.DataFrame:
    """The published simulation: mean ``sv``, ``sc`` and ``sz`` by cell and method.

    One entry differs from print: Table 2's "2706" is read as 2.706.
    """
    return pd.read_csv(Path(__file__).with_name("tables_1_2.csv"))


def load_table_3() -> pd.DataFrame:
    """The published Boston fits, as text: a column per method, a row per covariate.

    An entry is "V" for varying, "0" for zero, or a constant. The last row is the MSE.
    The paper's BLACK is ``b``, as in ``load_boston``.
    """
    return pd.read_csv(Path(__file__).with_name("table_3.csv"), index_col=0, dtype=str)

import pytest

from modevcm.datasets import load_boston
from modevcm.simulation import load_table_3, load_tables_1_2


def test_tables_1_and_2_hold_three_methods_in_sixteen_cells():
    table = load_tables_1_2().set_index(["model", "p", "case", "method"])
    assert table.index.is_unique
    assert table.index.levshape == (2, 2, 4, 3)
    assert len(table) == 48
    assert table.loc[(1, 10, 1, "VCEM")].tolist() == [2.0, 1.852, 5.998]
    assert table.loc[(2, 10, 3, "BSE_L2"), "sc"] == 2.706


def test_the_published_vcem_mislabels_a_sixth_of_a_covariate():
    vcem = load_tables_1_2().query("method == 'VCEM'")
    assert vcem.eval("p - sv - sc - sz").mean() == pytest.approx(0.179, abs=5e-4)


def test_table_3_names_the_covariates_as_the_loader_does():
    table = load_table_3()
    assert table.index.tolist() == [*load_boston().columns.drop(["lstat", "medv"]), "MSE"]
    assert table.loc["rm"].tolist() == ["0.290", "V", "0.388"]

"""The CSV tables hold the reports' numbers, and nothing that a spreadsheet runs."""

import csv

import pandas as pd
import pytest

from skgsa import ExactGSA, SensitivityWarning, write_csv


def falling(subset):
    return 1 - 0.9 ** sum(i + 1 for i in subset)


def test_each_table_is_the_frame_of_its_report(tmp_path):
    summary = ExactGSA(falling, ["m², net", 'a "b"', "c"]).decompose().summary()
    write_csv(summary, tmp_path / "new" / "folder")
    for name in ["first_order", "ols", "shapley", "total", "anova", "explained"]:
        path = tmp_path / "new" / "folder" / f"{name}.csv"
        table = pd.read_csv(path, index_col=0)
        expected = getattr(summary, name).to_frame()
        pd.testing.assert_frame_equal(table, expected, rtol=1e-12, atol=0)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+x", "-x", "@x", "\t=x"]
    cells = []
    for path in write_csv(ExactGSA(falling, names).decompose(), tmp_path):
        with path.open(newline="") as file:
            cells += [cell for row in csv.reader(file) for cell in row]
    assert {f"'{name}" for name in names} <= set(cells)
    risky = [cell for cell in cells if cell.startswith(tuple("=+-@\t"))]
    assert risky
    assert (pd.to_numeric(risky) < 0).all()


def test_tables_left_by_another_analysis_are_named_and_kept(tmp_path):
    write_csv(ExactGSA(falling, 2).decompose(methods="shapley"), tmp_path)
    with pytest.warns(SensitivityWarning, match=r"shapley\.csv"):
        write_csv(ExactGSA(falling, 3), tmp_path)
    assert len(pd.read_csv(tmp_path / "shapley.csv")) == 2

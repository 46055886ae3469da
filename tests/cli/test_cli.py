"""The command gives the library's results, and one line for each mistake."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from skgsa import KernelGSA, NearestNeighborGSA, read_json
from skgsa.__main__ import main
from skgsa.kernels import Exceedance, Gaussian

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(120, 3)), columns=["heat", "flow", "idle"])
Y = pd.DataFrame({"V_1": 2 * X["heat"] + X["flow"], "V_2": 1e3 * X["flow"] ** 2})
ANALYZE = "analyze runs.csv --ignore V_2 --output V_1"


@pytest.fixture(autouse=True)
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = X.join(Y).rename_axis("run")
    table.to_csv("runs.csv")
    table.assign(V_1=Y["V_1"].mask(X.index.isin([4, 9]))).to_csv("failed.csv")
    table.assign(V_1=Y["V_1"].mask(X.index == 4, 1e10)).to_csv("outlier.csv")


@pytest.fixture
def skgsa(capsys):
    def run(command):
        status = main(command.split())
        output, errors = capsys.readouterr()
        assert (status, errors) == (0, "")
        return json.loads(output) if "--json" in command else output

    return run


@pytest.mark.parametrize(
    ("flags", "gsa"),
    [
        ("", KernelGSA()),
        ("--output-kernel linear --seed 3", KernelGSA("linear", random_state=3)),
        ("--length-scale 0.5 --method norm", KernelGSA(Gaussian(0.5), method="norm")),
        ("--below -1", KernelGSA(Exceedance(-1, above=False))),
        ("--confidence-level 0.5", KernelGSA(confidence_level=0.5)),
        ("--group g=heat,idle", KernelGSA(input_groups={"g": ["heat", "idle"]})),
        ("--estimator neighbors --n-neighbors 3", NearestNeighborGSA(n_neighbors=3)),
    ],
)
def test_flags_give_the_results_of_the_library(skgsa, flags, gsa):
    results = skgsa(f"{ANALYZE} {flags} --first-order-only --json")
    gsa.fit(X, Y["V_1"])
    assert results["inputs"] == list(gsa.summary().inputs)
    assert results["first_order"] == gsa.first_order_.tolist()
    assert results["first_order_ci"] == gsa.first_order_ci_.tolist()
    assert results["reports"]["shapley"] is None


def test_tables_json_csv_and_page_hold_the_same_results(skgsa, tmp_path):
    tables = skgsa(f"{ANALYZE} --csv tables --report tables/out.html")
    (tmp_path / "out.json").write_text(json.dumps(skgsa(f"{ANALYZE} --json")))
    summary = read_json("out.json")
    assert summary.ols.order[:2] == ("heat", "flow")
    assert repr(summary) in tables
    shapley = pd.read_csv("tables/shapley.csv")["value"]
    assert shapley.tolist() == pytest.approx(summary.shapley.values)
    page = (tmp_path / "tables" / "out.html").read_text(encoding="utf-8")
    assert f"{shapley[0]:.3f}" in page
    assert all(
        "Left out column" in text for text in [page, tables, summary.warnings[0]]
    )


def test_several_outputs(skgsa):
    command = "analyze runs.csv --output V_* --first-order-only --json"
    assert "pass --standardize-outputs" in skgsa(command)["warnings"][-1]
    results = skgsa(f"{command} --standardize-outputs --by-output")
    assert results["settings"]["outputs"] == ["V_1", "V_2"]
    assert np.argmax(results["reports"]["by_output"]["values"], axis=1).tolist() == [
        0,
        1,
    ]


def test_warnings_count_rows_as_the_file_does(skgsa):
    flags = "--ignore V_2 -o V_1 --first-order-only --json"
    assert (
        "row 6 of outlier.csv" in skgsa(f"analyze outlier.csv {flags}")["warnings"][1]
    )
    results = skgsa(f"analyze failed.csv {flags} --on-missing drop")
    assert results["n_samples"] == 118
    assert "Dropped 2" in results["warnings"][1]


def test_the_demo_prints_the_sequence_and_shapley_effects(skgsa):
    output = skgsa("demo affine --n-samples 200")
    sequence = output.split("Optimal learning sequence\n")[1].splitlines()
    assert sequence[1].startswith("x3")
    assert "Shapley effects" in sequence


def test_ctrl_c_still_prints_the_first_order_indices(capsys, monkeypatch):
    def interrupt(self, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(KernelGSA, "decompose", interrupt)
    assert main(ANALYZE.split()) == 130
    assert "First-order indices" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("demo reacter", "'reactor'"),
        ("demo --n-samples 3", "Too few rows"),
        ("analyze --output V_1", "Name the file first"),
        ("analyze nothing.csv -o V_1", "nothing.csv: No such file"),
        ("analyze runs.csv", "--output, from 'run', 'heat'"),
        ("analyze runs.csv -o haet", "Did you mean 'heat'?"),
        ("analyze runs.csv -c 6", "-c runs from 0 to 5"),
        ("analyze failed.csv -o V_1", "row 6 of failed.csv"),
        ("analyze failed.csv -o V_1", "--on-missing drop"),
        (f"{ANALYZE} --jsn", "Did you mean --json?"),
        (f"{ANALYZE} --inputs V_1", "in --inputs and in --output"),
        (f"{ANALYZE} --method fast", "'debiased'"),
        (f"{ANALYZE} --n-neighbors 3", "does not apply"),
        (f"{ANALYZE} --above 1 --output-kernel linear", "Use one"),
        (f"{ANALYZE} --above 100", "constant"),
        (f"{ANALYZE} --categorical V_1 --above 1", "Use --output-kernel delta."),
        (f"{ANALYZE} --confidence-level 95", "such as 0.95"),
        (f"{ANALYZE} --budget 2", "--budget 2 is too small"),
        (f"{ANALYZE} --report runs.csv", "would replace runs.csv"),
        (f"{ANALYZE} --report no/out.html", "existing folder"),
        (f"{ANALYZE} --csv runs.csv", "Cannot write"),
    ],
)
def test_a_mistake_gives_one_line(capsys, command, message):
    assert main(command.split()) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert message in errors


def test_without_the_extra_one_line_says_what_to_install():
    script = (
        "import runpy, sys; sys.modules['pyarrow'] = sys.modules['pandas'] = None; "
        "runpy.run_module('skgsa', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, *ANALYZE.split()]
    process = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (process.returncode, process.stderr.count("\n")) == (2, 1)
    assert "pip install pandas pyarrow" in process.stderr

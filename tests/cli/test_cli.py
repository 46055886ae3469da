"""The command gives the library's results, and one line for each mistake."""

import json
import subprocess
import sys
import warnings
from concurrent.futures import BrokenExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgsa import KernelGSA, NearestNeighborGSA, read_json
from skgsa.__main__ import main
from skgsa._cli.arguments import parse
from skgsa._cli.loading import load_distribution
from skgsa._messages import Message, Setting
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


@pytest.mark.parametrize("name", ["max_order", "row 3", "input_groups", "budget=2"])
def test_an_error_quotes_a_column_as_it_is_spelled(capsys, name):
    X.join(Y).assign(**{name: X["idle"].mask(X.index == 7)}).to_csv("gap.csv")
    assert main(["analyze", "gap.csv", "-o", "V_1"]) == 2
    error = capsys.readouterr().err
    assert f"column {name!r} of X. The first is row 9 of gap.csv. " in error


def test_results_hold_the_name_of_the_file_but_not_its_folder(skgsa, tmp_path):
    flags = "--ignore V_2 -o V_1 --first-order-only --json --csv . --report out.html"
    printed = json.dumps(skgsa(f"analyze {tmp_path / 'outlier.csv'} {flags}"))
    page = (tmp_path / "out.html").read_text("utf-8")
    for text in (printed, page):
        assert "outlier.csv: Left out" in text
        assert "row 6 of outlier.csv" in text
    tables = [path.read_text("utf-8") for path in tmp_path.glob("*.csv")]
    assert not any(tmp_path.name in text for text in [printed, page, *tables])


@pytest.mark.parametrize("files", ["both.csv -o V_1", "-X x.csv -Y y.csv"])
@pytest.mark.parametrize("factors", [["batch"], ["batch", "shift"]])
def test_groups_and_weights_reach_the_fit(skgsa, files, factors):
    rows = pd.DataFrame({"batch": X.index // 4, "shift": X.index % 20})[factors]
    weights = 1 + (X["flow"] > 0).rename("w")
    X.join([rows, weights, Y["V_1"]]).to_csv("both.csv", index=False)
    X.join(rows).to_csv("x.csv", index=False)
    Y[["V_1"]].join([rows, weights]).to_csv("y.csv", index=False)
    flags = f"--groups {' '.join(factors)} --weights w --first-order-only --json"
    results = skgsa(f"analyze {files} {flags}")
    gsa = KernelGSA().fit(X, Y["V_1"], sample_weight=weights, groups=rows.squeeze())
    assert (results["inputs"], results["settings"]["outputs"]) == (list(X), ["V_1"])
    assert_allclose(results["first_order_ci"], gsa.first_order_ci_, atol=1e-9)


def test_a_missing_input_can_be_a_level(skgsa):
    gaps = X.mask(X > 1)
    gaps.join(Y["V_1"]).to_csv("gaps.csv", index=False)
    flags = "-o V_1 --on-missing level --decompositions pme --json"
    results = skgsa(f"analyze gaps.csv {flags}")
    gsa = KernelGSA(on_missing="level").fit(gaps, Y["V_1"]).decompose(methods="pme")
    assert results["n_samples"] == len(X)
    assert_allclose(results["reports"]["pme"]["values"], gsa.pme_.values, atol=1e-9)


def test_a_column_of_groups_is_an_input_if_listed(load):
    table = X.join(Y).assign(batch=X.index // 4).to_csv()
    runs = load("f -o V_1 --groups batch --inputs heat batch", f=table)
    assert list(runs.X) == ["heat", "batch"]
    assert list(runs.fit_arguments) == ["groups"]
    assert list(load("f -o V_1 --groups batch --inputs *at*").X) == ["heat"]


@pytest.mark.parametrize("flags", ["law.txt", "paramfile -p law.txt"])
def test_a_parameter_file_supplies_the_law(tmp_path, flags):
    (tmp_path / "law.txt").write_text("idle -9 9\nheat 1 2 norm\nflow -9 9\n")
    args = parse(f"{ANALYZE} --input-distribution {flags}".split())
    laws = load_distribution(args, X, print)
    assert {name: law.mean() for name, law in laws.items()} == {
        "heat": 1,
        "flow": 0,
        "idle": 0,
    }
    with pytest.raises(ValueError, match="no row for 'V_1' and 'V_2'"):
        load_distribution(args, X.join(Y), print)


@pytest.mark.parametrize(
    ("flags", "law"),
    [
        ("--input-distribution independent", "independent"),
        ("--input-distribution paramfile", [stats.norm(0, s) for s in (0.5, 1, 1)]),
    ],
)
def test_the_flags_about_the_law_give_the_librarys_results(skgsa, tmp_path, flags, law):
    (tmp_path / "p").write_text("heat 0 0.5 norm\nflow 0 1 norm\nidle 0 1 norm\n")
    results = skgsa(f"{ANALYZE} --first-order-only --json -p p --deterministic {flags}")
    gsa = KernelGSA(input_distribution=law, deterministic=True)
    with warnings.catch_warnings(action="ignore"):
        gsa.fit(X, Y["V_1"])
    assert_allclose(results["first_order"], gsa.first_order_, atol=1e-6)


def test_a_killed_worker_gives_one_line_and_the_first_order_indices(
    capsys, monkeypatch
):
    def kill(self, **options):
        raise BrokenExecutor(Message("Lower ", Setting("n_jobs"), "."))

    monkeypatch.setattr(KernelGSA, "decompose", kill)
    assert main(ANALYZE.split()) == 2
    output, errors = capsys.readouterr()
    assert "First-order indices" in output
    assert errors == "skgsa: error: Lower --n-jobs.\n"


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
        (f"{ANALYZE} --groups g=heat,flow", "pass --group g=heat,flow"),
        (f"{ANALYZE} --group run", "goes to --groups"),
        (f"{ANALYZE} --weights heat", "--weights must be finite and not negative"),
        (f"{ANALYZE} --weights V_*", "needs one column"),
        ("analyze failed.csv -o V_2 --groups V_1", "--groups has no label in row 6 of"),
        (f"{ANALYZE} --estimator neighbors --deterministic", "does not apply"),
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

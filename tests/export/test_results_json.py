"""Stored results open as they were written, and old files keep opening."""

import json
import os
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgsa import ExactGSA, KernelGSA, read_json, write_json

# Never rewrite this file: it stands for those that users have kept.
VERSION_1 = Path(__file__).parents[1] / "stored" / "results_v1.json"


def assert_same(read, written):
    if is_dataclass(written):
        assert type(read) is type(written)
        for field in fields(written):
            assert_same(getattr(read, field.name), getattr(written, field.name))
    elif isinstance(written, np.ndarray):
        assert_array_equal(read, written, strict=True)
    elif isinstance(written, tuple) and any(map(is_dataclass, written)):
        for pair in zip(read, written, strict=True):
            assert_same(*pair)
    else:
        assert read == written


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 2)), columns=["é", "idle"])
    X["twin"] = X["é"]
    y = np.column_stack([X["é"], X["é"] ** 2]) + 0.3 * rng.normal(size=(120, 2))
    gsa = KernelGSA().fit(X, y)
    gsa.by_output()
    return gsa.decompose()


def test_every_report_survives_a_round_trip(fitted, tmp_path):
    positional = ExactGSA(lambda s: 0.5 * (0 in s), 14).decompose(stop_early=True)
    for gsa in [fitted, positional, ExactGSA(lambda subset: 1.0, 1)]:
        write_json(gsa, tmp_path / "results.json")
        summary = read_json(tmp_path / "results.json")
        assert_same(summary, gsa.summary())
        assert repr(summary) == repr(gsa.summary())


def test_the_file_is_strict_json_with_plain_lists(fitted, tmp_path):
    infinite = replace(fitted.summary().first_order, standard_errors=np.full(3, np.inf))
    write_json(replace(fitted.summary(), first_order=infinite), tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (stored["format_version"], stored["n_samples"]) == (1, 120)
    assert stored["inputs"] == ["é", "idle", "twin"]
    assert stored["first_order"] == fitted.first_order_.tolist()
    assert stored["warnings"] == fitted.warnings_
    assert None in stored["reports"]["ols"]["table"][-1]
    assert np.isinf(read_json(tmp_path / "r.json").first_order.standard_errors).all()


def test_a_version_1_file_opens():
    """It holds y = (a + 2 b, a - 2 b) for normal a, b, c and the linear kernel."""
    summary = read_json(VERSION_1)
    assert (summary.n_samples, summary.inputs) == (2000, ("a", "b", "c"))
    assert summary.settings["output_kernel"] == "Linear()"
    assert summary.ols.order == ("b", "a", "c")
    for report in (summary.first_order, summary.shapley, summary.total):
        assert_allclose(report.values, [0.2, 0.8, 0], atol=0.02)
    assert_allclose(summary.by_output.values, [[0.2, 0.8, 0]] * 2, atol=0.03)
    assert summary.anova["b"] == summary.first_order.values[1]
    assert "'b'" in summary.sentences[0]


def test_this_version_writes_every_key_of_version_1(fitted, tmp_path):
    write_json(fitted, tmp_path / "results.json")
    old, new = (
        json.loads(p.read_text()) for p in [VERSION_1, tmp_path / "results.json"]
    )
    assert old.keys() <= new.keys()
    for name, report in old["reports"].items():
        assert report.keys() <= new["reports"][name].keys()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "Upgrade skgsa"),
        ({"first_order": [0.1]}, "damaged"),
        ({"first_order": ["a", "b", "c"]}, "damaged"),
        ({"inputs": "abc"}, "damaged"),
        ({"reports": {"shapley": {}}}, "lacks 'inputs'"),
    ],
)
def test_a_changed_file_is_refused(tmp_path, change, message):
    path = tmp_path / "results.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        read_json(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [(VERSION_1.read_text()[:500], "not complete JSON"), ("[1]", "not from skgsa")],
    ids=["cut short", "foreign"],
)
def test_another_file_is_refused(tmp_path, content, message):
    (tmp_path / "results.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_json(tmp_path / "results.json")


def test_a_failed_write_leaves_the_earlier_file(fitted, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "results.json"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"results\.json"):
        write_json(fitted, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]

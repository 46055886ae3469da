"""A warning that rules the numbers out comes before them in every report."""

import json
from dataclasses import replace

import pytest

from skgsa import ExactGSA, KernelGSA, read_json, write_json, write_report
from skgsa.__main__ import main
from skgsa._messages import Fatal

FATAL = Fatal("Do not use these numbers. The rows are the log of a search.")
MILD = "One column is constant. Do not use these numbers."


@pytest.fixture(scope="module")
def sound():
    summary = ExactGSA(lambda s: 1.0 * (0 in s), ["a", "b"]).decompose().summary()
    return replace(summary, warnings=(MILD,))


@pytest.fixture(scope="module")
def unsound(sound):
    return replace(sound, warnings=(MILD, FATAL))


def test_it_leads_the_summary_and_no_finding_follows(sound, unsound):
    assert "can be fixed" in " ".join(sound.sentences)
    assert repr(sound).startswith("Sensitivity")
    assert unsound.sentences == (FATAL,)
    headline, first, second, *_ = repr(unsound).splitlines()
    assert headline.startswith("Do not use these numbers. Sensitivity")
    assert (first, second) == (f"- {FATAL}", f"- Warning: {MILD}")
    assert "<h3>Do not use these numbers." in unsound._repr_html_()


def test_it_leads_the_page_and_survives_json(unsound, tmp_path):
    write_json(unsound, tmp_path / "results.json")
    assert json.loads((tmp_path / "results.json").read_text())["headline"].startswith(
        "Do not use these numbers."
    )
    write_report(read_json(tmp_path / "results.json"), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>Do not use these numbers." in page
    assert page.count(FATAL) == 1
    assert page.index(FATAL) < page.index(MILD) < page.index("<section")


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_the_command_line_repeats_it_on_stderr(flags, capsys, monkeypatch):
    start = KernelGSA._start
    monkeypatch.setattr(KernelGSA, "_start", lambda *a: start(*a[:2], [MILD, FATAL]))
    main(["demo", "linear", "--first-order-only", *flags])
    out, err = capsys.readouterr()
    assert "Do not use these numbers. Sensitivity" in out
    assert err == f"skgsa: warning: {FATAL}\n"

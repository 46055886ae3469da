"""What a summary says first, what it warns of, and what a notebook shows."""

import json
import re
import warnings
from html import escape

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_html_repr

from skgsa import DecisionGSA, ExactGSA, KernelGSA, SensitivityWarning, read_json
from skgsa.__main__ import main
from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._methods.measurement import Measurement
from skgsa._methods.study import Study
from skgsa._reports.section import Lead, opening

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(size=(200, 3)), columns=["idle", "<b>less</b>", "more"])
Y = (2 * X["more"] - X["<b>less</b>"] + 0.3 * RNG.normal(size=200)).rename("<i>y")


@pytest.fixture(scope="module")
def gsa():
    return KernelGSA("linear").fit(X, Y).decompose()


@pytest.fixture(scope="module")
def decision():
    return DecisionGSA().fit(X, pd.DataFrame({"wait": 0, "act": Y + 1}))


def first_lines(summary):
    return " ".join(repr(summary).partition("\n\n")[0].split()).split(" - ")[1:]


def test_an_answer_comes_first_and_trust_keeps_its_place():
    topics = ["trust", "share", "direction", "matters", "answer"]
    offered = ["plain", *(Lead(topic, topic) for topic in topics), Lead("later")]
    assert opening(offered) == ["answer", "matters", "direction", "trust"]
    assert opening(offered[:5]) == ["matters", "direction", "share", "trust"]


def test_indices_open_with_four_sentences(gsa):
    summary = gsa.summary()
    matters, way, share, trust = first_lines(summary)
    assert summary.sentences[:4] == (matters, way, share, trust)
    assert matters.startswith(
        f"What matters most is 'more' ({gsa.shapley_.values[2]:.3f}"
    )
    assert way == "On average, <i>y rises with 'more', and falls with '<b>less</b>'."
    assert f"explain {1 - gsa.unexplained_:.3f} (" in share
    assert trust.endswith("'more' clearly comes first.")
    printed = " ".join(repr(summary).split())
    assert all(printed.count(sentence) == 1 for sentence in summary.sentences)


def test_a_decision_opens_with_four_sentences(decision):
    choice, matters, evpi, trust = first_lines(decision.summary())
    assert "choose 'act'" in choice
    assert "learning 'more'" in matters
    assert "(the EVPI)" in evpi
    assert "is the best on average" in trust
    close = DecisionGSA().fit(X, pd.DataFrame({"wait": 0, "act": Y - Y.mean() + 0.01}))
    assert "close call against 'wait'" in close.summary().sentences[3]


def test_a_fitted_model_tells_how_much_is_explained_and_what_is_taken_for_noise():
    noisy = KernelGSA("linear").fit(
        X, Y + 2 * np.random.default_rng(1).normal(size=200)
    )
    assert "unknown until" in noisy.summary().sentences[2]
    noisy.index(["idle", "more"])
    *_, share, trust = first_lines(noisy.summary())
    assert float(re.search(r"about (\S+)", share)[1]) == pytest.approx(5 / 9, abs=0.12)
    assert trust.endswith("this takes what the model misses to be noise.")


def test_tables_are_in_the_order_of_their_charts_and_frames_are_not(gsa, decision):
    both = decision.summary()
    reports = gsa.summary().first_order, gsa.shapley_, gsa.total_, both.values
    for report in (*reports, both.options):
        ticks = report.plot(Figure().subplots()).ax_.get_yticklabels()
        rows = [line.split() for line in repr(report).splitlines()[2:]][: len(ticks)]
        assert [row[0] for row in rows] == [tick.get_text() for tick in ticks]
        frame = report.to_frame()
        assert list(frame.index) in (list(X), ["wait", "act"])
        for name, value, *_ in rows:
            assert float(value) == pytest.approx(frame.loc[name].iloc[0], abs=0.006)


def test_a_summary_holds_one_warning_of_a_kind_whatever_was_asked_first():
    found = []
    for subsets in (["ab", None], [None, "ab"]):
        exact = ExactGSA(len, list("abc"))
        analysis = exact.__skgsa_analysis__()
        analysis.cache = Cache(analysis.cache.method)
        analysis.cache.method.measure = lambda s: Measurement(
            len(s) / 4, lower_bound=len(s) > 1
        )
        for subset in subsets:
            with pytest.warns(SensitivityWarning, match="too few rows"):
                exact.index(list(subset)) if subset else exact.decompose()
        found.append(exact.summary().warnings)
    assert found[0] == found[1]
    assert ["4 subsets" in warning for warning in found[0]] == [True]


def test_a_lone_option_is_spoken_of_once():
    with warnings.catch_warnings(action="ignore"):
        summary = DecisionGSA().fit(X, Y).summary()
    assert " ".join(repr(summary).split()).count("only one option") == 1


def test_how_a_file_was_read_is_a_note_unless_it_is_in_doubt(tmp_path, capsys):
    kinds = np.resize(["a", "b", "c", "NA"], len(X))
    X.assign(kind=kinds, y=Y).to_csv(path := tmp_path / "runs.csv", index_label="run")
    assert main(["analyze", str(path), "-o", "y", "--first-order-only", "--json"]) == 0
    (tmp_path / "out.json").write_text(printed := capsys.readouterr().out)
    assert len(json.loads(printed)["warnings"]) == 2
    *_, warning, note = first_lines(read_json(tmp_path / "out.json"))
    assert warning.startswith("Warning: runs.csv: Read 'NA'")
    assert note.startswith("Note: runs.csv: Left out column 'run'")


def test_a_notebook_shows_the_findings_so_far_with_no_new_work(decision, monkeypatch):
    fitted, later = KernelGSA("linear").fit(X, Y), KernelGSA("linear").fit(X, Y)
    sentences = later.summary().sentences
    for owner, name in [(Analysis, "measure"), (Study, "keep"), (Study, "part")]:
        monkeypatch.setattr(owner, name, None)
    assert escape(sentences[0]) in fitted._repr_html_()
    assert "On average" not in fitted._repr_html_()
    assert all(escape(sentence) in later._repr_html_() for sentence in sentences)
    for shown in (later, decision):
        html = shown._repr_mimebundle_(include=None, exclude=None)["text/html"]
        assert escape(shown.__skgsa_analysis__().summary().sentences[0]) in html
        assert "sk-toggleable" in html
        assert "<b>less" not in html
        assert "<i>y" not in html


def test_an_event_opens_with_its_chance_and_a_notebook_keeps_later_answers():
    event = KernelGSA().fit(X, Y > 1)
    chance, matters, way, trust = first_lines(event.summary())
    assert "chance" in chance
    assert "best explained by 'more'" in matters
    assert "rises with 'more'" in way
    assert "95% confidence" in trust
    later = event.mean(of=np.logical_not)
    assert escape(chance) in event._repr_html_()
    assert escape(later._sentence()) in event._repr_html_()


def test_a_notebook_keeps_the_ways_of_scikit_learn(gsa):
    assert "explain" not in KernelGSA()._repr_html_()
    with config_context(display="text"):
        assert gsa._repr_mimebundle_() == {"text/plain": repr(gsa)}
        assert not hasattr(gsa, "_repr_html_")
    assert "KernelGSA" in estimator_html_repr(make_pipeline(gsa, Ridge()))
    assert "best explained" in ExactGSA(lambda s: len(s) / 2, 2)._repr_html_()

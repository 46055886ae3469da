"""Tables and the summary's sentences."""

import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from skgsa import ExactGSA
from skgsa._analysis.cache import Cache
from skgsa._methods.measurement import Measurement
from skgsa.datasets import make_affine, make_ishigami

NAMES = ["a", "b", "c"]


def measured(formula, error=0.0, too_large=99, **options):
    """Return an analysis whose indices carry an error, or are lower bounds."""
    gsa = ExactGSA(formula, NAMES, **options)
    analysis = gsa.__skgsa_analysis__()
    analysis.cache = Cache(analysis.cache.method)
    analysis.cache.method.measure = lambda s: Measurement(
        formula(s), variance=error**2, lower_bound=len(s) >= too_large
    )
    analysis.first_order()
    return gsa


def additive(*shares):
    return lambda subset: sum(shares[i] for i in subset)


def said(gsa):
    return " ".join(gsa.summary().sentences)


def test_frames_hold_the_unrounded_numbers():
    gsa = ExactGSA(make_affine().true_index, list("abcd")).decompose()
    assert gsa.shapley_.to_frame().loc["c", "value"] == gsa.shapley_.values[2]
    assert gsa.anova_.to_frame().loc["a & c", "value"] == gsa.anova_["a", "c"]
    ols = gsa.ols_.to_frame()
    assert ols.loc["b", "at_step_2"] == gsa.index("b", given="c").value
    assert gsa.summary().to_frame().loc["a", ("total", "value")] == gsa.total_.values[0]


def test_table_marks_what_cannot_be_told_from_zero():
    gsa = measured(additive(0.5, 0.2, 0.01), error=0.01).decompose()
    rows = {line.split()[0]: line.split()[1:] for line in repr(gsa.total_).splitlines()}
    assert rows["a"] == ["0.500", "0.472", "to", "0.528"]
    assert rows["c"] == ["0.010", "-0.018", "to", "0.038", "~0"]


def test_names_stay_text_in_a_notebook():
    gsa = ExactGSA(additive(0.5, 0.5), ["<b>x</b>", "$a_{"]).decompose()
    for shown in (gsa.summary(), gsa.ols_, gsa.anova_, gsa.index("<b>x</b>")):
        assert "&lt;b&gt;x&lt;/b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()


def test_sentences_name_only_inputs_that_the_intervals_support():
    assert "'c' (0.020)" in said(measured(additive(0.5, 0.2, 0.02), error=0.001))
    assert "'c'" not in said(measured(additive(0.5, 0.2, 0.02), error=0.02))
    assert "no input has an index" in said(measured(additive(0, 0, 0.02), error=0.02))


def test_first_order_indices_alone_fix_nothing():
    gsa = ExactGSA(make_ishigami().true_index, NAMES)
    assert "do not justify fixing any" in said(gsa)
    assert "can be fixed" not in said(gsa.decompose())
    assert re.search(r"once the others are known.*'c' \(0.244\)", said(gsa))


@pytest.mark.parametrize(
    ("shares", "error", "inputs", "verdict"),
    [
        ((0.7, 0.3, 0), 0.001, None, "it can be fixed"),
        ((0.7, 0.3, 0), 0.02, None, "too wide to justify"),
        ((0.4, 0.3, 0), 0.001, None, "may hide in the unexplained"),
        ((0.99, 0.01, 0), 0.001, ["a", "c"], "not decomposed are unseen"),
    ],
)
def test_an_input_is_fixable_only_on_strong_evidence(shares, error, inputs, verdict):
    sentences = said(measured(additive(*shares), error).decompose(inputs))
    assert re.search(f"Leaving out 'c'[^']*{verdict}", sentences)
    assert ("can be fixed" in sentences) == ("can be fixed" in verdict)


@pytest.mark.parametrize("methods", [("ols", "total"), "total"])
def test_twins_stand_in_for_each_other_and_are_not_fixable(methods):
    def formula(subset):
        return 0.6 * bool({0, 1} & set(subset)) + 0.4 * (2 in subset)

    sentences = said(ExactGSA(formula, NAMES).decompose(methods=methods))
    assert re.search("stands? in for", sentences)
    assert "can be fixed" not in sentences


def test_too_few_rows_are_warned_of_and_carried_into_every_claim():
    gsa = measured(additive(0.6, 0.35, 0), error=0.001, too_large=3)
    with pytest.warns(UserWarning, match="too few rows for 'a', 'b' and 'c'"):
        gsa.decompose()
    assert gsa.index(NAMES).ci[1] == 1
    assert gsa.shapley_.lower_bound.all()
    assert "explain at least 0.950" in said(gsa)
    assert "can be fixed" not in said(gsa)


def test_a_failed_independence_test_overrules_a_large_index():
    summary = measured(additive(0.5, 0.2, 0.001), error=0.01).summary()
    tested = replace(summary.first_order, pvalues=np.array([1e-9, 0.4, 1e-9]))
    leading, _, _, faint, _ = replace(summary, first_order=tested).sentences
    assert "'a'" in leading
    assert "'b'" not in leading + faint
    assert "not independent of 'c'" in faint


@pytest.mark.parametrize(("error", "warned"), [(0.005, True), (0.05, False)])
def test_an_index_that_falls_by_more_than_noise_is_warned_of(error, warned, recwarn):
    def formula(subset):
        return 0.1 if subset == (0, 1) else additive(0.2, 0, 0.7)(subset)

    gsa = measured(formula, error).decompose()
    message = "The index of 'a' falls by 0.100 when 'b' is added"
    assert [w.startswith(message) for w in gsa.summary().warnings] == [True] * warned
    assert len(recwarn) == warned


def test_a_long_sequence_is_told_by_its_start_and_its_length():
    shares = [0.6, 0.3, *np.linspace(0.015, 0.005, 10), 0]
    gsa = ExactGSA(additive(*shares), list("abcdefghijklm")).decompose(methods="ols")
    assert "Knowing 'a' and 'b' explains 0.900." in said(gsa)
    assert "the first 12 inputs of the learning sequence explains 1.000" in said(gsa)


def test_a_narrowed_decomposition_claims_nothing_of_the_inputs_left_out():
    sentences = said(ExactGSA(additive(0.3, 0.7, 0), NAMES).decompose(["a", "c"]))
    assert "What matters most among the inputs decomposed is" in sentences
    assert "the 2 of 3 inputs decomposed explain 0.300" in sentences
    assert "other inputs decomposed add to that cannot be told from 0, but" in sentences


def test_anova_shows_the_terms_that_are_not_noise_and_sums_the_rest():
    rng = np.random.default_rng(0)
    gsa = ExactGSA(lambda subset: 0, list("abcdefgh"))
    analysis = gsa.__skgsa_analysis__()
    analysis.cache = Cache(analysis.cache.method)

    def measure(s):
        value = 0.5 * (0 in s or 1 in s) + 0.02 * (2 in s) + 0.3 * (3 in s and 4 in s)
        return Measurement(value + 0.004 * rng.normal(), variance=0.004**2)

    analysis.cache.method.measure = measure
    report = gsa.decompose(methods="anova").anova_
    assert np.sum(report.ci.prod(axis=1) > 0) > 5
    *terms, last = [re.split(r"  +", row) for row in repr(report).splitlines()[2:8]]
    assert {row[0] for row in terms} == {"a", "b", "a & b", "c", "d & e"}
    assert last[0] == "250 other terms"
    total = sum(float(row[1]) for row in [*terms, last])
    assert total == pytest.approx(1 - gsa.unexplained_, abs=0.003)
    ax = report.plot(Figure().subplots()).ax_
    assert [t.get_text() for t in ax.get_yticklabels()] == [
        r[0] for r in [*terms, last]
    ]
    assert ax.patches[-1].get_width() == pytest.approx(float(last[1]), abs=5e-4)
    assert len(report.to_frame()) == 255


def test_anova_with_no_clear_term_is_one_line():
    report = measured(additive(0.01, 0, 0), error=0.1).decompose().anova_
    assert repr(report).splitlines()[2].split() == ["7", "terms", "0.010"]
    assert len(report.plot(Figure().subplots()).ax_.patches) == 1

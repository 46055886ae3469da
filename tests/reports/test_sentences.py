"""Every sentence of a summary agrees with the summary's numbers."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skgsa import ExactGSA
from skgsa._analysis.cache import Cache
from skgsa._methods.measurement import Measurement

#: Half the last printed digit.
PRINTED = 5.0001e-4


@st.composite
def summaries(draw):
    """Draw effects that overlap or act jointly, and errors from none to huge."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    names = list("abcde")[: rng.integers(1, 6)]
    count = len(names)
    shares = rng.dirichlet(np.full(3, 0.5)) * rng.choice([0.01, 0.6, 1])
    effects = [
        (share, set(rng.choice(count, rng.integers(1, 3))), rng.choice([any, all]))
        for share in shares
    ]
    errors = rng.choice([0, 0.001, 0.02, 0.3]) * rng.choice([0.01, 1], count)
    bounded = rng.random(count) < 0.08

    def measure(subset):
        value = sum(s * rule(i in subset for i in which) for s, which, rule in effects)
        error = errors[list(subset)].max()
        value = np.clip(value + error * rng.normal(), 0, 1)
        return Measurement(
            value, variance=error**2, lower_bound=any(bounded[[*subset]])
        )

    gsa = ExactGSA(lambda subset: 0, names, confidence_level=rng.choice([0.8, 0.95]))
    analysis = gsa.__skgsa_analysis__()
    analysis.cache = Cache(analysis.cache.method)
    analysis.cache.method.measure = measure
    if rng.random() < 0.7:
        analysis.pvalues = rng.choice([1e-9, 1e-9, 0.5], count)
    methods = [m for m in ("ols", "shapley", "total", "pme") if rng.random() < 0.6]
    with warnings.catch_warnings(action="ignore"):
        analysis.first_order()
        if methods:
            gsa.decompose(
                names[: -1 if rng.random() < 0.2 else 9] or None, methods=methods
            )
    summary = gsa.summary()
    # Some intervals reach far below what their standard errors suggest.
    for field in ("first_order", "shapley", "total"):
        if report := getattr(summary, field):
            ci = report.ci.copy()
            lopsided = rng.random(len(ci)) < 0.15
            ci[lopsided, 0] = np.minimum(ci[lopsided, 0], 0)
            summary = replace(summary, **{field: replace(report, ci=ci)})
    return summary


def names_in(words):
    return re.findall(r"'(\w)'", words)


def rows_of(report, words):
    return [report.inputs.index(name) for name in names_in(words)]


def numbers_in(words):
    return list(map(float, re.findall(r"-?\d\.\d+|\de-\d+", words)))


def quoted(report, words):
    """Check the values that follow the names, and return their rows."""
    rows = rows_of(report, words)
    assert numbers_in(words) == pytest.approx(report.values[rows], abs=PRINTED)
    assert np.all(np.diff(report.values[rows]) <= 0)
    return rows


def clear(report, words):
    rows = quoted(report, words)
    assert report.ci[rows, 0].min() > 0
    assert min(numbers_in(words)) > 0
    if not report._differences:
        assert words.count("at least") == report.lower_bound[rows].sum()
    return rows


def leading(report, words):
    rows = clear(report, words)
    passed_over = np.any(np.delete(report.values, rows) > report.values[rows].min())
    assert passed_over == ("leaving aside" in words) or " more, leaving" in words


def precision(s, words):
    """Check the opening's last sentence against the report that its first quotes."""
    report = s.shapley if "Shapley" in s.sentences[0] else s.first_order
    rows = rows_of(report, s.sentences[0]) or slice(None)
    reach = np.abs(report.ci[rows] - report.values[rows, None]).max()
    if "alone explains" in words:
        assert report.ci.max() <= numbers_in(words)[0] + 1e-9
    elif "known to within" in words:
        assert reach <= numbers_in(words)[0] < reach + 1e-3
        beaten = np.delete(report.ci[:, 1], rows[0]) < report.ci[rows[0], 0]
        assert ("first place open" in words) == (not beaten.all())
        assert rows_of(report, words) in ([], rows[:1])
    else:
        assert reach < 1e-9
    assert ("read the warning" in words) == bool(s.warnings)


def with_interval(words, value, ci):
    expected = [value, *ci][: len(numbers_in(words))]
    assert numbers_in(words) == pytest.approx(expected, abs=PRINTED)
    assert len(expected) == 3 or ci[1] - ci[0] < 1e-9


def nothing_stands_out(report, passed=True):
    # Twice the interval's arm is more than any allowance for five values.
    obvious = report.values > 2 * (report.values - report.ci[:, 0]) + 1e-9
    assert not np.any(obvious & passed & (report.values > 3 * report.standard_errors))


def check(s, sentence):
    first, whole = s.first_order, s.explained

    def says(pattern):
        return re.search(pattern, sentence)

    if says("best explained by"):
        leading(first, sentence)
    elif says("What matters most"):
        leading(s.shapley, sentence)
    elif says("largest proportional"):
        leading(s.pme, sentence)
    elif says("no input has an index that can be told from 0"):
        assert first.ci[:, 0].max() <= 1e-9
    elif says("no input has an index that stands out"):
        clear(first, sentence)
        assert not any("test finds" in t for t in s.sentences)
        nothing_stands_out(first, first.pvalues is None or first.pvalues < 0.01)
    elif says("No proportional effect"):
        nothing_stands_out(s.pme)
    elif says("test finds"):
        rows = quoted(first, sentence)
        assert first.pvalues[rows].max() < 0.01
        assert all((first.ci[rows, 1] <= 0.05) == bool(says("too small")))
    elif says("do not justify fixing any"):
        assert s.total is None
    elif says("tell far more once"):
        lows = s.total.ci[clear(s.total, sentence), 0]
        assert all(lows > 2 * first.ci[rows_of(first, sentence), 1])
    elif says("yet have a proportional"):
        highs = s.pme.ci[rows_of(s.pme, sentence), 1]
        assert highs.max() <= numbers_in(sentence)[0] + 1e-9
        assert all(4 * highs < first.ci[rows_of(first, sentence), 0])
    elif says("Other inputs stand in"):
        highs = s.total.ci[rows_of(s.total, sentence), 1]
        assert all(4 * highs < first.ci[rows_of(first, sentence), 0])
    elif found := says("(.*) stands? in for (.*) adds (.*)"):
        step = len(names_in(found[1]))
        assert tuple(names_in(found[1])) == s.ols.order[:step]
        highs = s.ols.table_ci[step, rows_of(s.ols, found[2]), 1]
        assert highs.max() <= numbers_in(found[3])[0] + 1e-9
        assert all(4 * highs < first.ci[rows_of(first, found[2]), 0])
    elif says("^Knowing"):
        count = len(names_in(sentence))
        assert tuple(names_in(sentence)) == s.ols.order[:count]
        with_interval(
            sentence, s.ols.cumulative[count - 1], s.ols.cumulative_ci[count - 1]
        )
        if count > 1 and any("can be fixed" in t for t in s.sentences):
            needed = s.ols.order[count - 1] not in s.total.negligible.inputs
            assert needed or count < s.ols.n_informative
        if says("add to that cannot be told from 0"):
            rest = whole.value - s.ols.cumulative[count - 1]
            before = np.ptp(s.ols.cumulative_ci[count - 1])
            assert rest <= np.ptp(whole.ci) + before + PRINTED
    elif says("^Leaving out"):
        group = s.total.negligible
        assert tuple(names_in(sentence)) == group.inputs
        assert np.abs(group.ci).max() <= numbers_in(sentence)[0] + 1e-9
        assert (numbers_in(sentence)[0] > 0.02) == bool(says("too wide"))
        if says("can be fixed"):
            assert whole.ci[0] >= 0.9
            assert whole.inputs == s.inputs
            assert not group.lower_bound
    elif says("slight effect"):
        assert set(names_in(sentence)) <= set(s.total.negligible.inputs)
    elif says("^At .* confidence|no sampling error"):
        precision(s, sentence)
    elif says("unknown until"):
        assert whole is None
    elif says("^The unexplained"):
        assert numbers_in(sentence) == pytest.approx([s.unexplained], abs=PRINTED)
        assert whole.ci[1] < 1
    else:
        assert says("^Together, .* explain"), "this sentence has no check"
        assert bool(says("at least")) == whole.lower_bound
        ci = [whole.value] * 2 if whole.lower_bound else whole.ci
        with_interval(sentence, whole.value, ci)
        assert bool(says("decomposed")) == (whole.inputs != s.inputs)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(summaries())
def test_every_sentence_agrees_with_its_numbers(summary):
    for sentence in summary.sentences:
        check(summary, sentence)


def test_a_large_index_with_a_wide_interval_is_not_called_small():
    summary = ExactGSA(lambda subset: 0.49 if subset == (0,) else 0.01, 58).summary()
    errors = np.array([0.3, *[0.001] * 57])
    first = replace(
        summary.first_order,
        standard_errors=errors,
        ci=summary.first_order.ci + np.outer(errors, [-1.96, 1.96]),
        pvalues=np.zeros(58),
    )
    headline, _, _, doubt, _ = replace(summary, first_order=first).sentences
    assert "leaving aside estimates that are too uncertain" in headline
    assert "column 0 (0.490), but the index is too uncertain to rank" in doubt


def test_the_first_sentence_names_an_index_that_is_a_lower_bound():
    summary = ExactGSA(
        lambda subset: 0.57 if 0 in subset else 0.1, ["a", "b"]
    ).summary()
    first = replace(
        summary.first_order,
        standard_errors=np.array([0.4, 0.01]),
        ci=np.array([[0.4, 1], [0.08, 0.12]]),
        lower_bound=np.array([True, False]),
        pvalues=np.zeros(2),
    )
    headline = replace(summary, first_order=first).sentences[0]
    assert headline.endswith("by 'a' (at least 0.570) and 'b' (0.100).")


def test_an_input_that_can_be_fixed_is_not_among_those_to_know():
    shares = np.array([0.6, 0.399, 0.001, 0])
    gsa = ExactGSA(lambda subset: shares[list(subset)].sum(), list("abcd"))
    words = " ".join(gsa.decompose().summary().sentences)
    assert "Knowing 'a' and 'b' explains 0.999." in words
    assert "Leaving out 'c' and 'd'" in words
    assert "can be fixed. That bound includes the slight effect of 'c'." in words

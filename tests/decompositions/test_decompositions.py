"""The decompositions of exact set functions."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skgsa import ExactGSA
from skgsa.datasets import make_affine, make_ishigami, make_linear

quick = settings(derandomize=True, max_examples=30, deadline=None, database=None)


def subsets(inputs):
    sizes = range(1, len(inputs) + 1)
    return [subset for size in sizes for subset in combinations(inputs, size)]


@st.composite
def set_functions(draw):
    """Draw any indices at all, since the identities need no structure."""
    n_inputs = draw(st.integers(1, 5))
    indices = {s: draw(st.floats(0, 1)) for s in subsets(range(n_inputs))}
    return n_inputs, {(): 0.0, **indices}


def test_linear_problem_gives_the_papers_first_table():
    gsa = ExactGSA(make_linear().true_index, ["x1", "x2", "x3"]).decompose()
    # For x1 the paper prints 0.384, where the exact value is 9 / 23.404 = 0.38455.
    assert_allclose([gsa.first_order_[0], gsa.shapley_.values[0]], 9 / 23.404)
    assert gsa.first_order_[1:].round(3).tolist() == [0.560, 0.548]
    assert gsa.ols_.order == ("x2", "x1", "x3")
    assert gsa.ols_.cumulative.round(3).tolist() == [0.560, 0.944, 1]
    assert gsa.shapley_.values[1:].round(3).tolist() == [0.314, 0.302]
    assert gsa.ols_.alternatives == []


def test_affine_problem_gives_the_papers_second_table():
    gsa = ExactGSA(make_affine().true_index, 4).decompose()
    assert gsa.first_order_.round(4).tolist() == [0.0812, 0.2223, 0.5221, 0.2573]
    assert gsa.ols_.order == (2, 0, 1, 3)
    assert gsa.ols_.cumulative.round(4).tolist() == [0.5221, 0.7560, 1, 1]
    assert gsa.shapley_.values.round(4).tolist() == [0.1860, 0.2382, 0.3864, 0.1894]
    assert gsa.ols_.n_informative == 3


def test_a_late_interval_that_excludes_zero_is_explained():
    found = ExactGSA(make_affine().true_index, 4).decompose().ols_
    assert "too small to print" not in repr(found)
    late = replace(found, ci=np.vstack([found.ci[:3], [1e-4, 5e-4]]))
    assert "too small to print" in " ".join(repr(late).split())


def test_ishigami_has_its_known_terms_and_totals():
    gsa = ExactGSA(make_ishigami().true_index, ["a", "b", "c"]).decompose()
    assert_allclose(gsa.total_.values, [0.5576, 0.4424, 0.2437], atol=1e-4)
    assert gsa.anova_["c", "a"] == gsa.anova_[0, 2] == pytest.approx(0.2437, abs=1e-4)
    assert gsa.anova_["a", "b"] == pytest.approx(0, abs=1e-12)


@quick
@given(set_functions())
def test_each_decomposition_sums_to_the_index_of_all_inputs(case):
    n_inputs, indices = case
    gsa = ExactGSA(indices.get, n_inputs).decompose()
    sums = [gsa.ols_.gains.sum(), gsa.shapley_.values.sum(), gsa.anova_.values.sum()]
    assert_allclose([*sums, 1 - gsa.unexplained_], indices[*range(n_inputs)], atol=1e-9)


@quick
@given(set_functions())
def test_shapley_effect_is_the_mean_gain_over_all_orders(case):
    n_inputs, indices = case
    orders = list(permutations(range(n_inputs)))
    expected = np.zeros(n_inputs)
    for order in orders:
        path = [indices[*sorted(order[:count])] for count in range(n_inputs + 1)]
        expected[list(order)] += np.diff(path) / len(orders)
    gsa = ExactGSA(indices.get, n_inputs).decompose(methods="shapley")
    assert_allclose(gsa.shapley_.values, expected, atol=1e-12)


@quick
@given(set_functions(), st.data())
def test_conditional_index_is_its_sum_of_anova_terms(case, data):
    n_inputs, indices = case
    inputs, known = (data.draw(st.sampled_from(list(indices))) for _ in range(2))
    gsa = ExactGSA(indices.get, n_inputs).decompose(methods="anova")
    terms = set(subsets(sorted({*inputs, *known}))) - set(subsets(known))
    expected = sum(gsa.anova_[term] for term in terms)
    assert gsa.index(inputs, given=known).value == pytest.approx(expected, abs=1e-9)


@quick
@given(st.permutations(range(5)), st.integers(0, 1000))
def test_permuting_inputs_permutes_results(order, seed):
    rng = np.random.default_rng(seed)
    indices = {subset: rng.uniform() for subset in subsets(range(5))}
    names = np.array(list("abcde"))
    plain = ExactGSA(indices.get, names).decompose()
    permuted = ExactGSA(
        lambda subset: indices[*sorted(order[i] for i in subset)], names[order]
    ).decompose()
    assert permuted.ols_.order == plain.ols_.order
    assert_allclose(permuted.ols_.table, plain.ols_.table[:, order])
    assert_allclose(permuted.shapley_.values, plain.shapley_.values[order], atol=1e-12)
    assert_allclose(permuted.total_.values, plain.total_.values[order])
    assert permuted.anova_["a", "d"] == pytest.approx(plain.anova_["a", "d"])


def test_table_holds_every_candidates_conditional_index():
    truth = make_affine().true_index
    ols = ExactGSA(truth, 4).decompose(methods="ols").ols_
    for step, row in enumerate(ols.table):
        known = ols.order[:step]
        before = truth(known) if known else 0
        expected = [
            np.nan if i in known else truth([*known, i]) - before for i in range(4)
        ]
        assert_allclose(row, expected, atol=1e-12)


def twins(subset):
    return 0.6 * bool({0, 1} & set(subset)) + 0.3 * (2 in subset)


def test_a_tie_gives_an_alternative_with_its_own_continuation():
    ols = ExactGSA(twins, ["a", "twin", "c"]).decompose().ols_
    assert ols.order == ("a", "c", "twin")
    assert ols.ties == (("twin",), (), ())
    assert ols.alternatives == [("twin", "c", "a")]
    assert ols.all_alternatives
    assert ols.unexplained == pytest.approx(0.1)


def test_every_order_of_three_equal_inputs_is_found():
    ols = ExactGSA(lambda subset: len(subset) / 3, 3).decompose().ols_
    assert sorted([ols.order, *ols.alternatives]) == list(permutations(range(3)))


def test_too_many_ties_are_cut_short_and_said_to_be():
    ols = ExactGSA(lambda subset: len(subset) / 6, 6).decompose(methods="ols").ols_
    assert not ols.all_alternatives
    assert "at least 8 other orders" in repr(ols)


def test_anova_notes_dependent_inputs():
    gsa = ExactGSA(twins, ["a", "twin", "c"], dependent=["a", "twin"])
    assert "('a' and 'twin'), so ANOVA terms are not shares" in repr(
        gsa.decompose().anova_
    )
    assert gsa.anova_["a", "twin"] == pytest.approx(-0.6)
    assert gsa.summary().warnings == tuple(gsa.warnings_) == ()


def test_only_what_is_asked_is_computed_and_each_subset_once():
    calls = []
    gsa = ExactGSA(lambda subset: calls.append(subset) or len(subset) / 6, 6)
    gsa.decompose(methods="total")
    assert {len(subset) for subset in calls} == {1, 5, 6}
    assert not hasattr(gsa, "shapley_")
    gsa.decompose()
    assert sorted(calls) == sorted(subsets(range(6)))


def test_narrowing_drops_reports_on_other_inputs():
    gsa = ExactGSA(make_linear().true_index, ["x1", "x2", "x3"]).decompose()
    gsa.decompose(["x2", "x1"], methods="shapley")
    assert gsa.shapley_.inputs == ("x2", "x1")
    assert gsa.shapley_.values == pytest.approx(gsa.first_order_[[1, 0]])
    assert gsa.unexplained_ == pytest.approx(0.056, abs=5e-4)
    assert not hasattr(gsa, "ols_")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": ["alpah"]}, "Did you mean 'alpha'"),
        ({"inputs": []}, "inputs is empty"),
        ({"methods": "sobol"}, "methods must be"),
        ({"budget": 0}, "budget must be"),
        ({"budget": 2}, "at least 3"),
        ({"max_order": 1.5}, "max_order must be"),
        ({"stop_early": "yes"}, "stop_early must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ExactGSA(twins, ["alpha", "beta"]).decompose(**options)


@pytest.mark.parametrize("value", [2.0, np.nan])
def test_a_formula_must_give_shares(value):
    with pytest.raises(ValueError, match=r"an index lies in \[0, 1\]"):
        ExactGSA(lambda subset: value, 2)

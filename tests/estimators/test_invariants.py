"""Identities that hold for any data."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skgsa import KernelGSA, NearestNeighborGSA

pytestmark = [
    pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning"),
    pytest.mark.parametrize("estimator", [KernelGSA, NearestNeighborGSA]),
]
quick = settings(max_examples=12, derandomize=True, deadline=None, database=None)


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    X = rng.normal(size=(draw(st.integers(30, 200)), 3))
    X[:, 1] += draw(st.sampled_from([0, 1])) * X[:, 0]
    if draw(st.booleans()):
        X[:, 2] = X[:, 2].round()
    y = (
        X @ rng.normal(size=3)
        + X[:, 0] * X[:, 2]
        + draw(st.sampled_from([0, 1])) * rng.normal(size=len(X))
    )
    return X, y.round() if draw(st.booleans()) else y


def results(gsa):
    gsa.decompose(methods=("shapley", "total"))
    columns = gsa.first_order_, gsa.pvalues_, gsa.shapley_.values, gsa.total_.values
    return np.column_stack([*columns, gsa.shapley_.ci])


@quick
@given(problems())
def test_decompositions_sum_to_the_index_of_all_inputs(estimator, problem):
    gsa = estimator().fit(*problem).decompose()
    terms = [term for size in (1, 2, 3) for term in combinations(range(3), size)]
    sums = (
        sum(gsa.ols_.gains),
        sum(gsa.shapley_.values),
        sum(gsa.anova_[t] for t in terms),
    )
    assert_allclose(
        [*sums, 1 - gsa.unexplained_], gsa.index([0, 1, 2]).value, atol=1e-12
    )
    assert all(0 <= gsa.index(term).value <= 1 for term in terms)
    conditional = gsa.anova_[0] + gsa.anova_[0, 1]
    assert gsa.index(0, given=1).value == pytest.approx(conditional, abs=1e-12)


@quick
@given(problems(), st.permutations(range(3)))
def test_permuting_columns_permutes_results(estimator, problem, order):
    X, y = problem
    permuted = results(estimator().fit(X[:, order], y))
    assert_allclose(permuted, results(estimator().fit(X, y))[order], atol=1e-9)


@quick
@given(problems(), st.integers(0, 100))
def test_the_order_of_rows_does_not_matter(estimator, problem, seed):
    X, y = problem
    order = np.random.default_rng(seed).permutation(len(X))
    shuffled = results(estimator().fit(X[order], y[order]))
    assert_allclose(shuffled, results(estimator().fit(X, y)), atol=1e-9)


@quick
@given(problems(), st.permutations([(1e-14, 0), (1e9, 0), (1, 1e6)]))
def test_units_do_not_matter(estimator, problem, changes):
    X, y = problem
    factors, shifts = np.transpose(changes)
    converted = results(estimator().fit(X * factors + shifts, 1e-5 * y + 3e-4))
    assert_allclose(converted, results(estimator().fit(X, y)), atol=1e-5)


@quick
@given(problems(), st.integers(2, 3))
def test_copying_every_row_changes_nothing(estimator, problem, copies):
    X, y = problem
    copied = estimator().fit(np.tile(X, (copies, 1)), np.tile(y, copies))
    assert_allclose(results(copied), results(estimator().fit(X, y)), atol=1e-9)

"""Held-out residuals equal those of scikit-learn's ridge, fitted without the rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline
from sklearn.linear_model import Ridge as Reference

from skgsa._linalg.cells import other_runs
from skgsa._linalg.designs import Design, TableDesign, linear_basis, locate
from skgsa._linalg.folds import Folds
from skgsa._linalg.jackknife import Jackknife
from skgsa._linalg.ridge import Ridge

N = 84
ROWS = np.arange(N)
GROUPS = {
    "none": None,
    "runs": (ROWS % 21)[:, None],
    "crossed": np.column_stack([ROWS % 12, ROWS % 7]),
}


@pytest.mark.parametrize("groups", GROUPS.values(), ids=GROUPS)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("table", [False, True])
def test_held_out_residuals_are_those_of_refitting(groups, weighted, table):
    rng = np.random.default_rng(0)
    design = Design(np.sin, rng.normal(size=(N, 4)))
    if table:
        design = TableDesign(np.arange(9) / 8, rng.normal(size=(9, 4)), rng.random(N))
    F, y = design.feature_map(design.points), rng.normal(size=(N, 2))
    w = rng.exponential(size=N) if weighted else np.ones(N)
    ridge = Ridge(design, y, groups, w if weighted else None)
    penalties = np.array([0.3, 5.0])

    def residuals(test, train, penalties):
        fit = Reference(penalties).fit(F[train], y[train], w[train])
        return y[test] - fit.predict(F[test])

    def refitted(penalties):
        folds = Folds.of(groups, N, N if groups is None else None)
        return folds.cross_fit(
            lambda seen: seen, lambda seen, test: residuals(test, seen, penalties)
        )[1]

    fitted, held_out = np.empty((2, *y.shape))
    for rows, *both in ridge.residuals(penalties):
        fitted[rows], held_out[rows] = both
    assert_allclose(fitted, residuals(ROWS, ROWS, penalties))
    assert_allclose(held_out, refitted(penalties))
    errors = [(w @ refitted(penalty) ** 2).sum() for penalty in penalties]
    assert_allclose(ridge.held_out_errors(penalties), errors)


@pytest.mark.parametrize("n_folds", [None, 3])
def test_folds_test_each_row_once_and_apart_from_its_groups(n_folds):
    groups = GROUPS["crossed"]
    folds = list(Folds.of(groups, N, n_folds))
    assert_array_equal(np.sort(np.concatenate([test for test, _ in folds])), ROWS)
    for test, seen in folds:
        train = groups[seen]
        assert len(train)
        assert not (groups[test, None] == train).any()


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values, folds = np.random.default_rng(0).normal(size=N), Folds.of(None, N, N)
    influences = folds.jackknife(np.array([values[seen].mean() for _, seen in folds]))
    assert np.linalg.norm(influences) == pytest.approx(values.std(ddof=1) / np.sqrt(N))


def test_a_mean_has_the_same_terms_from_scores_buckets_and_folds():
    values, jackknife = (
        np.random.default_rng(0).normal(size=N),
        Jackknife(N, None, None, 7),
    )
    ones = np.ones((N, 1))
    sums, counts = (
        jackknife.leave_out(jackknife.products(ones, b))
        for b in (values[:, None], ones)
    )
    means = (sums / counts).ravel()
    assert_allclose(jackknife.deviations(means), -jackknife.of_mean(values))
    assert_allclose(
        Folds.of(None, N, 7).jackknife(means[:-1]), -jackknife.of_mean(values)
    )


def test_the_linear_basis_is_scipys():
    rng = np.random.default_rng(0)
    knots = np.sort(rng.normal(size=9))
    values = np.r_[knots, rng.uniform(knots[0], knots[-1], N)]
    expected = BSpline.design_matrix(values, np.pad(knots, 1, "edge"), 1).toarray()
    assert_allclose(
        linear_basis(*locate(values, knots), 9).toarray(), expected, atol=1e-12
    )


def test_sums_over_other_runs():
    rng = np.random.default_rng(0)
    cells, groups = rng.integers(3, size=N), rng.integers(6, size=(N, 3))
    values = rng.normal(size=(N, 2))
    counted = (cells[:, None] == cells) & (groups[:, None] != groups).all(axis=2)
    assert_allclose(other_runs(cells, values, groups), counted @ values)


def test_penalties_suit_columns_within_runs_and_between_them():
    rng = np.random.default_rng(0)
    run = np.arange(1500) % 30
    points = np.column_stack([rng.normal(size=(30, 20))[run], rng.normal(size=1500)])
    targets = np.column_stack([rng.normal(size=30)[run], points[:, -1]])
    ridge = Ridge(Design(np.asarray, points), targets, run[:, None])
    noise, signal = ridge.predictor(ridge.best_penalties())(points).var(axis=0)
    assert noise < 0.25
    assert signal == pytest.approx(points[:, -1].var(), rel=1e-3)

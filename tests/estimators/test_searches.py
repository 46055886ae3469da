"""The quick solvers and searches, against dense formulas and scikit-learn's own."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel
from sklearn.model_selection import LeaveOneOut, cross_val_score

from skgsa import CMERegressor, KernelGSA
from skgsa.datasets import make_ishigami
from skgsa.kernels import Mahalanobis


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("center", [True, False])
@pytest.mark.parametrize(
    ("kernel", "n_columns"),
    [(RBF(0.7), 3), (RBF(0.7), 1), (2 * Matern([0.5, 1, 2]), 3)],
    ids=["full rank", "low rank", "product"],
)
def test_a_given_kernel_and_penalty_give_the_dense_formula(
    rng, kernel, n_columns, center
):
    X, y = make_ishigami(150, return_X_y=True)
    X, mass, alpha = X[:, :n_columns], rng.uniform(0.2, 5, 120), 0.3
    mean = np.average(X[:120], axis=0, weights=mass)
    Z = (X - mean) / np.sqrt(np.average((X[:120] - mean) ** 2, axis=0, weights=mass))
    gram = kernel(Z[:120]) + np.diag(alpha / mass)
    weights = np.linalg.solve(gram, kernel(Z[:120], Z[120:])).T
    weights += center * np.outer(1 - weights.sum(axis=1), mass / mass.sum())

    k = RBF(3.0)
    model = CMERegressor(kernel, k, alpha, center=center).fit(X[:120], y[:120], mass)
    model = pickle.loads(pickle.dumps(model))
    assert_allclose(model.predict_weights(X[120:]), weights, atol=1e-8)
    assert_allclose(model.predict(X[120:]), weights @ y[:120], atol=1e-7)
    old, new = y[:120, None], y[120:, None]
    errors = 1 + np.sum(weights * (weights @ k(old) - 2 * k(new, old)), axis=1)
    dense = 1 - errors.mean() / (1 - k(new).mean())
    assert model.score(X[120:], y[120:]) == pytest.approx(dense, abs=1e-5)


def test_a_penalty_below_rounding_interpolates_repeated_points(rng):
    X = np.tile(rng.normal(size=(40, 3)), (3, 1))[:70]
    y = rng.normal(size=70)
    means = np.bincount(np.arange(70) % 40, y) / np.bincount(np.arange(70) % 40)
    model = CMERegressor(RBF(0.5), "linear", 1e-15).fit(X, y)
    assert_allclose(model.predict(X[:40]), means, atol=1e-6)


def test_an_untuned_fit_still_guesses_the_groups_that_its_spread_needs(rng):
    run = np.repeat(np.arange(30), 5)
    X = rng.normal(size=(30, 3))[run]
    y = X[:, 0] + rng.normal(size=30)[run] + 0.1 * rng.normal(size=150)
    guessed, given, apart = (
        CMERegressor(RBF(), alpha=0.1).fit(X, y, groups=groups)
        for groups in (None, run, np.arange(150))
    )
    first, y[:] = y[:1].copy(), 0
    guessed = pickle.loads(pickle.dumps(guessed))
    assert_allclose(guessed.isf(X, "norm"), given.isf(X, "norm"))
    assert guessed.score(X[:1], first) == pytest.approx(given.score(X[:1], first))
    assert not np.allclose(apart.isf(X), given.isf(X), rtol=1e-3)


def assert_is_scikit_learns_search(gsa, columns):
    found = gsa.embedding(columns).search_
    sample = gsa.__skgsa_analysis__().rows.sample
    X, y = sample.inputs[:, columns], sample.outputs
    metadata = {"sample_weight": sample.weights, "groups": sample.groups}
    with config_context(enable_metadata_routing=True):
        expected = clone(found).fit(
            X, y, **{name: data for name, data in metadata.items() if data is not None}
        )
    assert {name for name in vars(expected) if name[0] != "_"} <= set(vars(found))
    assert list(found.cv_results_) == list(expected.cv_results_)
    for name, values in expected.cv_results_.items():
        own = found.cv_results_[name]
        if name.startswith("param_"):
            assert own.dtype == values.dtype
            assert repr(own.tolist()) == repr(values.tolist())
        elif name.endswith("_time"):
            assert own.shape == values.shape
        elif name != "params":
            assert_allclose(own, values, atol=1e-7, err_msg=name)
    assert found.best_params_ == expected.best_params_
    assert found.best_score_ == pytest.approx(expected.best_score_)
    assert found.score(X, y) == expected.score(X, y)
    assert_array_equal(found.predict(X), expected.predict(X))


@pytest.mark.parametrize("columns", [[1], [2, 0, 1]])
def test_the_default_grid_is_searched_as_by_scikit_learn(columns):
    X, y = make_ishigami(100, return_X_y=True)
    gsa = KernelGSA(method="distance", search="grid", cv=2).fit(X, y)
    assert_is_scikit_learns_search(gsa, columns)


def test_so_are_mixed_grids_with_weights_groups_and_labels(rng):
    X, y = make_ishigami(90, return_X_y=True)
    X[:, 2] = rng.integers(3, size=90)
    grid = [
        {"input_kernel__length_scale": [0.4, [1.0, 2.0, 3.0]], "alpha": [1e-13, 0.5]},
        {"input_kernel": [Mahalanobis(), RBF() + WhiteKernel(0.2)], "alpha": [0.1, 2]},
        {"input_kernel": [None, Matern()]},
    ]
    gsa = KernelGSA(param_grid=grid, cv=2, categorical_features=[2])
    labels = np.where(y > 3, "high", "low")
    gsa.fit(X, labels, rng.uniform(1, 3, 90), np.arange(90) // 2)
    assert_is_scikit_learns_search(gsa, [0, 1, 2])


@pytest.mark.filterwarnings("ignore:There are too few rows")
def test_so_are_folds_of_one_row():
    X, y = make_ishigami(10, return_X_y=True)
    gsa = KernelGSA(param_grid={"alpha": [0.1, 1.0]}, cv=LeaveOneOut())
    assert_is_scikit_learns_search(gsa.fit(X[:, :1], y), [0])


def test_each_penalty_keeps_its_own_landmarks_on_many_rows():
    X, y = make_ishigami(1500, return_X_y=True)
    folds = [(np.arange(1300), np.arange(1300, 1500))]
    gsa = KernelGSA(param_grid={"alpha": [1e-3, 1.0, 100.0]}, cv=folds)
    assert_is_scikit_learns_search(gsa.fit(X[:, :2], y), [0, 1])


def test_the_simplex_minimises_scikit_learns_cross_validated_loss():
    X, y = make_ishigami(90, return_X_y=True)
    X, rows = X[:, :2], np.arange(90)
    folds = [(rows[rows % 3 != k], rows[rows % 3 == k]) for k in range(3)]
    gsa = KernelGSA(search="nelder-mead", cv=folds).fit(X, y)
    vertices, losses = gsa.embedding([0, 1]).search_.final_simplex
    for (width, alpha), loss in zip(np.exp(vertices), losses, strict=True):
        model = CMERegressor(RBF(width), gsa.output_kernel_, alpha)
        scores = cross_val_score(model, X, y, cv=folds)
        assert loss == pytest.approx(1 - scores.mean(), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"param_grid": {"alpha": [1.0, -1.0]}}, "alpha must be a positive number"),
        ({"param_grid": {"alpha": []}}, "non-empty sequence"),
        ({"param_grid": []}, "param_grid is empty"),
        ({"param_grid": {"input_kernel__width": [1.0]}}, "Invalid parameter width"),
        ({"search": "nelder-mead", "cv": []}, "cv has no fold"),
    ],
)
def test_a_bad_search_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        KernelGSA(**options).fit(*make_ishigami(30, return_X_y=True))

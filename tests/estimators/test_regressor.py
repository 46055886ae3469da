"""CMERegressor against kernel ridge regression and known conditional laws."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm, zscore
from sklearn.gaussian_process.kernels import RBF
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics import r2_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from skgsa import CMERegressor, KernelGSA
from skgsa.datasets import make_heteroscedastic, make_ishigami


@pytest.mark.parametrize(("n_rows", "tolerance"), [(200, 1e-6), (1500, 1e-3)])
@pytest.mark.parametrize("center", [True, False])
def test_a_linear_output_kernel_is_kernel_ridge(n_rows, tolerance, center):
    X, y = make_ishigami(n_rows, return_X_y=True)
    X, y = zscore(X), np.column_stack([y, X[:, 0] + 5])
    new, offset = X[:50] * 0.9, center * y.mean(axis=0)
    ridge = KernelRidge(alpha=0.1, kernel="rbf", gamma=0.5).fit(X, y - offset)
    model = CMERegressor(RBF(1.0), "linear", 0.1, center=center).fit(X, y)
    assert_allclose(model.predict(new), ridge.predict(new) + offset, atol=tolerance)
    usual = r2_score(y[:50], model.predict(new), multioutput="variance_weighted")
    assert model.score(new, y[:50]) == pytest.approx(usual)


def test_the_penalty_minimises_the_leave_one_out_error():
    X, y = make_heteroscedastic(60, return_X_y=True)
    X = zscore(X)
    chosen = CMERegressor(RBF(1.0), "linear", center=False).fit(X, y).alpha_

    def error(alpha):
        ridge = KernelRidge(alpha=alpha, kernel="rbf", gamma=0.5)
        return np.mean((y - cross_val_predict(ridge, X, y, cv=LeaveOneOut())) ** 2)

    assert error(chosen) < min(error(chosen / 5), error(chosen * 5))


@pytest.mark.parametrize("model", [CMERegressor(), CMERegressor(RBF(2.0))])
def test_weights_give_predictions_and_the_score(model):
    X, y = make_heteroscedastic(300, return_X_y=True)
    new, new_y = make_heteroscedastic(100, random_state=1, return_X_y=True)
    weights = model.fit(X, y).predict_weights(new)
    assert_allclose(weights.sum(axis=1), 1)
    assert_allclose(weights @ y, model.predict(new), atol=1e-8)
    possible = weights @ y**2 > (weights @ y) ** 2 + 0.01
    assert possible.mean() > 0.8
    squares = model.expect(np.square, new)
    assert_allclose((weights @ y**2)[possible], squares[possible], atol=1e-8)

    k = model.output_kernel_
    errors = (
        1 - 2 * np.sum(weights * k(new_y, y), 1) + np.sum(weights @ k(y) * weights, 1)
    )
    dense = 1 - errors.mean() / (1 - k(new_y).mean())
    assert model.score(new, new_y) == pytest.approx(dense, abs=1e-3)


def test_it_learns_a_change_of_spread():
    X, y = make_heteroscedastic(4000, return_X_y=True)
    chances = (
        CMERegressor().fit(X, y).expect(lambda v: v > 0.5, [[0, -0.7, 0], [0, 0.7, 0]])
    )
    assert_allclose(chances, norm.sf(0.5, scale=[0.24, 1.08]), atol=0.06)


def test_predictions_are_shaped_like_y():
    X, y = make_ishigami(100, return_X_y=True)
    field = y[:, None, None] * np.arange(1, 7).reshape(2, 3)
    for target in (y, y[:, None], field):
        assert CMERegressor().fit(X, target).predict(X[:4]).shape == target[:4].shape


def test_labels_and_categories_keep_their_names():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"colour": rng.choice(["red", "blue"], 200), "x": rng.normal(size=200)}
    )
    y = np.where(X.colour == "red", "stop", "go")
    assert_array_equal(CMERegressor().fit(X, y).predict(X), y)
    embedding = KernelGSA().fit(X, y).embedding("colour")
    assert_array_equal(embedding.X_fit_[:, 0], X.colour)
    assert_array_equal(embedding.y_fit_, y)


@pytest.mark.parametrize("model", [CMERegressor(), KernelGSA()])
def test_many_rows_need_no_square_matrix(model):
    X, y = make_ishigami(20_000, return_X_y=True)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(X) ** 2


@pytest.mark.parametrize("n_rows", [4, 7, 12])
def test_few_rows_of_which_one_lies_apart_get_an_answer(n_rows):
    X = np.random.default_rng(0).normal(size=(n_rows, 2))
    y = np.r_[X[1:, 0] / 100 - 1, 1]
    model = CMERegressor().fit(X, y)
    assert (np.abs(model.predict(X)) < 1.5).all()
    assert (np.diff(model.predict_interval(X)) >= 0).all()
    if n_rows >= 8:
        with warnings.catch_warnings(action="ignore"):
            assert 0 <= KernelGSA().fit(X, y).index([0, 1]).value <= 1

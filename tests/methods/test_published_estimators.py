"""The published estimators agree with their dense formulas and the closed forms."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import OptimizeResult
from scipy.spatial.distance import cdist
from scipy.stats import zscore
from sklearn.gaussian_process.kernels import (
    RBF,
    ConstantKernel,
    DotProduct,
    Matern,
    PairwiseKernel,
    RationalQuadratic,
    WhiteKernel,
)
from sklearn.model_selection import GridSearchCV, KFold

from skgsa import KernelGSA, NearestNeighborGSA
from skgsa.datasets import make_affine, make_ishigami, make_reactor
from skgsa.kernels import Gaussian, Linear, Mahalanobis

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


def moments(K):
    n = len(K)
    off_diagonal = (K.sum() - np.trace(K)) / (n * (n - 1))
    return off_diagonal, np.trace(K) / n - off_diagonal


def dense_functions(K, L, cross, alpha):
    w = np.linalg.solve(L + alpha * np.eye(len(L)), cross)
    off_diagonal, spread = moments(K)
    norms = np.sum(w * (K @ w), axis=0)
    return {
        "norm": (norms - off_diagonal) / spread,
        "distance": (norms - 2 * K.mean(axis=0) @ w + K.mean()) / spread,
    }


@pytest.mark.parametrize(
    ("n_rows", "input_kernel", "output_kernel", "alpha"),
    [
        (300, RBF(1.0), RBF(3.0), 0.1),
        (1300, RBF(0.7), RBF(3.0), 0.01),
        (400, Matern(2.0, nu=1.5), Linear(), 0.5),
        (200, 2 * RBF(1.0) + DotProduct(), RBF(1.0) * RationalQuadratic(2.0), 1.0),
        (200, RBF(1.0) + WhiteKernel(0.3), RBF(2.0) + WhiteKernel(0.02), 0.1),
        (
            200,
            PairwiseKernel(0.5, metric="rbf"),
            ConstantKernel(4.0) * Matern(3.0),
            0.1,
        ),
        (200, Mahalanobis(1.5), DotProduct(), 0.1),
    ],
)
def test_indices_and_functions_match_the_dense_formulas(
    n_rows, input_kernel, output_kernel, alpha
):
    X, y = make_ishigami(n_rows, return_X_y=True)
    fitted = [
        KernelGSA(output_kernel, input_kernel, method=m, search=None, alpha=alpha).fit(
            X, y
        )
        for m in ("norm", "distance")
    ]
    K = output_kernel(y[:, None])
    for subset in ([1], [2, 0], [0, 1, 2]):
        Z = zscore(X[:, subset])
        dense = dense_functions(K, input_kernel(Z), input_kernel(Z, Z), alpha)
        for gsa in fitted:
            expected = dense[gsa.method]
            assert gsa.index(subset).value == pytest.approx(expected.mean(), abs=1e-3)
            ours = gsa.isf(subset, X[:20, subset], kind=gsa.method)
            assert_allclose(ours, expected[:20], atol=5e-3)


def test_anisotropic_scales_follow_their_columns():
    X, y = make_ishigami(200, return_X_y=True)
    scales = np.array([0.5, 1.0, 4.0])
    gsa = KernelGSA(RBF(3.0), RBF(scales), method="distance", search=None).fit(X, y)
    L = RBF(scales[[2, 0]])(zscore(X[:, [2, 0]]))
    dense = dense_functions(RBF(3.0)(y[:, None]), L, L, 1.0)["distance"]
    assert gsa.index([2, 0]).value == pytest.approx(dense.mean(), abs=1e-6)
    assert_allclose(gsa.isf([2, 0], X[:, [2, 0]]), dense, atol=1e-5)


def test_the_debiased_index_matches_its_leverage_formula():
    X, y = make_ishigami(200, return_X_y=True)
    gsa = KernelGSA(RBF(3.0), RBF(1.0), search=None, alpha=0.2).fit(X, y)
    K, L = RBF(3.0)(y[:, None]), RBF(1.0)(zscore(X[:, :2]))
    hat = L @ np.linalg.inv(L + 0.2 * np.eye(200))
    residual = (np.eye(200) - hat) @ (np.eye(200) - 1 / 200)
    terms = np.diag(residual @ K @ residual.T) / (1 - np.diag(hat))
    assert gsa.index([0, 1]).value == pytest.approx(
        1 - terms.mean() / moments(K)[1], abs=1e-6
    )


@pytest.mark.parametrize("method", ["debiased", "distance"])
def test_functions_match_the_affine_closed_form(method):
    affine = make_affine(8000)
    gsa = KernelGSA(Gaussian(2.7203), method=method).fit(affine.data, affine.target)
    points = np.linspace(-1.645, 1.645, 21)[:, None]
    for column, kind in product(range(4), ["norm", "distance"]):
        truth = affine.true_isf([column], points, kind=kind, length_scale=2.7203)
        assert_allclose(gsa.isf(column, points, kind), truth, atol=0.05, rtol=0.1)


@pytest.mark.parametrize(
    ("options", "record"),
    [
        ({}, type(None)),
        ({"search": "grid", "cv": 3}, GridSearchCV),
        ({"search": "nelder-mead", "cv": KFold(3)}, OptimizeResult),
    ],
)
def test_each_search_beats_a_bad_bandwidth_and_can_be_inspected(options, record):
    X, y = make_ishigami(150, return_X_y=True)
    gsa = KernelGSA("linear", method="distance", **options).fit(X[:, [1]], y)
    untuned = KernelGSA("linear", RBF(3.0), method="distance", search=None)
    assert gsa.first_order_[0] > 0.3 > untuned.fit(X[:, [1]], y).first_order_[0]

    chosen, embedding = gsa.hyperparameters(0), gsa.embedding(0)
    assert isinstance(embedding.search_, record)
    assert embedding.alpha_ == chosen["alpha"]
    assert embedding.input_kernel_ == chosen["input_kernel"]
    assert embedding.isf(X[:, [1]]).mean() == pytest.approx(gsa.first_order_[0])


def test_a_users_grid_is_cut_down_to_each_subset():
    X, y = make_ishigami(120, return_X_y=True)
    grid = {
        "input_kernel__length_scale": [[9.0, 9.0, 9.0], [0.7, 0.4, 0.9]],
        "alpha": [0.1],
    }
    gsa = KernelGSA(param_grid=grid, cv=3).fit(X, y)
    best = gsa.embedding([1, 0]).search_.best_params_
    assert_allclose(best["input_kernel__length_scale"], [0.4, 0.7])


def test_mahalanobis_counts_a_duplicated_column_once():
    X, y = make_reactor(200, return_X_y=True)
    gsa = KernelGSA(input_kernel=Mahalanobis(), search=None).fit(X, y)
    assert gsa.index([2, 6, 7]).value == pytest.approx(
        gsa.index([2, 6]).value, abs=1e-6
    )


@pytest.mark.parametrize("subset", [[0], [0, 2], [0, 1, 2]])
def test_neighbours_match_the_dense_formula(subset):
    X, y = make_ishigami(400, return_X_y=True)
    K, Z = RBF(3.0)(y[:, None]), zscore(X[:, subset])
    nearest = (cdist(Z, Z) + np.diag(np.full(400, np.inf))).argmin(axis=1)
    off_diagonal, spread = moments(K)
    dense = (K[range(400), nearest].mean() - off_diagonal) / spread
    ours = NearestNeighborGSA(RBF(3.0)).fit(X, y).index(subset).value
    assert ours == pytest.approx(dense, abs=1e-6)


def test_the_subsample_averages_to_the_full_estimate():
    X, y = make_affine(500, return_X_y=True)
    full = NearestNeighborGSA().fit(X, y)
    drawn = [
        NearestNeighborGSA(method="subsample", n_subsamples=100, random_state=seed).fit(
            X, y
        )
        for seed in range(40)
    ]
    values = [gsa.first_order_[2] for gsa in drawn]
    assert np.mean(values) == pytest.approx(full.first_order_[2], abs=0.025)
    added = (
        np.mean([gsa.first_order_se_[2] ** 2 for gsa in drawn])
        - full.first_order_se_[2] ** 2
    )
    assert np.sqrt(added) == pytest.approx(np.std(values), rel=0.3)

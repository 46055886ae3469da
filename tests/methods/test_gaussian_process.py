"""The Gaussian process against dense formulas."""

from itertools import count, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime, minimize
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import RBF, Matern
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import cross_val_predict

from skgsa import KernelGSA
from skgsa._linalg import cross_fitting
from skgsa._linalg.cross_fitting import CrossFittedRidge
from skgsa._linalg.folds import Folds
from skgsa._methods.default.model import metric, process
from skgsa._methods.default.model.kernel import Axis, ProductKernel
from skgsa._methods.default.model.likelihood import (
    Block,
    Covariance,
    MarginalLikelihood,
)
from skgsa._methods.default.model.process import GaussianProcess

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("matern", [False, True])
def test_the_search_ends_at_the_mode_of_the_dense_posterior(matern, rng):
    points = rng.normal(size=(60, 2))
    y = np.sin(2 * points[:, :1]) * points[:, 1:] + rng.normal(0, 0.1, (60, 1))
    trend = points @ points.T
    likelihood = MarginalLikelihood([Block(np.arange(60), points, [trend])], y, int)
    kernel = ProductKernel(
        [Axis(None, "linear")] * 2, (0, 1), *np.full((2, 2), 0.5), matern
    )
    start = Covariance(kernel, np.array([0.1, 0.1]))

    def dense(theta):
        lengths, odds, (noise, slope) = np.split(np.exp(theta), 3)
        K = np.ones((60, 60))
        for x, length, w in zip(points.T, lengths, odds / (1 + odds), strict=True):
            peer = Matern(length * np.sqrt(3)) if matern else RBF(length)
            K *= 1 - w + w * peer(x[:, None])
        K += noise * np.eye(60) + slope * trend
        K *= y[:, 0] @ np.linalg.solve(K, y[:, 0]) / 60
        density = multivariate_normal(cov=K).logpdf(y[:, 0])
        return -density - 30 * np.log(2 * np.pi * np.e)

    def posterior(theta):
        return dense(theta) + np.square((theta[:2] - 0.7) / 1.2).sum() / 2 - theta[4]

    theta = np.array([-1.5, -2, 0.5, 1, -9, -2])
    assert likelihood(start.with_parameters(theta)) == pytest.approx(dense(theta))
    gradient = likelihood._posterior(start.with_parameters(theta))[1]()[0]
    assert_allclose(gradient, approx_fprime(theta, posterior, 1e-6), 1e-3, 1e-3)
    found, value = likelihood.optimise(start)
    assert value == pytest.approx(posterior(found.parameters), abs=0.01)
    peer = minimize(posterior, start.parameters, bounds=[(-8, 6)] * 6)
    assert value < peer.fun + 1.5 < posterior(start.parameters) - 20


@pytest.mark.parametrize("n_features", [3, 40])
@pytest.mark.parametrize("room", [0, 10_000])
def test_each_folds_fit_is_a_ridge_regression_without_it(
    n_features, room, rng, monkeypatch
):
    monkeypatch.setattr(cross_fitting, "_KEPT_ENTRIES", room)
    features, targets = rng.normal(size=(40, n_features)), rng.normal(size=(40, 2))
    folds = Folds.of(None, 40, 4)
    ridge = CrossFittedRidge(np.c_[np.ones(40), features].__getitem__, targets)
    fits, _, held_out = ridge.fit(0.5, folds)
    for fit, rows in zip(fits, [*(rows for rows, _ in folds), []], strict=True):
        peer = Ridge(0.5).fit(np.delete(features, rows, 0), np.delete(targets, rows, 0))
        assert_allclose(fit, np.vstack([peer.intercept_, peer.coef_.T]), atol=1e-9)
        assert_allclose(held_out[rows], peer.predict(features)[rows], atol=1e-9)


def test_sizes_and_penalties_are_chosen_by_leaving_one_out(rng):
    features = rng.normal(size=(40, 12))
    targets = features[:, :2] + rng.normal(size=(40, 2))
    ridge = CrossFittedRidge(np.c_[np.ones(40), features].__getitem__, targets)
    for size, error in zip([3, 13], ridge.nested_errors([3, 13], 0.5), strict=True):
        found = cross_val_predict(Ridge(0.5), features[:, : size - 1], targets, cv=40)
        assert error == pytest.approx(np.square(targets - found).sum() / 40)
    peer = RidgeCV(10 ** np.arange(-2, 3, 0.5)).fit(features, targets)
    assert ridge.best_penalty(0.01, None) == pytest.approx(peer.alpha_)


def sample_of(X, y):
    return KernelGSA("linear").fit(X, y).__skgsa_analysis__().rows.sample


@pytest.mark.parametrize("n_outputs", [1, 2])
@pytest.mark.parametrize("reach", [1, 300])
def test_mixes_are_the_model_at_each_mixed_point(n_outputs, reach, rng):
    X = rng.normal(size=(200, 5))
    y = np.c_[np.sin(X.sum(axis=1) / 2) + np.abs(X[:, 0]), X[:, 1] * X[:, 2]]
    model = GaussianProcess.fit(sample_of(X, y[:, :n_outputs]), [4, 2, 0, 1, 3])
    assert model.basis.metric_kernel
    assert model.basis.kernel.columns
    vars(model)["precision"] = np.float64
    first, second = rng.normal(size=(2, 300, 5))
    first[0] *= reach
    kept = np.array(list(product([False, True], repeat=5)))
    for masks, fits in product((kept, kept[::3]), (slice(-1, None), slice(None))):
        found = model.mixes(first, second)(masks, fits)
        for mask, values in zip(masks, found, strict=True):
            expected = model.predict(np.where(mask, first, second), fits)
            assert_allclose(values, expected, atol=1e-7)


@pytest.mark.parametrize("failure", ["some", "matern", "all", "metric"])
def test_a_candidate_that_fails_only_loses(failure, rng, monkeypatch):
    X = rng.normal(size=(150, 3))
    sample = sample_of(X, np.sin(X[:, 0]) * X[:, 1] + X[:, 2])
    at, calls, failed = ProductKernel.at, count(), []

    def spoiled(kernel, position, distances):
        chosen = {"some": next(calls) % 13 == 12, "matern": kernel.matern, "all": True}
        # The likelihood's distances are packed, and those of the final fit are not.
        if distances.ndim == 1 and chosen.get(failure):
            failed.append(position)
            return np.full_like(distances, -5 if failure == "some" else np.nan)
        return at(kernel, position, distances)

    def diverged(*_):
        failed.append(None)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(ProductKernel, "at", spoiled)
    if failure == "metric":
        monkeypatch.setattr(metric, "Ridge", diverged)
    model = GaussianProcess.fit(sample, range(3))
    assert failed
    # With no kernel at all, the linear trend remains.
    y = model.components.values
    linear = np.mean(
        (y - cross_val_predict(Ridge(), sample.inputs, y).reshape(y.shape)) ** 2
    )
    assert model.held_out_error < (1.05 * linear if failure == "all" else 0.05)


def test_the_last_rows_teach_as_much_as_the_first(rng):
    X = rng.normal(size=(50_000, 2))
    sample = sample_of(X, X.sum(axis=1) + rng.normal(size=len(X)))
    model = GaussianProcess.fit(sample, range(2))
    design = np.c_[sample.inputs, np.ones(len(X))]
    expected = design @ np.linalg.lstsq(design, sample.outputs.ravel())[0]
    found = model.components.decode(model.predict(sample.inputs)[0])[:, 0]
    assert_allclose(found, expected, atol=0.002)


def test_inducing_points_grow_only_where_they_pay(rng, monkeypatch):
    monkeypatch.setattr(process, "_INDUCING_POINTS", (40, 160))
    X = rng.uniform(-1, 1, (600, 2))
    fine, plain = np.cos(10 * np.hypot(*X.T)), X[:, 0] * X[:, 1]
    models = [
        GaussianProcess.fit(sample_of(X, y + rng.normal(0, 0.02, 600)), range(2))
        for y in (fine, plain)
    ]
    assert len(models[0].basis.inducing_points) > 80
    assert len(models[1].basis.inducing_points) <= 40
    assert max(model.held_out_error for model in models) < 0.01

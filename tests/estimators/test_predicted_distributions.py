"""Quantiles, draws and chances, against the laws that made the rows."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import softmax
from sklearn.calibration import CalibratedClassifierCV
from sklearn.gaussian_process.kernels import RBF
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import cross_validate

from skgsa import CMEClassifier, CMERegressor, KernelGSA

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def law(X):
    return stats.norm(np.sin(3 * X[:, :1]), 0.1 + 0.4 * X[:, 1:2])


def rows(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n_rows, 3))
    return X, law(X).rvs(random_state=rng)[:, 0]


def coverage(intervals, y):
    return np.mean((intervals[..., 0] <= y) & (y <= intervals[..., 1]), axis=0)


@pytest.fixture(scope="module")
def model():
    return CMERegressor().fit(*rows(1000))


@pytest.mark.parametrize("kernel", [None, RBF(3.0)])
def test_quantiles_follow_the_mean_and_the_spread(model, kernel):
    model = CMERegressor(kernel).fit(*rows(1000)) if kernel else model
    X, _ = rows(500, 1)
    reached = law(X).cdf(model.predict_quantiles(X, LEVELS))
    assert np.abs(reached - LEVELS).mean() < 0.045
    for half in X[:, 1] < 0.5, X[:, 1] > 0.5:
        assert np.ptp(reached[half], axis=1).mean() == pytest.approx(0.9, abs=0.03)


def test_all_readings_are_of_one_distribution(model):
    X, _ = rows(20, 1)
    quantiles, draws = model.predict_quantiles(X, LEVELS), model.sample_y(X, 4000)
    below = np.mean(draws[:, None] <= quantiles[..., None], axis=2)
    assert np.abs(below - LEVELS).max() < 0.03
    assert_allclose(model.predict_interval(X, 0.5), quantiles[:, [1, 3]])
    assert_allclose(
        model.expect(lambda y: y <= quantiles[0], X[:1])[0], LEVELS, 0, 0.01
    )
    mean, std = model.predict(X, return_std=True)
    assert_array_equal(mean, model.predict(X))
    assert_allclose(std**2, np.mean((draws - mean[:, None]) ** 2, axis=1), rtol=0.1)
    assert np.abs(std / law(X).std()[:, 0] - 1).mean() < 0.15
    assert_allclose(model.expect(lambda y: y, X), mean)
    assert (model.sample_y(X, random_state=1) != model.sample_y(X)).all()


def test_quantiles_never_cross_even_far_from_the_rows(model):
    X = np.random.default_rng(0).normal(size=(300, 3)) * 5
    assert (np.diff(model.predict_quantiles(X, np.linspace(0, 1, 201))) >= 0).all()


def test_an_exact_function_gets_narrow_intervals_and_sharp_chances():
    X, new = rows(150)[0], rows(1000, 1)[0]
    y, truth = (np.sin(3 * x[:, 0]) + x[:, 1] ** 2 for x in (X, new))
    model = CMERegressor().fit(X, y)
    intervals = model.predict_interval(new)
    assert np.ptp(intervals, axis=1).mean() < 0.01 * y.std()
    assert coverage(intervals, truth) > 0.85
    assert np.abs(model.expect(lambda y: y > 1, new) - (truth > 1)).mean() < 0.01


@pytest.mark.parametrize("n_levels", [1, 5])
def test_held_out_means_do_not_give_the_noise_away(n_levels):
    rng = np.random.default_rng(0)
    X = rng.integers(n_levels, size=(500, 1))
    y = 3 * X[:, 0] + rng.normal(size=500)
    model = CMERegressor(categorical_features=[0]).fit(X, y)
    assert_allclose(np.ptp(model.predict_interval(X), axis=1), 3.29, rtol=0.15)


@pytest.mark.parametrize("n_columns", [1, 3])
def test_chances_and_variances_are_possible(n_columns):
    X, new = rows(100)[0], rows(300, 1)[0]
    y = np.sin(5 * X[:, :n_columns])
    model = CMERegressor(RBF(2.0), alpha=1e-3).fit(X, y)
    weights = model.predict_weights(new)
    assert (weights @ (y > 0)).min() < -0.05
    assert (weights @ y**2 - (weights @ y) ** 2).min() < -0.001
    chances = model.expect(lambda y: y > 0, new)
    assert 0 <= chances.min() < chances.max() <= 1
    variances = model.expect(np.square, new) - model.expect(lambda y: y, new) ** 2
    assert variances.min() > -1e-12


def test_several_outputs_keep_their_units_and_their_dependence():
    def outputs(n_rows, seed):
        X, y = rows(n_rows, seed)
        noise = y - law(X).mean()[:, 0]
        return X, np.column_stack([y, 1e-6 * (X[:, 2] - noise), np.full(n_rows, 7)])

    model, (X, y) = CMERegressor().fit(*outputs(500, 0)), outputs(1000, 1)
    assert_allclose(coverage(model.predict_interval(X), y), [0.9, 0.9, 1], atol=0.04)
    draws = model.sample_y(X[:2], 500)
    assert draws.shape == (2, 3, 500)
    assert np.corrcoef(draws[0, :2])[0, 1] < -0.9
    assert_allclose(model.predict(X[:2], return_std=True)[1][:, 2], 0, atol=1e-12)
    assert model.predict_quantiles(X[:2], 0.5).shape == (2, 3)


def test_counts_stay_counts_and_zeros_keep_their_mass():
    X, _ = rows(800)
    y = np.random.default_rng(0).poisson(3 * X[:, 0])
    model = CMERegressor().fit(X, y)
    assert np.isin(model.sample_y(X[:50], 20), y).all()
    zeros = model.expect(lambda y: y == 0, X)
    assert np.abs(zeros - np.exp(-3 * X[:, 0])).mean() < 0.04


def test_one_wild_output_does_not_hide_the_inputs():
    X, _ = rows(300)
    y = X[:, 0] + 0.1 * np.random.default_rng(0).normal(size=300)
    intervals = CMERegressor().fit(X, np.r_[1e12, y[1:]]).predict_interval(X)
    # The noise alone calls for 0.33, and y without the inputs for 0.95.
    assert np.median(np.ptp(intervals, axis=1)) < 0.5


def test_weights_choose_the_population():
    rng = np.random.default_rng(0)
    X, is_wide = rng.uniform(size=(800, 2)), np.arange(800) % 2
    y = X[:, 0] + rng.normal(size=800) * np.where(is_wide, 1, 0.1)
    model = CMERegressor().fit(X, y, sample_weight=np.where(is_wide, 1, 1e-3))
    widths = np.ptp(model.predict_interval(X, 0.5), axis=1)
    assert widths.mean() == pytest.approx(1.35, rel=0.15)


@pytest.mark.parametrize("kernel", [None, RBF(0.3)])
def test_intervals_are_for_new_groups(kernel):
    def grouped(seed):
        rng, groups = np.random.default_rng(seed), np.arange(600) // 6
        X = rng.uniform(size=(100, 3))[groups] + 0.001 * rng.normal(size=(600, 3))
        y = X[:, 0] + rng.normal(size=100)[groups] + 0.05 * rng.normal(size=600)
        return X, y, groups

    (X, y, groups), (new, truth, _) = grouped(0), grouped(1)
    model = CMERegressor(kernel, alpha=kernel and 0.1).fit(X, y, groups=groups)
    assert 0.8 < coverage(model.predict_interval(new), truth) < 0.97


@pytest.mark.parametrize("kernel", [RBF(0.5), RBF(20.0)])
@pytest.mark.parametrize("groups", [None, np.arange(40)[:, None] // 5])
def test_held_out_residuals_are_those_of_refits(kernel, groups):
    X, y = rows(40)
    model = CMERegressor(kernel, alpha=0.1, center=False).fit(X, y)
    X, y = stats.zscore(model._rows.sample.inputs), model._rows.outputs.values
    labels = np.arange(40) if groups is None else groups[:, 0]
    expected = np.empty(40)
    for out in np.equal.outer(np.unique(labels), labels):
        ridge = KernelRidge(0.1, kernel="precomputed").fit(kernel(X[~out]), y[~out])
        expected[out] = y[out] - ridge.predict(kernel(X[out], X[~out]))
    found = model._embedding.held_out_residuals(y[:, None], groups)
    assert_allclose(found[:, 0], expected, atol=1e-6)


def test_calibration_is_not_stored_and_comes_back_the_same():
    X, y = rows(150)
    model = CMERegressor().fit(X, y)
    before = pickle.dumps(model)
    intervals = model.predict_interval(X)
    assert len(pickle.dumps(model)) == len(before)
    assert_array_equal(pickle.loads(before).predict_interval(X), intervals)


def test_an_embedding_reads_its_own_columns():
    X, y = rows(1000)
    frame = pd.DataFrame(X, columns=["a", "b", "c"]).assign(c=X[:, 2] > 0.5)
    embedding = KernelGSA().fit(frame, y).embedding(["b", "a"])
    reached = law(X).cdf(embedding.predict_quantiles(frame[["b", "a"]], LEVELS))
    assert np.abs(reached - LEVELS).mean() < 0.045


def test_memory_does_not_grow_with_the_points(model):
    def peak(n_points):
        X, _ = rows(n_points)
        tracemalloc.start()
        model.predict_interval(X)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    model.predict_interval(rows(2)[0])
    assert peak(35_000) - peak(17_000) < 18_000 * 100


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("predict_quantiles", [5, 95], "from 0 to 1"),
        ("predict_quantiles", [np.nan], "from 0 to 1"),
        ("predict_quantiles", "median", "from 0 to 1"),
        ("predict_quantiles", [], "one or more"),
        ("predict_interval", 90, "between 0 and 1"),
        ("sample_y", 0, "n_samples"),
    ],
)
def test_bad_arguments_are_named(model, method, argument, message):
    with pytest.raises(ValueError, match=message):
        getattr(model, method)(np.zeros((1, 3)), argument)


def labelled(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 2))
    chances = softmax(X @ [[2, 0, -2], [0, 2, 0]], axis=1)
    codes = (chances.cumsum(axis=1) < rng.uniform(size=(n_rows, 1))).sum(axis=1)
    return X, np.array(["a", "b", "c"])[codes], chances


@pytest.mark.parametrize("kernel", [None, RBF(2.0)])
def test_chances_of_classes_are_near_the_truth(kernel):
    (X, y, _), (new, _, chances) = labelled(600), labelled(500, 1)
    model = CMEClassifier(kernel).fit(X, y)
    assert model.classes_.tolist() == ["a", "b", "c"]
    found = model.predict_proba(new)
    assert found.min() > 0
    assert stats.entropy(chances, found, axis=1).mean() < 0.025
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict_proba(new), found)


def test_a_regressor_draws_labels_and_has_no_quantiles_of_them():
    X, y, chances = labelled(400)
    model = CMERegressor().fit(X, y)
    found = model.expect(lambda label: label == "b", X[:20])
    assert np.abs(found - chances[:20, 1]).mean() < 0.06
    assert_allclose(np.mean(model.sample_y(X[:20], 2000) == "b", 1), found, atol=0.04)
    with pytest.raises(ValueError, match="CMEClassifier"):
        model.predict_interval(X)


def test_the_classifier_works_with_scorers_and_calibration():
    X, y, _ = labelled(200)
    model, scoring = CMEClassifier(), ["roc_auc", "neg_log_loss"]
    for estimator in model, CalibratedClassifierCV(model, cv=2):
        scores = cross_validate(estimator, X, y == "a", scoring=scoring, cv=2)
        assert scores["test_roc_auc"].min() > 0.85
        assert scores["test_neg_log_loss"].min() > -0.45


def test_the_classifier_leaves_out_missing_labels_when_asked():
    X, y, _ = labelled(60)
    y = [None if label == "c" else label for label in y]
    assert CMEClassifier(on_missing="drop").fit(X, y).classes_.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="drop"):
        CMEClassifier().fit(X, y)

"""Embeddings, choices and effects on detail that only forests follow."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgsa import CMERegressor, DecisionGSA, KernelGSA
from skgsa._methods.default.trees.forest import TreeEnsemble

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(8)


def chequers(X, side=8):
    return 1.0 - 2 * ((side * X[:, :2]).astype(int).sum(axis=1) % 2)


def forest_of(X, targets, groups=None):
    gsa = KernelGSA("linear").fit(X, targets[:, 0], groups=groups)
    sample = gsa.__skgsa_analysis__().rows.sample
    forest = TreeEnsemble(sample, [0, 1], targets[sample.positions])
    return sample, forest.fit(1e-3)


@pytest.mark.parametrize("size", [1, 3])
def test_a_forest_without_a_row_knows_nothing_of_it_nearby(rng, size):
    X = np.repeat(rng.random((1500 // size, 2)), size, axis=0)
    noise = np.repeat(rng.normal(size=len(X) // size), size)
    targets = (chequers(X, 4) + noise + rng.normal(size=len(X)) / 99)[:, None]
    sample, term = forest_of(X, targets, np.arange(len(X)) // size)
    rows, near = np.arange(len(X)), sample.inputs + 1e-4
    assert_allclose(
        term.predict_held_out(sample.inputs, rows), term.held_out, atol=1e-9
    )
    seen, unseen = (
        np.corrcoef(found[:, 0], noise[sample.positions])[0, 1]
        for found in (term.predict(near), term.predict_held_out(near, rows))
    )
    assert abs(unseen) < 0.1 < seen


def test_a_stored_forest_predicts_as_scikit_learn_does(rng):
    X, points = rng.random((2, 800, 3))
    _, term = forest_of(X, np.c_[chequers(X, 3), X[:, 0]])
    stored = term.for_storage([2, 1, 0])
    assert_allclose(stored(points[:, ::-1]), term.predict(points))


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_the_regressor_follows_a_rough_pair(rng, kernel):
    X, new = rng.random((6000, 3)), rng.random((2000, 3))
    y = chequers(X) + X[:, 2] + 0.3 * rng.normal(size=len(X))
    model = CMERegressor(output_kernel=kernel).fit(X, y)
    predicted = model.predict(new)
    assert np.mean((predicted - chequers(new) - new[:, 2]) ** 2) < 0.25
    assert_allclose(model.predict_weights(new[:3]) @ y, predicted[:3], atol=1e-6)
    content = pickle.dumps(model)
    assert b"sklearn.tree" not in content
    assert_allclose(pickle.loads(content).predict(new), predicted)


def test_the_regressor_follows_a_fine_wave_beside_a_constant(rng):
    x, new = rng.random(6000), rng.random(2000)
    y = np.sin(700 * x) + 0.3 * rng.normal(size=len(x))
    model = CMERegressor().fit(np.c_[0 * x, x], y)
    assert np.mean((model.predict(np.c_[0 * new, new]) - np.sin(700 * new)) ** 2) < 0.05


def test_the_choices_earn_what_the_value_promises(rng):
    X, new = rng.random((6000, 3)), rng.random((20_000, 2))
    gsa = DecisionGSA().fit(X, np.c_[0 * X[:, 0], chequers(X) + X[:, 2] - 0.5])
    taken = np.asarray(gsa.choose(new, inputs=[0, 1])) == 1
    value = gsa.value([0, 1])
    assert value.ci[0] < 0.5 < value.ci[1]
    assert np.mean(chequers(new) * taken) == pytest.approx(value.value, abs=0.04)


def test_a_declared_law_keeps_the_value_of_a_rough_pair(rng):
    X = rng.random((3000, 3))
    gains = np.c_[0 * X[:, 0], chequers(X, 6) + X[:, 2] - 0.5]
    gsa = DecisionGSA(input_distribution=[stats.uniform()] * 3).fit(X, gains)
    value = gsa.value([0, 1])
    assert value.value > 0.43
    assert value.ci[0] < 0.5 < value.ci[1] + 0.005


def test_a_held_effect_allows_for_a_rough_confounder(rng):
    X = rng.random((6000, 2))
    treated = rng.random(len(X)) < 0.5 + 0.3 * chequers(X)
    y = 2 * chequers(X) - treated + 0.3 * rng.normal(size=len(X))
    table = pd.DataFrame(X, columns=["u", "v"]).assign(treated=treated)
    gsa = KernelGSA("linear").fit(table, y)
    alone, held = (gsa.effect("treated", given) for given in (None, "others"))
    assert np.diff(alone.values) > 1
    # The true step is −1. Some confounding stays in the curve, and the band says so.
    assert np.diff(held.values) < 0
    assert (held.ci[:, 0] < [0.5, -0.5]).all()
    assert (held.ci[:, 1] > [0.5, -0.5]).all()


def test_the_interval_allows_for_a_jump_across_the_columns():
    rng = np.random.default_rng(5)
    X = rng.random((8000, 4))
    signal = 1.0 * (X[:, 0] * X[:, 1] > X[:, 2] * X[:, 3])
    y = signal + rng.normal(0, 0.25, 8000)
    index = KernelGSA("linear").fit(X, y).index(range(4))
    assert index.ci[0] < 0.8 < index.ci[1] < index.ci[0] + 0.25

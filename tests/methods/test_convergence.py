"""The default learner on detail that its Gaussian process cannot follow."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import qmc
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel

from skgsa import CMERegressor, KernelGSA
from skgsa._linalg.regression import blend, regress
from skgsa._linalg.smoother import kernel_smoother, smoother
from skgsa._methods.default.trees.forest import TreeEnsemble
from skgsa._methods.default.trees.lack_of_fit import LackOfFitTest, candidates
from skgsa._methods.default.trees.tree import Tree
from skgsa.kernels import Gaussian

pytestmark = pytest.mark.filterwarnings("ignore::skgsa.SensitivityWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def sample_of(X, y, **metadata):
    return KernelGSA("linear").fit(X, y, **metadata).__skgsa_analysis__().rows.sample


def chequers(X, side=8):
    """Return ±1 on a board, so that neither column tells anything alone."""
    return 1 - 2 * ((side * X[:, :2]).astype(int).sum(axis=1) % 2)


def assert_holds(index, truth, error):
    assert index.ci[0] <= truth <= index.ci[1]
    assert truth - error < index.value < truth + 0.03


def test_a_rough_pair_is_found_beside_idle_inputs(rng):
    X = rng.random((5000, 4))
    gsa = KernelGSA("linear").fit(X, chequers(X) + rng.normal(size=len(X)))
    assert_holds(gsa.index([0, 1]), 0.5, 0.1)
    assert_holds(gsa.index([0, 1, 2, 3]), 0.5, 0.1)
    assert gsa.index([0, 2, 3]).value < 0.01
    assert gsa.index(3, given=[0, 1]).ci[0] <= 0


def test_more_rows_come_closer_where_a_left_out_input_follows_the_kept(rng):
    errors = []
    for n_rows in (1500, 12_000):
        X = rng.random((n_rows, 3))
        X[:, 2] = (4 * X[:, 0] - 2 * X[:, 1]) % 1
        y = X[:, 2] * 12**0.5 + rng.normal(size=n_rows)
        index = KernelGSA("linear").fit(X, y).index([0, 1])
        assert_holds(index, 0.5, 0.3)
        errors.append(0.5 - index.value)
    assert errors[1] < min(0.7 * errors[0], 0.08)


def test_a_rough_change_of_spread_counts_under_the_gaussian_kernel(rng):
    X = rng.random((8000, 3))
    y = np.where(chequers(X, 6) > 0, 3, 0.1) * rng.normal(size=len(X))

    def similarity(variance):
        return (1 + variance) ** -0.5

    within = (similarity(18) + similarity(0.02)) / 2
    across = (within + similarity(9.01)) / 2
    index = KernelGSA(Gaussian(1.0)).fit(X, y).index([0, 1])
    assert_holds(index, (within - across) / (1 - across), 0.06)


def test_rough_labels(rng):
    X = rng.random((4000, 3))
    kept = rng.random(len(X)) < 0.9
    labels = np.where((chequers(X, 6) > 0) == kept, "red", "black")
    assert_holds(KernelGSA().fit(X, labels).index([0, 1]), 0.8**2, 0.12)


def test_weights_choose_the_law_of_a_rough_problem(rng):
    X = rng.random((6000, 3))
    left = X[:, 0] < 0.5
    y = chequers(X) * left + rng.normal(0, 0.5, len(X))
    gsa = KernelGSA("linear").fit(X, y, sample_weight=np.where(left, 3, 1))
    assert_holds(gsa.index([0, 1]), 0.75, 0.12)


def test_forests_learn_across_runs_and_never_within_one(rng):
    runs = np.repeat(np.arange(3000), 3)
    X = rng.random((3000, 4))[runs] + rng.normal(0, 1e-4, (len(runs), 4))
    y = chequers(X.clip(0, 0.999), 6) + rng.normal(size=3000)[runs]
    gsa = KernelGSA("linear").fit(X, y, groups=runs)
    assert_holds(gsa.index([0, 1]), 0.5, 0.15)
    assert gsa.index([2, 3]).value < 0.01


def test_pairs_of_many_levels(rng):
    a, b = rng.integers(40, size=(2, 8000))
    table = rng.normal(size=(40, 40))
    X = pd.DataFrame({"a": a.astype(str), "b": b.astype(str), "c": rng.random(len(a))})
    y = table[a, b] / table.std() + rng.normal(size=len(a))
    assert_holds(KernelGSA("linear").fit(X, y).index(["a", "b", "c"]), 0.5, 0.1)


def test_a_sobol_design_gets_its_rough_pair_and_no_alias():
    X = qmc.Sobol(6, seed=0).random(4096)
    gsa = KernelGSA("linear").fit(X, chequers(X, 6) + 12**0.5 * X[:, 5])
    assert_holds(gsa.index([0, 1]), 0.5, 0.1)
    assert gsa.index([2, 3, 4]).value < 0.01


def rules(X):
    """Return the outcome of nested rules on five inputs, with a variance of 1."""
    a, b, c, d, e = (X[:, :5] > [0.3, 0.6, 0.45, 0.7, 0.5]).T
    sign = np.where(a, np.where(b, c, d ^ e), np.where(c, b ^ d, e))
    return (sign - 0.5) * 2.0


def test_a_table_of_rules_is_learned(rng):
    X = rng.random((3000, 7))
    gsa = KernelGSA("linear").fit(X, rules(X) + rng.normal(0, 0.5, len(X)))
    assert_holds(gsa.index(range(7)), 0.8, 0.04)
    assert_holds(gsa.index(range(5)), 0.8, 0.04)
    low, high = gsa.index(6, given=range(6)).ci
    assert -0.03 < low <= 0 <= high < 0.03


def test_rules_give_an_idle_input_of_a_sobol_design_no_total():
    X = qmc.Sobol(7, seed=0).random(2048)
    gsa = KernelGSA("linear").fit(X, rules(X))
    assert gsa.index(6, given=range(6)).ci[0] <= 0


def test_rules_are_integrated_over_a_declared_law_and_predicted(rng):
    X, new = qmc.Sobol(6, seed=0).random(4096), rng.random((500, 6))
    y = rules(X) + rng.normal(0, 0.5, len(X))
    gsa = KernelGSA("linear", input_distribution=[stats.uniform()] * 6).fit(X, y)
    assert_holds(gsa.index(range(5)), 0.8, 0.05)
    X = rng.random(X.shape)
    model = CMERegressor().fit(X, rules(X) + rng.normal(0, 0.5, len(X)))
    assert np.mean((model.predict(new) - rules(new)) ** 2) < 0.1


def test_an_idle_input_gains_nothing_in_a_mixture(rng):
    for _ in range(3):
        X = np.c_[rng.dirichlet([2, 2, 2], 400), rng.random((400, 2))]
        gain = KernelGSA("linear").fit(X, 3 * X[:, 2] + 0.5 * X[:, 4]).index(3, given=1)
        assert gain.ci[0] <= 0 <= gain.ci[1]
        assert abs(gain.value) < 0.01


def test_a_trees_nodes_sum_the_rows_that_pass_through_them(rng):
    points, values = rng.random((200, 2)), rng.normal(size=(200, 2))
    scales, numeric = np.array([1, 10]), np.zeros(2, dtype=int)
    tree = Tree.grow(points, numeric, values, np.ones(200), scales, False, rng)
    paths = tree.splits.decision_path(tree.variables(points)).toarray()
    leaves = tree.leaves(points)
    weights = rng.random(200)
    sums = tree.nodes.sums(leaves, values, weights)
    assert_allclose(sums, paths.T * weights @ values, atol=1e-10)
    deepest = [np.flatnonzero(path * paths.sum(axis=0) >= 10)[-1] for path in paths]
    assert tree.nodes.ancestors[1, leaves].tolist() == deepest


def test_a_forests_variance_is_that_of_its_cell_means(rng):
    X = np.repeat(np.arange(200.0), 10)[:, None]
    sample = sample_of(X, rng.normal(size=2000), groups=np.arange(2000))
    signals = 5 * rng.normal(size=(6, 200))[:, sample.inputs.astype(int)]
    noisy = signals + rng.normal(size=signals.shape)
    found = [TreeEnsemble(sample, [0], targets).fit(1e-3).variance for targets in noisy]
    # Each row has nine others in its cell. The mean square of 6 × 200 cell means has a
    # relative error of √(2 / 1200), or 4%.
    assert np.mean(found) == pytest.approx(1 / 9, rel=0.1)


def test_skewed_and_uneven_noise_seldom_shows_lack_of_fit(rng):
    sample = sample_of(rng.random((8000, 4)), rng.normal(size=8000))
    test, subsets = LackOfFitTest(sample), candidates(range(4), np.inf)
    scale = np.exp(3 * sample.inputs[:, :1])
    noises = (rng.exponential(size=(20, 8000, 1)) - 1) * scale / scale.std()
    assert sum(bool(test(noise, subsets, 0.003)) for noise in noises) <= 2
    [first, *_] = test(noises[0] + 2 * chequers(sample.inputs)[:, None], subsets, 0)
    assert first.columns == (0, 1)
    assert first.size == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 1.5, 80)])
def test_the_smoother_is_the_ridge_regression(weights, rng):
    features = rng.normal(size=(80, 6))
    targets = features[:, :2] + rng.normal(size=(80, 2))
    ours = smoother(features, None, weights)(targets)
    for found, expected in zip(
        ours, regress(features, targets, None, weights), strict=True
    ):
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 1.5, 80)])
@pytest.mark.parametrize("grouped", [False, True])
def test_a_kernel_smoother_holds_rows_out_as_refitting_does(grouped, weights, rng):
    x, labels = rng.random((80, 2)), np.arange(80) % (10 if grouped else 80)
    targets = np.sin(4 * x[:, :1]) + rng.normal(size=(80, 1)) / 3
    kernel = rbf_kernel(x[:12], x, gamma=8)
    normaliser = np.linalg.inv(np.linalg.cholesky(kernel[:, :12])).T
    groups = labels[:, None] if grouped else None
    fit = kernel_smoother(kernel.copy(), normaliser, groups, weights)(targets)

    features, w = kernel.T @ normaliser, np.ones(80) if weights is None else weights
    assert_allclose(fit.fitted, targets - features @ fit.slopes - fit.offset, atol=1e-9)
    # At a ridge solution, the gradient is the penalty times the slopes.
    penalty = np.median((features.T * w) @ fit.fitted / fit.slopes)
    for label in range(10):
        out = labels == label
        refit = Ridge(penalty).fit(features[~out], targets[~out, 0], w[~out])
        expected = targets[out, 0] - refit.predict(features[out])
        assert_allclose(fit.held_out[out, 0], expected, atol=1e-6)
    assert np.mean(fit.held_out**2) < 0.2


def test_a_blend_takes_no_negative_share(rng):
    a, b, c = rng.normal(size=(3, 5000))
    factors, gain = blend([a, b], 2 * a - b + c, None)
    assert_allclose(factors, [2, 0], atol=0.06)
    assert gain == pytest.approx(4, rel=0.1)


def test_rounded_readings_are_not_taken_for_a_sobol_design(rng):
    a, b = rng.integers(60, size=(2, 8000))
    X = np.column_stack([a, b, (a + 1) / (b + 1)])
    assert not sample_of(X, rng.normal(size=8000)).quasi_monte_carlo


def test_steps_in_one_column_count_on_few_rows(rng):
    X = rng.normal(size=(10, 400, 1))
    found = [KernelGSA().fit(x, np.floor(3 * x[:, 0]) % 2).first_order_ for x in X]
    assert np.mean(found) > 0.89


def test_detail_in_rare_classes_counts(rng):
    X = rng.random((6000, 3))
    rare = np.where(chequers(X, 6) > 0, 5, 6)
    labels = np.where(X[:, 2] < 0.8, (X[:, 2] * 6.25).astype(int), rare).astype(str)
    assert KernelGSA().fit(X, labels).index([0, 1, 2]).value > 0.93

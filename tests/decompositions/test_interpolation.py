"""Interpolated set functions, against the same functions measured everywhere."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal

from skgsa import ExactGSA, KernelGSA
from skgsa._decompositions.anova import anova_terms
from skgsa._decompositions.coalitions import all_coalitions
from skgsa._decompositions.interpolation import Interpolation
from skgsa._decompositions.kriging import Kriging
from skgsa._decompositions.proportional import proportional_effects
from skgsa._decompositions.shapley import shapley_effects
from skgsa._methods.measurement import Measurement


def regression_shares(seed, n_inputs=9):
    """Return the R² of correlated normal inputs, with the errors of 300 rows."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(300, 2)) @ rng.normal(size=(2, n_inputs))
    X += rng.normal(size=X.shape)
    y = X @ (rng.normal(size=n_inputs) * 0.7 ** np.arange(n_inputs))
    y = y / y.std() + rng.normal(size=len(X)) / 2
    gram, cross, known = X.T @ X, X.T @ y, {(): Measurement(0.0)}

    def measure(subset):
        own = list(subset)
        slopes = np.linalg.solve(gram[np.ix_(own, own)], cross[own])
        squares = np.square(y - X[:, own] @ slopes)
        left = squares.sum() / (y @ y)
        influence = ((left * y**2 - squares) / (y @ y)).reshape(50, -1).sum(axis=1)
        of_slopes = np.isin(range(n_inputs), own) * 2**0.5 * left / len(X)
        return Measurement(1 - left, influence, column_errors=of_slopes)

    def set_function(subsets):
        known.update({s: measure(s) for s in subsets if s not in known})
        return [known[subset] for subset in subsets]

    return set_function


def effects_of(set_function, n_inputs=9):
    return shapley_effects(set_function, range(n_inputs), 2**n_inputs, 0).effects


def test_its_own_error_is_small_and_of_the_stated_size():
    scores = []
    for seed in range(4):
        set_function = regression_shares(seed)
        layer = Interpolation(set_function, range(9), seed)
        assert layer.n_measured < 256
        found, exact, own = map(effects_of, (layer, set_function, layer.own_errors))
        assert np.all(found.standard_errors < 1.1 * exact.standard_errors)
        assert found.values.sum() == pytest.approx(exact.values.sum())
        scores += list((found.values - exact.values) / own.standard_errors)
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_anova_terms_keep_their_pairs_and_cover_the_rest():
    set_function = regression_shares(7)
    layer = Interpolation(set_function, range(9), 0)
    (terms, found), (_, exact) = (
        anova_terms(f, range(9), 9) for f in (layer, set_function)
    )
    pairs = np.array([len(term) <= 2 for term in terms])
    assert_allclose(found.values[pairs], exact.values[pairs], atol=1e-12)
    assert_allclose(found.standard_errors[pairs], exact.standard_errors[pairs])
    assert (
        np.mean(np.abs(found.values - exact.values) < 2 * found.standard_errors) > 0.9
    )


def test_proportional_effects_measure_what_they_rest_on():
    set_function = regression_shares(8)
    layer = Interpolation(set_function, range(9), 0)
    before, further = layer.n_measured, layer.for_proportional_effects()
    assert before == layer.n_measured <= further.n_measured < 300
    (found, ci), (exact, exact_ci) = (
        proportional_effects(f, range(9), 0.95, 0) for f in (further, set_function)
    )
    widths = np.ptp(exact_ci, axis=1)
    assert np.all(np.abs(found.values - exact.values) <= widths / 4)
    assert np.ptp(ci, axis=1).mean() < 1.1 * widths.mean()


def test_constants_and_duplicates_cost_nothing():
    set_function = regression_shares(0)

    def aliased(subsets):
        # Input 9 is a copy of input 0, and input 10 is constant.
        return set_function(
            [tuple(sorted({i % 9 for i in s if i != 10})) for s in subsets]
        )

    layer = Interpolation(aliased, range(11), 0)
    effects = effects_of(layer, 11)
    assert layer.n_measured < 256
    assert effects.values[0] == effects.values[9] > 0
    assert effects.values[10] == effects.standard_errors[10] == 0


def test_a_function_that_cannot_be_interpolated_is_measured_everywhere():
    values = np.random.default_rng(0).uniform(size=256)
    table = [Measurement(value, variance=1e-8) for value in values]

    def rough(subsets):
        return [table[sum(1 << i for i in subset)] for subset in subsets]

    layer = Interpolation(rough, range(8), 0)
    assert layer.is_complete
    assert layer([(1, 4, 5)]) == rough([(1, 4, 5)])


def test_drawn_errors_have_the_dense_posterior_covariance():
    cube, known = all_coalitions(4), [0, 1, 2, 4, 7, 8, 13, 15]
    logs = np.log([0.1, 0.5, 1, 0.02, 0.5, 1, 1.2, 0.9, 0.01])
    kriging = Kriging(cube, known, np.arange(8.0), logs)
    prior = np.exp((cube[:, None] != cube) @ -np.exp(logs[:4])) + 0.01 * np.eye(16)
    amplitudes = np.exp(cube @ logs[4:8])
    prior *= np.outer(amplitudes, amplitudes)
    residual = np.eye(16)
    residual[:, known] -= kriging.weights
    dense = residual @ prior @ residual.T
    errors = kriging.errors(20_000, np.random.default_rng(0))
    drawn = errors @ errors.T
    assert_allclose(drawn / drawn.trace(), dense / dense.trace(), atol=0.005)
    explained = prior[:, known] @ np.linalg.solve(prior[known][:, known], prior[known])
    assert kriging.least_certain(1) == [(prior - explained).diagonal().argmax()]


@pytest.fixture(scope="module")
def three_way():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (400, 8))
    y = X[:, 0] + 4 * X[:, 2] * X[:, 5] * X[:, 6] + rng.normal(size=400) / 10
    return KernelGSA("linear").fit(X, y)


def test_three_inputs_that_act_only_together_are_found(three_way):
    gsa = pickle.loads(pickle.dumps(three_way)).decompose()
    assert gsa.anova_[2, 5, 6] == pytest.approx(16 / 25, abs=0.07)
    assert max(abs(gsa.anova_[pair]) for pair in combinations((2, 5, 6), 2)) < 0.03
    assert len(gsa.anova_.terms) == 255 > gsa.anova_.n_subsets == gsa.shapley_.n_subsets
    assert "were measured, and the others interpolated" in repr(gsa.anova_)
    assert gsa.shapley_.sampled


def test_results_do_not_depend_on_what_was_measured_before(three_way):
    fresh, used = (pickle.loads(pickle.dumps(three_way)) for _ in range(2))
    assert used.decompose(budget="exact").shapley_.n_subsets == 255
    used.decompose(methods=("pme", "shapley"))
    assert_array_equal(fresh.decompose(methods="shapley").shapley_.ci, used.shapley_.ci)
    assert_array_equal(fresh.decompose(methods="pme").pme_.ci, used.pme_.ci)


def test_workers_measure_the_same_subsets(three_way):
    serial, shared = (pickle.loads(pickle.dumps(three_way)) for _ in range(2))
    with parallel_config(backend="threading"):
        shared.set_params(n_jobs=2).decompose(methods="shapley")
    expected = serial.decompose(methods="shapley").shapley_
    assert shared.shapley_.n_subsets == expected.n_subsets < 255
    assert_allclose(shared.shapley_.ci, expected.ci, atol=1e-9)


def test_a_formula_is_measured_everywhere():
    gsa = ExactGSA(lambda subset: len(subset) / 8, 8).decompose()
    assert (gsa.shapley_.n_subsets, gsa.anova_.interpolated) == (255, False)

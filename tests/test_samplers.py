import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skgsa.datasets import make_reactor
from skgsa.samplers import GaussianSampler, IndependentSampler


@pytest.mark.parametrize("units", [[1, 1], [1e-14, 1e9]])
def test_gaussian_conditional_is_the_textbook_one_in_any_units(units):
    units = np.array(units)
    covariance = np.array([[4, 3.6], [3.6, 9]]) * np.outer(units, units)
    sampler = GaussianSampler([1, -2] * units, covariance)
    X = np.tile([3.0, 0.0] * units, (100_000, 1))
    drawn = sampler.resample(X, [0], np.random.default_rng(0))
    assert_array_equal(drawn[:, 0], X[:, 0])
    assert drawn[:, 1].mean() / units[1] == pytest.approx(-2 + 0.9 * 2, abs=0.03)
    assert drawn[:, 1].std() / units[1] == pytest.approx(3 * 0.8, abs=0.03)


@pytest.mark.parametrize("keep", [[], [6], [6, 7], [0, 2, 4, 5, 6]])
def test_redrawing_keeps_a_singular_joint_distribution(keep):
    sampler, rng = make_reactor(1).sampler, np.random.default_rng(0)
    X = sampler.sample(50_000, rng)
    drawn = sampler.resample(X, keep, rng)
    # Along the narrow directions too, since those drive the reactor's output.
    values, vectors = np.linalg.eigh(sampler.covariance)
    variances = (drawn @ vectors).var(axis=0)
    assert_allclose(variances, values, rtol=0.03, atol=1e-14)
    assert np.allclose(drawn[:, 7], X[:, 7]) == (6 in keep)


def test_an_input_without_variance_stays_at_its_mean():
    sampler, rng = GaussianSampler([5, 0], [[0, 0], [0, 1]]), np.random.default_rng(0)
    assert_allclose(sampler.resample(sampler.sample(9, rng), [1], rng)[:, 0], 5)


def test_independent_sampler_redraws_from_the_marginals():
    sampler = IndependentSampler([stats.bernoulli(0.3), stats.expon(scale=2)])
    rng = np.random.default_rng(0)
    X = sampler.sample(20_000, rng)
    drawn = sampler.resample(X, [0], rng)
    assert_array_equal(drawn[:, 0], X[:, 0])
    assert_allclose(drawn.mean(axis=0), [0.3, 2], rtol=0.03)
    assert abs(np.corrcoef(drawn[:, 1], X[:, 1])[0, 1]) < 0.03


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 2], [2, 1]], "positive semi-definite"),
        ([[-1, 0], [0, 1]], "positive semi-definite"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([1, 1], "shapes"),
    ],
)
def test_a_bad_covariance_is_named(covariance, message):
    with pytest.raises(ValueError, match=message):
        GaussianSampler([0, 0], covariance)


def test_bounds_are_not_taken_for_a_distribution():
    with pytest.raises(TypeError, match=r"distributions\[0\]"):
        IndependentSampler([(0, 1)])

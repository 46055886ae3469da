"""Errors of weighted sums, against an explicit covariance matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skgsa._decompositions.anova import anova_terms
from skgsa._decompositions.contrasts import Stack
from skgsa._methods.measurement import Measurement


def random_measurement(rng):
    influence = rng.normal(size=rng.choice([0, 3, 5]))
    return Measurement(rng.random(), influence, *rng.random(2), rng.random() < 0.02)


def covariance(measurements):
    padded = [np.pad(m.influence, (0, 5 - m.influence.size)) for m in measurements]
    own = [[a.variance * (a is b) for a in measurements] for b in measurements]
    biases = [m.bias for m in measurements]
    return np.inner(padded, padded) + own + np.outer(biases, biases)


@pytest.mark.parametrize("inputs", [(2, 0, 1), (3, 0, 7, 1, 2, 6, 5, 4)])
@pytest.mark.parametrize("n_distinct", [2, 8])
def test_anova_terms_carry_the_errors_of_their_parts(inputs, n_distinct):
    rng, known = np.random.default_rng(0), {}

    def set_function(subsets):
        keys = [frozenset(i % n_distinct for i in subset) for subset in subsets]
        return [known.setdefault(key, random_measurement(rng)) for key in keys]

    terms, found = anova_terms(set_function, inputs, len(inputs))
    parts = [(), *terms]
    measured = set_function(parts)
    signs = np.array(
        [[(-1) ** len(t + p) * (set(p) <= set(t)) for p in parts] for t in terms]
    )
    variances = np.diag(signs @ covariance(measured) @ signs.T)
    assert_allclose(found.values, signs @ [m.value for m in measured], atol=1e-12)
    assert_allclose(found.standard_errors**2, variances, atol=1e-9)
    bounded = abs(signs) @ [m.lower_bound for m in measured] > 0
    assert_array_equal(found.lower_bound, bounded)


def test_drawn_errors_have_the_same_covariance():
    rng = np.random.default_rng(0)
    measured = [random_measurement(rng) for _ in range(4)] * 2
    draws = Stack(measured).draw_errors(100_000, rng)
    assert_allclose(np.cov(draws), covariance(measured), rtol=0.03, atol=0.05)

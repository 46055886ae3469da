"""Distributions with no formula for their quantiles are tabulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skgsa import KernelGSA
from skgsa._distributions import quantiles


@pytest.mark.parametrize(
    "law", [stats.vonmises(50, loc=3), stats.betabinom(20, 2, 3, loc=0.5)]
)
def test_a_table_gives_scipys_quantiles(law):
    levels = np.r_[1e-6, 1 - 1e-6, np.random.default_rng(0).random(5000)]
    assert_allclose(quantiles(law, levels)[:30], law.ppf(levels[:30]), atol=1e-5)


def test_a_slow_distribution_is_asked_for_few_quantiles():
    asked = []

    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

        def ppf(self, levels):
            asked.append(np.size(levels))
            return np.sqrt(levels)

    X = np.random.default_rng(0).random((100, 2)) ** [0.5, 1]
    law = [Ramp(a=0, b=1)(), stats.uniform()]
    gsa = KernelGSA("linear", input_distribution=law).fit(X, X.sum(axis=1))
    assert sum(asked) < 1000
    # The variances are 1 / 18 and 1 / 12.
    assert_allclose(gsa.first_order_, [0.4, 0.6], atol=0.002)

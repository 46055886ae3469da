"""HSIC scores against the dense statistic, permutations and OpenTURNS."""

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import RBF

from skgsa import hsic_scores
from skgsa.datasets import make_ishigami


def test_scores_and_pvalues_match_openturns():
    X, y = make_ishigami(200, return_X_y=True)
    X = np.column_stack([X, np.random.default_rng(0).normal(size=(200, 2))])
    kernels = [ot.SquaredExponential([column.std(ddof=1)]) for column in (*X.T, y)]
    samples = ot.Sample(X), ot.Sample(y[:, None])
    peer = ot.HSICEstimatorGlobalSensitivity(kernels, *samples, ot.HSICUStat())
    scores, pvalues = hsic_scores(X, y)
    assert_allclose(scores, peer.getR2HSICIndices(), atol=1e-5)
    assert_allclose(pvalues, peer.getPValuesAsymptotic(), atol=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_pvalues_match_permutations(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=60)
    y = rng.exponential(size=60) + 0.15 * x
    centring = np.eye(60) - 1 / 60
    K, L = (centring @ RBF(v.std(ddof=1))(v[:, None]) @ centring for v in (x, y))
    null = [
        np.sum(K[np.ix_(p, p)] * L) for p in (rng.permutation(60) for _ in range(5000))
    ]
    share = np.mean(null >= np.sum(K * L))
    assert hsic_scores(x[:, None], y)[1][0] == pytest.approx(share, abs=0.005, rel=0.15)


def test_categories_and_constants():
    level = np.random.default_rng(0).choice(list("abc"), 200)
    scores, pvalues = hsic_scores(pd.DataFrame({"level": level, "fixed": 1.0}), level)
    assert_allclose(scores, [1, 0], atol=1e-9)
    assert_allclose(pvalues, [0, 1], atol=1e-9)

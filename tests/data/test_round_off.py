"""Rounding error follows the inputs, but is no finding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skgsa import KernelGSA, NearestNeighborGSA, SensitivityWarning

X = np.random.default_rng(0).uniform(1, 10, (100, 2))
A, B = X.T
CONSTANT = (1000 * A + 192.53) - 1000 * A
SINGLE = A.astype(np.float32)


@pytest.mark.parametrize("estimator", [KernelGSA(), NearestNeighborGSA("linear")])
@pytest.mark.parametrize(
    "y", [CONSTANT, -1e30 * CONSTANT, np.sin(A) ** 2 + np.cos(A) ** 2]
)
def test_an_output_of_round_off_is_constant(estimator, y):
    with pytest.raises(ValueError, match="y is constant"):
        estimator.fit(X, y)


@pytest.mark.parametrize(
    "y",
    [
        (1e6 * A + 192.53) - 1e6 * A,
        A + B - A - B,
        (100 * SINGLE + 192.53) - 100 * SINGLE,
    ],
    ids=["six digits lost", "a balance", "single precision"],
)
def test_an_output_that_may_be_round_off_gets_a_warning(y):
    with pytest.warns(SensitivityWarning, match="may be rounding error"):
        NearestNeighborGSA().fit(X, y)


def test_round_off_beside_a_real_output_is_not_magnified():
    with pytest.warns(SensitivityWarning, match="column 1, varies only by rounding"):
        gsa = NearestNeighborGSA(standardize_outputs=True).fit(X, np.c_[B, CONSTANT])
    assert not gsa.by_output().values[1].any()
    assert_allclose(gsa.first_order_, [0, 1], atol=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("y", [1e9 + B, 1e-15 * B, 2**50 + (9 * B).astype(int)])
def test_small_changes_that_are_real_count(y):
    assert NearestNeighborGSA().fit(X, y).first_order_[1] > 0.95

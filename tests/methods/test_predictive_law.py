"""The output's law at any point, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from skgsa import KernelGSA
from skgsa._data.targets import read_quantity
from skgsa._methods.default.predictive import EVERY_FIT
from skgsa.kernels import Exceedance

RNG = np.random.default_rng(0)
X, POINTS, NOISE = RNG.random((400, 2)), RNG.random((4096, 2)), RNG.normal(size=400)
#: The second input changes only the size of the noise.
Y = 3 * X[:, 0] + (0.1 + X[:, 1]) * NOISE
CHANCES = stats.norm.sf(2.5, 3 * POINTS[:, 0], 0.1 + POINTS[:, 1])


def expectation(y, of=None, kernel=None):
    analysis = KernelGSA(kernel).fit(X, y)._analysis
    rows = analysis.rows
    quantity = read_quantity(rows.outputs, rows.output_kernel.kernel, of)
    return quantity.expected(analysis.study)


@pytest.mark.parametrize(
    ("y", "of", "kernel", "error"),
    [
        (Y, lambda y: y > 2.5, None, 0.05),
        (Y, None, Exceedance(2.5), 0.05),
        (np.where(Y > 2.5, "high", "low"), lambda y: y == "high", None, 0.1),
        (np.c_[Y, -3 * X[:, 0]], lambda y: y[0] > 2.5, None, 0.08),
    ],
)
def test_chances_follow_uneven_noise(y, of, kernel, error):
    found = expectation(y, of, kernel)
    [chances] = found(POINTS)
    assert np.sqrt(np.mean((chances - CHANCES) ** 2)) < error < CHANCES.std() / 2
    for own in chances, found.held_out, found(POINTS[:50], EVERY_FIT):
        assert 0 <= own.min() < own.max() <= 1


def test_a_function_may_be_undefined_beyond_the_rows():
    found = expectation(Y, lambda y: np.sqrt(y - Y.min()))
    assert np.corrcoef(found(POINTS)[0], POINTS[:, 0])[0, 1] > 0.95

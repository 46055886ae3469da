"""The paper's continuous flow reactor."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from skgsa._typing import Array
from skgsa.datasets._bunch import Dataset, Seed, simulate, with_shared_text
from skgsa.samplers import GaussianSampler

NAMES = ["logA1", "Ea1", "logA2", "Ea2", "logA3", "Ea3", "logA4", "Ea4"]
MEAN = np.array([3.4, 27.0, 3.5, 32.1, 4.9, 60.0, 3.0, 45.0])
DEVIATION = np.array([0.1, 0.6, 0.1, 0.6, 0.2, 1.6, 0.2, 1.7])
# Of inputs 1-5 and 7. Standardised, input 6 equals 5, and 8 equals 7.
DISTINCT_CORRELATION = np.array(
    [
        [1.000, 0.997, 0.976, 0.968, -0.002, 0.000],
        [0.997, 1.000, 0.976, 0.973, -0.003, 0.000],
        [0.976, 0.976, 1.000, 0.997, -0.006, 0.000],
        [0.968, 0.973, 0.997, 1.000, -0.007, 0.000],
        [-0.002, -0.003, -0.006, -0.007, 1.000, -0.008],
        [0.000, 0.000, 0.000, 0.000, -0.008, 1.000],
    ]
)
SOURCES = [0, 1, 2, 3, 4, 4, 5, 5]

INITIAL_A, INITIAL_B = 0.150, 0.375  # mol/l
THERMAL_ENERGY = 0.008314 * 373.15  # kJ/mol
# Steps are short at first, because A is used up within a minute.
TIMES = 1200.0 * np.linspace(0, 1, 41) ** 3  # s


def reactor(X: ArrayLike) -> Array:
    """Return the final concentration of D, for all rows at once.

    Every rate is proportional to [B]. So in the exposure τ = ∫ [B] dt the kinetics
    are linear and have a closed form, and only dτ/dt = [B] is left to integrate.
    """
    X = np.asarray(X, dtype=float)
    k1, k2, k3, k4 = (10 ** X[:, 0::2] * np.exp(-X[:, 1::2] / THERMAL_ENERGY)).T

    def product(formation: Array, decay: Array, exposure: Array) -> Array:
        slow, gap = np.minimum(k1 + k2, decay), np.abs(k1 + k2 - decay)
        surviving = np.exp(-slow * exposure) * exprel(-gap * exposure)
        return INITIAL_A * formation * exposure * surviving

    def remaining_b(exposure: Array) -> Array:
        # Each C or D has taken one B, and each E two.
        used_a = -INITIAL_A * np.expm1(-(k1 + k2) * exposure)
        c_and_d = product(k1, k3, exposure) + product(k2, k4, exposure)
        return INITIAL_B - 2 * used_a + c_and_d

    # Classical Runge-Kutta on fixed steps, so that no row depends on the others.
    exposure = np.zeros(len(X))
    for start, end in pairwise(TIMES):
        step = end - start
        b1 = remaining_b(exposure)
        b2 = remaining_b(exposure + step / 2 * b1)
        b3 = remaining_b(exposure + step / 2 * b2)
        b4 = remaining_b(exposure + step * b3)
        exposure += step / 6 * (b1 + 2 * b2 + 2 * b3 + b4)
    return product(k2, k4, exposure)


@with_shared_text
def make_reactor(
    n_samples: int = 1000,
    *,
    correlated: bool = True,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Simulate the paper's flow reactor, whose inputs are strongly correlated.

    The reactions A + B → C, A + B → D, C + B → E and D + B → E each have an
    uncertain prefactor (``logA``, its decimal logarithm) and activation energy
    (``Ea``, in kJ/mol). These eight inputs are normal. The output is the
    concentration of D after 1,200 s, in mol/l. Its indices have no closed form.

    Parameters
    ----------
    {parameters}
    correlated : bool, default=True
        Use the paper's correlations, or else independent inputs.

    Returns
    -------
    {returns}

    Notes
    -----
    The paper's correlation table is neither symmetric nor positive semi-definite.
    Here ``Ea3`` is an exact function of ``logA3`` and ``Ea4`` of ``logA4``, and the
    other correlations come from the table's upper triangle.

    Examples
    --------
    >>> from skgsa.datasets import make_reactor
    >>> X, y = make_reactor(return_X_y=True)
    >>> X.shape, y.shape
    ((1000, 8), (1000,))
    """
    correlation = (
        DISTINCT_CORRELATION[np.ix_(SOURCES, SOURCES)] if correlated else np.eye(8)
    )
    sampler = GaussianSampler(MEAN, correlation * np.outer(DEVIATION, DEVIATION))
    options = n_samples, random_state, return_X_y, as_frame
    return simulate(reactor, sampler, *options, feature_names=NAMES, target_name="D")

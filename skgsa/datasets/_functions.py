"""Standard test functions of independent uniform inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.utils import check_random_state, check_scalar

from skgsa._typing import Array, Subset
from skgsa.datasets._bunch import (
    Dataset,
    Seed,
    generator,
    positions,
    simulate,
    with_shared_text,
)
from skgsa.samplers import IndependentSampler

SOBOL_G_OFFSETS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


@dataclass(frozen=True)
class SobolIndex:
    """The closed Sobol' index, from the variances of a function's ANOVA terms."""

    n_inputs: int
    terms: Mapping[Subset, float]
    noise: float = 0.0

    def __call__(self, subset: Any) -> float:
        known = set(positions(subset, self.n_inputs))
        explained = sum(v for term, v in self.terms.items() if known.issuperset(term))
        return float(explained / (sum(self.terms.values()) + self.noise))


def uniform(low: float, high: float, n_inputs: int) -> IndependentSampler:
    return IndependentSampler([stats.uniform(low, high - low)] * n_inputs)


def ishigami(X: ArrayLike) -> Array:
    x1, x2, x3 = np.asarray(X).T
    return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2


def heteroscedastic(X: ArrayLike, rng: np.random.Generator) -> Array:
    x1, x2, _ = np.asarray(X).T
    return x1 + 0.6 * (1.1 + x2) * rng.standard_normal(len(x1))


def friedman(X: ArrayLike) -> Array:
    x1, x2, x3, x4, x5 = np.asarray(X).T[:5]
    return 10 * np.sin(np.pi * x1 * x2) + 20 * (x3 - 0.5) ** 2 + 10 * x4 + 5 * x5


def friedman_terms() -> dict[Subset, float]:
    # For so smooth an integrand, this quadrature is exact to rounding.
    nodes, weights = np.polynomial.legendre.leggauss(24)
    nodes, weights = (nodes + 1) / 2, weights / 2
    wave = 10 * np.sin(np.pi * np.outer(nodes, nodes))
    wave -= weights @ wave @ weights
    single = weights @ (wave @ weights) ** 2
    pair = weights @ wave**2 @ weights - 2 * single
    rest: dict[Subset, float] = {(2,): 400 / 180, (3,): 100 / 12, (4,): 25 / 12}
    return {(0,): single, (1,): single, (0, 1): pair, **rest}


def sobol_g(X: ArrayLike) -> Array:
    factors = (np.abs(4 * np.asarray(X) - 2) + SOBOL_G_OFFSETS) / (1 + SOBOL_G_OFFSETS)
    return factors.prod(axis=1)


def sobol_g_terms() -> dict[Subset, float]:
    single = 1 / (3 * (1 + SOBOL_G_OFFSETS) ** 2)
    inputs = range(len(single))
    terms = (term for i in inputs for term in combinations(inputs, i + 1))
    return {term: single[list(term)].prod() for term in terms}


@with_shared_text
def make_ishigami(
    n_samples: int = 1000,
    *,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Generate Ishigami's function, y = (1 + 0.1 x₃⁴) sin x₁ + 7 sin² x₂.

    The three inputs are uniform on (−π, π). On its own x₃ changes the spread of y
    but not its mean, so the linear kernel misses it and the Gaussian one does not.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    {returns}
    {sobol}

    Examples
    --------
    >>> from skgsa.datasets import make_ishigami
    >>> [round(make_ishigami().true_index([i]), 3) for i in range(3)]
    [0.314, 0.442, 0.0]
    """
    terms: dict[Subset, float] = {
        (0,): (1 + 0.1 * np.pi**4 / 5) ** 2 / 2,
        (1,): 7**2 / 8,
        (0, 2): 8 * (0.1 * np.pi**4) ** 2 / 225,
    }
    options = n_samples, random_state, return_X_y, as_frame
    sampler = uniform(-np.pi, np.pi, 3)
    return simulate(ishigami, sampler, *options, true_index=SobolIndex(3, terms))


@with_shared_text
def make_heteroscedastic(
    n_samples: int = 1000,
    *,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Generate a noisy problem, y = x₁ + 0.6 (1.1 + x₂) ε.

    The three inputs are uniform on (−1, 1): x₂ changes only the spread, and x₃ is
    idle. The standard normal ε is not recorded, and ``model`` draws it anew in
    every call.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    {returns}
    {sobol}

    Examples
    --------
    >>> from skgsa.datasets import make_heteroscedastic
    >>> round(make_heteroscedastic().true_index([0, 1, 2]), 3)
    0.375
    """
    state = check_random_state(random_state)
    model = partial(heteroscedastic, rng=generator(state))
    truth = SobolIndex(3, {(0,): 1 / 3}, noise=0.6**2 * (1.1**2 + 1 / 3))
    options = n_samples, state, return_X_y, as_frame
    return simulate(model, uniform(-1, 1, 3), *options, true_index=truth)


@with_shared_text
def make_friedman(
    n_samples: int = 1000,
    *,
    n_inputs: int = 10,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Generate Friedman's function of five inputs, padded with idle ones.

    y = 10 sin(π x₁ x₂) + 20 (x₃ − 0.5)² + 10 x₄ + 5 x₅, and all inputs are uniform
    on (0, 1).

    Parameters
    ----------
    {parameters}
    n_inputs : int, default=10
        Number of inputs, at least 5. Those past the fifth are idle.

    Returns
    -------
    {returns}
    {sobol}

    Examples
    --------
    >>> from skgsa.datasets import make_friedman
    >>> make_friedman(200, n_inputs=30).data.shape
    (200, 30)
    """
    check_scalar(n_inputs, "n_inputs", Integral, min_val=5)
    truth = SobolIndex(n_inputs, friedman_terms())
    options = n_samples, random_state, return_X_y, as_frame
    return simulate(friedman, uniform(0, 1, n_inputs), *options, true_index=truth)


@with_shared_text
def make_sobol_g(
    n_samples: int = 1000,
    *,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Generate Sobol's g-function, y = Π (abs(4 xᵢ − 2) + aᵢ) / (1 + aᵢ).

    The eight inputs are uniform on (0, 1), and a = 0, 1, 4.5, 9, 99, 99, 99, 99.
    Its kinks make it hard for smooth regression.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    {returns}
    {sobol}

    Examples
    --------
    >>> from skgsa.datasets import make_sobol_g
    >>> round(make_sobol_g().true_index("x1"), 3)
    0.716
    """
    truth = SobolIndex(8, sobol_g_terms())
    options = n_samples, random_state, return_X_y, as_frame
    return simulate(sobol_g, uniform(0, 1, 8), *options, true_index=truth)

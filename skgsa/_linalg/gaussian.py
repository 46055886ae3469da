"""Features of a Gaussian kernel, built quickly enough to try many metrics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import get_lapack_funcs

from skgsa._typing import Array


def gaussian(a: Array, b: Array) -> Array:
    """Return exp(−|a − b|² / 2) between rows, in the precision of a."""
    return gaussian_rows(a, b)(...)


def gaussian_rows(a: Array, b: Array) -> Callable[[Any], Array]:
    """Return a function that gives `gaussian` for some rows of a at a time."""
    # One product gives a·b − |a|²/2 − |b|²/2.
    left, right = (np.ones((a.shape[1] + 2, len(rows)), a.dtype) for rows in (a, b))
    left[:-2], right[:-2] = a.T, b.T
    left[-2], right[-1] = (np.square(own[:-2]).sum(0) / -2 for own in (left, right))

    def kernel(rows: Any) -> Array:
        exponent = left[:, rows].T @ right
        # Rounding can lift it above 0, and subnormal numbers would slow later products.
        return np.exp(exponent.clip(-30.0, 0.0, out=exponent), out=exponent)

    return kernel


def pivoted(gram: Array, tolerance: float, max_rank: int) -> tuple[Array, Array]:
    """Choose points of a correlation matrix until the others' variance is small.

    Return their places, and the transposed inverse of their Cholesky factor.
    """
    # The ramp settles ties between pivots, which rounding would settle otherwise.
    np.fill_diagonal(gram, 1 + np.linspace(min(tolerance / 10, 1e-9), 0, len(gram)))
    pstrf, trtri = get_lapack_funcs(("pstrf", "trtri"), [gram])
    factor, pivots, rank, _ = pstrf(gram.T, tol=tolerance, lower=True)
    rank = min(rank, max_rank)
    inverse, _ = trtri(np.tril(factor[:rank, :rank]), lower=True)
    return pivots[:rank] - 1, inverse.T


@dataclass(frozen=True)
class GaussianMap:
    """Nyström features of exp(−|(a − b) A|² / 2)."""

    #: A.
    stretch: Array
    #: Inducing points, already multiplied by A.
    inducing_points: Array
    #: Turns kernel values into features.
    normaliser: Array

    @classmethod
    def fit(cls, points: Array, stretch: Array, max_rank: int) -> Self:
        """Choose well-spread inducing points among the first, which are random."""
        candidates = points[: max(2 * max_rank, 200)] @ stretch
        chosen, normaliser = pivoted(gaussian(candidates, candidates), 1e-7, max_rank)
        return cls(stretch, candidates[chosen], normaliser)

    def kernel(self, points: Array) -> Array:
        """Return the kernel between the points and the inducing points."""
        return gaussian(points @ self.stretch, self.inducing_points)

    def __call__(self, points: Array) -> Array:
        return self.kernel(points) @ self.normaliser

    def gradient_outer_product(self, points: Array, coefficients: Array) -> Array:
        """Return the mean of ∇f ∇fᵀ, summed over the functions f = features · c."""
        kernel, stretched = self.kernel(points), points @ self.stretch
        total = np.zeros((self.stretch.shape[1],) * 2)
        for weights in (self.normaliser @ coefficients).T:
            gradient = kernel @ (weights[:, None] * self.inducing_points)
            gradient -= (kernel @ weights)[:, None] * stretched
            total += gradient.T @ gradient
        return self.stretch @ total @ self.stretch.T / len(points)

"""Cholesky factors of kernel matrices, whole or of low rank."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from skgsa._typing import Array

KernelFunction = Callable[[Any, Any], Array]

#: Below this share of the diagonal, what is left of a kernel matrix is rounding.
_ROUNDING = 1e-12
#: A penalty of this share of the trace leaves a solution six of its sixteen digits.
_LEAST_PENALTY = 1e-10


class IndefiniteKernelError(ValueError):
    """The kernel has no feature map, so no index is defined."""

    def __init__(self, kernel: Any, fault: str = "has a negative eigenvalue") -> None:
        super().__init__(
            f"The kernel {kernel} is not positive semi-definite on these data: its "
            f"matrix {fault}. Choose another kernel, such as a Gaussian."
        )

    def __reduce__(self) -> Any:
        return ValueError, self.args


def require_positive_semidefinite(gram: Array, kernel: Any) -> None:
    """Raise unless the matrix is a Gram matrix, up to single-precision rounding."""
    if not np.isfinite(gram).all():
        raise IndefiniteKernelError(kernel, "holds NaN or infinity")
    if np.abs(gram - gram.T).max() > 1e-5 * np.abs(gram).max():
        raise IndefiniteKernelError(kernel, "is not symmetric")
    # No diagonal entry exceeds the largest eigenvalue, so this quick test is stricter.
    if shifted_factor(gram, 1e-6 * gram.diagonal().max()) is not None:
        return
    eigenvalues = np.linalg.eigvalsh(gram)
    if eigenvalues[0] < -1e-6 * np.abs(eigenvalues).max():
        raise IndefiniteKernelError(kernel)


def shifted_factor(gram: Array, shift: Array | float) -> Array | None:
    """Return the lower factor of gram + diag(shift), if that is positive definite."""
    shifted = np.array(gram.T, dtype=float, order="F")
    shifted[np.diag_indices(len(gram))] += shift
    factor, failed = lapack.dpotrf(shifted, lower=True, overwrite_a=True)
    return None if failed or not np.isfinite(factor.diagonal()).all() else factor


def ridge_factor(
    gram: Array, penalty: float, weights: Array | None = None
) -> Array | None:
    """Return the lower factor of gram + λW⁻¹, unless λ is too small to solve with."""
    mass = np.ones(len(gram)) if weights is None else weights
    if penalty < _LEAST_PENALTY * (mass @ gram.diagonal()):
        return None
    return shifted_factor(gram, penalty / mass)


def solve_factored(factor: Array, values: Array) -> Array:
    """Solve a system, given the lower factor of its matrix."""
    return cho_solve((factor, True), values, check_finite=False)  # type: ignore[no-any-return]


def numerical_rank(gram: Array) -> int:
    """Return the number of landmarks that `NystromMap.complete` would take."""
    return int(lapack.dpstrf(gram, tol=_ROUNDING * gram.diagonal().max())[2])


@dataclass(frozen=True)
class NystromMap:
    """Features F with F(a) F(b)ᵀ ≈ k(a, b), exact when a or b is a landmark."""

    kernel: KernelFunction
    landmarks: Array
    #: Lower Cholesky factor of the landmarks' kernel matrix.
    factor: Array

    @classmethod
    def pivoted(
        cls,
        kernel: KernelFunction,
        points: Array,
        diagonal: Array,
        tolerance: float,
        max_rank: int,
        rng: np.random.Generator | None = None,
    ) -> Self:
        """Add landmarks until the mean of diag(K − F Fᵀ) is below ``tolerance``.

        With ``rng``, each is drawn in proportion to what is left of its diagonal,
        which follows the data's density. Without, the worst point is taken.
        """
        left = np.array(diagonal, dtype=float)
        rounding = 1e-13 * left.max()
        columns = np.empty((min(max_rank, len(points)), len(points)))
        pivots: list[int] = []
        for rank in range(len(columns)):
            if rank and (left.mean() <= tolerance or left.max() <= 10 * rounding):
                break
            pivot = _choose_pivot(left, rng)
            column = kernel(points, points[pivot : pivot + 1])[:, 0]
            column = column - columns[:rank, pivot] @ columns[:rank]
            columns[rank] = column / np.sqrt(left[pivot])
            left -= columns[rank] ** 2
            if left.min() < -1e-3 * diagonal.max():
                raise IndefiniteKernelError(kernel)
            left[pivot] = 0
            left[left < rounding] = 0
            pivots.append(pivot)
        return cls(kernel, points[pivots], np.tril(columns[: len(pivots), pivots].T))

    @classmethod
    def complete(cls, kernel: KernelFunction, points: Array) -> Self:
        """Factor the whole matrix of a few points, down to rounding."""
        gram = np.asarray(kernel(points, points), dtype=float)
        largest = gram.diagonal().max()
        factor, pivots, rank, _ = lapack.dpstrf(
            gram, tol=_ROUNDING * largest, lower=True
        )
        factor = np.tril(factor[:, :rank])
        left = gram.diagonal()[pivots - 1] - np.square(factor).sum(axis=1)
        if left.min() < -1e-3 * largest:
            raise IndefiniteKernelError(kernel)
        return cls(kernel, points[pivots[:rank] - 1], factor[:rank])

    def __call__(self, points: Array) -> Array:
        cross = self.kernel(points, self.landmarks)
        return solve_triangular(self.factor, cross.T, lower=True, check_finite=False).T


def _choose_pivot(left: Array, rng: np.random.Generator | None) -> int:
    if rng is None:
        # The first of the near-largest, so that rounding cannot change the choice.
        return int(np.argmax(left >= 0.99 * left.max()))
    # Tiny pivots would make the factor ill-conditioned.
    weights = np.cumsum(left * (left > 1e-2 * left.max()))
    return int(np.searchsorted(weights, rng.random() * weights[-1], side="right"))

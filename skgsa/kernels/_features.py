"""Low-rank features of any scikit-learn kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel, PairwiseKernel

from skgsa._linalg.cholesky import (
    NystromMap,
    numerical_rank,
    require_positive_semidefinite,
)
from skgsa._linalg.designs import Composed
from skgsa._typing import Array
from skgsa.kernels._gaussian import Gaussian
from skgsa.kernels._resolve import leaves

_CHECKED_ROWS = 200


def kernel_diagonal(kernel: Kernel, points: Any) -> Array:
    """Return k(x, x) for each point, with any `WhiteKernel` in it."""
    if not any(isinstance(leaf, PairwiseKernel) for leaf in leaves(kernel)):
        return np.asarray(kernel.diag(points), dtype=float)
    # Its own `diag` makes one slow call for each row.
    starts = range(0, len(points), 128)
    return np.concatenate([np.diag(kernel(points[i : i + 128])) for i in starts])


def nugget(kernel: Kernel, points: Any) -> Array:
    """Return what `WhiteKernel` adds to the diagonal of k(X) but not of k(X, X)."""
    return np.diag(kernel(points) - kernel(points, points))


def nystrom_features(
    kernel: Kernel,
    points: Array,
    tolerance: float,
    max_rank: int,
    rng: np.random.Generator | None = None,
) -> Callable[[Any], Array]:
    """Return features that hold all but ``tolerance`` of the points' spread.

    With a tolerance of 0 the whole matrix is formed, and the rank has no limit.
    """
    if isinstance(kernel, Gaussian) and type(kernel) is not Gaussian:
        # Convert the points once, not for every landmark.
        plain, vectors = Gaussian(kernel.length_scale), kernel._vectors(points)
        features = nystrom_features(plain, vectors, tolerance, max_rank, rng)
        return Composed(features, kernel._vectors)

    diagonal, spread = _diagonal_and_spread(kernel, points)
    if tolerance == 0:
        return NystromMap.complete(kernel, points)
    return NystromMap.pivoted(
        kernel, points, diagonal, tolerance * spread, max_rank, rng
    )


def ranks_needed(
    kernel: Kernel, points: Array, squares: Array, tolerances: Array
) -> Array:
    """Return how many features `nystrom_features` would give at each tolerance.

    They are the leading ones of any finer tolerance. ``squares`` holds the mean
    square of each of those over the points.
    """
    diagonal, spread = _diagonal_and_spread(kernel, points)
    left = diagonal.mean() - np.cumsum(squares[:-1])
    return 1 + np.sum(left > spread * tolerances[:, None], axis=1)


def relative_rank(kernel: Kernel, points: Array) -> float:
    """Return the share of the first points that an exact factor needs as landmarks."""
    gram = _checked_gram(kernel, points)
    return numerical_rank(gram) / len(gram)


def _checked_gram(kernel: Kernel, points: Array) -> Array:
    sample = points[:_CHECKED_ROWS]
    gram = np.asarray(kernel(sample, sample), dtype=float)
    require_positive_semidefinite(gram, kernel)
    return gram


def _diagonal_and_spread(kernel: Kernel, points: Array) -> tuple[Array, float]:
    """Return k(x, x) without any `WhiteKernel`, and the variance of the features."""
    gram, diagonal = _checked_gram(kernel, points), kernel_diagonal(kernel, points)
    if (diagonal[: len(gram)] - np.diag(gram) > 1e-12 * np.abs(diagonal).max()).any():
        blocks = (points[i : i + 128] for i in range(0, len(points), 128))
        diagonal = np.concatenate([np.diag(kernel(block, block)) for block in blocks])
    if not diagonal.max() > 0:
        raise ValueError(
            f"The kernel {kernel} is zero between any two of these rows, so it "
            "cannot compare them. Choose another kernel."
        )
    return diagonal, np.diag(gram).mean() - gram.mean()

"""A Gram matrix, seen as a kernel between row numbers."""

from typing import Any, Self

import numpy as np
from sklearn.gaussian_process.kernels import GenericKernelMixin

from skgsa._linalg.cholesky import require_positive_semidefinite
from skgsa._typing import Array
from skgsa.kernels._base import FixedKernel

_CHECKED_ROWS = 1500


class Precomputed(GenericKernelMixin, FixedKernel):
    """Looks up k(i, j) in a matrix."""

    def __init__(self, gram: Array) -> None:
        self.gram = gram

    @classmethod
    def checked(cls, y: Any, n_rows: int) -> Self:
        """Wrap what a user passed as y with ``output_kernel="precomputed"``."""
        gram = np.array(y, dtype=float)
        if gram.shape != (n_rows, n_rows):
            raise ValueError(
                "With output_kernel='precomputed', y must be the kernel matrix between "
                f"the runs, of shape {(n_rows, n_rows)}; got {gram.shape}."
            )
        kernel = cls(gram)
        rows = np.flatnonzero(~kernel.missing)[:_CHECKED_ROWS]
        if len(rows):
            require_positive_semidefinite(kernel(rows), kernel)
        return kernel

    @property
    def missing(self) -> Array:
        """Tell which runs have no usable entries."""
        known = np.isfinite(self.gram.diagonal())
        return ~known | ~(np.isfinite(self.gram) | ~known).all(axis=1)

    def diag(self, X: Any) -> Array:
        """Return k(i, i) for each row number."""
        return self.gram.diagonal()[np.ravel(X)]

    def _gram(self, X: Any, Y: Any) -> Array:
        return self.gram[np.ix_(np.ravel(X), np.ravel(Y))]

    def __sklearn_clone__(self) -> Self:
        # Nothing changes the matrix, so copies would only cost memory.
        return self

    def __repr__(self) -> str:
        return "'precomputed'"

"""What the kernels of this package share."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skgsa._storage import stored
from skgsa._typing import Array


def as_rows(values: Any) -> Array:
    """Return one row of numbers per sample. A 1-D array is a column."""
    array = np.asarray(values, dtype=float)
    return array.reshape(len(array), -1)


@stored
class FixedKernel(Kernel):
    """A kernel whose parameters are not tuned by gradients."""

    def __call__(self, X: Any, Y: Any = None, eval_gradient: bool = False) -> Any:
        """Return the kernel matrix k(X, Y), or k(X, X) when Y is None."""
        Y = X if Y is None else Y
        gram = self._resolved(Y)._gram(X, Y)
        return (gram, np.empty((*gram.shape, 0))) if eval_gradient else gram

    def diag(self, X: Any) -> Array:
        """Return k(x, x) for each sample."""
        return np.ones(len(X))

    def is_stationary(self) -> bool:
        """Return whether the kernel depends only on differences."""
        return False

    def __repr__(self) -> str:
        settings = (
            f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value!r}"
            for name, value in self.get_params(deep=False).items()
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(settings)})"

    def _resolved(self, data: Any, weights: Array | None = None) -> Self:
        """Return this kernel with the parameters that it takes from the data."""
        return self

    def _vectors(self, data: Any) -> Array:
        """Return the numbers on which the kernel depends, one row per sample."""
        return as_rows(data)

    @abstractmethod
    def _gram(self, X: Any, Y: Any) -> Array: ...

"""Kernels whose feature maps are finite."""

from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import GenericKernelMixin

from skgsa._typing import Array
from skgsa.kernels._base import FixedKernel, as_rows


def label_codes(*collections: Any) -> list[Array]:
    """Number the labels in order of appearance, alike in all the collections."""
    seen: dict[Any, int] = {}
    return [
        np.array(
            [
                seen.setdefault(tuple(row), len(seen))
                for row in np.asarray(labels).reshape(len(labels), -1).tolist()
            ]
        )
        for labels in collections
    ]


class Linear(FixedKernel):
    """The dot product, which gives closed Sobol' indices.

    Unlike scikit-learn's ``DotProduct`` it adds no constant.

    Examples
    --------
    >>> from skgsa.kernels import Linear
    >>> Linear()([2.0], [3.0, 4.0])
    array([[6., 8.]])
    """

    def __init__(self) -> None:
        pass

    def diag(self, X: Any) -> Array:
        """Return k(x, x) for each sample."""
        return np.square(as_rows(X)).sum(axis=1)

    def _gram(self, X: Any, Y: Any) -> Array:
        return as_rows(X) @ as_rows(Y).T


class Delta(GenericKernelMixin, FixedKernel):
    """1 where two labels are equal, else 0.

    Examples
    --------
    >>> from skgsa.kernels import Delta
    >>> Delta()(["ok"], ["ok", "failed"])
    array([[1., 0.]])
    """

    def __init__(self) -> None:
        pass

    def _gram(self, X: Any, Y: Any) -> Array:
        return np.equal.outer(*label_codes(X, Y)).astype(float)


class Exceedance(FixedKernel):
    """1 where two outputs lie on the same side of a limit, else 0.

    It gives the Sobol' indices of the event's indicator. Passing the numbers and
    this kernel is more accurate than passing ``y > limit``, because the runs that
    nearly fail then help to find the boundary.

    Parameters
    ----------
    limit : float or array-like of shape (n_outputs,)
        The event occurs when any output passes its limit.
    above : bool, default=True
        Whether the event is ``y > limit`` or ``y < limit``.

    Examples
    --------
    >>> from skgsa.kernels import Exceedance
    >>> Exceedance(5.0)([9.0], [6.0, 4.0])
    array([[1., 0.]])
    """

    def __init__(self, limit: Any, above: bool = True) -> None:
        self.limit = limit
        self.above = above

    def _occurs(self, data: Any) -> Array:
        if np.size(self.limit) not in (1, as_rows(data).shape[1]):
            raise ValueError(
                f"Exceedance has {np.size(self.limit)} limits, but there are "
                f"{as_rows(data).shape[1]} outputs. Give one limit, or one for each."
            )
        passes = np.greater if self.above else np.less
        return np.asarray(passes(as_rows(data), np.ravel(self.limit)).any(axis=1))

    def _gram(self, X: Any, Y: Any) -> Array:
        return np.equal.outer(self._occurs(X), self._occurs(Y)).astype(float)

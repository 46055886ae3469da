"""Weighted sums of jointly normal inputs, whose indices have closed forms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skgsa._typing import Array
from skgsa.datasets._bunch import Dataset, Seed, positions, simulate, with_shared_text
from skgsa.samplers import GaussianSampler


@dataclass(frozen=True, eq=False)
class GaussianSum:
    """y = weights · x, for centred normal inputs with a regular covariance."""

    weights: Array
    covariance: Array

    def __call__(self, X: ArrayLike) -> Array:
        return np.asarray(X) @ self.weights

    @property
    def sampler(self) -> GaussianSampler:
        return GaussianSampler(np.zeros(len(self.weights)), self.covariance)

    @property
    def variance(self) -> float:
        return float(self.weights @ self.covariance @ self.weights)

    def sobol_index(self, subset: Any) -> float:
        """Return the exact index for the linear output kernel."""
        return 1 - self._given(subset)[1] / self.variance

    def gaussian_index(self, subset: Any, length_scale: float | None = None) -> float:
        """Return the exact index for the Gaussian output kernel."""
        base = self._mean_kernel(0.0, 2 * self.variance, length_scale)
        within = self._mean_kernel(0.0, 2 * self._given(subset)[1], length_scale)
        return float((within - base) / (1 - base))

    def gaussian_isf(
        self,
        subset: Any,
        points: ArrayLike,
        kind: str = "distance",
        length_scale: float | None = None,
    ) -> Array:
        """Return an exact inner statistical function for the Gaussian kernel."""
        if kind not in ("distance", "norm"):
            raise ValueError(f"kind must be 'distance' or 'norm', not {kind!r}.")
        slopes, residual = self._given(subset)
        means = np.reshape(points, (-1, len(slopes))) @ slopes
        norm = np.full(len(means), self.gaussian_index(subset, length_scale))
        if kind == "norm":
            return norm
        base = self._mean_kernel(0.0, 2 * self.variance, length_scale)
        across = self._mean_kernel(means, residual + self.variance, length_scale)
        return norm + 2 * (base - across) / (1 - base)

    def _given(self, subset: Any) -> tuple[Array, float]:
        """Return the slopes of E[y | subset], and Var(y | subset)."""
        columns = positions(subset, len(self.weights))
        cross = self.covariance[columns] @ self.weights
        slopes = np.linalg.pinv(self.covariance[np.ix_(columns, columns)]) @ cross
        return slopes, max(self.variance - float(cross @ slopes), 0.0)

    def _mean_kernel(self, mean: Any, variance: float, scale: float | None) -> Any:
        """Return E k(y, y′) when y − y′ is normal with this mean and variance."""
        square = self.variance if scale is None else scale**2
        width = square + variance
        return np.sqrt(square / width) * np.exp(-(mean**2) / (2 * width))


LINEAR = GaussianSum(
    np.array([3.0, 2.1, 1.9]), np.array([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]])
)
AFFINE = GaussianSum(
    np.array([1.0, 1.0, 2.0, 0.0]),
    np.array([[1, 0.1, 0, 0], [0.1, 1, 0.3, 0], [0, 0.3, 1, 0.9], [0, 0, 0.9, 1]]),
)


@with_shared_text
def make_linear(
    n_samples: int = 1000,
    *,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Generate the paper's linear problem, y = 3 x₁ + 2.1 x₂ + 1.9 x₃.

    The inputs are standard normal, and x₂ and x₃ have correlation 0.8. First-order
    indices and Shapley effects rank them differently.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    {returns}
    {sobol}

    Examples
    --------
    >>> from skgsa.datasets import make_linear
    >>> round(make_linear().true_index(["x1", "x2"]), 3)
    0.944
    """
    options = n_samples, random_state, return_X_y, as_frame
    return simulate(LINEAR, LINEAR.sampler, *options, true_index=LINEAR.sobol_index)


@with_shared_text
def make_affine(
    n_samples: int = 1000,
    *,
    random_state: Seed = 0,
    return_X_y: bool = False,
    as_frame: bool = False,
) -> Dataset:
    """Generate the paper's affine problem, y = x₁ + x₂ + 2 x₃.

    Four standard normal inputs have the correlations 0.1 (x₁, x₂), 0.3 (x₂, x₃)
    and 0.9 (x₃, x₄). So x₄ tells about y although the model does not use it.

    Parameters
    ----------
    {parameters}

    Returns
    -------
    {returns}
        true_index : callable
            ``true_index(subset, length_scale=None)`` is the exact index for the
            **Gaussian** output kernel. The default length scale is the output's
            standard deviation, 2.7203, as for the estimators.
        true_isf : callable
            ``true_isf(subset, points, kind="distance", length_scale=None)`` is the
            exact inner statistical function, ``"distance"`` or ``"norm"``, at
            points of shape (n_points, len(subset)).

    Examples
    --------
    >>> from skgsa.datasets import make_affine
    >>> affine = make_affine()
    >>> round(affine.true_index([2]), 4)
    0.5221
    >>> affine.true_isf([2], [[-1.0], [1.0]], kind="norm").round(4)
    array([0.5221, 0.5221])
    """
    options = n_samples, random_state, return_X_y, as_frame
    truth: Any = {"true_index": AFFINE.gaussian_index, "true_isf": AFFINE.gaussian_isf}
    return simulate(AFFINE, AFFINE.sampler, *options, **truth)

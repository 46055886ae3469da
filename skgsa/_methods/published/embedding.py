"""The conditional mean embedding at one penalty, as weights on the training rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cholesky import KernelFunction, solve_factored
from skgsa._linalg.designs import AffineMap, Composed, Design, apply_in_blocks
from skgsa._linalg.folds import Folds
from skgsa._linalg.ridge import Ridge
from skgsa._methods.sample import Sample
from skgsa._typing import Array


def regression_targets(sample: Sample, centred: bool) -> Array:
    """Return Φ, or the uncentred features that the published estimators regress."""
    if centred:
        return sample.features
    padded = np.column_stack([sample.features, np.zeros(len(sample.features))])
    return padded + sample.output_map.centre


class BaseEmbedding(ABC):
    """μ̂(x) = Σᵢ wᵢ(x) φ(yᵢ), with w = (L + λI)⁻¹ Γ(x): the paper's equation 12."""

    points: Array
    row_weights: Array | None
    centred: bool

    @abstractmethod
    def averager(self, values: Array) -> AffineMap:
        """Prepare the weighted sums Σᵢ wᵢ(x) valuesᵢ, for 2-D values."""

    @abstractmethod
    def held_out_residuals(self, values: Array, groups: Array | None) -> Array:
        """Return what those sums miss of each row, had they not seen its groups."""

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """Keeps what is worked out from the fit on demand. No pickle holds it."""
        return {}

    @abstractmethod
    def _uncentred_weights(self, points: Array) -> Array: ...

    @abstractmethod
    def _squared_weights(self, points: Array) -> Array:
        """Return Σᵢ wᵢ(x)² / massᵢ for each point, before centring."""

    def _mass(self) -> Array:
        return (
            np.ones(len(self.points)) if self.row_weights is None else self.row_weights
        )

    def weights(self, points: Array) -> Array:
        """Return w(x) for each point, with one column for each training row."""
        weights, mass = self._uncentred_weights(points), self._mass()
        if self.centred:
            weights += (1 - weights.sum(axis=1, keepdims=True)) * mass / len(mass)
        return weights

    def inner_function(self, points: Array, kind: str, sample: Sample) -> Array:
        """Return an inner statistical function, with V̂ = C − C′ (equation 14).

        γ̂ᴺ(x) = (‖μ̂(x)‖² − C′) / V̂      the paper's equation 16
        γ̂ᴰ(x) = ‖μ̂(x) − μ̂‖² / V̂         the paper's equation 18
        """
        n_runs, spread = sample.n_effective, sample.mean(sample.spread)
        averager = self.averager(regression_targets(sample, centred=False))
        tail, centre = sample.mean(sample.tail), sample.output_map.centre

        def evaluate(block: Array) -> Array:
            embedded = averager(block)
            # What Φ leaves out of K lies mostly on its diagonal, and adds tail · ‖w‖².
            own = tail * self._squared_weights(block)
            if kind == "distance":
                return np.square(embedded - centre).sum(axis=1) + own
            off_diagonal_mean = centre @ centre - (spread - tail) / n_runs
            return np.square(embedded).sum(axis=1) + own - off_diagonal_mean

        return apply_in_blocks(evaluate, points) / spread


@dataclass(frozen=True)
class Embedding(BaseEmbedding):
    """The embedding for L = F Fᵀ, from the spectrum of some features F."""

    feature_map: Callable[[Array], Array]
    points: Array
    row_weights: Array | None
    feature_mean: Array
    #: The eigenvalues and eigenvectors of FᵀF.
    variances: Array
    axes: Array
    penalty: float
    centred: bool
    #: Adds to new points what ``points`` holds in held-out form, if there is any.
    extend: Callable[[Array], Array] | None = None

    @classmethod
    def of(cls, ridge: Ridge, penalty: float, centred: bool) -> Self:
        design = ridge.design
        spectrum = ridge.feature_mean, ridge.variances, ridge.axes
        return cls(
            design.feature_map,
            design.points,
            ridge.weights,
            *spectrum,
            penalty,
            centred,
        )

    def _rotated(self, points: Array) -> Array:
        return (self.feature_map(points) - self.feature_mean) @ self.axes

    @property
    def _features(self) -> Callable[[Array], Array]:
        """Return the feature map of new points."""
        if self.extend is None:
            return self.feature_map
        return Composed(self.feature_map, self.extend)

    def _dual(self, points: Array) -> Array:
        rotated = (self._features(points) - self.feature_mean) @ self.axes
        return rotated / (self.variances + self.penalty)

    def averager(self, values: Array) -> AffineMap:
        mass = self._mass()
        offset = np.average(values, axis=0, weights=mass) * self.centred
        design = Design(self.feature_map, self.points)
        blocks = row_blocks(len(values))
        cross = sum(
            (design.rows(b) - self.feature_mean).T
            @ (mass[b, None] * (values[b] - offset))
            for b in blocks
        )
        coefficients = self.axes.T @ cross / (self.variances + self.penalty)[:, None]
        coefficients = self.axes @ coefficients
        return AffineMap(
            self._features, coefficients, offset - self.feature_mean @ coefficients
        )

    def held_out_residuals(self, values: Array, groups: Array | None) -> Array:
        offset = np.average(values, axis=0, weights=self._mass()) * self.centred
        design = Design(self.feature_map, self.points)
        has_intercept = bool(self.feature_mean.any())
        ridge = Ridge(design, values - offset, groups, self.row_weights, has_intercept)
        return ridge.held_out_residuals(self.penalty)

    def _uncentred_weights(self, points: Array) -> Array:
        dual = apply_in_blocks(self._dual, points)
        weights = apply_in_blocks(
            lambda rows: self._rotated(rows) @ dual.T, self.points
        ).T
        weights *= self._mass()
        return weights

    def _squared_weights(self, points: Array) -> Array:
        return self._dual(points) ** 2 @ self.variances


@dataclass(frozen=True)
class DenseEmbedding(BaseEmbedding):
    """The embedding from the whole of L, which takes no eigendecomposition."""

    kernel: KernelFunction
    coordinates: Callable[[Array], Array]
    #: The training rows, as coordinates.
    points: Array
    row_weights: Array | None
    #: The lower Cholesky factor of L + λW⁻¹, with W the rows' weights.
    factor: Array
    centred: bool

    def _similarities(self, points: Array) -> Array:
        return self.kernel(self.coordinates(points), self.points)

    def averager(self, values: Array) -> AffineMap:
        offset = np.average(values, axis=0, weights=self._mass()) * self.centred
        coefficients = solve_factored(self.factor, values - offset)
        return AffineMap(self._similarities, coefficients, offset)

    def held_out_residuals(self, values: Array, groups: Array | None) -> Array:
        # Rows S that are left out have residuals (P_SS)⁻¹ c_S, for P = (L + λW⁻¹)⁻¹.
        precision = solve_factored(self.factor, np.eye(len(values)))
        coefficients = self.averager(values).coefficients
        residuals = coefficients / precision.diagonal()[:, None]
        for tested, seen in () if groups is None else Folds.of(groups, len(values)):
            out = np.flatnonzero(~seen)
            solved = np.linalg.solve(precision[np.ix_(out, out)], coefficients[out])
            residuals[tested] = solved[np.searchsorted(out, tested)]
        return residuals

    def _uncentred_weights(self, points: Array) -> Array:
        return apply_in_blocks(
            lambda block: solve_factored(self.factor, self._similarities(block).T).T,
            points,
        )

    def _squared_weights(self, points: Array) -> Array:
        return self._uncentred_weights(points) ** 2 @ (1 / self._mass())

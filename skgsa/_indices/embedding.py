"""The conditional mean embedding at one penalty, as weights on the training rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from skgsa._indices.candidates import best, candidates
from skgsa._indices.sample import TUNING_ROWS, Sample
from skgsa._indices.scales import Scale
from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.designs import AffineMap, Composed, Design, apply_in_blocks
from skgsa._linalg.ridge import Ridge
from skgsa._typing import Array


def regression_targets(sample: Sample, centre: Array, centred: bool) -> Array:
    """Return Φ, or the uncentred features that the published estimators regress."""
    if centred:
        return sample.features
    return np.column_stack([sample.features, np.zeros(len(sample.features))]) + centre


@dataclass(frozen=True)
class Embedding:
    """μ̂(x) = Σᵢ wᵢ(x) φ(yᵢ), with w = (L + λI)⁻¹ Γ(x) and L = F Fᵀ."""

    feature_map: Callable[[Array], Array]
    points: Array
    feature_mean: Array
    #: The eigenvalues and eigenvectors of FᵀF.
    variances: Array
    axes: Array
    penalty: float
    centred: bool

    @classmethod
    def of(cls, ridge: Ridge, penalty: float, centred: bool) -> Self:
        design = ridge.design
        spectrum = ridge.feature_mean, ridge.variances, ridge.axes
        return cls(design.feature_map, design.points, *spectrum, penalty, centred)

    def _rotated(self, points: Array) -> Array:
        return (self.feature_map(points) - self.feature_mean) @ self.axes

    def _dual(self, points: Array) -> Array:
        return self._rotated(points) / (self.variances + self.penalty)

    def averager(self, values: Array) -> AffineMap:
        """Prepare the weighted sums Σᵢ wᵢ(x) valuesᵢ, for 2-D values."""
        offset = values.mean(axis=0, dtype=float) * self.centred
        design = Design(self.feature_map, self.points)
        blocks = row_blocks(len(values))
        cross = sum(
            (design.rows(b) - self.feature_mean).T @ (values[b] - offset)
            for b in blocks
        )
        coefficients = self.axes.T @ cross / (self.variances + self.penalty)[:, None]
        coefficients = self.axes @ coefficients
        return AffineMap(
            self.feature_map, coefficients, offset - self.feature_mean @ coefficients
        )

    def weights(self, points: Array) -> Array:
        """Return w(x) for each point, with one column for each training row."""
        dual = apply_in_blocks(self._dual, points)
        weights = apply_in_blocks(
            lambda rows: self._rotated(rows) @ dual.T, self.points
        ).T
        if self.centred:
            weights += (1 - weights.sum(axis=1, keepdims=True)) / len(self.points)
        return weights

    def inner_function(
        self, points: Array, kind: str, sample: Sample, centre: Array
    ) -> Array:
        """Return γᴺ = (‖μ̂(x)‖² − C′) / V̂ or γᴰ = ‖μ̂(x) − μ̂‖² / V̂."""
        n_rows, spread = len(self.points), sample.spread.mean()
        averager = self.averager(regression_targets(sample, centre, centred=False))
        tail = sample.tail.mean()

        def evaluate(block: Array) -> Array:
            embedded = averager(block)
            # What Φ leaves out of K lies mostly on its diagonal, and adds tail · ‖w‖².
            own = tail * (self._dual(block) ** 2 @ self.variances)
            if kind == "distance":
                return np.square(embedded - centre).sum(axis=1) + own
            off_diagonal_mean = centre @ centre - (spread - tail) / n_rows
            return np.square(embedded).sum(axis=1) + own - off_diagonal_mean

        return apply_in_blocks(evaluate, points) / spread


@dataclass(frozen=True)
class _SideBySide:
    maps: tuple[Callable[[Array], Array], ...]
    weights: tuple[float, ...]

    def __call__(self, points: Array) -> Array:
        blocks = [w * m(points) for m, w in zip(self.maps, self.weights, strict=True)]
        return np.hstack([np.zeros((len(points), 1)), *blocks])


def learned_embedding(
    sample: Sample, points: Array, scales: Sequence[Scale | None]
) -> tuple[Embedding, str]:
    """Return the embedding on the default estimator's features, and their name."""
    used = np.flatnonzero([scale is not None for scale in scales])
    name, maps = "constant", []
    if len(used):
        options = candidates(
            sample, points[:, used], [s for s in scales if s is not None]
        )
        winner = best(option for option in options if option.feature_maps)
        name = winner.name
        maps = [
            Composed(m, partial(np.take, indices=used, axis=1))
            for m in winner.feature_maps
        ]
    sizes = [m(points[:TUNING_ROWS]).var(axis=0).sum() or 1.0 for m in maps]
    feature_map = _SideBySide(tuple(maps), tuple(size**-0.5 for size in sizes))
    ridge = Ridge(Design(feature_map, points), sample.features, sample.units)
    grid = ridge.penalty_grid(per_decade=2)
    penalty = float(grid[ridge.held_out_errors(grid).argmin()])
    return Embedding.of(ridge, penalty, centred=True), name

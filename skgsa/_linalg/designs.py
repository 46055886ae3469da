"""Feature matrices, seen only through the products that ridge regression needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import weighted
from skgsa._typing import Array

_KEPT_ENTRIES = 30_000_000


class Design:
    """The features of some points, computed block by block."""

    def __init__(self, feature_map: Callable[[Array], Array], points: Array) -> None:
        self.feature_map = feature_map
        self.points = points
        self._kept: dict[int, Array] = {}
        self._room = _KEPT_ENTRIES

    def take(self, rows: Array) -> "Design":
        """Return the design of some rows, with their share of the memory."""
        part = Design(self.feature_map, self.points[rows])
        part._room = self._room * len(rows) // len(self.points)
        return part

    def rows(self, block: slice) -> Array:
        """Return the features of one block. The first blocks are kept for reuse."""
        features = self._kept.get(block.start)
        if features is None:
            features = self.feature_map(self.points[block])
            if block.stop * features.shape[1] <= self._room:
                self._kept[block.start] = features
        return features

    def times(self, block: slice, coefficients: Array) -> Array:
        """Return the features of one block, times a matrix."""
        return self.rows(block) @ coefficients

    def moments(
        self, targets: Array, weights: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return FᵀW1, FᵀWF and FᵀW targets."""
        sums = gram = cross = np.zeros(())
        for block in row_blocks(len(targets)):
            features = self.rows(block)
            scaled = weighted(features, None if weights is None else weights[block])
            sums = sums + scaled.sum(axis=0)
            gram = gram + scaled.T @ features
            cross = cross + scaled.T @ targets[block]
        return sums, gram, cross

    def smoother(
        self, mean: Array, axes: Array, inverse: Array, coefficients: Array
    ) -> Callable[[slice], tuple[Array, Array]]:
        """Return a function from a block to its fitted values and leverages."""

        def smooth(block: slice) -> tuple[Array, Array]:
            centred = self.rows(block) - mean
            rotated = centred @ axes
            return centred @ coefficients, np.square(rotated, out=rotated) @ inverse

        return smooth


@dataclass(frozen=True)
class Composed:
    """One map after another. Unlike a closure it can be pickled."""

    outer: Callable[[Array], Array]
    inner: Callable[[Any], Array]

    def __call__(self, points: Any) -> Array:
        return self.outer(self.inner(points))


@dataclass(frozen=True)
class AffineMap:
    """Sends points to features · coefficients + offset."""

    feature_map: Callable[[Array], Array]
    coefficients: Array
    offset: Array

    def __call__(self, points: Array) -> Array:
        return apply_in_blocks(
            lambda block: self.feature_map(block) @ self.coefficients + self.offset,
            points,
        )


def locate(values: Array, knots: Array) -> tuple[Array, Array]:
    """Return each value's interval between the knots, and how far along it lies."""
    position = np.interp(values, knots, np.arange(len(knots), dtype=float))
    interval = np.minimum(position.astype(np.intp), len(knots) - 2)
    return interval, position - interval


def sparse_rows(places: Array, entries: Any, n_columns: int) -> sparse.csr_array:
    """Return a matrix with equally many entries in each row, at that row's places.

    The entries are broadcast to the places, and those at one place add up.
    """
    n_rows, width = places.shape
    data = np.broadcast_to(entries, places.shape).astype(float, order="C").ravel()
    starts = np.arange(n_rows + 1) * width
    return sparse.csr_array((data, places.flatten(), starts), (n_rows, n_columns))


def linear_basis(interval: Array, fraction: Array, n_knots: int) -> sparse.csr_array:
    """Return the linear B-splines at the values that `locate` has placed.

    `BSpline.design_matrix` gives the same, but walks through the knots for each value.
    It takes over twice as long, which a large table's first-order fits would feel.
    """
    shares = np.column_stack([1 - fraction, fraction])
    return sparse_rows(np.column_stack([interval, interval + 1]), shares, n_knots)


@dataclass(frozen=True)
class TableMap:
    """Functions of one variable, given at knots and linear between them."""

    knots: Array
    table: Array

    def __call__(self, values: Array) -> Array:
        interval, fraction = locate(values.ravel(), self.knots)
        steps = np.diff(self.table, axis=0)
        return self.table[interval] + fraction[:, None] * steps[interval]


class TableDesign(Design):
    """Features of one variable that are linear between knots.

    Every product reduces to sums over the knots, so its cost per row does not
    depend on the number of features.
    """

    def __init__(self, knots: Array, table: Array, values: Array) -> None:
        super().__init__(TableMap(knots, table), values)
        self.knots, self.table = knots, table
        self.interval, self.fraction = locate(values, knots)

    def _mixing(self, block: slice) -> sparse.csr_array:
        return linear_basis(self.interval[block], self.fraction[block], len(self.knots))

    def rows(self, block: slice) -> Array:
        return self._mixing(block) @ self.table

    def take(self, rows: Array) -> "TableDesign":
        return TableDesign(self.knots, self.table, self.points[rows])

    def times(self, block: slice, coefficients: Array) -> Array:
        return self._mixing(block) @ (self.table @ coefficients)

    def moments(
        self, targets: Array, weights: Array | None
    ) -> tuple[Array, Array, Array]:
        low, high = self.table[:-1], self.table[1:]
        step = high - low
        count, first, second = (
            np.bincount(self.interval, weighted(self.fraction**k, weights), len(step))[
                :, None
            ]
            for k in range(3)
        )
        mixed = low.T @ (first * step)
        gram = low.T @ (count * low) + mixed + mixed.T + step.T @ (second * step)
        cross = sum(
            self._mixing(b).T
            @ weighted(targets[b], None if weights is None else weights[b])
            for b in row_blocks(len(targets))
        )
        return (count * low + first * step).sum(axis=0), gram, self.table.T @ cross

    def smoother(
        self, mean: Array, axes: Array, inverse: Array, coefficients: Array
    ) -> Callable[[slice], tuple[Array, Array]]:
        centred = self.table - mean
        fitted, rotated = centred @ coefficients, centred @ axes
        at_knots, dip = rotated**2 @ inverse, np.diff(rotated, axis=0) ** 2 @ inverse

        def smooth(block: slice) -> tuple[Array, Array]:
            mixing, fraction = self._mixing(block), self.fraction[block, None]
            # |(1 − t) u + t v|² = (1 − t) |u|² + t |v|² − t (1 − t) |u − v|²
            sag = fraction * (1 - fraction) * dip[self.interval[block]]
            return mixing @ fitted, mixing @ at_knots - sag

        return smooth


def apply_in_blocks(function: Callable[[Array], Array], points: Array) -> Array:
    """Apply a row-wise function without holding its intermediates for all rows."""
    return np.concatenate([function(points[b]) for b in row_blocks(len(points))])

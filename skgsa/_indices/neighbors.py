"""The nearest-neighbour estimators.

With m the mean of Φ over a row's k nearest other runs, ‖Φ − m‖² k / (k + 1)
estimates what the inputs leave unexplained. For one neighbour and k(y, y) = 1 this
is 1 − k(y, y at the neighbour), as published. Unlike that form it does not change
when a constant is added to a linear kernel's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from skgsa._indices.cells import cell_codes, other_runs
from skgsa._indices.coordinates import Coordinates
from skgsa._indices.measurement import Measurement
from skgsa._indices.sample import Sample
from skgsa._indices.scales import Scale
from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.whitening import decorrelation
from skgsa._typing import Array, Subset

#: Well above rounding and well below any real distance: it settles ties at random.
_JITTER = 1e-8
#: Past this squared distance, as a share of that between random rows, bias is large.
_FAR = 0.06


@dataclass(frozen=True)
class NeighborEstimator:
    """Measures subsets by comparing each run's output with its neighbours'."""

    scales: Sequence[Scale | None]
    #: Tells which columns have equal values in different rows.
    tied: Sequence[bool]
    n_neighbors: int
    whiten: bool
    #: How often each row was drawn, or None to use each once.
    draws: Array | None
    seed: int

    def __call__(self, samples: Sequence[Sample], columns: Subset) -> list[Measurement]:
        """Measure one subset for outputs that share their rows."""
        points, units = samples[0].inputs[:, columns], samples[0].units
        wanted = np.ones(len(points), bool) if self.draws is None else self.draws > 0
        cells, crowded = None, np.zeros(len(points), dtype=bool)
        if all(self.tied[j] for j in columns):
            # Rows at distance 0 are all equally near, so all of them count.
            cells = cell_codes(points)
            crowded = (
                other_runs(cells, np.ones((len(cells), 1)), units)[:, 0]
                >= self.n_neighbors
            )

        scales = [self.scales[j] for j in columns]
        coordinates = Coordinates.fit(points, scales, robust=True)(points)
        if self.whiten:
            coordinates = coordinates @ decorrelation(coordinates)
        rows, nearest, distance = self._search(coordinates, wanted & ~crowded, units)
        far = (
            np.sum(distance**2) / wanted.sum()
            > 2 * _FAR * coordinates.var(axis=0).sum()
        )

        measurements = []
        for sample in samples:
            features, terms = sample.features, np.zeros(len(points))
            if cells is not None and crowded.any():
                sums = other_runs(
                    cells, np.column_stack([features, np.ones(len(cells))]), units
                )
                terms[crowded] = _terms(
                    features[crowded], sums[crowded, :-1], sums[crowded, -1]
                )
            for block in row_blocks(len(rows)):
                sums = sum(features[column] for column in nearest[block].T)
                terms[rows[block]] = _terms(
                    features[rows[block]], sums, self.n_neighbors
                )
            measurement = self._measure(sample, terms + sample.tail, rows, nearest)
            measurements.append(replace(measurement, lower_bound=bool(far)))
        return measurements

    def _search(
        self, coordinates: Array, wanted: Array, units: Array | None
    ) -> tuple[Array, Array, Array]:
        """Return the wanted rows, their nearest other runs, and the distances."""
        k = self.n_neighbors
        if not wanted.any():
            return np.zeros(0, int), np.zeros((0, k), int), np.zeros(0)
        noise = np.random.default_rng(self.seed).random(coordinates.shape)
        coordinates = coordinates + _JITTER * noise
        tree = KDTree(coordinates, leafsize=24, balanced_tree=False)
        # Rows that are close in the tree reuse what the last search left in the cache.
        rows = tree.indices[wanted[tree.indices]]
        if units is None:
            distance, nearest = tree.query(coordinates[rows], np.arange(2, k + 2))
            return rows, nearest, distance[:, 0]
        found = []
        for block in row_blocks(len(rows)):
            distance, nearest = tree.query(
                coordinates[rows[block]], k + np.bincount(units).max()
            )
            own = units[nearest] == units[rows[block], None]
            others = np.argsort(own, axis=1, kind="stable")[:, :k]
            found.append(
                [np.take_along_axis(a, others, 1) for a in (nearest, distance)]
            )
        nearest, distance = map(np.concatenate, zip(*found, strict=True))
        return rows, nearest, distance[:, 0]

    def _measure(
        self, sample: Sample, terms: Array, rows: Array, nearest: Array
    ) -> Measurement:
        if self.draws is not None:
            mean = np.average(terms, weights=self.draws)
            terms = mean + (terms - mean) * self.draws / self.draws.mean()
        total = sample.spread.mean()
        share = terms.mean() / total
        # Terms that share a row are correlated, which the rows' influences miss.
        t = (share * sample.spread - terms) / (total * len(terms))
        k = self.n_neighbors
        incoming = np.bincount(nearest.ravel(), np.repeat(t[rows], k), len(t)) / k
        partner = np.full(len(t), -1)
        partner[rows] = nearest[:, 0]
        mutual = rows[partner[nearest[:, 0]] == rows]
        shared = 2 * t @ incoming + incoming @ incoming - t[rows] @ t[rows] / k
        shared -= t[mutual] @ t[partner[mutual]] / k
        # At an index of 0 the influences vanish, but the cells' means still vary.
        at_zero = 2 * (share * sample.concentration / sample.n_units) ** 2
        return sample.measure(terms, max(shared, 0) + at_zero)


def _terms(features: Array, sums: Array, counts: Array | int) -> Array:
    differences = features - sums / np.reshape(counts, (-1, 1))
    return np.einsum("ij,ij->i", differences, differences) * counts / (counts + 1)

"""The nearest-neighbour estimators.

With m the mean of Φ over a row's k nearest other runs, ‖Φ − m‖² k / (k + 1)
estimates what the inputs leave unexplained. For one neighbour and k(y, y) = 1 this
is 1 − k(y, y at the neighbour), as published. Unlike that form it does not change
when a constant is added to a linear kernel's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.spatial import KDTree

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import cell_codes, other_runs
from skgsa._linalg.whitening import decorrelation
from skgsa._methods.base import SampleMethod
from skgsa._methods.coordinates import Coordinates
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset

#: Well above rounding and well below any real distance: it settles ties at random.
_JITTER = 1e-8
#: Past this squared distance, as a share of that between random rows, bias is large.
_FAR = 0.06


@dataclass(eq=False)
class Neighbors(SampleMethod):
    """Measures subsets by comparing each run's output with its neighbours'."""

    #: Tells which columns have equal values in different rows.
    tied: Sequence[bool]
    #: None takes many neighbours for few columns, as an evenly filled design needs.
    n_neighbors: int | None
    whiten: bool
    #: How often each row was drawn, or None to use each once.
    draws: Array | None

    def caveat(self) -> str:
        return (
            "The intervals cover sampling error, not the bias of nearest neighbours, "
            "which is downward and grows quickly with the number of inputs."
        )

    def measure(self, key: Subset) -> Measurement:
        """Return β̂ = (mean k(yᵢ, y at i's neighbour) − C′) / V̂ (equation 25).

        The mean is over all rows (the paper's equation 23), or over ``draws`` (24).
        """
        sample = self.sample
        points, units = sample.inputs[:, key], sample.units
        k = self.n_neighbors or _many_neighbors(*points.shape)
        wanted = np.ones(len(points), bool) if self.draws is None else self.draws > 0
        cells, crowded = None, np.zeros(len(points), dtype=bool)
        if all(self.tied[j] for j in key):
            # Rows at distance 0 are all equally near, so all of them count.
            cells = cell_codes(points)
            crowded = other_runs(cells, np.ones((len(cells), 1)), units)[:, 0] >= k

        scales = [sample.scales[j] for j in key]
        coordinates = Coordinates.fit(points, scales, robust=True)(points)
        white = coordinates @ decorrelation(coordinates)
        searched = white if self.whiten else coordinates
        rows, nearest = self._search(searched, wanted & ~crowded, units, k)
        # Neighbours that seem near may differ where dependent inputs leave little room.
        apart = np.square(white[rows] - white[nearest[:, 0]]).sum(axis=1)
        at_random = 2 * white.var(axis=0).sum()
        far = np.minimum(apart, at_random).sum() > _FAR * at_random * wanted.sum()

        features, terms = sample.features, np.zeros(len(points))
        if cells is not None and crowded.any():
            sums = other_runs(
                cells, np.column_stack([features, np.ones(len(cells))]), units
            )
            terms[crowded] = _terms(
                features[crowded], sums[crowded, :-1], sums[crowded, -1]
            )
        for block in row_blocks(len(rows)):
            sums = reduce(np.add, (features[j] for j in nearest[block].T))
            terms[rows[block]] = _terms(features[rows[block]], sums, k)
        measurement = self._measure(sample, terms + sample.tail, rows, nearest)
        return replace(measurement, lower_bound=bool(far))

    def _search(
        self, coordinates: Array, wanted: Array, units: Array | None, k: int
    ) -> tuple[Array, Array]:
        """Return the wanted rows, and their nearest other runs."""
        if not wanted.any():
            return np.zeros(0, int), np.zeros((0, k), int)
        noise = np.random.default_rng(self.sample.seed).random(coordinates.shape)
        coordinates = coordinates + _JITTER * noise
        tree = KDTree(coordinates, leafsize=24, balanced_tree=False)
        # Rows that are close in the tree reuse what the last search left in the cache.
        rows = tree.indices[wanted[tree.indices]]
        if units is None:
            return rows, tree.query(coordinates[rows], np.arange(2, k + 2))[1]
        found, reach = [], min(k + np.bincount(units).max(), len(units))
        for block in row_blocks(len(rows)):
            nearest = tree.query(coordinates[rows[block]], reach)[1]
            own = units[nearest] == units[rows[block], None]
            others = np.argsort(own, axis=1, kind="stable")[:, :k]
            found.append(np.take_along_axis(nearest, others, axis=1))
        return rows, np.concatenate(found)

    def _measure(
        self, sample: Sample, terms: Array, rows: Array, nearest: Array
    ) -> Measurement:
        if self.draws is not None:
            mean = np.average(terms, weights=self.draws)
            terms = mean + (terms - mean) * self.draws / self.draws.mean()
        total = sample.spread.mean()
        share = terms.mean() / total
        influences = (share * sample.spread - terms) / (total * len(terms))
        units = np.arange(len(terms)) if sample.units is None else sample.units
        shared = _covariances(influences, units, rows, nearest)
        # At an index of 0 the influences vanish, but the cells' means still vary.
        at_zero = 2 * (share * sample.concentration / sample.n_units) ** 2
        return sample.measure(terms, max(shared, 0) + at_zero)


def _covariances(influences: Array, units: Array, rows: Array, nearest: Array) -> float:
    """Sum the covariances of terms that share a run, which the influences miss."""
    k, n_units = nearest.shape[1], units[-1] + 1
    own = np.bincount(units, influences)
    sent = np.bincount(units[rows], influences[rows], n_units)
    received = (
        np.bincount(units[nearest].ravel(), np.repeat(influences[rows], k), n_units) / k
    )
    partner = np.full(n_units, -1)
    partner[units[rows]] = units[nearest[:, 0]]
    mutual = (partner >= 0) & (partner[partner] == np.arange(n_units))
    counted_twice = sent @ sent + sent[mutual] @ sent[partner[mutual]]
    return float(2 * own @ received + received @ received - counted_twice / k)


def _many_neighbors(n_rows: int, n_columns: int) -> int:
    """A pattern biases the index by about 1/k, and a wide neighbourhood does too."""
    affordable = min(200, 20_000_000 // n_rows)
    return max(min(int(n_rows ** (2 / (3 * n_columns))), affordable), 1)


def _terms(features: Array, sums: Array, counts: Array | int) -> Array:
    differences = features - sums / np.reshape(counts, (-1, 1))
    return np.einsum("ij,ij->i", differences, differences) * counts / (counts + 1)

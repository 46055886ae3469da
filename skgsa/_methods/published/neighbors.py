"""The nearest-neighbour estimators.

With m the mean of Φ over a row's k nearest other runs, ‖Φ − m‖² k / (k + 1)
estimates what the inputs leave unexplained. For one neighbour and k(y, y) = 1 this
is 1 − k(y, y at the neighbour), as published. Unlike that form it does not change
when a constant is added to a linear kernel's output.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import cell_codes, other_runs, weighted
from skgsa._linalg.designs import apply_in_blocks
from skgsa._linalg.folds import group_folds
from skgsa._linalg.whitening import decorrelation
from skgsa._messages import Message, Setting
from skgsa._methods.base import SampleMethod
from skgsa._methods.coordinates import Coordinates
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset

#: Well above rounding and well below any real distance: it settles ties at random.
_JITTER = 1e-8
#: Past this squared distance, as a share of that between random rows, bias is large.
_FAR = 0.06
#: Bounds the search for neighbours where a few weights are very large.
_MAX_EXTRA_CANDIDATES = 100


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
        points, groups = sample.inputs[:, key], sample.groups
        k = self.n_neighbors or _many_neighbors(*points.shape)
        wanted = np.ones(len(points), bool) if self.draws is None else self.draws > 0
        cells, crowded = None, np.zeros(len(points), dtype=bool)
        if all(self.tied[j] for j in key):
            # Rows at distance 0 are all equally near, so all of them count.
            cells = cell_codes(points)
            crowded = other_runs(cells, np.ones((len(cells), 1)), groups)[:, 0] >= k

        scales = [sample.scales[j] for j in key]
        coordinates = Coordinates.fit(points, scales, True, sample.weights)(points)
        white = coordinates @ decorrelation(coordinates)
        searched = white if self.whiten else coordinates
        rows, nearest = self._search(searched, wanted & ~crowded, k)
        # Neighbours that seem near may differ where dependent inputs leave little room.
        apart = np.square(white[rows] - white[nearest[:, 0]]).sum(axis=1)
        at_random = 2 * white.var(axis=0).sum()
        far = np.minimum(apart, at_random).sum() > _FAR * at_random * wanted.sum()

        features, terms = sample.features, np.zeros(len(points))
        if cells is not None and crowded.any():
            mass = weighted(np.ones(len(cells)), sample.weights)
            table = weighted(
                np.column_stack([features, mass, np.ones(len(mass))]), mass
            )
            sums = other_runs(cells, table, groups)[crowded]
            # Weights scaled to sum to their effective count act as that many rows.
            total = np.maximum(sums[:, -1:], 1e-12)
            count = np.maximum(total**2 / np.maximum(sums[:, -2:-1], 1e-24), 1)
            terms[crowded] = _terms(
                features[crowded], sums[:, :-2] * count / total, count[:, 0]
            )
        for block in row_blocks(len(rows)):
            sums = reduce(np.add, (features[j] for j in nearest[block].T))
            terms[rows[block]] = _terms(features[rows[block]], sums, k)
        measurement = self._measure(sample, terms + sample.tail, rows, nearest)
        return replace(measurement, lower_bound=bool(far))

    def _search(self, coordinates: Array, wanted: Array, k: int) -> tuple[Array, Array]:
        """Return the wanted rows, and their nearest rows in other groups."""
        if not wanted.any():
            return np.zeros(0, int), np.zeros((0, k), int)
        rng, everyone = np.random.default_rng(self.sample.seed), np.arange(len(wanted))
        coordinates = coordinates + _JITTER * rng.random(coordinates.shape)
        if self.sample.groups is None:
            tree = _tree(coordinates)
            # Rows close in the tree reuse what the last search left in the cache.
            rows = tree.indices[wanted[tree.indices]]
            return rows, self._nearest(tree, everyone, coordinates[rows], k, 1, rng)
        tested, found = [], []
        for test, left_out in group_folds(self.sample.groups, len(wanted)):
            others, rows = np.delete(everyone, left_out), test[wanted[test]]
            if len(others) < k:
                raise ValueError(
                    Message(
                        f"Some rows have only {len(others)} rows outside their groups "
                        "to compare with. Lower ",
                        Setting("n_neighbors"),
                        ", or add independent runs.",
                    )
                )
            if len(rows):
                tree = _tree(coordinates[others])
                tested.append(rows)
                found.append(self._nearest(tree, others, coordinates[rows], k, 0, rng))
        return np.concatenate(tested), np.concatenate(found)

    def _nearest(
        self, tree: KDTree, rows: Array, points: Array, k: int, skip: int, rng: Any
    ) -> Array:
        """Return k of the tree's rows for each point, past the ``skip`` nearest."""
        weights = self.sample.weights
        if weights is None:
            return rows[tree.query(points, skip + 1 + np.arange(k))[1]]
        # Let rows arrive as in a Poisson process, the nearest first. With each time
        # divided by the row's weight, the first to arrive follow the weighted law.
        reach = int(k + min((k + 2) * weights.max(), _MAX_EXTRA_CANDIDATES))
        ranks = np.arange(skip, min(skip + reach, len(rows))) + 1

        def draw(block: Array) -> Array:
            near = rows[tree.query(block, ranks)[1]]
            times = rng.exponential(size=near.shape).cumsum(axis=1) / weights[near]
            return np.take_along_axis(near, np.argsort(times, axis=1)[:, :k], axis=1)

        return apply_in_blocks(draw, points)

    def _measure(
        self, sample: Sample, terms: Array, rows: Array, nearest: Array
    ) -> Measurement:
        if self.draws is not None:
            mean = np.average(terms, weights=weighted(self.draws, sample.weights))
            terms = mean + (terms - mean) * self.draws / self.draws.mean()
        total = sample.mean(sample.spread)
        share = sample.mean(terms) / total
        influences = weighted(share * sample.spread - terms, sample.weights)
        influences /= total * len(terms)
        factors = [np.arange(len(terms))] if sample.groups is None else sample.groups.T
        shared = sum(_covariances(influences, f, rows, nearest) for f in factors)
        # At an index of 0 the influences vanish, but the cells' means still vary.
        at_zero = 2 * (share * sample.concentration / sample.n_effective) ** 2
        return sample.measure(terms, max(shared, 0) + at_zero)


def _tree(points: Array) -> KDTree:
    return KDTree(points, leafsize=24, balanced_tree=False)


def _covariances(influences: Array, units: Array, rows: Array, nearest: Array) -> float:
    """Sum the covariances of terms that share a run, which the influences miss."""
    k, n_units = nearest.shape[1], units.max() + 1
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

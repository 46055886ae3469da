"""The nearest-neighbour estimators.

With m the mean of Φ over a row's k nearest other runs, ‖Φ − m‖² k / (k + 1)
estimates what the inputs leave unexplained. For one neighbour and k(y, y) = 1 this
is 1 − k(y, y at the neighbour), as published. Unlike that form it does not change
when a constant is added to a linear kernel's output. Rows of one group may be no better
than one of them, so `_neighbor_terms` and `_cell_terms` do not count those as several.

Neighbours still differ in the inputs, so the index is too low. As in the Gamma test,
comparing them with farther runs shows by how much, and the intervals allow for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import cell_codes, other_runs, weighted
from skgsa._linalg.designs import apply_in_blocks
from skgsa._linalg.folds import Folds
from skgsa._linalg.whitening import decorrelation
from skgsa._messages import Setting, refusal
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
#: The bias is gauged on this many rows, or on this share of them if that is more.
_PROBED_ROWS, _PROBED_SHARE = 1000, 0.1
#: It compares the nearest runs with those from this rank to twice this rank.
_FAR_RANK = 4
#: The rows are thinned by this factor until those differ by so many standard errors.
_THINNING, _CLEAR = 4, 4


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
    #: False in pickles whose indices were stored with no allowance for bias.
    allows_for_bias: bool = False

    def caveat(self) -> str:
        if not self.allows_for_bias:
            return (
                "The intervals cover sampling error, not the bias of nearest "
                "neighbours, which is downward and grows quickly with the number of "
                "inputs."
            )
        return (
            "Nearest neighbours give too low an index, the more so the more inputs. "
            "The intervals allow for that, but not for detail that is finer than the "
            "distance between runs."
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

        terms, partners = np.zeros(len(points)), np.zeros(len(points))
        if cells is not None and crowded.any():
            terms[crowded], partners[crowded] = _cell_terms(sample, cells, crowded)
        terms[rows] = self._neighbor_terms(sample.features, rows, nearest)
        measurement = self._measure(terms + sample.tail, rows, nearest, partners)
        # The rows of a crowded cell have no bias, and no true index is above 1.
        share = len(rows) / wanted.sum() / sample.mean(sample.spread)
        bounds = share * self._bias_bounds(searched, rows, nearest)
        low, high = np.minimum(bounds, 1 - measurement.value)
        # The output is taken to be as likely to jump as to be smooth.
        return replace(
            measurement,
            bias=float((low + high) / 2),
            variance=float(measurement.variance + ((high - low) / 2) ** 2),
            lower_bound=bool(far),
        )

    def _neighbor_terms(self, values: Array, rows: Array, nearest: Array) -> Array:
        """Return (‖v − m‖² + Σ a² s²) / (1 + Σ a²) for each row and its neighbours.

        The sums are over their groups, each with its share a of the neighbours and
        its mean square s² about its own mean. Whatever a group shares, that mean has
        the variance of one row less s².
        """
        k, groups, terms = nearest.shape[1], self.sample.groups, np.empty(len(rows))
        for block in row_blocks(len(rows)):
            near = nearest[block]
            if groups is None or k == 1:
                sums = reduce(np.add, (values[j] for j in near.T))
                terms[block] = _terms(values[rows[block]], sums, k)
                continue
            units = groups[:, groups.max(axis=0).argmin()]
            near = np.take_along_axis(near, units[near].argsort(axis=1), axis=1)
            # Walk through the neighbours, with running sums over the current group.
            total = sums = squares = count = scatter = pairs = np.zeros(())
            for j, last in zip(near.T, np.roll(near, 1, axis=1).T, strict=True):
                same, step = units[j] == units[last], values[j] - values[rows[block]]
                sums, squares, count = (
                    sums * same[:, None],
                    squares * same,
                    count * same,
                )
                size = _squares(step)
                scatter = scatter + count * size + squares - 2 * (sums * step).sum(1)
                total, pairs = total + step, pairs + 2 * count + 1
                sums, squares, count = sums + step, squares + size, count + 1
            terms[block] = (_squares(total) + scatter) / (k**2 + pairs)
        return terms

    def _bias_bounds(self, coordinates: Array, rows: Array, nearest: Array) -> Array:
        """Return what the terms would lose if the neighbours came to distance 0.

        Half the squared difference of Φ grows as the squared distance if the output
        is smooth, and as the distance if it jumps. Each gives one bound.
        """
        sample, (n_rows, width), k = self.sample, coordinates.shape, nearest.shape[1]
        if not len(rows):
            return np.zeros(2)
        probed = np.argsort(rows)[: max(_PROBED_ROWS, int(_PROBED_SHARE * len(rows)))]
        rows, nearest = rows[probed], nearest[probed]
        wanted, rank = np.bincount(rows, minlength=n_rows) > 0, max(k, _FAR_RANK)
        mean = partial(np.average, weights=sample.metadata(rows)[1])

        def apart(values: Array, others: Array) -> Array:
            terms = (_terms(values[rows], values[j], 1) for j in others.T)
            return reduce(np.add, terms) / others.shape[1]

        near, base = mean(apart(coordinates, nearest)), apart(sample.features, nearest)
        pool = n_rows
        while True:
            found, others = self._search(coordinates, wanted, 2 * rank, pool)
            farther, pool = others[np.argsort(found), rank:], pool // _THINNING
            far = mean(apart(coordinates, farther))
            rises = apart(sample.features, farther) - base
            rise = max(mean(rises), 0)
            # Fewer rows lie farther apart. They must span twice the volume, which the
            # copies of a run do not. The rise must then stand out from its noise, or be
            # scaled down so far that this noise is below the index's own.
            is_sure = rise > _CLEAR * rises.std() / np.sqrt(len(rows))
            is_sure |= far * len(rows) > 2 * near * n_rows
            if (is_sure and far >= near * 2 ** (2 / width)) or pool < 4 * rank:
                break
        # Several neighbours act as one at their centre.
        centre = mean(self._neighbor_terms(coordinates, rows, nearest))
        powers = np.array([1, 0.5])
        return rise * centre**powers / np.maximum(far**powers - near**powers, _JITTER)

    def _search(
        self, coordinates: Array, wanted: Array, k: int, pool: int | None = None
    ) -> tuple[Array, Array]:
        """Return the wanted rows, and their nearest rows in other groups.

        With a ``pool``, only so many rows are searched, and may be fewer than k.
        """
        if not wanted.any():
            return np.zeros(0, int), np.zeros((0, k), int)
        rng, everyone = np.random.default_rng(self.sample.seed), np.arange(len(wanted))
        coordinates = coordinates + _JITTER * rng.random(coordinates.shape)
        if self.sample.groups is None:
            tree, others = _tree(coordinates[:pool]), everyone[:pool]
            # Rows close in the tree reuse what the last search left in the cache.
            rows = np.r_[tree.indices, everyone[len(others) :]]
            rows = rows[wanted[rows]]
            return rows, self._nearest(tree, others, coordinates[rows], k, 1, rng)
        tested, found = [], []
        for test, seen in Folds.of(self.sample.groups, len(wanted)):
            others, rows = everyone[seen][:pool], test[wanted[test]]
            if len(others) < k and not pool:
                raise refusal(
                    f"Some rows have only {len(others)} rows outside their groups "
                    "to compare with. Lower ",
                    Setting("n_neighbors"),
                    ", or add independent runs.",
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
            return rows[
                tree.query(points, np.minimum(skip + 1 + np.arange(k), len(rows)))[1]
            ]
        # Let rows arrive as in a Poisson process, the nearest first. With each time
        # divided by the row's weight, the first to arrive follow the weighted law.
        reach = int(k + min((k + 2) * weights.max(), _MAX_EXTRA_CANDIDATES))
        last = max(min(skip + reach, len(rows)), skip + k)
        ranks = np.minimum(np.arange(skip, last) + 1, len(rows))

        def draw(block: Array) -> Array:
            near = rows[tree.query(block, ranks)[1]]
            times = rng.exponential(size=near.shape).cumsum(axis=1) / weights[near]
            return np.take_along_axis(near, np.argsort(times, axis=1)[:, :k], axis=1)

        return apply_in_blocks(draw, points)

    def _measure(
        self, terms: Array, rows: Array, nearest: Array, partners: Array
    ) -> Measurement:
        """``partners`` has for each row of a crowded cell one over its other runs."""
        sample = self.sample
        if self.draws is not None:
            mean = np.average(terms, weights=weighted(self.draws, sample.weights))
            terms = mean + (terms - mean) * self.draws / self.draws.mean()
        total = sample.mean(sample.spread)
        share = sample.mean(terms) / total
        influences = weighted(share * sample.spread - terms, sample.weights)
        influences /= total * len(terms)
        factors = [np.arange(len(terms))] if sample.groups is None else sample.groups.T
        shared = sum(_covariances(influences, f, rows, nearest) for f in factors)
        # The terms of a cell's runs are alike too: wholly so if there are just two.
        for units in factors:
            alike = np.bincount(units, partners) / np.bincount(units).clip(1)
            shared += np.bincount(units, influences) ** 2 @ alike
        # At an index of 0 the influences vanish, but the cells' means still vary.
        at_zero = 2 * (share * sample.concentration / self._n_runs) ** 2
        return sample.measure(terms, max(shared, 0) + at_zero)

    @cached_property
    def _n_runs(self) -> float:
        return self.sample.effective_size(self.sample.features)


def _cell_terms(sample: Sample, cells: Array, crowded: Array) -> tuple[Array, Array]:
    """Return the terms of rows that have other runs in their cell, and 1 / those runs.

    Half the squared difference from another run's row is unbiased, whatever runs share.
    Each row also stands in the others' differences, so it is given twice its own mean
    less the cell's. For independent rows that is ‖Φ − m‖² k / (k + 1).
    """
    mass = weighted(np.ones(len(cells)), sample.weights)
    features, squares = sample.features, _squares(sample.features)
    table = weighted(np.column_stack([features, squares, np.ones(len(mass))]), mass)
    sums = other_runs(cells, table, sample.groups)[crowded]
    others = np.maximum(sums[:, -1], 1e-12)
    products = np.einsum("ij,ij->i", features[crowded], sums[:, :-2])
    own = (squares[crowded] + (sums[:, -2] - 2 * products) / others) / 2
    whole = np.bincount(cells, mass)[cells[crowded]]
    cells, mass = cells[crowded], mass[crowded]
    usual = np.bincount(cells, mass * own)[cells] / np.bincount(cells, mass)[cells]
    return 2 * own - usual, np.minimum(whole / others - 1, 1)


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


def _terms(features: Array, sums: Array, count: int) -> Array:
    return _squares(features - sums / count) * count / (count + 1)


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)

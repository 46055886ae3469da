"""Find the columns along which residuals are not noise.

Noise is independent from run to run, but a missed detail is shared by nearby runs.
So the runs are halved, and some columns' space is cut into cells. With n the rows of a
half in a cell, S the sum of their residuals and Q that of the squares,

    T = Σ_cells ⟨S₁, S₂⟩ / √(n₁ n₂).

For noise, however uneven, T has mean 0 and variance at most Σ Q₁ Q₂ / (n₁ n₂).
Otherwise 2T over the rows estimates the mean square of what is constant within cells.
The cells are halved along each column in turn, and every size is tried.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skgsa._linalg.cells import weighted
from skgsa._linalg.folds import random_halves
from skgsa._methods.default.trees.forest import sketched
from skgsa._methods.sample import PART_ROWS, Sample
from skgsa._typing import Array, Subset

#: The chance that noise passes any of one call's tests, if T were normal. With few
#: cells it is not, but a false alarm only costs a forest's time.
_LEVEL = 1e-3
#: Cells are kept for reuse up to about 20 MB.
_KEPT_ENTRIES = 2_000_000


class Detail(NamedTuple):
    """What the residuals share within the cells of some columns."""

    #: T over its standard error.
    score: float
    #: The mean squared error that it accounts for.
    size: float
    columns: Subset


def candidates(columns: Sequence[int], budget: float) -> list[Subset]:
    """Return all singles, pairs and so on as far as a budget goes, and the whole."""
    found: list[Subset] = []
    for size in range(1, len(columns)):
        if len(found) + comb(len(columns), size) > budget:
            break
        found += combinations(columns, size)
    return [*found, tuple(columns)]


@lru_cache(maxsize=256)
def _interleaving(lengths: tuple[int, ...], n_bits: int) -> list[tuple[int, Array]]:
    """Deal a cell's bits, from the lowest, to the leading digits of ranks in turn.

    Return for each column how many of its digits go unused, and what each value of
    the others adds to the cell's number.
    """
    turns = [j for k in range(n_bits) for j, n in enumerate(lengths) if k < n][:n_bits]
    places = [np.zeros(1, dtype=np.intp) for _ in lengths]
    for bit, j in enumerate(turns):
        places[j] = np.add.outer(places[j], [0, 1 << bit]).ravel()
    return [(n - turns.count(j), places[j]) for j, n in enumerate(lengths)]


class LackOfFitTest:
    """Holds the halves of a sample's runs, and the ranks of its columns."""

    def __init__(self, sample: Sample) -> None:
        self.sample, n_rows = sample, len(sample.inputs)
        rng = np.random.default_rng(sample.seed)
        first, self.second = next(random_halves(sample.groups, n_rows, rng))
        # With crossed factors, some rows are in neither half.
        counted = self.second.astype(np.float32)
        counted[first] = 1
        self.mass = weighted(counted, sample.weights)
        self._ranks: dict[int, tuple[Array, int]] = {}
        self._kept: dict[tuple[Subset, int], tuple[Array, Array]] = {}

    def __call__(
        self, residuals: Array, subsets: Sequence[Subset], tolerance: float
    ) -> list[Detail]:
        """Return the details that are significant and larger than ``tolerance``.

        The most significant comes first. Idle columns thin the cells, so that is the
        smallest set that holds the detail.
        """
        # However many the subsets, this costs about a pass over the rows.
        n_rows = min(max(PART_ROWS, len(residuals) // len(subsets)), len(residuals))
        mass = self.mass[:n_rows].astype(float)
        parts = np.multiply(sketched(residuals[:n_rows]).T, mass, order="C")
        values = [np.einsum("ij,ij->j", parts, parts), *parts]
        step = max(PART_ROWS // n_rows, 1)
        batches = (subsets[i : i + step] for i in range(0, len(subsets), step))
        sums, variances = np.hstack([self._statistics(b, values) for b in batches])
        scores = sums / np.sqrt(variances + 1e-30)
        significant = scores > -ndtri(_LEVEL / scores.size)
        sizes = (2 * sums / n_rows * significant).max(axis=1)
        found = np.flatnonzero(sizes > tolerance).tolist()
        details = (Detail(scores[i].max(), float(sizes[i]), subsets[i]) for i in found)
        return sorted(details, reverse=True)

    def _statistics(self, subsets: Sequence[Subset], values: Sequence[Array]) -> Array:
        """Return T and its variance, of shape (2, n_subsets, n_sizes)."""
        n_rows = len(values[0])
        # The finest cells have one or two rows of each half.
        n_bits = max(n_rows.bit_length() - 2, 1)
        # The cells that have k bits stand at 2^k and after, as in a binary heap.
        starts = 2 ** np.arange(1, n_bits + 1)
        table = np.zeros((1 + len(values), 2, len(subsets), 2 << n_bits), np.float32)
        for i, columns in enumerate(subsets):
            masses, *others = table[:, :, i, 2**n_bits :]
            cells, masses[:] = self._cells(columns[:n_bits], n_rows, n_bits)
            for own, weights in zip(others, values, strict=True):
                own[:] = np.bincount(cells, weights, 2 << n_bits).reshape(2, -1)
        for k in starts[-2::-1].tolist():
            # The highest bit is the finest, so cells to merge lie half a level apart.
            finer = table[..., 2 * k : 4 * k]
            np.add(finer[..., :k], finer[..., k:], out=table[..., k : 2 * k])
        products = table[:, 0] * table[:, 1]
        inverse = 1 / (products[0] + 1e-30)
        products[0] = products[2:].sum(axis=0) * np.sqrt(inverse)
        products[1] *= inverse
        return np.add.reduceat(products[:2], starts, axis=2)

    def _cells(self, columns: Subset, n_rows: int, n_bits: int) -> tuple[Array, Array]:
        """Interleave the digits of the columns' ranks, under a bit for the half.

        Return each row's cell, and each cell's sum of squared weights.
        """
        if found := self._kept.get((columns, n_rows)):
            return found
        ranks, lengths = zip(*map(self._ranks_of, columns), strict=True)
        cells = np.left_shift(self.second[:n_rows], n_bits, dtype=np.intp)
        for own, (unused, places) in zip(
            ranks, _interleaving(lengths, n_bits), strict=True
        ):
            cells += places.take(own[:n_rows] >> unused)
        masses = np.bincount(cells, self.mass[:n_rows] ** 2, 2 << n_bits)
        found = cells, masses.reshape(2, -1)
        # Small sets recur in many subsets.
        if len(columns) <= 3 and (len(self._kept) + 1) * n_rows <= _KEPT_ENTRIES:
            self._kept[columns, n_rows] = found
        return found

    def _ranks_of(self, column: int) -> tuple[Array, int]:
        """Return the ranks of a column's distinct values, spread over so many bits."""
        if column not in self._ranks:
            ranks = self.sample.levels(column).astype(np.int64)
            length = int(ranks.max()).bit_length()
            spread = (ranks << length) // (ranks.max() + 1)
            self._ranks[column] = spread.astype(np.int32), length
        return self._ranks[column]

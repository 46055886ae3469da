"""A cross-fitted forest on a few columns, which blends local means of several scales.

With rᵢ the targets and N_s(i) the other runs in row i's node of scale s,

    f(xᵢ) = Σ_s w_s · mean over trees of (mean of r over N_s(i)),   w ≥ 0.

The weights minimise the held-out error. They must not be negative: a mean without
row i falls as rᵢ rises, and a negative weight would read rᵢ off it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skgsa._linalg.cells import group_sums, weighted
from skgsa._linalg.designs import sparse_rows
from skgsa._linalg.folds import random_halves
from skgsa._linalg.regression import blend
from skgsa._methods.default.trees.stored import StepFunction, StoredForest
from skgsa._methods.default.trees.tree import Nodes, Placement, Tree
from skgsa._methods.sample import PART_ROWS, Sample
from skgsa._typing import Array

#: Each round doubles the trees. After these, 1/16 of one tree's variance is left.
_ROUNDS = 5
#: Tests and splits follow this many sums of the targets. All of the targets get means.
_SKETCH_SIZE = 3


def sketched(targets: Array) -> Array:
    """Add up all but the leading targets. They are uncorrelated, so sizes are kept."""
    if targets.shape[1] <= _SKETCH_SIZE:
        return targets
    places = np.minimum(np.arange(targets.shape[1]), _SKETCH_SIZE - 1)
    return targets @ np.eye(_SKETCH_SIZE, dtype=targets.dtype)[places]


class _Member(NamedTuple):
    """A tree's nodes, with the rows that it predicts and those that it averages."""

    nodes: Nodes
    leaves: Array
    tested: Array
    row_weights: Array
    #: Whether a row is in the means. It is not where a tested row's group would leak.
    counted: Array

    @property
    def mass(self) -> Array:
        return self.row_weights * self.counted  # type: ignore[no-any-return]

    def sums(self, table: Array) -> Array:
        """Return each node's weighted sum of a table's rows."""
        return self.nodes.sums(self.leaves, table, self.mass)

    def means(self, table: Array, rows: Array) -> Array:
        """Return for each row and scale the mean of the other rows in its node."""
        sums, nodes = self.sums(table), self.nodes.ancestors.T[self.leaves[rows]]
        if not (own := self.mass[rows]).any():
            return _divided(sums).take(nodes, axis=0)
        return _divided(sums.take(nodes, axis=0) - weighted(table[rows], own)[:, None])

    def blend(
        self, table: Array, weights: Array, rows: Array, leaves: Array | None = None
    ) -> Array:
        """Return the weighted sum of the `means`, without holding them all.

        Given ``leaves``, each row is asked about that one in place of its own.
        """
        homes, own, used = self.leaves[rows], self.mass[rows, None], weights > 0
        asked = homes if leaves is None else leaves
        if not own.any():
            return self.by_node(table, weights).take(asked, axis=0)
        sums, nodes = self.sums(table), self.nodes.ancestors[used].T[asked]
        if leaves is not None:
            own = own * self.nodes.holds(nodes, homes[:, None])
        shares = weights[used] / np.maximum(sums[:, 0].take(nodes) - own, 1e-9)
        found = sparse_rows(nodes, shares, len(sums)) @ sums
        found -= weighted(table[rows], (shares * own).sum(axis=1))
        return found[:, 1:]

    def by_node(self, table: Array, weights: Array) -> Array:
        """Return the blend of the means of all rows on the way to each node."""
        means, used = _divided(self.sums(table)), weights > 0
        nodes = self.nodes.ancestors[used].T
        return sparse_rows(nodes, weights[used], len(means)) @ means


def _divided(sums: Array) -> Array:
    """Turn sums that start with their mass into means."""
    return sums[..., 1:] / np.maximum(sums[..., :1], 1e-9)


def _with_ones(values: Array) -> Array:
    """Put ones before the values, so that a node's sums start with its mass."""
    table = np.ones((len(values), 1 + values.shape[1]))
    table[:, 1:] = values
    return table


@dataclass(frozen=True, eq=False)
class Forest:
    """The function f above. Points have all of the sample's columns."""

    ensemble: "TreeEnsemble"
    #: The weight of each scale.
    weights: Array
    #: f at each row, without the row's run.
    held_out: Array
    #: The part of its error that is noise: the mean variance of f.
    variance: float
    #: For greedy trees, the variance between them, which is due to their splits.
    instability: float

    @property
    def greedy(self) -> bool:
        return self.ensemble.greedy

    @property
    def columns(self) -> tuple[int, ...]:
        return self.ensemble.columns

    @cached_property
    def _trees(self) -> list[tuple[Tree, Array]]:
        table = _with_ones(self.ensemble.targets)
        pairs = zip(self.ensemble.trees, self.ensemble.members, strict=True)
        return [
            (tree, m.by_node(table, self.weights).astype(np.float32))
            for tree, m in pairs
        ]

    def predict(self, values: Array) -> Array:
        """Return f at some points."""
        points = self.ensemble.placement(values)
        return np.mean([f[tree.leaves(points)] for tree, f in self._trees], axis=0)

    def predict_held_out(self, values: Array, rows: Array) -> Array:
        """Return f at some points, each without the run of its entry in ``rows``."""
        points = self.ensemble.placement(values)
        return self.ensemble.out_of_bag(points, rows, self.weights)

    def for_storage(self, columns: Sequence[int]) -> StoredForest:
        """Return f as a function of points that have only these columns."""
        places = list(map(columns.index, self.columns))
        trees = [StepFunction.of(tree, f) for tree, f in self._trees]
        return StoredForest(Placement(places, self.ensemble.placement.scales), trees)


class TreeEnsemble:
    """Honest trees on some columns, which give each row a mean at every scale.

    With a ``rival``, a held-out fit of the same targets, the trees are greedy, and
    count only for what they add to it. The splits take most of the memory, so they are
    kept only if the forest ``predicts`` at new points.
    """

    def __init__(
        self,
        sample: Sample,
        columns: Sequence[int],
        targets: Array,
        rival: Array | None = None,
        predicts: bool = True,
    ) -> None:
        self.sample, self.columns, self.targets = sample, tuple(columns), targets
        self.greedy, self.predicts = rival is not None, predicts
        self.rival = np.zeros_like(targets) if rival is None else rival
        self.placement = Placement([*columns], [sample.scales[j] for j in columns])
        points = self.placement(sample.inputs)
        # Rows at one point are split as one, which makes discrete columns cheap.
        self.cells = sample.cells(columns)
        self.points = np.empty((self.cells.max() + 1, len(columns)))
        self.points[self.cells] = points
        is_category = np.array(sample.categorical)[list(columns)]
        self.n_levels = ((points.max(axis=0) + 1) * is_category).astype(int)
        self.mass = weighted(np.ones(len(points)), sample.weights)
        #: The fewest rows of one half over which each mean is taken.
        self.scales = 4.0 ** np.arange(max(int(np.log2(len(points)) / 2), 1))
        self.members: list[_Member] = []
        self.trees: list[Tree] = []

    def fit(self, tolerance: float) -> Forest:
        """Double the trees until that gains much less than ``tolerance``.

        More trees also let finer scales in, so what they could still give is a few
        times the last gain.
        """
        head, rival = self.targets[:PART_ROWS], self.rival[:PART_ROWS]
        sums = np.zeros((len(head), len(self.scales), head.shape[1]))
        mass = self.mass[: len(head)]
        gains, table = [blend([rival], head, mass)[1]], _with_ones(self.targets)
        for n_repeats in 2 ** np.arange(_ROUNDS):
            for repeat in range(n_repeats // 2, n_repeats):
                for member in self._grow(repeat):
                    self.members.append(member)
                    rows = member.tested[member.tested < len(head)]
                    sums[rows] += member.means(table, rows)
            means = np.divide(sums.swapaxes(0, 1), n_repeats, order="C")
            weights, gain = blend([rival, *means], head, mass)
            # Greedy trees differ so much that one doubling may lose by chance.
            before = gains[-2:][0] if self.greedy else gains[-1]
            gains.append(gain)
            if gain - before < tolerance / 4:
                break
        if self.greedy or len(head) < len(self.targets):
            held_out, between = self._average(weights[1:], int(n_repeats))
        else:
            held_out, between = np.tensordot(weights[1:], means, 1), 0.0
        held_out = held_out.astype(self.targets.dtype, copy=False)
        residuals = self.targets - float(weights[0]) * self.rival - held_out
        variance = self._variance(residuals, weights[1:] / n_repeats)
        return Forest(self, weights[1:], held_out, variance, between * self.greedy)

    def _average(self, weights: Array, n_repeats: int) -> tuple[Array, float]:
        """Return the mean of the trees at each row, and the variance between them."""
        held_out, squares = np.zeros_like(self.targets), np.zeros(len(self.targets))
        for rows, predicted in self._by_tree(self.targets, weights):
            held_out[rows] += predicted / n_repeats
            squares[rows] += np.square(predicted).sum(axis=1) / n_repeats
        between = self.sample.mean(squares) - self.sample.mean_square(held_out)
        return held_out, between

    def _grow(self, repeat: int) -> Iterator[_Member]:
        """Yield trees that between them predict each row once."""
        sample, rng = self.sample, np.random.default_rng([self.sample.seed, repeat])
        for tested, seen in random_halves(sample.groups, len(self.mass), rng):
            # The first trees only tell whether there is anything to learn.
            rows = np.flatnonzero(seen)[: PART_ROWS // 2 << repeat]
            if not len(rows):
                continue
            table = _with_ones(sketched(self.targets[rows]))
            sums = group_sums(self.cells[rows], table, self.mass[rows])
            used = np.flatnonzero(sums[:, 0])
            mass, means = sums[used, 0], sums[used, 1:] / sums[used, :1]
            points = self.points[used]
            tree = Tree.grow(
                points, self.n_levels, means, mass, self.scales, self.greedy, rng
            )
            # A lone row can be taken out of a mean, so its half may count too.
            counted = seen | (sample.groups is None)
            if self.predicts:
                self.trees.append(tree)
            leaves = tree.leaves(self.points)[self.cells]
            yield _Member(tree.nodes, leaves, tested, self.mass, counted)

    def _by_tree(self, values: Array, weights: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the rows that each tree tests, and its blend of their means."""
        table = _with_ones(values)
        for member in self.members if weights.any() else []:
            yield member.tested, member.blend(table, weights, member.tested)

    def out_of_bag(self, points: Array, rows: Array, weights: Array) -> Array:
        """Predict at each point by the trees whose splits its row did not shape."""
        found = np.zeros((len(rows), self.targets.shape[1]))
        counts, table = np.zeros(len(rows)), _with_ones(self.targets)
        for tree, member in zip(self.trees, self.members, strict=True):
            own = np.flatnonzero(np.isin(rows, member.tested, kind="table"))
            if not len(own):
                continue
            leaves = tree.leaves(points[own])
            found[own] += member.blend(table, weights, rows[own], leaves)
            counts[own] += 1
        return found / counts.clip(1)[:, None]

    def _variance(self, residuals: Array, weights: Array) -> float:
        """Smooth the residuals with a random sign for each run: the wild bootstrap.

        That gives v·e for the held-out error e = (1 + v) σ², and the variance is v·σ².
        """
        sample, runs = self.sample, np.arange(len(residuals))
        if sample.groups is not None:
            runs = sample.groups[:, sample.groups.max(axis=0).argmin()]
        signs = np.random.default_rng(sample.seed).choice([-1, 1], (len(runs), 1))
        flipped = residuals * signs[runs].astype(residuals.dtype)
        noise = np.zeros_like(residuals)
        for rows, predicted in self._by_tree(flipped, weights):
            noise[rows] += predicted
        error, inflated = sample.mean_square(residuals), sample.mean_square(noise)
        return float(inflated * error / (inflated + error + 1e-300))

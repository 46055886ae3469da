"""An honest regression tree, whose nodes give local means at several scales.

The splits come from half of the runs, and only the other half is predicted, so no
row's output shapes its own neighbourhood (Athey and Imbens, 2016).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor

from skgsa._linalg.cells import group_sums
from skgsa._methods.scales import NumericScale, Scale
from skgsa._typing import Array

#: Random sums of two numeric columns, along which a tree may also split (Breiman's
#: Forest-RC). In a plane, one of them lies within about 10° of any direction.
_N_OBLIQUE = 8


@dataclass(frozen=True, eq=False)
class Placement:
    """Sends numbers to [0, 1], where random splits and directions suit any column."""

    columns: list[int]
    scales: Sequence[Scale | None]

    def __call__(self, values: Array) -> Array:
        points = values[:, self.columns]
        for column, scale in zip(points.T, self.scales, strict=True):
            if isinstance(scale, NumericScale):
                column[:] = np.interp(column, scale.knots, scale.position)
        return points


@dataclass(frozen=True, eq=False)
class SplitVariables:
    """What a tree may split on: numbers, sums of them, and levels in order of mean."""

    #: For the place of each category, the mean target at each of its levels.
    level_means: dict[int, Array]
    #: Of shape (n_columns, n_sums).
    directions: Array

    @classmethod
    def fit(
        cls,
        points: Array,
        n_levels: Array,
        target: Array,
        mass: Array,
        n_sums: int,
        rng: np.random.Generator,
    ) -> Self:
        """``n_levels`` is 0 for a numeric column."""
        level_means = {}
        for j in np.flatnonzero(n_levels).tolist():
            codes = points[:, j].astype(np.intp)
            sums, masses = (
                np.bincount(codes, part, n_levels[j] + 1)
                for part in (target * mass, mass)
            )
            level_means[j] = sums / (masses + 1)
        numeric = np.flatnonzero(n_levels == 0)
        directions = np.zeros((len(n_levels), n_sums * (len(numeric) > 1)))
        for direction in directions.T:
            direction[rng.choice(numeric, 2, replace=False)] = rng.normal(size=2)
        return cls(level_means, directions)

    def __call__(self, points: Array) -> Array:
        variables = np.hstack([points, points @ self.directions], dtype=np.float32)
        for j, means in self.level_means.items():
            variables[:, j] = means.take(points[:, j].astype(np.intp), mode="clip")
        return variables


@dataclass(frozen=True, eq=False)
class Nodes:
    """How a tree's nodes nest, which is all that means over known rows need."""

    #: Nodes are numbered depth first, so node v's subtree is range(v, ends[v]).
    ends: Array
    #: For each scale and node, the deepest node on the way to it that is that large.
    ancestors: Array

    def holds(self, nodes: Array, leaves: Array) -> Array:
        """Tell whether each node holds the leaf beside it."""
        return (nodes <= leaves) & (leaves < self.ends[nodes])

    def sums(self, leaves: Array, values: Array, weights: Array) -> Array:
        """Return for each node the weighted sum of the values that lie in it."""
        running = np.zeros((len(self.ends) + 1, values.shape[1]))
        by_leaf = group_sums(leaves, values, weights)
        running[1 : len(by_leaf) + 1] = by_leaf
        running.cumsum(axis=0, out=running)
        return running.take(self.ends, axis=0) - running[:-1]


@dataclass(frozen=True, eq=False)
class Tree:
    """Nested partitions of some columns' space."""

    variables: SplitVariables
    splits: DecisionTreeRegressor
    nodes: Nodes

    @classmethod
    def grow(
        cls,
        points: Array,
        n_levels: Array,
        targets: Array,
        mass: Array,
        scales: Array,
        greedy: bool,
        rng: np.random.Generator,
    ) -> Self:
        """Split distinct points until a node weighs about ``scales[0]``.

        Each split is the best of one random cut of each variable, as in the extremely
        randomised trees of Geurts, Ernst and Wehenkel (2006). A ``greedy`` tree takes
        the best of all cuts of the columns, as CART does, and so finds sharp edges.
        """
        n_sums = 0 if greedy else _N_OBLIQUE
        variables = SplitVariables.fit(
            points, n_levels, targets[:, 0], mass, n_sums, rng
        )
        splits = DecisionTreeRegressor(
            splitter="best" if greedy else "random",
            min_weight_fraction_leaf=min(scales[0] / mass.sum(), 0.5),
            random_state=int(rng.integers(2**31)),
        )
        with config_context(skip_parameter_validation=True, assume_finite=True):
            splits.fit(variables(points), targets, mass, check_input=False)
        nodes: Any = splits.tree_
        own, inner = np.arange(nodes.node_count), nodes.children_left >= 0
        parents = np.zeros_like(own)
        for children in (nodes.children_left, nodes.children_right):
            parents[children[inner]] = own[inner]
        ends = _follow(np.where(inner, nodes.children_right, own)) + 1
        large = nodes.weighted_n_node_samples >= scales[:, None]
        ancestors = [_follow(np.where(stays, own, parents)) for stays in large]
        nested = Nodes(ends.astype(np.int32), np.array(ancestors, dtype=np.int32))
        return cls(variables, splits, nested)

    def leaves(self, points: Array) -> Array:
        """Return the leaf in which each point lies."""
        return self.splits.apply(self.variables(points), check_input=False).astype(
            np.int32
        )


def _follow(pointers: Array) -> Array:
    """Follow each pointer to one that points at itself, doubling the steps."""
    while not np.array_equal(further := pointers[pointers], pointers):
        pointers = further
    return pointers

"""The rows of an analysis, and how their residuals become an index."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._linalg.cells import (
    design_effect,
    effective_count,
    intraclass_correlations,
    joint_codes,
    shared_variance,
    variance,
    weighted,
)
from skgsa._linalg.jackknife import Jackknife
from skgsa._methods.measurement import SKETCH_SIZE, Measurement
from skgsa._methods.output_map import OutputArrays, OutputMap
from skgsa._methods.scales import Scale
from skgsa._typing import Array

#: Hyperparameters are chosen on about this many rows, then fitted to all.
TUNING_ROWS = 4000
#: Regressions on few features gain nothing from more rows, so more are taken in parts.
PART_ROWS = 2**16
#: Past this much optimism, or with fewer rows for each column, an index is only a
#: lower bound.
MAX_OPTIMISM = 0.08
ROWS_PER_COLUMN = 10


@dataclass(frozen=True, eq=False)
class Sample:
    """Whole arrays with one row per run, in random order. Never write to them."""

    #: Numeric columns as they came, and level numbers for categorical ones.
    inputs: Array
    categorical: tuple[bool, ...]
    #: None for a column that can explain nothing: a constant or an identifier.
    scales: tuple[Scale | None, ...]
    #: Whether the inputs are a low-discrepancy design.
    quasi_monte_carlo: bool
    #: Of shape (n_rows, n_factors), or None if the rows are independent. Rows that
    #: share a code belong together. Codes count from 0 in order of appearance.
    groups: Array | None
    #: Positive with a mean of 1, or None if all rows weigh the same.
    weights: Array | None
    #: Where each row stood in the user's X.
    positions: Array
    seed: int
    #: The outputs as the kernel takes them, and the map from those to Φ.
    outputs: Array
    output_map: OutputMap
    #: These two are the `OutputArrays`.
    features: Array
    tail: Array
    #: Each row's term of V̂, which is their `mean`.
    spread: Array

    @property
    def is_plain(self) -> bool:
        """Tell whether the rows are independent and weigh the same."""
        return self.groups is None and self.weights is None

    @property
    def n_units(self) -> int:
        """Return the number of independent runs: the groups of the scarcest factor."""
        if self.groups is None:
            return len(self.inputs)
        return int(self.groups.max(axis=0).min()) + 1

    @cached_property
    def n_weighted(self) -> float:
        """Return the most `effective_size`: that of values which no groups share."""
        return effective_count(len(self.inputs), None, self.weights)

    @cached_property
    def n_effective(self) -> float:
        """Return the least `effective_size`: that of values which groups share."""
        return effective_count(len(self.inputs), self.groups, self.weights)

    def effective_size(self, values: Array) -> float:
        """Return how many equal, independent runs the mean of some values rests on.

        Residuals must be held out by group. Times a function of the inputs, they give
        the size for that function's coefficient, which is large if it varies in groups.
        """
        if self.groups is None:
            return self.n_weighted
        size = self.n_weighted / design_effect(values, *self.metadata())
        return max(size, self.n_effective)

    def size_of_fit(self, targets: Array, residuals: Array) -> float:
        """Return the `effective_size` of a fit's gain, from its held-out residuals."""
        if self.groups is None:
            return self.n_weighted
        scores = np.einsum("ij,ij->i", targets - residuals, residuals)
        return self.effective_size(scores)

    def sizes_of_fits(self, targets: Array, residuals: Array) -> Array | float:
        """Return the `size_of_fit` of each column of the targets."""
        if self.groups is None:
            return self.n_weighted
        scores = (targets - residuals) * residuals
        shared = shared_variance(scores - self.mean(scores), *self.metadata(), axis=0)
        return np.maximum(self.n_weighted / (1 + shared.sum(axis=0)), self.n_effective)  # type: ignore[no-any-return]

    def sizes_by_column(self, residuals: Array) -> Array:
        """Return the `effective_size` of each column's effect on these residuals.

        What groups share of the residuals counts as far as they share the column too
        (Moulton, 1986). So a column that varies within them is measured by every row.
        """
        if self.groups is None:
            return np.full(len(self.scales), self.n_weighted)
        centred = residuals - self.mean(residuals)
        shared = shared_variance(centred, self.groups, self.weights)
        sizes = self.n_weighted / (1 + self._intraclass_correlations @ shared)
        return np.maximum(sizes, self.n_effective)  # type: ignore[no-any-return]

    @cached_property
    def _intraclass_correlations(self) -> Array:
        """Of shape (n_columns, n_factors): 1 for a column that is fixed in groups."""
        rows = slice(PART_ROWS)
        pairs = zip(self.scales, self.inputs[rows].T, strict=True)
        terms = (scale.coordinates(x) if scale else 0 * x for scale, x in pairs)
        return np.array(
            [intraclass_correlations(t, *self.metadata(rows)) for t in terms]
        )

    @cached_property
    def concentration(self) -> float:
        """Return √Σλ² / Σλ for Φ's variances: the relative noise of one fitted term."""
        return float(
            np.linalg.norm(self._variances) / max(self._variances.sum(), 1e-30)
        )

    @cached_property
    def _variances(self) -> Array:
        rows = slice(TUNING_ROWS)
        return variance(self.features[rows], self.metadata(rows)[1])

    def n_leading(self, negligible: float) -> int:
        """Return how many of Φ's columns leave out a negligible variance."""
        return max(int(np.sum(np.cumsum(self._variances[::-1]) > negligible)), 1)

    @property
    def independent_rows(self) -> Array | slice:
        """Return the rows that are the first of each of their groups."""
        if self.groups is None:
            return slice(None)
        seen = np.maximum.accumulate(self.groups, axis=0)
        return np.flatnonzero(np.diff(seen, axis=0, prepend=-1).all(axis=1))

    def levels(self, column: int) -> Array:
        """Return the rank of each row's value among a column's distinct ones."""
        if column not in self._levels:
            ranks = np.unique(self.inputs[:, column], return_inverse=True)[1]
            self._levels[column] = ranks.astype(np.int32)
        return self._levels[column]

    @cached_property
    def _levels(self) -> dict[int, Array]:
        return {}

    def cells(self, columns: Sequence[int]) -> Array:
        """Number the distinct points of some columns from 0."""
        return joint_codes(map(self.levels, columns), len(self.inputs))

    def metadata(self, rows: Any = slice(None)) -> tuple[Array | None, Array | None]:
        """Return the groups and the weights of some rows."""
        return (
            None if self.groups is None else self.groups[rows],
            None if self.weights is None else self.weights[rows],
        )

    def part(self, rows: slice) -> Self:
        """Return some of the rows, with Φ as all of them gave it."""
        names = "inputs", "positions", "outputs", "features", "tail", "spread"
        arrays = {name: getattr(self, name)[rows] for name in names}
        groups, weights = self.metadata(rows)
        return replace(self, groups=groups, weights=weights, **arrays)

    def with_columns(self, columns: list[int]) -> Self:
        """Return the same rows with some of their inputs."""
        return replace(
            self,
            inputs=self.inputs[:, columns],
            categorical=tuple(self.categorical[j] for j in columns),
            scales=tuple(self.scales[j] for j in columns),
        )

    def with_groups(self, groups: Array | None) -> Self:
        """Return the same rows in other groups."""
        spread = OutputArrays(self.features, self.tail).spread(groups, self.weights)
        return replace(self, groups=groups, spread=spread)

    def with_kernel(self, kernel: Any) -> Self:
        """Return the same rows under another output kernel."""
        output_map, arrays = OutputMap.fit(kernel, self.outputs, weights=self.weights)
        spread = arrays.spread(self.groups, self.weights)
        return replace(self, output_map=output_map, spread=spread, **arrays._asdict())

    def typical_rows(self, count: int) -> Array:
        """Return so many rows, each as often as its weight calls for."""
        mass = self.weights
        if mass is None:
            mass = np.ones(min(count, len(self.inputs)))
        steps = (np.arange(count) + 0.5) / count * mass.sum()
        return np.searchsorted(np.cumsum(mass), steps)

    def mean(self, values: Array) -> Any:
        """Return the weighted mean over the rows."""
        return weighted(values, self.weights).sum(axis=0) / len(values)

    @cached_property
    def total(self) -> float:
        """Return V̂, the output's spread."""
        return float(self.mean(self.spread))

    def mean_square(self, values: Array) -> float:
        """Return the weighted mean of the rows' squared lengths."""
        return float(self.mean(np.einsum("ij,ij->i", values, values).astype(float)))

    def sketch(self, influence: Array) -> Array:
        """Return a `Measurement.influence`, from each row's influence on a `mean`."""
        return self._jackknife.of_mean(influence)

    @cached_property
    def _jackknife(self) -> Jackknife:
        return Jackknife(len(self.inputs), self.groups, self.weights, SKETCH_SIZE)

    def measure(self, unexplained: Array, own_variance: float = 0.0) -> Measurement:
        """Return β̂ = 1 − mean(a) / V̂ for the rows' terms a, with its influence."""
        total = self.total
        share = self.mean(unexplained) / total
        influence = self.sketch((share * self.spread - unexplained) / total)
        value = float(np.clip(1 - share, 0, 1))
        # The influences describe the unclipped value, so the cut is further error.
        return Measurement(
            value, influence, float(own_variance + (1 - share - value) ** 2)
        )

"""The features that a CMERegressor of the first release learned, to evaluate only."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from skgsa._methods.scales import NumericScale, Scale
from skgsa._schema.records import record
from skgsa._typing import Array


class Crossing(NamedTuple):
    """Products of one column's levels with functions of another column."""

    category: int
    other: int
    n_functions: int

    def __call__(self, points: Array, scales: Sequence[Scale]) -> Array:
        levels = scales[self.category].coordinates(points[:, self.category])
        scale, values = scales[self.other], points[:, self.other]
        functions = scale.coordinates(values)
        if isinstance(scale, NumericScale):
            bends = scale.probes(values, self.n_functions)[:, 1:]
            functions = np.hstack([functions, bends / 2])
        return (levels[:, :, None] * functions[:, None]).reshape(len(points), -1)


@dataclass(frozen=True)
class LearnedFeatures:
    """Weighted blocks: a trend, curves, their products, crossings and a surface."""

    scales: Sequence[Scale]
    trend_whitening: Array
    curves: dict[int, int]
    factors: dict[int, tuple[float, Array]]
    crossings: Sequence[Crossing]
    surface_columns: Sequence[int]
    surface: Callable[[Array], Array] | None
    weights: Array

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Pickle gave the map its fields directly, under the release's names.
        if hasattr(self.surface, "landmarks"):
            own = vars(self.surface)
            own["inducing_points"] = own.pop("landmarks")

    def __call__(self, points: Array) -> Array:
        scales, columns = self.scales, points.T
        trends = [s.trend(columns[j]) for j, s in enumerate(scales) if not s.is_sparse]
        trend = np.hstack(trends or [np.zeros((len(points), 1))])
        bases = {j: scales[j].basis(columns[j], n) for j, n in self.curves.items()}
        blocks = [trend @ self.trend_whitening, *bases.values()]
        fitted = [bases[j] @ c - mean for j, (mean, c) in self.factors.items()]
        if len(fitted) > 1:
            blocks.append(np.column_stack([a * b for a, b in combinations(fitted, 2)]))
        blocks += [crossing(points, scales) for crossing in self.crossings]
        if self.surface is not None:
            places = [scales[j].coordinates(columns[j]) for j in self.surface_columns]
            blocks.append(self.surface(np.hstack(places)))
        pairs = zip(self.weights, blocks, strict=True)
        return np.hstack([weight * block for weight, block in pairs if weight])


@dataclass(frozen=True)
class SideBySide:
    """Several weighted feature maps as one."""

    maps: tuple[Callable[[Array], Array], ...]
    weights: tuple[float, ...]

    def __call__(self, points: Array) -> Array:
        blocks = [w * m(points) for m, w in zip(self.maps, self.weights, strict=True)]
        return np.hstack([np.zeros((len(points), 1)), *blocks])


record("crossing", Crossing, "category other n_functions")
record("side by side", SideBySide, "maps weights")
record(
    "learned features",
    LearnedFeatures,
    "scales trend_whitening curves factors crossings surface_columns surface weights",
)

"""A grid over two columns, and the rows around each of its nodes."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skgsa._data.inputs import Column
from skgsa._methods.scales import NumericScale
from skgsa._questions.effect.knots import usual_range
from skgsa._typing import Array


@dataclass(frozen=True, eq=False)
class GridAxis:
    """Some values of one column, in rising order, or some of its levels' codes."""

    nodes: Array
    categorical: bool
    #: Values above this stand for gaps, which get no node.
    top: float

    @classmethod
    def of(cls, column: Column, values: Array, count: int, n_levels: int) -> Self:
        """Take the commonest levels, or a number's values if few, or else a spread."""
        top = column.top / column.unit
        values = values[values <= top]
        nodes, sizes = np.unique(values, return_counts=True)
        if column.is_categorical:
            nodes = np.sort(nodes[np.argsort(-sizes, kind="stable")[:n_levels]])
        elif len(nodes) > count:
            scale = NumericScale.fit(values)
            ends = np.interp(usual_range(values), scale.knots, scale.position)
            places = np.linspace(ends[0], ends[1], count)
            spread: Any = np.interp(places, scale.position, scale.knots)
            nodes = spread if (nodes % 1).any() else np.unique(spread.round())
        return cls(nodes, column.is_categorical, top)

    def __len__(self) -> int:
        return len(self.nodes)

    def places(self, values: Array) -> Array:
        """Count in steps from the first node. A gap or another level is infinite."""
        nodes, last = self.nodes, len(self) - 1
        places = np.interp(values, nodes, range(len(nodes)))
        if self.categorical or not last:
            return np.where(np.isin(values, nodes), places, np.inf)
        places += np.minimum(values - nodes[0], 0) / (nodes[1] - nodes[0])
        places += np.maximum(values - nodes[-1], 0) / (nodes[-1] - nodes[-2])
        return np.where(values > self.top, np.inf, places)

    def hats(self, values: Array) -> Array:
        """Return each node's weight in a linear interpolation, flat past the ends."""
        places = self.places(values).clip(0, len(self) - 1)
        return (1 - np.abs(places[:, None] - np.arange(len(self)))).clip(0)

    def windows(self, values: Array, width: float) -> Array:
        """Tell which values lie in each node's window, of so many steps.

        At the ends a window moves inwards, so that all have one width.
        """
        reach = (width - 1) / 2
        centres = np.arange(len(self)).clip(reach, len(self) - 1 - reach)
        return np.abs(self.places(values)[:, None] - centres) <= width / 2


class Neighbourhoods:
    """Sums over the points near each node. Evenly spread, each has a ``share``."""

    def __init__(self, axes: list[GridAxis], points: Array, share: float) -> None:
        widths, n_cells = np.ones(2), share * len(axes[0]) * len(axes[1])
        numbers = [
            k for k in np.argsort(list(map(len, axes))) if not axes[k].categorical
        ]
        for done, k in enumerate(numbers):
            even = (n_cells / widths.prod()) ** (1 / (len(numbers) - done))
            # The two values of a switch are as far apart as two levels.
            widths[k] = np.clip(even, 1, len(axes[k]) if len(axes[k]) > 2 else 1)
        self.first, self.second = map(GridAxis.windows, axes, points.T, widths)

    def sums(self, terms: Array) -> Array:
        """Turn shape (n_points, n) into (n_first, n_second, n)."""
        rows = (terms[near].T @ self.second[near] for near in self.first.T)
        return np.array([row.T for row in rows])

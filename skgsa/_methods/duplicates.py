"""Columns that hold the same information, and an order that ignores their places."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skgsa._linalg.cells import by_appearance
from skgsa._methods.scales import CategoricalScale, Scale
from skgsa._typing import Array, Subset

_SIGNATURE_ROWS = 200


@dataclass(frozen=True)
class ColumnClasses:
    """Maps any set of columns to the columns that are fitted in its place."""

    #: For each column that can explain anything, the duplicate that stands for it.
    representatives: dict[int, int]
    #: A sort key that moves with the column when columns are permuted.
    places: dict[int, int]

    @classmethod
    def find(cls, inputs: Array, scales: Sequence[Scale | None], merge: bool) -> Self:
        """Sort the columns, and merge duplicates if asked. Rows are in random order."""
        keys = {
            j: _signature(inputs[:_SIGNATURE_ROWS, j], scale)
            for j, scale in enumerate(scales)
            if scale is not None
        }
        ordered = sorted(keys, key=keys.__getitem__)
        representatives: dict[int, int] = {}
        seen: dict[tuple[int, ...], list[int]] = {}
        for j in ordered:
            similar = seen.setdefault(keys[j][0], [])
            categorical = isinstance(scales[j], CategoricalScale)
            duplicates = (
                i
                for i in similar
                if _are_duplicates(inputs[:, i], inputs[:, j], categorical)
            )
            representatives[j] = next(duplicates, j) if merge else j
            if representatives[j] == j:
                similar.append(j)
        return cls(representatives, {j: place for place, j in enumerate(ordered)})

    def __call__(self, columns: Sequence[int]) -> Subset:
        fitted = {self.representatives[j] for j in columns if j in self.representatives}
        return tuple(sorted(fitted, key=self.places.__getitem__))


def _signature(values: Array, scale: Scale) -> tuple[tuple[int, ...], list[float]]:
    """Return a key that duplicates share, and one that picks among them."""
    if isinstance(scale, CategoricalScale):
        return (-1, *by_appearance(values).tolist()), []
    ranks = np.unique(values, return_inverse=True)[1]
    pattern = min(tuple(ranks.tolist()), tuple((ranks.max() - ranks).tolist()))
    return pattern, np.abs(scale.trend(values)[:, 0]).round(6).tolist()


def _are_duplicates(a: Array, b: Array, categorical: bool) -> bool:
    """Tell whether b relabels a or, for numbers, rises or falls strictly with it."""
    if categorical:
        return np.array_equal(by_appearance(a), by_appearance(b))
    order = np.argsort(a)
    steps, others = np.sign(np.diff(a[order])), np.sign(np.diff(b[order]))
    return np.array_equal(steps, others) or np.array_equal(steps, -others)

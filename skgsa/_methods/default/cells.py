"""Regression on discrete inputs, by the mean of each combination of levels."""

from dataclasses import dataclass

import numpy as np

from skgsa._linalg.cells import group_sums, other_runs
from skgsa._typing import Array


@dataclass(frozen=True)
class CellMap:
    """Indicators of some distinct rows."""

    cells: Array

    def __call__(self, points: Array) -> Array:
        return (points[:, None] == self.cells).all(axis=2).astype(float)


def cell_residuals(
    cells: Array, targets: Array, units: Array | None
) -> tuple[Array, Array]:
    """Return the fitted and held-out residuals of shrunken means of centred targets."""
    n_rows = len(cells)
    counts, sums = np.bincount(cells)[cells, None], group_sums(cells, targets)[cells]
    others = other_runs(cells, np.ones((n_rows, 1)), units)
    other_sums = other_runs(cells, targets, units)
    if units is None:
        held_mean = targets / (1 - n_rows)
    else:
        elsewhere = n_rows - np.bincount(units)[:, None]
        held_mean = (-group_sums(units, targets) / elsewhere)[units]

    # The held-out residual is (others · own + penalty · pooled) / (others + penalty).
    by_cell = targets - other_sums / np.maximum(others, 1)
    pooled = targets - held_mean
    squares = [
        np.einsum("ij,ij->i", *pair)
        for pair in ((by_cell, by_cell), (by_cell, pooled), (pooled, pooled))
    ]

    def error(penalty: float) -> float:
        trust = others[:, 0] / (others[:, 0] + penalty)
        return (
            trust**2 @ squares[0]
            + 2 * trust * (1 - trust) @ squares[1]
            + (1 - trust) ** 2 @ squares[2]
        )

    penalty = min(np.logspace(-3, 8, 23), key=error)
    held_out = pooled + others / (others + penalty) * (by_cell - pooled)
    # A level seen in one run only cannot be told from noise, so it explains nothing.
    return np.where(others > 0, targets - sums / (counts + penalty), targets), held_out

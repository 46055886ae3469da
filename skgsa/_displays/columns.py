"""Where the values of an input column lie along an axis."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self

import numpy as np

from skgsa._displays import base
from skgsa._typing import Array

#: A numeric column with no more values than this is drawn level by level.
_MAX_LEVELS = 12
_MAX_CATEGORIES = 30


@dataclass(frozen=True)
class ColumnAxis:
    """One column of the training inputs, in its own units."""

    name: str
    #: The values as the estimator takes them.
    values: Array
    #: For each row, the number of its level, or else its value as a number or date.
    #: Rows of rare categories have -1, and gaps in a continuous column NaN or NaT.
    positions: Array
    #: The labels of the levels, or None for a continuous column.
    levels: list[str] | None
    is_categorical: bool = False

    @classmethod
    def from_values(cls, name: Any, values: Array, is_categorical: bool) -> Self:
        name = name if isinstance(name, str) else f"column {name}"
        if is_categorical:
            labels, codes, counts = np.unique(
                values.astype(str), return_inverse=True, return_counts=True
            )
            kept = np.sort(np.argsort(-counts, kind="stable")[:_MAX_CATEGORIES])
            numbers = np.full(len(labels), -1)
            numbers[kept] = np.arange(len(kept))
            return cls(name, values, numbers[codes], labels[kept].tolist(), True)
        positions = _numbers_or_dates(values)
        distinct, codes = np.unique(positions, return_inverse=True)
        if len(distinct) > _MAX_LEVELS or positions.dtype.kind == "M":
            return cls(name, values, positions, None)
        return cls(name, values, codes, distinct_labels(distinct))

    @property
    def is_log(self) -> bool:
        """Tell whether most values span decades."""
        if self.levels is not None or self.positions.dtype.kind == "M":
            return False
        low, middle, high = np.nanquantile(self.positions, [0.05, 0.5, 0.95])
        return bool(
            np.nanmin(self.positions) > 0 and high > 100 * low and high > 8 * middle
        )

    def bins(self, count: int) -> tuple[Array, Array]:
        """Return the edges of bins, and each row's bin, or -1 in the far tails."""
        if self.levels is not None:
            return np.arange(len(self.levels) + 1) - 0.5, self.positions
        numbers = np.where(
            np.isnan(self.positions), np.nan, self.positions.astype(float)
        )
        low, high = np.nanquantile(numbers, [0.005, 0.995])
        if low == high:
            low, high = np.nanmin(numbers) - 0.5, np.nanmax(numbers) + 0.5
        edges = (np.geomspace if self.is_log else np.linspace)(low, high, count + 1)
        bins = np.searchsorted(edges[1:-1], numbers)
        inside = (numbers >= low) & (numbers <= high)
        return edges.astype(self.positions.dtype), np.where(inside, bins, -1)

    def typical_rows(self, count: int) -> Array:
        """Return one row for each level, or rows that span the bulk of the values."""
        rows = np.flatnonzero(self.bins(1)[1] >= 0)
        rows = rows[np.argsort(self.positions[rows], kind="stable")]
        if self.levels is None:
            rows = rows[np.linspace(0, len(rows) - 1, count).astype(int)]
        return rows[np.unique(self.positions[rows], return_index=True)[1]]

    def label(self, ax: Any, axis: str) -> None:
        """Name the axis ``"x"`` or ``"y"``, and give it a fitting scale."""
        ax.set(**{f"{axis}label": base.short_labels([self.name], 44)[0]})
        if self.levels is not None and axis == "x":
            base.label_columns(ax, range(len(self.levels)), self.levels)
        elif self.levels is not None:
            ax.set_yticks(range(len(self.levels)), base.short_labels(self.levels))
        elif self.is_log:
            ax.set(**{f"{axis}scale": "log"})
        elif self.positions.dtype.kind == "M":
            dates, line = base.matplotlib("dates"), getattr(ax, f"{axis}axis")
            line.set_major_formatter(
                dates.ConciseDateFormatter(line.get_major_locator())
            )
        else:
            ax.ticklabel_format(axis=axis, scilimits=(-3, 5))
            ax.locator_params(axis=axis, nbins=6)


def _numbers_or_dates(values: Array) -> Array:
    first = next((value for value in values if value is not None), None)
    if isinstance(first, np.datetime64) or hasattr(first, "isoformat"):
        # NumPy has no time zones, so the clock time is kept.
        naive = [v.replace(tzinfo=None) if hasattr(v, "tzinfo") else v for v in values]
        return np.array(naive, dtype="datetime64[us]")
    if isinstance(first, np.timedelta64 | timedelta):
        return np.array(list(values), dtype="timedelta64[us]") / np.timedelta64(1, "s")
    return values.astype(float)


def distinct_labels(values: Array, least_digits: int = 6) -> list[str]:
    """Format values, with as few digits as tell the numbers apart."""
    for digits in range(least_digits, 18):
        labels = [f"{v:.{digits}g}" if isinstance(v, float) else str(v) for v in values]
        if len(set(labels)) == len(set(values)):
            break
    return labels


def training_columns(estimator: Any, inputs: Any) -> tuple[Any, list[ColumnAxis]]:
    """Return the embedding of some inputs, and its columns."""
    if not hasattr(estimator, "embedding"):
        raise TypeError(
            f"{type(estimator).__name__} has no embedding to draw. Use KernelGSA."
        )
    embedding = estimator.embedding(inputs)
    analysis = estimator.__skgsa_analysis__()
    labels = [analysis.names.columns[j] for j in analysis.columns(inputs)]
    return embedding, [
        ColumnAxis.from_values(label, values, is_categorical)
        for label, values, is_categorical in zip(
            labels, embedding.X_fit_.T, embedding.is_categorical_, strict=True
        )
    ]

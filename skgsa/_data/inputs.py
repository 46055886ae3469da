"""Turn a table of inputs into one float matrix, and back."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.utils import check_array

from skgsa._data.cells import (
    Cells,
    Kind,
    declared_categorical,
    declared_order,
    exact_times,
    frame_columns,
    is_frame,
    objects,
    parses_as_number,
    read_cells,
    refuse_lost_digits,
    refuse_stray_text,
    require_distinct,
    unmasked,
    without_xarray,
    wrapped,
)
from skgsa._linalg.units import in_units, typical_unit
from skgsa._messages import Message, Setting
from skgsa._names import as_list, find_column
from skgsa._typing import Array, Label

_DECLARE = Message(
    "If they are categories, list the column in ", Setting("categorical_features"), "."
)


@dataclass(frozen=True)
class Column:
    """How one column is encoded. Categories become level numbers, times seconds."""

    label: Label
    kind: Kind
    levels: tuple[Any, ...] = ()
    #: What a missing value becomes. NaN, unless it counts as a value of its own.
    gap: float = np.nan
    #: The largest real value, if ``gap`` lies beyond it.
    top: float = np.inf
    #: What numbers are divided by. It is 1 unless their size is extreme.
    unit: float = 1.0
    #: The levels of an ordered category, from low to high.
    order: tuple[Any, ...] = ()
    #: The library of the frame that it came in, and its type there, if there was one.
    source: tuple[str, str] | None = field(default=None, compare=False)

    @property
    def is_categorical(self) -> bool:
        return self.kind == "category"

    def encode(self, cells: Cells) -> Array:
        """Return floats: ``gap`` where a value is missing, and -1 for a new level."""
        if self.is_categorical:
            numbers = {level: number for number, level in enumerate(self.levels)}
            codes = [numbers.get(value, -1) for value in cells.values.tolist()]
            return np.where(cells.missing, self.gap, codes)
        if cells.kind != self.kind and not cells.missing.all():
            raise ValueError(
                f"Column {self.label!r} held a {self.kind} in each row when fitted, "
                f"but now holds {cells.values[0]!r}. Pass the same kind of values."
            )
        # A new, larger value must not be taken for a gap.
        values = np.where(cells.missing, self.gap, np.minimum(cells.values, self.top))
        return values if self.unit == 1 else in_units(values, self.unit)

    def decode(self, values: Array) -> Array:
        """Return the values in the column's own terms, with NaN or None for gaps."""
        if self.is_categorical:
            return objects([*self.levels, None])[values.astype(int)]
        values = values * self.unit
        if self.kind == "number":
            return np.where(values > self.top, np.nan, values)
        # Below this many seconds, a float holds each nanosecond.
        is_short = np.abs(values).max(initial=0) < 1e6
        tick, ticks = ("ns", 1e9) if is_short else ("us", 1e6)
        dtype = f"{'M' if self.kind == 'date' else 'm'}8[{tick}]"
        times = exact_times(np.rint(values * ticks).astype(np.int64).astype(dtype))
        times[values > self.top] = None
        return times

    def with_gap_as_level(self, cells: Cells) -> Self:
        """Give missing values a level of their own, or a place far from the others."""
        if self.is_categorical:
            return replace(self, gap=len(self.levels))
        known = cells.values[~cells.missing] if not cells.missing.all() else np.zeros(1)
        if not cells.missing.any():
            # Nothing is known of a gap, so in new rows it stands for a typical value.
            return replace(self, gap=float(np.median(known)))
        top = float(known.max())
        return replace(self, gap=top + (np.ptp(known) or abs(top) or 1.0), top=top)


def as_table(X: Any) -> Any:
    """Return a frame as it is, and anything else as a checked 2-D array."""
    X = without_xarray(X)
    if is_frame(X) and min(X.shape) > 0:
        if hasattr(X, "iloc") and all(isinstance(name, str) for name in X.columns):
            require_distinct(list(X.columns))
        return X if hasattr(X, "iloc") else wrapped(X).to_native()
    table = check_array(
        unmasked(X), dtype=None, ensure_all_finite=False, input_name="X"
    )
    if table.dtype.kind == "f" and isinstance(X, list | tuple):
        # Beside floats, NumPy would round long whole numbers, which may be labels.
        return np.array(X, dtype=object) if (np.abs(table) > 2**53).any() else table
    if table.dtype.kind not in "US":
        return table
    # NumPy spells numbers as text when they stand beside words.
    table = np.array(X, dtype=object)
    for column in table.T:
        if all(map(parses_as_number, column)):
            column[:] = column.astype(float)
    return table


def as_points(points: Any, labels: Sequence[Label]) -> Any:
    """Return values of these columns as a table. A frame is matched by name."""
    frame = wrapped(points := without_xarray(points))
    if is_frame(points) and all(
        isinstance(n, str) and n in frame.columns for n in labels
    ):
        return frame[list(labels)].to_native()
    if not is_frame(points):
        values = points.to_numpy() if hasattr(points, "to_numpy") else points
        points = (
            values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
        )
        if points.ndim < 2:
            points = points.reshape((-1, 1) if len(labels) == 1 else (1, -1))
    if points.shape[1] != len(labels):
        raise ValueError(
            f"points has {points.shape[1]} columns, but needs one for each of "
            f"{list(labels)}."
        )
    return points


def _split(table: Any) -> list[Any]:
    return frame_columns(table) if is_frame(table) else list(table.T)


def column_of(X: Any, label: Label, position: int) -> Any:
    """Return one column of a table. That of a frame is found by its name."""
    table = as_table(X)
    names = list(wrapped(table).columns) if is_frame(table) else []
    if isinstance(label, str) and any(isinstance(name, str) for name in names):
        return _split(table)[find_column(label, names)]
    return _split(table)[find_column(position, range(table.shape[1]))]


def learn_columns(
    table: Any,
    labels: Sequence[Label],
    categorical_features: Any,
    gaps_are_levels: bool = False,
) -> tuple[tuple[Column, ...], Array]:
    """Return how each column is encoded, and the encoded table."""
    declared = _declared_positions(categorical_features, labels)
    columns, encoded = [], np.empty(table.shape, order="F")
    for position, (label, series) in enumerate(zip(labels, _split(table), strict=True)):
        cells = read_cells(series, position in declared)
        levels = _levels(cells, label) if cells.kind == "category" else ()
        if position not in declared and not declared_categorical(series):
            refuse_stray_text(cells, f"Column {label!r}", _DECLARE)
            refuse_lost_digits(series, cells, f"Column {label!r}", _DECLARE)
        column = Column(label, cells.kind, levels, order=declared_order(series))
        if isinstance(series, nw.Series):
            library = series.implementation.value
            dtype = series.to_native().dtype if library == "pandas" else series.dtype
            column = replace(column, source=(library, str(dtype)))
        if cells.kind == "number":
            column = replace(column, unit=typical_unit(cells.values[~cells.missing]))
        columns.append(column.with_gap_as_level(cells) if gaps_are_levels else column)
        encoded[:, position] = columns[-1].encode(cells)
    return tuple(columns), encoded


def encode(table: Any, columns: Sequence[Column], complete: bool = True) -> Array:
    """Encode new rows. With ``complete``, a missing value is an error."""
    encoded = np.empty(table.shape)
    for values, column, series in zip(encoded.T, columns, _split(table), strict=True):
        values[:] = column.encode(read_cells(series, column.is_categorical))
        if complete and not np.isfinite(values).all():
            raise ValueError(
                f"Column {column.label!r} holds NaN or infinity in row "
                f"{np.argmin(np.isfinite(values))}. Fill it in or leave the row out."
            )
    return encoded


def decode(encoded: Array, columns: Sequence[Column]) -> Array:
    """Return floats if all columns are numbers, else objects."""
    decoded = [c.decode(values) for c, values in zip(columns, encoded.T, strict=True)]
    return np.column_stack(decoded) if decoded else encoded


def _levels(cells: Cells, label: Label) -> tuple[Any, ...]:
    present = cells.values[~cells.missing].tolist()
    for value in {type(value): value for value in present}.values():
        if not isinstance(value, Hashable):
            raise TypeError(
                f"Column {label!r} holds {value!r}, but each cell of the argument must "
                "be a string, a Boolean, a date or a number. Split it into columns."
            )
    return tuple(sorted(set(present), key=lambda v: (str(v), type(v).__name__)))


def _declared_positions(spec: Any, labels: Sequence[Label]) -> set[int]:
    if isinstance(spec, str) and spec == "from_dtype":
        return set()
    names = as_list(spec)
    if names and all(isinstance(name, bool | np.bool_) for name in names):
        if len(names) != len(labels):
            raise ValueError(
                f"categorical_features has {len(names)} Booleans, but X has "
                f"{len(labels)} columns. Give one for each, or give names."
            )
        return set(np.flatnonzero(names).tolist())
    return {find_column(name, labels) for name in names}

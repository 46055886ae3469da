"""Read an output of any kind into the form that its kernel takes."""

import re
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, WhiteKernel

from skgsa._data.cells import (
    Cells,
    as_array,
    declared_categorical,
    frame_columns,
    is_frame,
    is_missing,
    objects,
    parses_as_number,
    read_cells,
    refuse_lost_digits,
    refuse_stray_text,
    unmasked,
    wrapped,
)
from skgsa._typing import Array, Label
from skgsa.kernels import Curve, Delta, Distribution
from skgsa.kernels._base import as_rows
from skgsa.kernels._resolve import leaves

#: Whole numbers in text are class labels if they take no more values than this.
_MAX_CLASSES = 20
_AS_LABELS = "If they are labels, make it categorical."


@dataclass(frozen=True)
class Outputs:
    """One output for each run."""

    #: Floats of any shape, labels, arrays of unequal length, or any objects.
    values: Array
    kind: Literal["numbers", "labels", "ragged", "objects"]
    missing: Array
    #: The names of the columns, if they came with any.
    names: tuple[Any, ...] | None = None
    #: Whether the numbers came with an integer type.
    integers: bool = False

    @property
    def labels(self) -> tuple[Label, ...]:
        """Name the columns, counting a field's cells in C order."""
        return self.names or tuple(range(self.values[:1].size))

    def take(self, rows: Array) -> Self:
        return replace(self, values=self.values[rows], missing=self.missing[rows])

    def column(self, position: int) -> Self:
        """Return one column of numbers or labels."""
        values = self.values.reshape(len(self.values), -1)[:, position]
        return replace(self, values=values, names=None)

    def keys(self) -> Array | None:
        """Return one number for each run, equal only for equal outputs."""
        if self.kind == "objects":
            return None
        if self.kind == "labels":
            text = self.values.reshape(len(self.values), -1).astype(str)
            return np.unique(text, axis=0, return_inverse=True)[1].ravel()
        if self.kind == "ragged":
            return np.array([_fingerprints(run[None])[0] for run in self.values])
        return _fingerprints(self.values)

    def for_kernel(self, kernel: Any) -> Array:
        """Return the values with the shape that this kernel expects."""
        parts = leaves(kernel) if isinstance(kernel, Kernel) else ()
        shaped = any(isinstance(part, Curve | Distribution) for part in parts)
        if self.kind == "numbers" and (self.values.ndim == 1 or not shaped):
            return as_rows(self.values)
        return self.values


def _fingerprints(values: Array) -> Array:
    rows = as_rows(values)
    # Dividing by a power of 2 changes no digit, and keeps the sum finite.
    factors = np.sqrt(np.pi + np.arange(rows.shape[1]))
    return (rows * (factors / 2.0 ** np.ceil(np.log2(factors.sum())))).sum(axis=1)


def read_outputs(y: Any, kernel: Any) -> Outputs:
    """Classify y. A user's kernel for objects gets them untouched."""
    y = y.toarray() if sparse.issparse(y) else wrapped(unmasked(y))
    if isinstance(y, str) or not hasattr(y, "__len__") or getattr(y, "ndim", 1) == 0:
        y = np.asarray(y)
        if y.ndim == 0:
            raise ValueError(
                f"y must hold one output for each row of X, not a name or a "
                f"single value; got {y!r}."
            )
    if _takes_objects(kernel):
        values = as_array(y) if hasattr(y, "to_numpy") else y
        values = values if isinstance(values, np.ndarray) else objects(values)
        flat = values.reshape(len(values), -1)
        missing = np.array([any(map(is_missing, row)) for row in flat], dtype=bool)
        return Outputs(values, "objects", missing)

    if is_frame(y):
        names = tuple(y.columns) if all(isinstance(c, str) for c in y.columns) else None
        return _from_columns(frame_columns(y), names, y.shape, kernel)
    if not hasattr(y, "dtype"):
        y = _from_list(y)
    if len(y.shape) > 1:
        y = np.asarray(y)
        are_exact = y.dtype.kind == "f" or (
            y.dtype.kind in "iu" and np.abs(y).max(initial=0) <= 2**53
        )
        if are_exact and y.size:
            values = y.astype(float, copy=False)
            missing = np.logical_not(np.isfinite(as_rows(values)).all(axis=1))
            return Outputs(values, "numbers", missing, None, y.dtype.kind != "f")
        return _from_columns(list(y.reshape(len(y), -1).T), None, y.shape, kernel)
    items = as_array(y)
    if items.dtype == object and any(
        isinstance(item, list | tuple | np.ndarray) or hasattr(item, "to_numpy")
        for item in items
    ):
        return _from_sequences(items)
    name = getattr(y, "name", None)
    names = (name,) if name and isinstance(name, str) else None
    return _from_columns([y], names, y.shape, kernel)


def _takes_objects(kernel: Any) -> bool:
    return isinstance(kernel, Kernel) and any(
        not part.requires_vector_input
        and not isinstance(
            part, Curve | Distribution | Delta | ConstantKernel | WhiteKernel
        )
        for part in leaves(kernel)
    )


def _from_list(items: Any) -> Array:
    try:
        array = np.asarray(items)
    except ValueError:
        return objects(items)
    # NumPy would spell a NaN among labels as the label "nan".
    return np.array(items, dtype=object) if array.dtype.kind in "US" else array


def _from_columns(
    columns: list[Any],
    names: tuple[str, ...] | None,
    shape: tuple[int, ...],
    kernel: Any,
) -> Outputs:
    if not columns:
        raise ValueError("y has no columns. Pass at least one output.")
    cells = [read_cells(column, _are_long_labels(column, kernel)) for column in columns]
    text, spelled = [], []
    for position, name in enumerate(names or range(len(cells))):
        read = cells[position]
        where = f"The output {name!r}" if names or len(cells) > 1 else "y"
        if read.kind != "category":
            refuse_lost_digits(columns[position], read, where, _AS_LABELS)
            continue
        kinds = set(map(type, read.values[~read.missing]))
        if not all(map(_can_label, kinds)):
            return Outputs(read.values, "objects", _any_missing(cells))
        if not declared_categorical(columns[position]):
            refuse_stray_text(read, where, _AS_LABELS)
            if all(map(parses_as_number, read.values[~read.missing])):
                spelled.append(position)
        if kinds - {bool, np.bool_}:
            text.append(name)
    if spelled and len(spelled) == len(text) and _are_amounts(cells, kernel):
        text = []
        for position in spelled:
            read = cells[position]
            amounts = np.where(read.missing, np.nan, read.values).astype(float)
            cells[position] = read_cells(amounts)

    missing = _any_missing(cells)
    if all(c.kind == "category" for c in cells) and (text or len(cells) == 1):
        values = np.column_stack([c.values for c in cells]).reshape(shape)
        return Outputs(values, "labels", missing, names)
    if text:
        raise ValueError(
            f"The output {text[0]!r} holds labels, while other outputs hold numbers. "
            "Analyse them one kind at a time."
        )
    numbers = [np.where(c.missing, np.nan, c.values).astype(float) for c in cells]
    integers = all("int" in str(column.dtype).lower() for column in columns)
    values = np.column_stack(numbers).reshape(shape)
    return Outputs(values, "numbers", missing, names, integers)


def _are_long_labels(column: Any, kernel: Any) -> bool:
    """Tell whether labels are whole numbers that floats would round."""
    if not (
        isinstance(kernel, Delta) or (isinstance(kernel, str) and kernel == "delta")
    ):
        return False
    labels = as_array(column, exact=True).tolist()
    return any(isinstance(label, int) and abs(label) > 2**53 for label in labels)


def _any_missing(cells: list[Cells]) -> Array:
    return np.any([column.missing for column in cells], axis=0)


def _can_label(kind: type) -> bool:
    """Labels are hashable, and equal by value or as members of an enumeration."""
    by_value = kind.__eq__ is not object.__eq__ or hasattr(kind, "__members__")
    return by_value and kind.__hash__ is not None


def _are_amounts(cells: list[Cells], kernel: Any) -> bool:
    """Tell whether numbers held as text are amounts, rather than class labels."""
    if isinstance(kernel, Kernel):
        return not any(isinstance(part, Delta) for part in leaves(kernel))
    if kernel is not None:
        return kernel != "delta"
    for column in cells:
        if column.kind != "category":
            return True
        distinct = set(map(str, column.values[~column.missing]))
        # No one pads an amount with zeros.
        if any(re.fullmatch(r"0\d+", text) for text in distinct):
            return False
        few = len(distinct) <= min(_MAX_CLASSES, len(column.values) / 2)
        if not few or any(
            float(text) % 1 > 0 for text in distinct if text[-1].isdigit()
        ):
            return True
    return False


def _from_sequences(items: Array) -> Outputs:
    try:
        runs = [np.array(np.nan if is_missing(i) else i, float, ndmin=1) for i in items]
    except (TypeError, ValueError):
        return Outputs(items, "objects", np.array([is_missing(i) for i in items]))
    missing = np.array([not run.size or not np.isfinite(run).all() for run in runs])
    shapes = {
        run.shape for run, failed in zip(runs, missing, strict=True) if not failed
    }
    if len(shapes) == 1:
        blank = np.full(shapes.pop(), np.nan)
        filled = [
            blank if failed else run for run, failed in zip(runs, missing, strict=True)
        ]
        return Outputs(np.array(filled), "numbers", missing)
    if len({shape[1:] for shape in shapes}) > 1:
        raise ValueError(
            "The runs of y differ in more than their length. Give each run the same "
            "number of channels, or pass your own Kernel as output_kernel."
        )
    return Outputs(objects(runs), "ragged", missing)

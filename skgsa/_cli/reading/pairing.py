"""Match the rows of a file of outputs to those of a file of inputs."""

from collections import Counter
from dataclasses import replace
from itertools import product
from operator import ge, le
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skgsa._cli.reading.columns import is_label_name, labels_rows
from skgsa._cli.reading.table import TEXT, FileTable
from skgsa._messages import Caution
from skgsa._names import named


class RowNames(NamedTuple):
    """What a file calls its runs."""

    column: str | None
    values: list[Any]

    @property
    def are_numbers(self) -> bool:
        return not isinstance(self.values[0], str)

    @property
    def are_default(self) -> bool:
        """pandas and R number the rows of any table, so that may mean nothing."""
        counts = (list(range(start, start + len(self.values))) for start in (0, 1))
        return self.column is None and self.values in counts

    def __str__(self) -> str:
        return f"column {self.column!r}" if self.column else "the row index"


def pair_rows(x_table: FileTable, y_table: FileTable) -> list[str]:
    """Put the outputs in the order of the inputs, or refuse if that is in doubt.

    Return the columns that the two files have in common.
    """
    n_x, n_y = len(x_table.cells), len(y_table.cells)
    x, y = _quiet(x_table), _quiet(y_table)
    # Columns that are only numbered, or have no name, mean nothing across files.
    shared = [n for n in x.names if n in y.names and not n.isdigit()]
    columns = {n: (_values(x, n), _values(y, n)) for n in shared if n != x.row_labels}
    # A key has in the shorter file only values that it has in the longer one.
    fits = le if n_x < n_y else ge
    keys = [name for name, both in columns.items() if fits(*map(Counter, both))]
    left, right = (
        list(zip(*(columns[name][side] for name in keys), strict=True))
        for side in (0, 1)
    )
    if n_x != n_y:
        return _pair_present(x, y_table, keys, [left, right])
    if keys and len(set(left)) == n_x and set(left) == set(right):
        if left != right:
            places = {key: place for place, key in enumerate(right)}
            y_table.cells = y_table.cells.iloc[[places[key] for key in left]]
            y_table.notify(
                f"The runs are in another order than in {Path(x.path).name}, so they "
                f"were paired by {named(keys, limit=4)}."
            )
        return keys
    for name in keys:
        if columns[name][0] != columns[name][1]:
            both = (RowNames(name, values) for values in columns[name])
            raise _mismatch(x, y, *both)
    pairs = list(product(_row_names(x, shared), _row_names(y, shared)))
    has_twin = any(a.column == b.column for a, b in pairs)
    for a, b in pairs:
        if a.column == b.column or not (has_twin and a.are_numbers):
            _compare(x, y_table, a, b)
    return keys


def _pair_present(
    x: FileTable, y_table: FileTable, keys: list[str], sides: list[Any]
) -> list[str]:
    """Pair the rows by a key, where one file lacks some of the other's runs."""
    y, sizes = _quiet(y_table), (len(x.cells), len(y_table.cells))
    order = 1 if sizes[0] < sizes[1] else -1
    labels = [_labels(table) for table in (x, y)]
    if not (keys or RowNames(None, labels[::order][0]).are_default):
        sides = [[(label,) for label in own] for own in labels]
    left, right = sides
    is_key = (len(set(left)), len(set(right))) == sizes
    if not (is_key and le(*map(set, sides[::order]))):
        hint = " If a header is made of numbers, pass --header." * int(
            np.ptp(sizes) == 1
        )
        raise ValueError(
            f"{x.path} has {sizes[0]} rows of data and {y.path} has {sizes[1]}. Each "
            "run needs a row in both; write nan for a failed one, or give both files a "
            f"column of the same name that tells the runs apart.{hint}"
        )
    by = named(keys, limit=4) or "the row index"
    present = set(left) & set(right)
    example = next(key for key in left + right if key not in present)
    fewer, more = (Path(table.path).name for table in (x, y)[::order])
    absent = (
        f"By {by}, {fewer} lacks {np.ptp(sizes)} of the runs of {more}, such as "
        f"{', '.join(map(_shown, example))}."
    )
    if y.options.on_missing in (None, "raise"):
        raise ValueError(f"{absent} Pass --on-missing drop to analyse the rest.")
    y_table.notify(f"{absent} They were left out.")
    # A run without outputs stays as a gap, so that the cause of failures is looked for.
    places = dict(zip(right, y.cells.index, strict=True))
    lines = [places.get(key, -place) for place, key in enumerate(left, start=1)]
    nullable = {name: "boolean" for name in y.names if y.cells[name].dtype == bool}
    texts = {name: "" for name in y.names if y.cells[name].dtype == TEXT}
    y_table.cells = y.cells.astype(nullable).reindex(lines).fillna(texts)
    return [*keys, *filter(None, [y.row_labels])]


def _labels(table: FileTable) -> list[Any]:
    if table.row_labels:
        return _values(table, table.row_labels)
    return table.stored_index or []


def _shown(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else repr(value)


def _quiet(table: FileTable) -> FileTable:
    """Notices about a column belong to its use, not to this look at it."""
    cells = table.cells
    return replace(table, load=lambda: cells, notify=lambda text: None)


def _column(table: FileTable, name: str) -> pd.Series:
    try:
        return table.identifiers(name)
    except ValueError:  # Reported later, should the column be used.
        return table.cells[name].astype(str).astype(object)


def _values(table: FileTable, name: str) -> list[Any]:
    column = _column(table, name).astype(object)
    return column.where(column.notna(), None).tolist()


def _row_names(table: FileTable, shared: list[str]) -> list[RowNames]:
    found = [RowNames(None, table.stored_index)] if table.stored_index else []
    for name in table.names:
        if name == table.names[0] or name in shared or is_label_name(name):
            column = _column(table, name)
            if labels_rows(table, column):
                shown = None if name == table.row_labels else name
                found.append(RowNames(shown, column.tolist()))
    return found


def _compare(x: FileTable, y: FileTable, left: RowNames, right: RowNames) -> None:
    """Rows are paired by position, so no run may stand at two different places."""
    if left.values == right.values:
        return
    pairs = list(zip(left.values, right.values, strict=True))
    counted = all(isinstance(value, int | float) for value in pairs[0])
    # One program counts from 0 and another from 1.
    shifted = counted and len({a - b for a, b in pairs}) == 1
    common = set(left.values) & set(right.values)
    renumbered = (left.are_default or right.are_default) and len(common) < len(pairs)
    if not (shifted or renumbered) and any(a != b and a in common for a, b in pairs):
        raise _mismatch(x, y, left, right)
    if left.column == right.column:
        y.notify(
            Caution(
                f"The names in {right} differ from those in {Path(x.path).name}. "
                "Rows are paired by position, so check that they are the same runs."
            )
        )


def _mismatch(x: FileTable, y: FileTable, left: RowNames, right: RowNames) -> Exception:
    at = next(i for i, value in enumerate(left.values) if value != right.values[i])
    a, b = _shown(left.values[at]), _shown(right.values[at])
    return ValueError(
        f"The files do not list the same runs in the same order: {left} has {a} in row "
        f"{x.cells.index[at]} of {x.path}, and {right} has {b} in row "
        f"{y.cells.index[at]} of {y.path}. Sort both files alike, or give both a "
        "column of the same name that tells each run apart. If the order is right, "
        "remove these labels from one file."
    )

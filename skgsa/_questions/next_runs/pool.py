"""The points that stand for the inputs' law, and those of them that may be run."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skgsa._data.cells import is_frame, wrapped
from skgsa._data.inputs import Column, as_points, as_table, encode
from skgsa._data.prepared import PreparedRows
from skgsa._linalg.cells import cell_codes
from skgsa._methods.default.declared.laws import Law
from skgsa._typing import Array

#: Of so many points, hundreds lie near the limit of an event with a chance of 1%.
_POINTS = 2**14


class Pool(NamedTuple):
    """Distinct points, coded as a sample's."""

    points: Array
    masses: Array
    #: The places of the points at which there is no run yet, in random order.
    offered: Array
    #: For each point, its row among the user's candidates, if it is one.
    sources: Array


def gather(
    rows: PreparedRows, law: Law | None, table: Any, count: int, rng: Any
) -> Pool:
    """Take points from the law, from a table of candidates, or from both."""
    runs, size = rows.sample.inputs, max(_POINTS, 2 ** (4 * count).bit_length())
    offers, sources = runs[:0], np.zeros(0, dtype=int)
    if table is not None:
        sources = rng.permutation(len(table))
        offers = _encoded(table, rows.columns)[sources]
    if law is None:
        typical = rows.sample.typical_rows(min(len(runs), _POINTS))
        drawn = np.vstack([offers[:_POINTS], runs[typical]])
    else:
        drawn = _drawn(rows, law, size, rng)
    if table is None:
        # A gap, or a category that no row has, cannot be written down as a run.
        pairs = zip(rows.columns, drawn.T, strict=True)
        offers = drawn[np.all([_is_value(*pair) for pair in pairs], axis=0)]
        sources = np.arange(len(offers))

    # Single precision finds a run again that has passed through a file.
    everything = np.vstack([runs, offers, drawn])
    codes = cell_codes((everything - runs[0]).astype(np.float32).astype(float))
    of_runs, of_offers, of_drawn = np.split(codes, np.cumsum([len(runs), len(offers)]))
    distinct, first = np.unique(of_offers, return_index=True)
    new = np.sort(first[~np.isin(distinct, of_runs)])[:size]
    if len(new) < count:
        where = "input_distribution gives" if table is None else "candidates has"
        raise ValueError(
            f"{where} only {len(new):,} distinct points at which there is no run yet, "
            f"so {count:,} cannot be suggested. Ask for fewer, or offer more points."
        )
    masses = np.bincount(of_drawn, minlength=codes.max() + 1)
    distinct, first = np.unique(of_drawn, return_index=True)
    others = first[~np.isin(distinct, of_offers[new])]
    return Pool(
        np.vstack([offers[new], drawn[others]]),
        masses[np.r_[of_offers[new], of_drawn[others]]],
        np.arange(len(new)),
        sources[new],
    )


def read_candidates(candidates: Any, rows: PreparedRows) -> Any:
    """Return the candidates' columns in X's order. A frame is matched by name."""
    labels = [column.label for column in rows.columns]
    if is_frame(candidates):
        names = wrapped(candidates).columns
        if absent := [n for n in labels if isinstance(n, str) and n not in names]:
            raise ValueError(f"candidates lacks the columns {absent}, which X had.")
    elif np.ndim(candidates) != 2 or np.shape(candidates)[1] != len(labels):
        raise ValueError(
            f"candidates must be a table with X's {len(labels)} columns; got the shape "
            f"{np.shape(candidates)}."
        )
    return as_table(as_points(candidates, labels))


def _encoded(table: Any, columns: tuple[Column, ...]) -> Array:
    # What lies beyond a column's largest value must stay distinct here.
    values = encode(table, [replace(c, top=np.inf) for c in columns])
    for column, codes in zip(columns, values.T, strict=True):
        if column.is_categorical and (codes < 0).any():
            raise ValueError(
                f"In candidates, column {column.label!r} has a category that no run "
                "has, so the model cannot judge it. Make a few runs with it first, or "
                "leave those rows out."
            )
    return values


def _is_value(column: Column, codes: Array) -> Array:
    if column.is_categorical:
        return (codes >= 0) & (codes < len(column.levels))
    return codes <= column.top


def _drawn(rows: PreparedRows, law: Law, size: int, rng: Any) -> Array:
    """Draw points, and round the columns that X had as whole numbers."""
    points = law.draw(replace(rows.sample, seed=rng.integers(2**31)), size).first.copy()
    for column, values, own in zip(
        rows.columns, points.T, rows.sample.inputs.T, strict=True
    ):
        is_float = column.source and "float" in column.source[1].lower()
        low, high = np.ceil(values.min()), np.floor(values.max())
        if column.kind == "number" and not (is_float or (own % 1).any() or low > high):
            # Rows may have a whole number at the law's end, which no draw reaches.
            ends = own[(own >= values.min().round()) & (own <= values.max().round())]
            values[:] = values.round().clip(
                ends.min(initial=low), ends.max(initial=high)
            )
    return points

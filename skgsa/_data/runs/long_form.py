"""Recognise a table that has a row for each run and each of several quantities."""

from collections.abc import Iterator, Sequence

import numpy as np

from skgsa._data.inputs import Column
from skgsa._data.runs.partitions import MIN_RUNS, MOST, codes_of, fills_grid
from skgsa._typing import Array

#: What pandas, polars and tidyr call the column of names when they melt a table.
_MELTED = ("variable", "name", "key")


def long_form_warning(
    columns: Sequence[Column], inputs: Array, outputs: Array | None, is_design: bool
) -> Iterator[str]:
    """Point out a category of which most runs have each level exactly once.

    A design that was run under several scenarios looks the same, and is in order.
    """
    for j, column in enumerate(columns):
        if not column.is_categorical or len(columns) < 2:
            continue
        levels = codes_of(inputs[:, j])
        sizes = np.bincount(levels)
        if len(sizes) < 2 or sizes.min() < max(MOST * sizes.max(), MIN_RUNS):
            continue
        others = np.delete(inputs, j, axis=1).T
        # In a factorial design, every category is crossed with the other inputs.
        is_grid = fills_grid(sizes.max(), others) and (
            len(others) > 1 or sizes.max() < 2 * MIN_RUNS
        )
        count = _complete_runs(codes_of(*others), levels)
        remedy = "outputs or times, pivot to one row for each run, and pass them as y"
        if (is_grid or is_design) and column.label not in _MELTED:
            count = 0
        elif not count and outputs is not None:
            count = _complete_runs(codes_of(outputs), levels)
            remedy = "inputs, pivot to one row for each run, with a column for each"
        if count:
            yield (
                f"The table looks to be in long form: {count:,} runs have a row for "
                f"each level of {column.label!r}. If those name different {remedy}."
            )
            return


def _complete_runs(runs: Array, levels: Array) -> int:
    """Count the runs, if none has a level twice and they hold most of the pairs."""
    count = int(runs.max()) + 1
    is_full = len(runs) >= MOST * count * (levels.max() + 1)
    is_once = is_full and codes_of(runs, levels).max() + 1 == len(runs)
    return count if is_once else 0

"""Blocks of rows, which keep memory bounded and work in the cache."""

from itertools import pairwise

import numpy as np

from skgsa._typing import Array

BLOCK_ROWS = 8192


def row_blocks(n_rows: int, units: Array | None = None) -> list[slice]:
    """Split the rows into blocks. Sorted ``units`` numbers are never split."""
    starts = np.arange(0, n_rows, BLOCK_ROWS)
    if units is not None:
        starts = np.unique(np.searchsorted(units, units[starts]))
    return [slice(*ends) for ends in pairwise([*starts.tolist(), n_rows])]

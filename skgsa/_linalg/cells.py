"""Sums over the rows that share a value."""

import numpy as np
from scipy import sparse

from skgsa._typing import Array


def cell_codes(columns: Array) -> Array:
    """Number the distinct rows from 0."""
    codes = np.zeros(len(columns), dtype=np.int64)
    for column in columns.T:
        levels, level = np.unique(column, return_inverse=True)
        codes = codes * len(levels) + level
        if len(levels) < codes.max() + 1:
            codes = np.unique(codes, return_inverse=True)[1]
    return codes


def group_sums(groups: Array, values: Array) -> Array:
    """Return the sum of the rows in each group."""
    n_rows = len(groups)
    members = sparse.csc_array((np.ones(n_rows), groups, np.arange(n_rows + 1)))
    return members @ values


def other_runs(cells: Array, values: Array, units: Array | None) -> Array:
    """Return for each row the sum over its cell, without the rows of its own unit."""
    if units is not None:
        own = cell_codes(np.column_stack([cells, units]))
        return group_sums(cells, values)[cells] - group_sums(own, values)[own]
    return group_sums(cells, values)[cells] - values


def has_ties(column: Array) -> bool:
    """Tell whether any value occurs twice."""
    return not np.diff(np.sort(column)).all()

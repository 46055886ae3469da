"""Sums over the rows that share a value."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from skgsa._typing import Array

#: Fewer entries are summed before a sparse matrix could be set up.
_FEW = 20_000


def cell_codes(columns: Array) -> Array:
    """Number the distinct rows from 0."""
    levels = (np.unique(column, return_inverse=True)[1] for column in columns.T)
    return joint_codes(levels, len(columns))


def joint_codes(levels: Iterable[Array], n_rows: int) -> Array:
    """Return the `cell_codes` of columns that each number their values from 0."""
    codes = np.zeros(n_rows, dtype=np.int64)
    for level in levels:
        codes = codes * (int(level.max()) + 1) + level
        if codes.max() < 8 * n_rows:
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        else:
            codes = np.unique(codes, return_inverse=True)[1]
        if codes.max() + 1 == n_rows:
            break
    return codes


def group_sums(groups: Array, values: Array, weights: Array | None = None) -> Array:
    """Return the weighted sum of the rows in each group."""
    n_rows = len(groups)
    if isinstance(values, np.ndarray) and values.ndim == 2 and 0 < values.size < _FEW:
        width = values.shape[1]
        places = np.add.outer(groups * width, np.arange(width))
        terms = weighted(values, weights).ravel()
        return np.bincount(places.ravel(), terms).reshape(-1, width)
    entries = np.ones(n_rows) if weights is None else weights
    return sparse.csc_array((entries, groups, np.arange(n_rows + 1))) @ values


def group_means(groups: Array, values: Array, weights: Array | None) -> Array:
    """Return the weighted mean of the rows in each group, and 0 for an empty one."""
    masses = np.bincount(groups, weights).clip(1e-300)
    return weighted(group_sums(groups, values, weights), 1 / masses)


def by_appearance(values: Array) -> Array:
    """Number the distinct values from 0, in the order in which they first occur."""
    _, first, codes = np.unique(values, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def rise_together(a: Array, b: Array) -> bool:
    """Tell whether two columns of `cell_codes` have the same or opposite orders."""
    return np.array_equal(a, b) or np.array_equal(a, b.max() - b)


def weighted(values: Array, weights: Array | None) -> Array:
    """Multiply each row by its weight."""
    return values if weights is None else (values.T * weights).T


def variance(values: Array, weights: Array | None) -> Array:
    """Return each column's weighted mean square about its weighted mean."""
    if weights is None:
        return values.var(axis=0)
    deviations = values - np.average(values, axis=0, weights=weights)
    return np.average(deviations**2, axis=0, weights=weights)


def effective_count(n_rows: int, groups: Array | None, weights: Array | None) -> float:
    """Return how many equal, independent runs the scarcest factor is worth (Kish)."""
    if groups is not None:
        masses = (np.bincount(codes, weights) for codes in groups.T)
        return min(effective_count(n_rows, None, mass) for mass in masses)
    return n_rows if weights is None else weights.sum() ** 2 / (weights @ weights)


def design_effect(values: Array, groups: Array | None, weights: Array | None) -> float:
    """Return by what factor groups raise the variance of a weighted mean (Kish).

    It is 1, plus the `shared_variance` of the centred rows in each factor.
    """
    if groups is None:
        return 1.0
    centred = values - np.average(values, axis=0, weights=weights)
    return float(1 + shared_variance(centred, groups, weights).sum())


def shared_variance(
    values: Array, groups: Any, weights: Array | None, axis: int | None = None
) -> Array:
    """Return Σ_g ‖Σ_{i∈g} wᵢrᵢ‖² / Σ ‖wᵢrᵢ‖² − 1 for each factor, or 0 if less.

    With an ``axis`` of 0, each column of the values has its own.
    """
    terms = weighted(values, weights)
    apart = np.square(terms, dtype=float).sum(axis) + 1e-300
    together = [np.square(group_sums(codes, terms)).sum(axis) for codes in groups.T]
    return np.maximum(np.divide(together, apart) - 1, 0)  # type: ignore[no-any-return]


def intraclass_correlations(values: Array, groups: Any, weights: Array | None) -> Array:
    """Return the share of the variance that each factor's groups have in common."""
    centred = values - np.average(values, axis=0, weights=weights)
    most = shared_variance(np.ones(len(values)), groups, weights)
    found = shared_variance(centred, groups, weights) / np.maximum(most, 1e-9)
    return np.minimum(found, 1)  # type: ignore[no-any-return]


def within_groups(values: Array, groups: Array, weights: Array | None) -> Array:
    """Take the mean of its group from each row, for each factor in turn."""
    for codes in groups.T:
        values = values - group_means(codes, values, weights)[codes]
    return values


def other_runs(cells: Array, values: Array, groups: Array | None) -> Array:
    """Return for each row the sum over its cell, without the rows of its own groups."""
    sums = group_sums(cells, values)[cells]
    if groups is None:
        return sums - values
    # By inclusion and exclusion, a row that shares several groups goes only once.
    for size in range(1, groups.shape[1] + 1):
        for factors in combinations(groups.T, size):
            own = cell_codes(np.column_stack([cells, *factors]))
            sums += (-1) ** size * group_sums(own, values)[own]
    return sums


def has_ties(column: Array) -> bool:
    """Tell whether any value occurs twice."""
    return not np.diff(np.sort(column)).all()

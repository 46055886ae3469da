"""Put the rows in a reproducible random order, and find those that repeat a run.

A repeated run must not vouch for its own copy, or every index would be inflated.
Yet discrete inputs repeat by chance, and such repeats are real information. So
rows form one *unit* only where they agree far more often than chance allows.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skgsa._linalg.cells import cell_codes, has_ties
from skgsa._typing import Array

_MIN_UNITS = 8
#: A column is fine if two random rows agree on it less often than this.
_FINE = 1 / 15


def arrange_rows(
    inputs: Array,
    categorical: Sequence[bool],
    output_keys: Array | None,
    seed: int,
    drop_copies: bool,
) -> tuple[Array, Array | None]:
    """Return the rows to use, in order, and their sorted unit numbers or None."""
    order = _canonical_order(inputs, categorical, output_keys)
    tied = [j for j, column in enumerate(inputs.T) if has_ties(column)]
    runs = None
    if output_keys is not None and len(tied) == inputs.shape[1]:
        runs = cell_codes(np.column_stack([inputs, output_keys]))
        counts = np.bincount(runs)
        copies = np.gcd.reduce(counts)
        if drop_copies and copies > 1 and len(counts) >= _MIN_UNITS:
            grouped = order[np.argsort(runs[order], kind="stable")]
            kept = np.sort(grouped[::copies])
            rest = inputs[kept], categorical, output_keys[kept], seed, False
            order, units = arrange_rows(*rest)
            return kept[order], units

    order = order[np.random.default_rng(seed).permutation(len(order))]
    if not tied:
        return order, None
    tied_columns = inputs[:, tied][order]
    runs = None if runs is None else runs[order]
    units = _units(tied_columns, len(tied) == inputs.shape[1], runs)
    if units is None:
        return order, None
    together = np.argsort(units, kind="stable")
    return order[together], units[together]


def _canonical_order(
    inputs: Array, categorical: Sequence[bool], output_keys: Array | None
) -> Array:
    """Sort by the output, then by what no change of units or column order alters."""
    if output_keys is not None and not has_ties(output_keys):
        return np.argsort(output_keys)
    symmetric, ordered = np.zeros((2, len(inputs)), dtype=np.uint64)
    for column, is_categorical in zip(inputs.T, categorical, strict=True):
        _, ranks, counts = np.unique(column, return_inverse=True, return_counts=True)
        if len(counts) > 1:
            symmetric += _scramble(counts[ranks] if is_categorical else ranks)
            ordered = _scramble(ordered + ranks.astype(np.uint64))
    keys = [ordered, symmetric] + ([] if output_keys is None else [output_keys])
    return np.lexsort(keys)


def _scramble(numbers: Array) -> Array:
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def _agreement(codes: Array) -> float:
    """Return the chance that two different rows have the same code."""
    counts = np.bincount(codes).astype(float)
    return float(counts @ (counts - 1)) / (len(codes) * (len(codes) - 1))


def _units(columns: Array, complete: bool, runs: Array | None) -> Array | None:
    """Number the clusters of repeated rows in order of appearance."""
    n_rows = len(columns)
    levels = [cell_codes(column[:, None]) for column in columns.T]
    whole = list(_repeated_points(columns, levels, runs)) if complete else []
    for partitions in (whole + list(_shared_coordinates(levels)), whole):
        if not partitions:
            continue
        # Each row is joined to the first row of its class, in every partition.
        heads = [np.unique(p, return_index=True)[1][p] for p in partitions]
        edges = np.tile(np.arange(n_rows), len(heads)), np.concatenate(heads)
        graph = sparse.coo_array((np.ones(len(edges[0])), edges), (n_rows, n_rows))
        n_units, units = connected_components(graph, directed=False)
        # Chains of partial agreement can swallow the sample, and are no repeats.
        if n_units < n_rows and np.bincount(units).max() <= n_rows / _MIN_UNITS:
            return units.astype(np.intp)
    return None


def _repeated_points(
    columns: Array, levels: list[Array], runs: Array | None
) -> Iterator[Array]:
    """Yield the partitions into copies of a run, and into replicates of a point."""
    if runs is not None and max(codes.max() for codes in levels) >= len(runs) / 4:
        yield runs
    points = cell_codes(columns)
    sizes = np.bincount(points)[points]
    planned = np.bincount(sizes).max() >= 0.8 * len(points)
    if planned and _agreement(points) > 4 * np.prod(list(map(_agreement, levels))):
        yield points


def _shared_coordinates(levels: list[Array]) -> Iterator[Array]:
    """Yield the partitions by two fine columns that agree together."""
    chances = list(map(_agreement, levels))
    fine = [j for j, chance in enumerate(chances) if chance < _FINE]
    # Columns that repeat together agree equally often, so they end up adjacent.
    fine.sort(key=lambda j: (chances[j], levels[j][:64].tolist()))
    n_pairs = len(levels[0]) ** 2 / 2
    for step in (1, 2):
        for a, b in zip(fine, fine[step:], strict=False):
            both = cell_codes(np.column_stack([levels[a], levels[b]]))
            observed, expected = _agreement(both), chances[a] * chances[b]
            # A monotone twin agrees wherever its column does, by no repetition.
            if (observed - 10 * expected) * n_pairs > 3 and not _monotone(
                levels[a], levels[b]
            ):
                yield both


def _monotone(a: Array, b: Array) -> bool:
    return np.array_equal(a, b) or np.array_equal(a, b.max() - b)

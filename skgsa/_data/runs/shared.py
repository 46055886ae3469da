"""Put the rows in a reproducible random order, and find those that repeat a run.

A repeated run must not vouch for its own copy, or every index would be inflated.
Yet discrete inputs repeat by chance, and such repeats are real information. So
rows form one *unit* only where they agree far more often than chance allows.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from skgsa._linalg.cells import cell_codes
from skgsa._typing import Array

_MIN_UNITS = 8
#: A column is fine if two random rows agree on it less often than this.
_FINE = 1 / 15


def find_groups(inputs: Array, tied: Sequence[bool]) -> Array | None:
    """Return the codes of rows that repeat a point."""
    units = _units(inputs[:, tied], all(tied), None) if any(tied) else None
    return None if units is None else units[:, None]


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

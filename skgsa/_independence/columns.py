"""Find the inputs that depend on one another, linearly or not."""

import numpy as np
from scipy.special import chdtrc

from skgsa._independence.grouped import BUCKETS
from skgsa._independence.hsic import rank_waves
from skgsa._linalg.cells import effective_count
from skgsa._linalg.jackknife import Jackknife
from skgsa._typing import Array

_MAX_ROWS = 5000
_WAVES = 8
_FALSE_ALARMS = 1e-3
#: Triples cost the cube of the number of columns.
_MAX_FOR_TRIPLES = 60


def dependent_columns(
    inputs: Array,
    columns: Array,
    owners: Array,
    groups: Array | None = None,
    weights: Array | None = None,
) -> Array:
    """Tell which columns depend on a column that has another owner.

    The rows must come in random order.
    """
    points = inputs[:_MAX_ROWS, columns]
    n_rows, n_columns = points.shape
    mass = np.ones(n_rows) if weights is None else weights[:n_rows]
    mass = mass / mass.mean()
    buckets = None
    if groups is not None or weights is not None:
        groups = None if groups is None else groups[:n_rows]
        buckets = Jackknife(n_rows, groups, mass, BUCKETS)
    spare = max(effective_count(n_rows, groups, mass) - 1, 0.5)

    def squared_scores(a: Array, b: Array, variances: Array | float) -> Array:
        """Return the squares of AᵀWB, over their variances under independence."""
        sums = (mass[:, None] * a).T @ b
        if buckets is None:
            return sums**2 / variances
        shares = [mass[rows].sum() / n_rows for own in buckets.members for rows in own]
        scatter = sum(
            (z - share * sums) ** 2 / max(1 - share, 1e-9)
            for z, share in zip(buckets.dense_products(a, b), shares, strict=True)
        )
        # Student's t, as the normal score with about the same tail.
        squares = sums**2 / np.maximum(variances, scatter)
        return (spare - 0.5) * np.log1p(squares / spare)

    probes = np.stack([_orthonormal_waves(column, mass) for column in points.T], axis=1)
    flat = probes.reshape(n_rows, -1)
    squares = squared_scores(flat, flat, mass @ mass).reshape((n_columns, _WAVES) * 2)
    counts = np.cumsum(probes.any(axis=0), axis=1)
    apart = owners[:, None] != owners

    sizes = (1, 2, 4, _WAVES)
    found = np.zeros(n_columns, dtype=bool)
    for size in sizes:
        statistics = squares[:, :size, :, :size].sum(axis=(1, 3))
        freedom = np.outer(counts[:, size - 1], counts[:, size - 1])
        pvalues = chdtrc(np.maximum(freedom, 1), statistics)
        n_tests = len(sizes) * apart.sum() / 2
        found |= (apart & (pvalues * n_tests < _FALSE_ALARMS)).any(axis=1)

    if n_columns <= _MAX_FOR_TRIPLES:
        # Three inputs can be bound together while each pair is independent.
        first = probes[:, :, 0]
        n_tests = n_columns**3 / 6
        for column in np.flatnonzero(~found):
            weighted = first * first[:, [column]]
            sizes_squared = np.maximum((weighted**2).T @ first**2, 1e-12)
            pvalues = chdtrc(1, squared_scores(weighted, first, sizes_squared))
            triples = np.outer(apart[column], apart[column]) & ~np.eye(
                n_columns, dtype=bool
            )
            found[column] = (pvalues[triples] * n_tests < _FALSE_ALARMS).any()
    return found


def _orthonormal_waves(column: Array, mass: Array) -> Array:
    """Return functions of the rank with variance 1, padded with zeros."""
    bins, table = rank_waves(column, _WAVES)
    root = np.sqrt(mass)[:, None]
    basis, triangle = np.linalg.qr(
        root * (table[bins] - mass @ table[bins] / len(mass))
    )
    waves = np.zeros((len(column), _WAVES))
    distinct = np.abs(np.diag(triangle)) > 1e-6 * np.sqrt(len(column))
    waves[:, : basis.shape[1]] = basis / root * distinct * np.sqrt(len(column))
    return waves

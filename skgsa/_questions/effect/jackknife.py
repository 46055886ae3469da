"""The delete-a-group jackknife, which honours groups, weights and uneven noise."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from skgsa._linalg.cells import group_sums, weighted
from skgsa._typing import Array

#: Student's quantile for so many is within 3% of the normal one.
_BUCKETS = 50


class Jackknife:
    """Deals whole groups into buckets. The rows must come in random order.

    Each factor of ``groups`` has buckets of its own, so the factors' variances add.
    """

    def __init__(
        self, n_rows: int, groups: Array | None = None, weights: Array | None = None
    ) -> None:
        self.groups = groups
        self.weights = np.ones(n_rows) if weights is None else weights
        codes = np.arange(n_rows)[:, None] if groups is None else groups
        self.buckets = [
            np.unique(labels, return_inverse=True)[1] for labels in codes.T % _BUCKETS
        ]
        counts = [buckets.max() + 1 for buckets in self.buckets]
        self.n_factors = len(counts)
        self._starts = np.cumsum([0, *counts[:-1]])
        self._scales = np.sqrt(1 - 1 / np.repeat(counts, counts))

    def products(self, a: Any, b: Any = None, power: int = 1) -> Array:
        """Return AᵀWB for each bucket, with a power of the weights. B defaults to 1."""
        a, parts = sparse.coo_array(a), []
        (n_rows, width), terms = a.shape, a.data * self.weights[a.row] ** power
        b = np.ones((n_rows, 1)) if b is None else b
        for buckets in self.buckets:
            # One product serves them all, as each bucket has rows of Aᵀ to itself.
            places, count = (buckets[a.row] * width + a.col, a.row), buckets.max() + 1
            sums = sparse.csr_array((terms, places), (count * width, n_rows)) @ b
            sums = sums.toarray() if sparse.issparse(sums) else sums
            parts.append(sums.reshape(count, width, -1))
        return np.concatenate(parts)

    def leave_out(self, sums: Array) -> Array:
        """Turn the buckets' sums into sums without each bucket, and last with all."""
        whole = sums.sum(axis=0) / self.n_factors
        return np.concatenate([whole - sums, [whole]])

    def deviations(self, estimates: Array) -> Array:
        """Turn `leave_out` estimates into terms whose squares sum to a variance."""
        return weighted(estimates[:-1] - estimates[-1], self._scales)

    def total(self, variances: Array) -> tuple[Array, Array]:
        """Sum the buckets' variances, and give Satterthwaite's degrees of freedom."""
        sums, squares = (np.add.reduceat(variances**p, self._starts) for p in (1, 2))
        counts = sums**2 / np.maximum(squares, np.finfo(float).tiny)
        return sums[0], counts.min(axis=0) - 1

    def held_out(self, design: Any, fits: Array) -> Iterator[Array]:
        """Yield for each factor the rows' predictions by the `leave_out` fits."""
        design, (_, width, n_targets) = sparse.coo_array(design), fits.shape
        for start, buckets in zip(self._starts, self.buckets, strict=True):
            places = design.row, (start + buckets[design.row]) * width + design.col
            spread = sparse.csr_array(
                (design.data, places), (len(buckets), len(fits) * width)
            )
            yield spread @ fits.reshape(-1, n_targets)

    def group_squares(self, design: Any) -> list[Array]:
        """Return for each factor Σ s sᵀ, over its groups' weighted sums s of rows."""
        if self.groups is None:
            return []
        scaled = sparse.diags_array(self.weights) @ design
        sums: Any = (group_sums(codes, scaled) for codes in self.groups.T)
        return [(part.T @ part).toarray() for part in sums]

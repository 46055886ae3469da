"""The delete-a-group jackknife: the one way from the rows to a sampling error.

An error is a vector of terms, one for each set of rows that is left out. Dot products
of such vectors are covariances, so errors add as the estimates do.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtri, stdtrit

from skgsa._linalg.cells import effective_count, group_sums, weighted
from skgsa._typing import Array

#: Student's quantile for so many is within 3% of the normal one.
_BUCKETS = 50


def jackknife_scale(n_sets: Any, n_left_out: float = 1) -> Any:
    """Return what turns an estimate's change without some of the sets into a term.

    With d of K sets left out in turn, the variance is (K − d) / (d K) times the sum
    of the squared changes.
    """
    return np.sqrt(1 / n_left_out - 1 / n_sets)


class Jackknife:
    """Deals whole groups into buckets. The rows must come in random order.

    Each factor of ``groups`` has buckets of its own, so the factors' variances add.
    """

    def __init__(
        self,
        n_rows: int,
        groups: Array | None = None,
        weights: Array | None = None,
        n_buckets: int = _BUCKETS,
    ) -> None:
        self.groups, self._is_plain = groups, groups is None and weights is None
        self.weights = np.ones(n_rows) if weights is None else weights
        #: For each factor, the rows' groups and then their buckets. None is empty.
        self.codes = np.arange(n_rows)[None] if groups is None else groups.T
        self.buckets = [
            np.cumsum(np.bincount(own) > 0)[own] - 1 for own in self.codes % n_buckets
        ]
        self._counts = [buckets.max() + 1 for buckets in self.buckets]
        self.n_factors = len(self._counts)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum([0, *self._counts[:-1]])

    @cached_property
    def members(self) -> list[list[Array]]:
        """For each factor, the rows of each bucket."""
        return [
            np.split(np.argsort(own, kind="stable"), np.cumsum(np.bincount(own))[:-1])
            for own in self.buckets
        ]

    def of_mean(self, values: Array) -> Array:
        """Return the terms of a weighted mean, which need no second estimate."""
        n_rows, weights = len(values), self.weights
        scores, terms = weights * (values - weights @ values / weights.sum()), []
        for buckets, count in zip(self.buckets, self._counts, strict=True):
            widening = 1.0
            if not self._is_plain:
                count = effective_count(n_rows, buckets[:, None], weights)
                # Few runs give a rough variance, as Student's 95% interval allows for.
                widening = stdtrit(max(count - 1, 1), 0.975) / ndtri(0.975)
            # Without a bucket, the mean moves by its sum over the rows that are left.
            count = max(count, 2)
            changes = np.bincount(buckets, scores) / (n_rows - n_rows / count)
            terms.append(changes * (widening * jackknife_scale(count)))
        return np.concatenate(terms)

    def dense_products(self, a: Array, b: Array) -> Iterator[Array]:
        """Yield the `products` of dense matrices, which may not all fit in memory."""
        for rows in (rows for buckets in self.members for rows in buckets):
            yield weighted(a[rows], self.weights[rows]).T @ b[rows]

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
        scales = jackknife_scale(np.repeat(self._counts, self._counts))
        return weighted(estimates[:-1] - estimates[-1], scales)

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

"""The delete-a-group jackknife: the one way from the rows to a sampling error.

An error is a vector of terms, one for each set of rows that is left out. Dot products
of such vectors are covariances, so errors add as the estimates do.
"""

from collections.abc import Callable, Iterator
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
        b = np.ones((a.shape[0], 1)) if b is None else b
        if not sparse.issparse(a):
            scaled = weighted(a, self.weights ** (power - 1))
            return np.array(list(self.dense_products(scaled, b)))
        sums = [part.T @ b for part in self._by_bucket(a, self.weights**power)]
        sums = [own.toarray("C") if sparse.issparse(own) else own for own in sums]
        joined = np.vstack(sums) if len(sums) > 1 else sums[0]
        return joined.reshape(-1, a.shape[1], b.shape[1])  # type: ignore[no-any-return]

    def _by_bucket(self, a: Any, weights: Array | None = None) -> Iterator[Any]:
        """Yield for each factor a matrix in which each bucket has its own columns.

        One product with it then serves all buckets.
        """
        a, (n_rows, width) = sparse.csr_array(a), a.shape
        sizes = np.diff(a.indptr)
        terms = a.data if weights is None else a.data * weights.repeat(sizes)
        for buckets, count in zip(self.buckets, self._counts, strict=True):
            columns = a.indices + width * buckets.repeat(sizes)
            yield sparse.csr_array((terms, columns, a.indptr), (n_rows, count * width))

    def leave_out(self, sums: Array) -> Array:
        """Turn the buckets' sums into sums without each bucket, and last with all."""
        whole = sums.sum(axis=0) / self.n_factors
        rests = np.concatenate([sums, [0 * whole]])
        return np.subtract(whole, rests, out=rests)  # type: ignore[no-any-return]

    def deviations(self, estimates: Array) -> Array:
        """Turn `leave_out` estimates into terms whose squares sum to a variance."""
        scales = jackknife_scale(np.repeat(self._counts, self._counts))
        return weighted(estimates[:-1] - estimates[-1], scales)

    def total(self, variances: Array) -> tuple[Array, Array]:
        """Sum the buckets' variances, and give Satterthwaite's degrees of freedom."""
        sums, squares = (np.add.reduceat(variances**p, self._starts) for p in (1, 2))
        counts = sums**2 / np.maximum(squares, np.finfo(float).tiny)
        return sums[0], counts.min(axis=0) - 1

    def held_out(self, design: Any) -> Callable[[Array], list[Array]]:
        """Return a map from `leave_out` fits to each factor's predictions of rows."""
        spreads = list(self._by_bucket(design))

        def predict(fits: Array) -> list[Array]:
            parts = zip(spreads, np.split(fits[:-1], self._starts[1:]), strict=True)
            return [spread @ own.reshape(-1, fits.shape[2]) for spread, own in parts]

        return predict

    def group_squares(self, design: Any) -> list[Array]:
        """Return for each factor Σ s sᵀ, over its groups' weighted sums s of rows."""
        if self.groups is None:
            return []
        scaled = sparse.diags_array(self.weights) @ design
        sums: Any = (group_sums(codes, scaled) for codes in self.groups.T)
        return [sparse.csr_array(part.T @ part).toarray() for part in sums]

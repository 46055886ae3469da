"""Tests of independence for rows that come in groups, or have weights.

With centred features a and b, let Z be the sum of w a bᵀ over one group. Independence
gives it a mean of 0, whatever ties the group's rows together. The statistic is the sum
of ⟨Z, Z′⟩ over pairs of different groups, which is a U-statistic of HSIC. Its variance
and skewness over all changes of the groups' signs give the p-value.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtrc

from skgsa._linalg.cells import effective_count, weighted
from skgsa._typing import Array

#: Groups are pooled into this many, which keeps them independent and costs no power.
_BUCKETS = 128


class Buckets:
    """The rows, split for each factor into sets that are independent of each other."""

    def __init__(
        self, n_rows: int, groups: Array | None, weights: Array | None
    ) -> None:
        self.weights = weighted(np.ones(n_rows), weights)
        self.n_effective = effective_count(n_rows, groups, weights)
        self.factors = []
        for codes in [np.arange(n_rows)] if groups is None else groups.T:
            buckets = (codes % _BUCKETS).astype(np.uint8)
            ends = np.cumsum(np.bincount(buckets))[:-1]
            self.factors.append(np.split(np.argsort(buckets, kind="stable"), ends))

    def centred(self, features: Array) -> Array:
        """Subtract the weighted mean."""
        return features - self.weights @ features / self.weights.sum()

    def products(self, a: Array, b: Array) -> Iterator[Array]:
        """Yield Z for each bucket of each factor."""
        for rows in (rows for buckets in self.factors for rows in buckets):
            yield weighted(a[rows], self.weights[rows]).T @ b[rows]

    def _grams(self, features: Callable[[Array], Array], b: Array) -> Iterator[Array]:
        """Yield each factor's matrix of ⟨Z, Z′⟩, with a diagonal of 0."""
        for buckets in self.factors:
            sums = np.array(
                [
                    (weighted(features(rows), self.weights[rows]).T @ b[rows]).ravel()
                    for rows in buckets
                ]
            )
            yield sums @ sums.T * (1 - np.eye(len(sums)))

    def pvalue(self, features: Callable[[Array], Array], b: Array) -> float:
        """Return the largest p-value of any factor. ``features`` maps rows to a."""
        # Few runs have few patterns of signs, as do many if one outweighs the rest.
        least = 2.0 ** (1 - self.n_effective)
        return max(least, *map(_sign_flip_pvalue, self._grams(features, b)))

    def hsic(self, a: Array, b: Array) -> float:
        """Return the statistic as a mean over pairs, the least of any factor."""
        ones = np.ones((len(a), 1))
        pairs = self._grams(ones.__getitem__, ones)
        grams = zip(self._grams(a.__getitem__, b), pairs, strict=True)
        return min(float(gram.sum() / count.sum()) for gram, count in grams)


def _sign_flip_pvalue(gram: Array) -> float:
    if not (variance := 2 * np.square(gram).sum()) > 1e-200:
        return 1.0
    gram = gram / np.sqrt(variance)
    # A χ² law with the same skewness, which is as good as normal if there is none.
    freedom = 8 / max(8 * np.sum(gram @ gram * gram), 0.1) ** 2
    return float(chdtrc(freedom, max(freedom + gram.sum() * np.sqrt(2 * freedom), 0)))

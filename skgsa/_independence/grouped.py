"""Tests of independence for rows that come in groups, or have weights.

With centred features a and b, let Z be the sum of w a bᵀ over one group. Independence
gives it a mean of 0, whatever ties the group's rows together. The statistic is ‖ΣZ‖²,
as for independent rows, and the larger of two p-values counts:

- One takes its size from how a and b each vary between and within the groups. That
  holds for rare values, which may never meet in the rows at hand.
- One takes it from the scatter of Z, as Rao and Scott do. That holds for whatever else
  a group shares, such as a slope or a drift.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from skgsa._independence.hsic import Spectrum, permutation_pvalue
from skgsa._linalg.cells import effective_count, group_means, weighted
from skgsa._linalg.jackknife import Jackknife
from skgsa._typing import Array

#: Groups are pooled into this many, which keeps them independent and costs no power.
BUCKETS = 128
_TINY = 1e-100


class _Stratum(NamedTuple):
    """What the output does between the groups, or within them."""

    spectrum: Spectrum
    n_units: int
    #: The mean of ‖ΣZ‖² under independence, for each unit of Σ ‖w a‖². It is right
    #: if the weights are a function of a times one of b.
    noise: float

    @classmethod
    def of(cls, values: Array, weights: Array, room: float) -> "_Stratum":
        noise = weights**2 @ np.einsum("ij,ij->i", values, values) / max(room, _TINY)
        return cls(Spectrum.of(values - values.mean(axis=0)), len(values), noise)


class _Factor:
    """One way in which the rows belong together."""

    def __init__(self, codes: Array, weights: Array, b: Array) -> None:
        self.codes, self.weights = np.unique(codes, return_inverse=True)[1], weights
        self.masses = masses = np.bincount(self.codes, weights)
        self.n_runs = effective_count(len(masses), None, masses)
        means, rest = self._split(b)
        room = masses**2 @ (1 - masses / masses.sum())
        self.strata = [_Stratum.of(means, masses, room)]
        if len(masses) < len(codes):
            room = weights**2 @ (1 - weights / masses[self.codes])
            self.strata.append(_Stratum.of(rest, weights, room))

    def _split(self, values: Array) -> tuple[Array, Array]:
        means = group_means(self.codes, values, self.weights)
        return means, values - means[self.codes]

    def permuted(self, statistic: float, a: Array) -> float:
        """Return the p-value if groups are exchangeable, and so are a group's rows."""
        parts = list(map(weighted, self._split(a), (self.masses, self.weights)))
        sizes = [
            np.vdot(part, part) * stratum.noise
            for part, stratum in zip(parts, self.strata, strict=False)
        ]
        if not sum(sizes) > _TINY:
            return 1.0
        # Both strata give the law its mean, and the larger one its shape.
        own, (other, count, _) = parts[k := np.argmax(sizes)], self.strata[k]
        side = Spectrum.of(own)
        mean = side.trace * other.trace / max(count - 1, 1)
        return permutation_pvalue(statistic / sum(sizes) * mean, side, other, count)


class GroupedTest:
    """Tests features for independence of some targets."""

    def __init__(
        self, targets: Array, groups: Array | None, weights: Array | None
    ) -> None:
        self.buckets = buckets = Jackknife(len(targets), groups, weights, BUCKETS)
        self.targets = self._centred(targets)
        self._sizes = np.einsum("ij,ij->i", self.targets, self.targets)
        self._mean_size = max(np.average(self._sizes, weights=weights), _TINY)
        self.factors = [
            _Factor(codes, buckets.weights, self.targets) for codes in buckets.codes
        ]

    def __call__(self, features: Array) -> float:
        """Return the largest p-value of any factor."""
        buckets, a, pvalues = self.buckets, self._centred(features), []
        leverages = buckets.weights * np.einsum("ij,ij->i", a, a)
        joint = leverages * self._sizes
        terms = np.column_stack([leverages, joint / self._mean_size])
        grams, alone = self._grams(a, self.targets), buckets.weights @ joint
        for factor, rows, gram in zip(
            self.factors, buckets.members, grams, strict=True
        ):
            masses, met = np.transpose([terms[own].sum(axis=0) for own in rows])
            pvalues.append(factor.permuted(gram.sum(), a))
            pvalues.append(_scattered(gram, masses, met, alone, factor.n_runs))
        return max(pvalues)

    def hsic(self, a: Array, b: Array) -> float:
        """Return the mean of ⟨Z, Z′⟩ over pairs of rows, the least of any factor."""
        ones = np.ones((len(a), 1))
        grams = zip(self._grams(a, b), self._grams(ones, ones), strict=True)
        return min(float(np.triu(z, 1).sum() / np.triu(n, 1).sum()) for z, n in grams)

    def _centred(self, features: Array) -> Array:
        return features - self.buckets.weights @ features / self.buckets.weights.sum()

    def _grams(self, a: Array, b: Array) -> Iterator[Array]:
        """Yield each factor's matrix of ⟨Z, Z′⟩ between its buckets."""
        products = self.buckets.dense_products(a, b)
        for buckets in self.buckets.members:
            sums = np.array([next(products).ravel() for _ in buckets])
            yield sums @ sums.T


def _scattered(
    gram: Array, masses: Array, met: Array, alone: float, n_runs: float
) -> float:
    """Compare ‖ΣZ‖² with the scatter of Z about its share of ΣZ, by an F test.

    For each bucket, ``masses`` has Σ w ‖a‖², and ``met`` has Σ w ‖a‖² ‖b‖² / E‖b‖².
    ``alone`` is the scatter of single rows.
    """
    shares = masses / max(masses.sum(), _TINY)
    # A run that outweighs the rest sets the means, and so moves all the others' Z.
    if not (gram.sum() > _TINY and shares.max() < 1 - 1e-9 and n_runs > 1.5):
        return 1.0
    centring = weighted(np.eye(len(shares)) - shares[:, None], (1 - shares) ** -0.5)
    scatter = centring @ gram @ centring.T
    size = max(np.trace(scatter), 1e-12 * gram.sum())
    runs = float(1 / (shares @ shares))
    spread, freedom = _shape(scatter / size, runs)
    # Where large a and b meet more often than independence allows, single rows scatter
    # more than they would under it.
    often = max((met.sum() - np.linalg.norm(centring @ met)) / masses.sum(), 1)
    ratio = gram.sum() / (size - min(alone, size) * (1 - 1 / often))
    ratio = max(1 + (ratio - 1) / np.sqrt(spread * freedom), 0)
    return float(fdtrc(freedom, freedom * (min(runs, n_runs) - 1), ratio))


def _shape(scatter: Array, runs: float) -> tuple[float, float]:
    """Return tr C² and (tr C²)³ / (tr C³)² for the covariance C of Z, of trace 1.

    Both come from products of different buckets, as in Chen and Qin (2010).
    """
    if (count := len(scatter)) < 4:
        return 1.0, 1.0
    apart = 1 - np.eye(count)
    sums = (scatter * apart).sum(axis=0) / (count - 2)
    pairs = apart * (scatter - sums - sums[:, None] + sums.sum() / (count - 1))
    square = np.sum(pairs**2) * (count - 1) / (count - 3) / (1 - 1 / runs)
    cube = np.sum(pairs @ pairs * pairs) * (count / (count - 3)) ** 3
    # From few pairs the estimate is rough, so it is raised by its standard error.
    error = 1 + 2 / np.sqrt(count * (count - 3))
    square, cube = np.clip(square * error, 1e-12, 1), cube * error**1.5
    return square, max(square**3 / np.clip(cube, square**2, 1) ** 2, 1)

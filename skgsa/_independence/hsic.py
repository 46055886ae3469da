"""Tests of independence on centred features.

The statistic is ‖AᵀB‖², which is HSIC for the kernels A Aᵀ and B Bᵀ. Its mean and
variance over all permutations of the rows have closed forms (Kazi-Aoual, Hitier,
Sabatier and Lebreton), so no permutation is drawn. A χ² law with those and the
skewness gives the p-value. Rare levels and rare outcomes add much to the skewness.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc

from skgsa._linalg.cells import cell_codes, group_sums, weighted
from skgsa._typing import Array

_BINS = 128
_WAVES = 12
_GROUP_ROWS = 50_000


class Spectrum(NamedTuple):
    """What the tests need to know of a centred kernel matrix K."""

    trace: float
    #: The traces of K² and K³.
    square: float
    cube: float
    #: Σ Kᵢᵢ² and Σ Kᵢᵢ³.
    diagonal: float
    diagonal_cube: float
    #: Σ Kᵢᵢ Kᵢⱼ² and Σ Kᵢᵢ Kᵢⱼ Kⱼⱼ.
    lever: float
    lean: float

    @classmethod
    def of(cls, features: Array, counts: Array | None = None) -> Self:
        """Describe F Fᵀ, where each row of F occurs ``counts`` times."""
        features = np.asarray(features, dtype=float)
        repeated = weighted(features, counts)
        gram = repeated.T @ features
        norms = np.einsum("ij,ij->i", features, features)
        masses = weighted(norms, counts)
        lever = np.vdot(weighted(features, masses).T @ features, gram)
        traces = np.trace(gram), np.sum(gram**2), np.sum(gram @ gram * gram)
        lean = np.sum(np.square(masses @ features))
        return cls(*traces, masses @ norms, masses @ norms**2, lever, lean)

    @classmethod
    def of_levels(cls, counts: Array) -> Self:
        """Describe the projection on the levels' centred indicators."""
        rank, leverage = len(counts) - 1, 1 / counts - 1 / counts.sum()
        second, third = counts @ leverage**2, counts @ leverage**3
        lean = second - rank**2 / counts.sum()
        return cls(rank, rank, rank, second, third, second, lean)

    def patterns(self, n: float) -> Array:
        """Return means of products of two, then of three entries over distinct rows."""
        mean, second, third = self.trace / n, self.diagonal / n, self.diagonal_cube / n
        pairs, lever = self.square - self.diagonal, self.lever - self.diagonal_cube
        return np.array(
            [
                second - mean**2,
                pairs / n**2,
                third - 3 * mean * second + 2 * mean**3,
                (self.lean - self.diagonal_cube) / n**2,
                (lever - mean * pairs) / n**2,
                (self.cube - 3 * lever - self.diagonal_cube) / n**3,
            ]
        )


def _skewness(a: Spectrum, b: Spectrum, n: float) -> float:
    """Return the statistic's skewness, to the leading order of each of its terms."""
    # Σ Kᵢⱼ³ is taken for `lean`, as it is for one feature and for rare levels.
    counts = np.array([n, 2 * n**2, n, 10 * n**2, 12 * n**2, 8 * n**3])
    terms = counts * a.patterns(n) * b.patterns(n)
    limit = np.sqrt(8) * a.cube * b.cube / (a.square * b.square) ** 1.5
    return float(max(terms[2:].sum() / terms[:2].sum() ** 1.5, limit))


def permutation_pvalue(statistic: float, a: Spectrum, b: Spectrum, n: int) -> float:
    """Return the share of permutations whose statistic would be as large."""
    if n < 4 or not a.trace * b.trace > 0:
        return 1.0
    n = float(n)  # type: ignore[assignment]
    mean = a.trace * b.trace / (n - 1)
    off = [(n - 1) * k.square - k.trace**2 for k in (a, b)]
    on = [
        n * (n + 1) * k.diagonal - (n - 1) * (k.trace**2 + 2 * k.square) for k in (a, b)
    ]
    variance = 2 * off[0] * off[1] / ((n - 1) ** 2 * (n + 1) * (n - 2))
    variance += on[0] * on[1] / ((n + 1) * n * (n - 1) * (n - 2) * (n - 3))
    if not variance > 1e-12 * mean**2:
        return 1.0
    freedom = 8 / _skewness(a, b, n) ** 2
    standardised = (statistic - mean) / np.sqrt(variance)
    return float(chdtrc(freedom, max(freedom + standardised * np.sqrt(2 * freedom), 0)))


def rank_waves(values: Array, n_waves: int) -> tuple[Array, Array]:
    """Return each value's bin, and centred cosines of the rank for each bin."""
    ordered = np.sort(values[:_GROUP_ROWS])
    levels = np.unique(ordered)
    if len(levels) > _BINS:
        levels = np.unique(ordered[np.arange(_BINS) * len(ordered) // _BINS])
        # The commonest value gets a bin of its own, even if it is the smallest.
        levels = np.union1d(levels, np.nextafter(levels, np.inf)[:1])
    bins = np.searchsorted(levels[1:], values, side="right")
    shares = np.bincount(bins) / len(bins)
    rank = np.cumsum(shares) - shares / 2
    table = np.cos(np.pi * rank[:, None] * np.arange(1, min(n_waves + 1, len(shares))))
    return bins, table - shares @ table


def damped_waves(values: Array) -> tuple[Array, Array]:
    """Return the `rank_waves` by which a numeric column is tested."""
    bins, table = rank_waves(values, _WAVES)
    # Smooth effects are likelier, but oscillating ones must not be missed.
    return bins, table / np.sqrt(np.arange(1, table.shape[1] + 1))


def column_pvalue(
    values: Array, categorical: bool, targets: Array, spectrum: Spectrum | None = None
) -> float:
    """Test whether one column is independent of the centred targets."""
    if categorical:
        bins = cell_codes(values[:, None])
        counts = np.bincount(bins)
        side = Spectrum.of_levels(counts)
        cross = group_sums(bins, targets) / np.sqrt(counts)[:, None]
    else:
        bins, table = damped_waves(values)
        side = Spectrum.of(table, np.bincount(bins))
        cross = table.T @ group_sums(bins, targets)
    spectrum = spectrum or Spectrum.of(targets)
    return permutation_pvalue(np.sum(cross**2), side, spectrum, len(bins))


def features_pvalue(a: Array, b: Array) -> float:
    """Test whether two sets of centred features are independent."""
    statistic = np.sum(np.square(a.T @ b, dtype=float))
    return permutation_pvalue(statistic, Spectrum.of(a), Spectrum.of(b), len(a))


def unbiased_hsic(a: Array, b: Array) -> float:
    """Return the U-statistic of HSIC, from centred features."""
    n, a, b = len(a), np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    d, e = np.einsum("ij,ij->i", a, a), np.einsum("ij,ij->i", b, b)
    diagonal_terms = d.sum() * e.sum() / ((n - 1) * (n - 2)) - n / (n - 2) * (d @ e)
    return float(np.sum((a.T @ b) ** 2) + diagonal_terms) / (n * (n - 3))

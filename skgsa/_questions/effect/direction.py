"""Test which way a curve goes.

The tests use the fit with no smoothing, so no choice made on the rows spoils their
level. Each contrast sets higher values of the input against lower ones, so a curve
that never falls has no contrast below 0.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import fdtrc, ndtri, stdtr, stdtrit

from skgsa._questions.effect.knots import without_heaps
from skgsa._questions.effect.noise import ROUNDING
from skgsa._questions.effect.regression import CurveContrasts, SplineFit
from skgsa._typing import Array

#: Parts of equal weight, whose means are compared in pairs. Few see a broad turn on
#: few rows, and many see a narrow one.
_PARTS = (3, 6, 12, 24)


def directions(fit: SplineFit, masses: Array, level: float) -> list[str]:
    """Name each target's direction. All are "flat" with chance ``level`` if that is so.

    ``masses`` has the weight that each pair of knots shares.
    """
    n_targets = fit.values.shape[1]
    if np.count_nonzero(masses.sum(axis=0)) < 2:
        return ["flat"] * n_targets
    # By Bonferroni's rule, half goes to a broad test and half to the local ones.
    alpha = (1 - level) / 2 / n_targets
    if fit.regression.knots.categorical:
        levels = fit.contrasts(np.eye(len(masses)) - masses.sum(axis=0) / masses.sum())
        found = changes(levels, alpha).any(axis=0) | (_joint_pvalues(levels) < alpha)
        return ["differs" if differs else "flat" for differs in found]
    families = [fit.contrasts(family) for family in _families(masses)]
    shares = [alpha] + [alpha / (len(families) - 1)] * (len(families) - 1)
    tests = list(zip(families, shares, strict=True))
    signs = np.vstack([changes(family, share) for family, share in tests])
    # If the curve changes, its noise may be uneven, and only one sign can be false.
    uneven = [_signs(f, 0, f.degrees_of_freedom[:, None], 2 * s) for f, s in tests]
    signs = np.vstack([signs, signs.any(axis=0) * np.vstack(uneven)])
    names = np.array([["flat", "falls"], ["rises", "turns"]])
    return names[(signs > 0).any(axis=0) * 1, (signs < 0).any(axis=0) * 1].tolist()  # type: ignore[no-any-return]


def _families(masses: Array) -> Iterator[Array]:
    """Yield the covariance with the rank, then the differences between parts."""
    mass = masses.sum(axis=0) / masses.sum()
    yield (np.cumsum(mass) - mass / 2 - 0.5)[None] @ masses / masses.sum()
    for count in _PARTS:
        # A value that most rows have is one part, and leaves the others to the rest.
        capped = without_heaps(mass, count)
        parts = ((np.cumsum(capped) - capped / 2) / capped.sum() * count).astype(int)
        sums = np.equal.outer(np.unique(parts[mass > 0]), parts) @ masses
        means = sums / sums.sum(axis=1, keepdims=True)
        low, high = np.triu_indices(len(means), 1)
        yield means[high] - means[low]
        if len(means) == np.count_nonzero(mass):
            return


def changes(contrasts: CurveContrasts, alpha: float) -> Array:
    """Return the sign of each contrast that an idle input would not give, and else 0.

    Along such an input the noise is even. That bounds the jackknife's variances from
    below, since a few rows can agree by chance, and lets the contrasts pool theirs.
    """
    even, ratio, count = _pooled(contrasts)
    own = contrasts.degrees_of_freedom[:, None]
    freedom = np.maximum(np.minimum(own * count, contrasts.n_rows[:, None] - 1), own)
    return _signs(contrasts, even * ratio, freedom, alpha)


def _signs(
    contrasts: CurveContrasts, least: Any, freedom: Array, alpha: float
) -> Array:
    """Return the sign of each contrast that Student's test finds, and else 0."""
    variances = np.square(contrasts.deviations).sum(axis=0)
    errors = np.sqrt(np.maximum(variances, least) + ROUNDING**4)
    sizes = np.maximum(np.abs(contrasts.values) - ROUNDING, 0)
    # The tail is slow to compute, and only needed between its extreme quantiles.
    ratios, tail = sizes / errors, alpha / len(sizes) / 2
    found = ratios > -stdtrit(freedom.min(), tail)
    close = ~found & (ratios > -ndtri(tail))
    found[close] = stdtr((freedom * close)[close], -ratios[close]) < tail
    return np.sign(contrasts.values).astype(int) * found


def _pooled(contrasts: CurveContrasts) -> tuple[Array, Array, Array]:
    """Return the variances for even noise, and how far the jackknife's exceed them.

    The last is the number of independent contrasts that they are worth (Box, 1954).
    """
    even = contrasts.even_variance + contrasts.squared_bias + 1e-300
    terms = np.divide(contrasts.deviations.T, even.T[..., None] ** 0.5, order="C")
    products = terms.transpose(0, 2, 1) @ terms
    trace = np.maximum(np.trace(products, axis1=1, axis2=2), ROUNDING)
    count = trace**2 / np.square(products).sum(axis=(1, 2)).clip(ROUNDING**2)
    ratios = np.median(np.square(terms).sum(axis=2), axis=1)
    return even, np.maximum(ratios, 1), np.maximum(count, 1)


def _joint_pvalues(contrasts: CurveContrasts) -> Array:
    """Test the sum of the squared contrasts, with Box's approximation to its law."""
    even, _, count = _pooled(contrasts)
    trace = (np.square(contrasts.deviations).sum(axis=0) / even).sum(axis=0)
    ratio = (contrasts.values**2 / even).sum(axis=0) / trace.clip(len(even))
    freedom = max(contrasts.degrees_of_freedom.mean(), ROUNDING)
    return fdtrc(count, count * freedom, ratio)

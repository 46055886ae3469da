"""What a curve's residuals show: their noise, and detail that the knots miss."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from skgsa._linalg.cells import group_means, weighted
from skgsa._linalg.jackknife import Jackknife
from skgsa._typing import Array

#: The targets are standardised, so less than this is rounding.
ROUNDING = 1e-6
#: Each row is compared with so many of the next ones: few see the finest detail, and
#: many see the faintest.
_NEIGHBOURS = (1, 4, 16)
#: The chance of finding detail where there is none.
_FALSE_DETAIL = 1e-3
#: So many residuals show any detail that matters.
_DETAIL_ENTRIES = 200_000


class Noise(NamedTuple):
    """Variances of a row's noise. The last axis runs over the targets."""

    #: The part that is the row's own, and for each factor the part its group shares.
    own: Array
    shared: Array
    #: The whole around each knot, relative to its mean.
    profile: Array
    #: The squared coefficient of variation of a squared residual: 2 if it is normal.
    wildness: Array

    @classmethod
    def of(
        cls,
        fitted: Array,
        held_out: list[Array],
        weights: Array,
        groups: Array | None,
        design: Any,
    ) -> Self:
        """Take residuals of the whole fit, and of those without each factor's buckets.

        The first are too small by 1 − h for a leverage h, and the second too large by
        as much, so their product is the measure.
        """
        squares = np.maximum(fitted * held_out[0], 0)
        own = whole = weights @ squares / weights.sum() + ROUNDING**2
        shared = []
        for codes, residuals in zip(
            [] if groups is None else groups.T, held_out, strict=False
        ):
            total, within = _variances(fitted, residuals, weights, codes)
            shared.append(total - within)
            own = within if len(shared) == 1 else np.maximum(own - shared[-1], 0)
        # One more row at each knot has the mean noise, as a few can agree by chance.
        table = design.T @ weighted(np.c_[squares, np.ones(len(squares))], weights**2)
        sums, masses = table[:, :-1], table[:, -1]
        row = np.mean(weights**2)
        profile = weighted(sums / whole + row, 1 / (masses + row))
        relative = squares / (design @ profile * whole)
        mean, second = (weights @ relative**p / weights.sum() for p in (1, 2))
        wildness = np.maximum(second / np.maximum(mean, ROUNDING) ** 2 - 1, 2)
        parts = np.reshape(shared, (-1, len(whole)))
        return cls(own + ROUNDING**2, parts, profile, wildness)

    @property
    def total(self) -> Array:
        return self.own + self.shared.sum(axis=0)


def _variances(
    fitted: Array, held_out: Array, weights: Array, codes: Array
) -> tuple[Array, Array]:
    """Return the variance of the residuals, and its part within groups."""
    total = np.maximum(weights @ (fitted * held_out), 0) / weights.sum()
    masses = np.bincount(codes, weights).clip(1e-300)
    means = group_means(codes, fitted, weights)
    room = weights @ (1 - weights / masses[codes])
    if room < ROUNDING:
        return total, total
    within = weights @ ((fitted - means[codes]) * held_out) / room
    return total, within.clip(0, total)


def detail(
    values: Array, residuals: Array, jackknife: Jackknife, known: Array
) -> Array:
    """Return the variance of what a curve misses, or 0 unless a test finds some.

    It is the covariance of rows that lie next to each other, and share no group.
    """
    n_targets = residuals.shape[1]
    rows = np.flatnonzero(known)[: max(_DETAIL_ENTRIES // n_targets, 1000)]
    rows = rows[np.argsort(values[rows], kind="stable")]
    weights, buckets = jackknife.weights[rows], np.array(jackknife.buckets)[:, rows]
    terms = weighted(residuals[rows], weights).T
    scarcest = buckets[buckets.max(axis=1).argmin()]
    count = scarcest.max() + 1
    # The sums over pairs of buckets are uncorrelated, whatever the groups share.
    sums, mass, found = np.zeros((n_targets, count**2)), 1e-300, np.zeros(n_targets)
    least = -ndtri(_FALSE_DETAIL / len(_NEIGHBOURS) / n_targets)
    for lag in range(1, min(max(_NEIGHBOURS) + 1, len(rows))):
        first = np.flatnonzero((buckets[:, lag:] != buckets[:, :-lag]).all(axis=0))
        ends = scarcest[first], scarcest[first + lag]
        pairs = np.minimum(*ends) * count + np.maximum(*ends)
        for total, products in zip(
            sums, terms[:, first] * terms[:, first + lag], strict=True
        ):
            total += np.bincount(pairs, products, count**2)
        mass += float(weights[first] @ weights[first + lag])
        if lag in _NEIGHBOURS:
            clear = sums.sum(axis=1) > least * np.linalg.norm(sums, axis=1)
            found = np.maximum(found, clear * sums.sum(axis=1) / mass)
    return found * (found > ROUNDING**2)

"""The box that best separates high chances from low ones, among many points.

A box holds the mass M and the events E, out of T events in all. Its F1 score, the
harmonic mean of coverage and density, is 2E / (M + T). A change raises that score
exactly if it raises E − λM at λ = F1 / 2 (Dinkelbach's method). So the best limits of
one column are the run of its bins with the largest sum, and columns take turns.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from skgsa._typing import Array

#: A limit must add this much to the score, to be worth its reader's attention.
_LEAST_GAIN = 0.004
#: Besides the whole space, the search starts around so many likely events.
_SEEDS = 4
_MAX_SWEEPS = 20

#: For each column that is limited, which of its bins are inside.
Limits: TypeAlias = dict[int, Array]


class Bins(NamedTuple):
    """The places at which a column can be cut. A last bin has the gaps."""

    #: In rising order. A value at an edge lies in the bin above it.
    edges: Array
    ordered: bool
    #: Values above this stand for gaps.
    top: float = np.inf

    @property
    def size(self) -> int:
        return len(self.edges) + 2

    def __call__(self, values: Array) -> Array:
        codes = np.searchsorted(self.edges, values, side="right")
        return np.where(values > self.top, self.size - 1, codes)

    def best(self, gains: Array, allowed: Array) -> Array:
        """Return the bins with the largest sum. It keeps to the ``allowed`` ends."""
        if not self.ordered:
            return (gains > 0) | (gains.min() >= 0)
        sums = np.r_[0, np.cumsum(gains[:-1])]
        before = sums if allowed[0] else np.r_[0, np.full(len(sums) - 1, np.inf)]
        rises = sums - np.minimum.accumulate(before)
        # Where no point lies, a limit stays as wide as it can.
        end = len(sums) - 1 - (rises[::-1].argmax() if allowed[1] else 0)
        kept = np.zeros(len(gains), dtype=bool)
        kept[before[: end + 1].argmin() : end], kept[-1] = True, gains[-1] >= 0
        return kept

    def ends(self, kept: Array) -> Array:
        """Tell whether there is a lower limit, and whether an upper."""
        return ~kept[[0, -2]]

    def loosened(self, kept: Array) -> list[Array]:
        """Return the ways to drop one limit."""
        if not (self.ordered and kept[:-1].any() and self.ends(kept).all()):
            return [np.ones_like(kept)]
        upward = np.maximum.accumulate(kept[:-1])
        return [np.r_[side, kept[-1]] for side in (upward, ~upward | kept[:-1])]


def inside(limits: Limits, codes: Mapping[int, Array], count: int) -> Array:
    """Tell which of so many points lie in a box, from each column's bins."""
    within = np.ones(count, dtype=bool)
    for j, kept in limits.items():
        within &= kept[codes[j]]
    return within


@dataclass(frozen=True, eq=False)
class BoxSearch:
    """Scores boxes on points that have a mass and a chance of the event."""

    #: For each column that may be limited, the most telling first.
    bins: Mapping[int, Bins]
    codes: Mapping[int, Array]
    mass: Array
    chances: Array
    #: Whether the score is E − M T / ΣM, over T: the events beyond the box's due.
    by_excess: bool = False

    def best(self, rng: np.random.Generator) -> tuple[Self, Limits]:
        """Return the best box, with the search whose score it maximises.

        For a common event no box may have a better F1 than the whole space has. A box
        with more than its share of the events is then still worth knowing.
        """
        if not self._total > 0:
            return self, {}
        weights = self._events * self.chances
        seeds = rng.choice(len(weights), _SEEDS, p=weights / weights.sum())
        found = map(self._refined, [{}, *map(self._around, seeds)])
        limits = max(found, key=self._merit)
        if limits or self.by_excess:
            return self, limits
        return replace(self, by_excess=True).best(rng)

    def _refined(self, limits: Limits) -> Limits:
        """Climb from a box, then drop the limits that add little, weakest first."""
        limits = self._climbed(limits, dict.fromkeys(self.bins, np.ones(2, bool)))
        while limits:
            looser = self.adjusted(max(self._loosened(limits), key=self._score))
            if self._score(looser) < self._score(limits) - _LEAST_GAIN:
                break
            limits = looser
        return limits

    def adjusted(self, limits: Limits) -> Limits:
        """Move the limits that a box has, and add none."""
        ends = {j: self.bins[j].ends(kept) for j, kept in limits.items()}
        return self._climbed(limits, ends)

    def holds(self, limits: Limits) -> Array:
        return inside(limits, self.codes, len(self.mass))

    @cached_property
    def _events(self) -> Array:
        return self.mass * self.chances

    @cached_property
    def _total(self) -> float:
        return max(float(self._events.sum()), 0.0)

    def _rate(self, within: Array) -> tuple[float, float]:
        """Return the score, and λ: the chance above which a point would raise it."""
        events, mass, total = self._events @ within, self.mass @ within, self._total
        if self.by_excess:
            usual = total / self.mass.sum()
            return (events - usual * mass) / (total or 1), usual
        return 2 * events / (mass + total or 1), events / (mass + total or 1)

    def _score(self, limits: Limits) -> float:
        return self._rate(self.holds(limits))[0]

    def _merit(self, limits: Limits) -> float:
        count = sum(len(self.bins[j].loosened(kept)) for j, kept in limits.items())
        return self._score(limits) - _LEAST_GAIN * count

    def _climbed(self, limits: Limits, allowed: Mapping[int, Array]) -> Limits:
        """Set each column's limits in turn, until that gains next to nothing."""
        limits, last = dict(limits), -np.inf
        outside = {j: ~kept[self.codes[j]] for j, kept in limits.items()}
        n_outside = sum(outside.values(), np.zeros(len(self.mass), dtype=np.int16))
        for _ in range(_MAX_SWEEPS):
            score, price = self._rate(n_outside == 0)
            if score < last + _LEAST_GAIN / 20:
                break
            last, gains = score, self._events - price * self.mass
            for j, ends in allowed.items():
                n_outside -= outside.get(j, 0)
                bins, rows = self.bins[j], np.flatnonzero(n_outside == 0)
                sums = np.bincount(self.codes[j][rows], gains[rows], bins.size)
                limits[j] = bins.best(sums, ends)
                outside[j] = ~limits[j][self.codes[j]]
                n_outside += outside[j]
        return {j: kept for j, kept in limits.items() if not kept.all()}

    def _loosened(self, limits: Limits) -> Iterable[Limits]:
        for j, kept in limits.items():
            for wider in self.bins[j].loosened(kept):
                yield {k: v for k, v in (limits | {j: wider}).items() if not v.all()}

    def _around(self, point: int) -> Limits:
        """Return a box about a point, in the three most telling columns."""
        limits = {}
        for j, bins in list(self.bins.items())[:3]:
            reach = bins.size // 4 * bins.ordered
            steps = np.arange(bins.size) - self.codes[j][point]
            limits[j] = np.abs(steps) <= reach
        return limits

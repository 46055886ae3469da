"""Quantiles of weighted values, overall and given some features."""

import numpy as np

from skgsa._linalg.designs import Design
from skgsa._linalg.ridge import Ridge
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: The ranks at which a distribution function is regressed. They crowd in the tails.
_RANKS = (1 - np.cos(np.linspace(0, np.pi, 41))) / 2


class Ranking:
    """The weighted distribution of some values. Ties share a range of ranks."""

    def __init__(self, values: Array, weights: Array | None) -> None:
        self.distinct, codes, self.counts = np.unique(
            values, return_inverse=True, return_counts=True
        )
        masses = np.bincount(codes, weights)
        masses = masses / masses.sum()
        ends = np.cumsum(masses)
        #: A row has the ranks from ``lower`` to ``lower + width``.
        self.lower, self.width = (ends - masses)[codes], masses[codes]
        # A value holds from half a row into its range, until half a row from the end.
        inset = masses / self.counts / 2
        self._ranks = np.column_stack([ends - masses + inset, ends - inset]).ravel()

    def quantiles(self, levels: Array) -> Array:
        return np.interp(levels, self._ranks, self.distinct.repeat(2))


class RankRegression:
    """The embedding of some values on features, read as quantiles at fixed levels."""

    def __init__(
        self, sample: Sample, features: Array, values: Array, levels: Array
    ) -> None:
        self.ranking = ranking = Ranking(values, sample.weights)
        below = ((_RANKS - ranking.lower[:, None]) / ranking.width[:, None]).clip(0, 1)
        ridge = Ridge(Design(np.asarray, features), below, *sample.metadata())
        grid = ridge.penalty_grid(per_decade=2)
        penalty = grid[ridge.held_out_errors(grid).argmin()]
        self._levels, self._predict = levels, ridge.predictor(penalty)
        #: Each row's quantiles, by a fit that has not seen it.
        self.held_out = self._inverted(below - ridge.held_out_residuals(penalty))

    def __call__(self, features: Array) -> Array:
        return self._inverted(self._predict(features))

    def _inverted(self, below: Array) -> Array:
        # Negative weights make the function dip. Sorting it only brings it nearer to
        # the truth (Chernozhukov, Fernández-Val and Galichon, 2010).
        below = np.sort(below.clip(0, 1), axis=1)
        below[:, 0], below[:, -1] = 0, 1
        # Set apart by offsets, all of the rows are inverted in one call.
        offsets = 2.0 * np.arange(len(below))[:, None]
        ranks = np.tile(_RANKS, len(below))
        ranks = np.interp(self._levels + offsets, (below + offsets).ravel(), ranks)
        return self.ranking.quantiles(ranks)

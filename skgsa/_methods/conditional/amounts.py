"""The distribution of one number given the inputs, as its quantiles.

It rests on a prediction m(x), and on the rows' residuals when they were held out. Two
embeddings are fitted on features of m and x. That of (y − m) / s, for a fitted scale s,
stays sharp where noise is small. That of y keeps ties and modes in their places. Their
quantiles are averaged, and each level is shifted until it has its share of held-out
rows below it, as in conformalized quantile regression (Romano, Patterson and Candès,
2019).
"""

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from skgsa._linalg.designs import locate
from skgsa._methods.conditional.ranks import Ranking, RankRegression
from skgsa._methods.conditional.residuals import ResidualScale, bounds, typical_size
from skgsa._methods.default.model.screening import active_columns
from skgsa._methods.default.second_stage import shapes
from skgsa._methods.sample import Sample
from skgsa._methods.scales import NumericScale, Scale
from skgsa._typing import Array

#: Quantiles are found at these normal scores, and are linear between them.
_SCORES = np.linspace(-3.6, 3.6, 49)
_LEVELS = ndtr(_SCORES)
#: The functions of the prediction, and of each column that shapes the residuals.
_N_WAVES = 12
_MAX_SHAPING = 10
#: Past this leverage a fit has too many values for those functions to tell apart.
_MAX_LEVERAGE = 0.1
#: Only observed values are predicted if at most this share of the rows has a value of
#: its own. That share is the chance of a new value (Good, 1953).
_NEW_VALUES = 0.05


class AmountDistribution:
    """Is fitted to the values y of a sample's rows, and to m with and without each."""

    def __init__(
        self, sample: Sample, y: Array, fitted: Array, held_out: Array
    ) -> None:
        residuals = y - held_out
        self._unit = typical_size(sample, np.abs(residuals)) or 1.0
        masked = _masked(sample, fitted, held_out, residuals)
        self._location = NumericScale.fit(masked) if np.ptp(masked) else None

        sizes = np.abs(residuals)[:, None] / self._unit
        of_means = self._of_means(masked)
        self._scale_by_mean = ResidualScale(sample, of_means, sizes)
        scales = self._scale_by_mean.held_out
        self._shaping = _shaping_columns(sample, residuals[:, None] / scales)
        of_points = self._of_points(sample.inputs)
        self._scale_by_point = ResidualScale(sample, of_points, sizes / scales)
        scales = self._unit * scales * self._scale_by_point.held_out

        features, standardised = np.hstack([of_means, of_points]), residuals / scales.T
        self._noise = RankRegression(sample, features, standardised[0], _LEVELS)
        self._plain = RankRegression(sample, features, y, _LEVELS)
        self._bounds = bounds(y, by_chance=2)
        moved = (held_out[:, None] + scales * self._noise.held_out).clip(*self._bounds)
        self._share = _blend(sample, y, moved, self._plain.held_out)
        blended = moved + self._share * (self._plain.held_out - moved)
        # A new row has n + 1 places to take among the n rows.
        levels = 0.5 + (_LEVELS - 0.5) * (1 + 1 / sample.n_weighted)
        misses = zip(((y[:, None] - blended) / scales).T, levels, strict=True)
        self._shifts = [Ranking(m, sample.weights).quantiles(at) for m, at in misses]
        #: Where each row's noise lies among that of the others.
        self.noise_ranks = self._noise.ranking

    def _of_means(self, means: Array) -> Array:
        if self._location is None:
            return np.empty((len(means), 0))
        return self._location.basis(means, _N_WAVES)

    def _of_points(self, points: Array) -> Array:
        bases = (s.basis(points[:, j], _N_WAVES) for j, s in self._shaping.items())
        return np.hstack([points[:, :0], *bases])

    def quantiles(self, means: Array, points: Array, levels: Array) -> Array:
        """Return a row for each point. Levels are shared, or have such rows too."""
        of_means, of_points = self._of_means(means), self._of_points(points)
        scales = self._scale_by_mean(of_means) * self._scale_by_point(of_points)
        scales, features = self._unit * scales, np.hstack([of_means, of_points])
        moved = (means[:, None] + scales * self._noise(features)).clip(*self._bounds)
        table = moved + self._share * (self._plain(features) - moved)
        table = np.sort(table + scales * self._shifts, axis=1)

        step, fraction = locate(ndtri(np.atleast_2d(levels)), _SCORES)
        low, high = (np.take_along_axis(table, step + k, axis=1) for k in (0, 1))
        found = np.minimum(low + fraction * (high - low), high).clip(*self._bounds)
        distinct, counts = self._plain.ranking.distinct, self._plain.ranking.counts
        if np.sum(counts == 1) > _NEW_VALUES * counts.sum():
            return found  # type: ignore[no-any-return]
        return distinct[np.searchsorted((distinct[:-1] + distinct[1:]) / 2, found)]


def _masked(sample: Sample, fitted: Array, held_out: Array, residuals: Array) -> Array:
    """Blur held-out predictions by about their standard error, for use as features.

    Rows with the same fit differ in these only by −h times their residuals, for a
    leverage h. A second regression would read the residuals from that.
    """
    leverage = (fitted - held_out) @ residuals / (residuals @ residuals or 1.0)
    error = np.clip(leverage, 0, _MAX_LEVERAGE) ** 0.5
    error *= typical_size(sample, np.abs(residuals))
    return np.random.default_rng(sample.seed).normal(held_out, error)


def _shaping_columns(sample: Sample, residuals: Array) -> dict[int, Scale]:
    """Return the columns that change the spread, skew or tails of the residuals."""
    scales = {j: scale for j, scale in enumerate(sample.scales) if scale}
    if not (columns := list(scales)):
        return {}
    shape = shapes(residuals)
    sizes = sample.sizes_by_column(shape)[columns]
    found = active_columns(
        sample.inputs[:, columns], list(scales.values()), shape, sizes, _MAX_SHAPING
    )
    return {columns[k]: scales[columns[k]] for k in found}


def _blend(sample: Sample, y: Array, first: Array, second: Array) -> float:
    """Return the posterior mean of the second quantiles' share, from held-out ones.

    The likelihood is the asymmetric Laplace law's, whose logarithm is the pinball loss
    over its usual size. Outer levels are left out, since single rows decide them.
    """
    shares, inner = np.linspace(0, 1, 11), np.abs(_LEVELS - 0.5) < 0.47
    levels, masses = _LEVELS[inner], np.gradient(_LEVELS)[inner]
    misses, steps = y[:, None] - first[:, inner], (second - first)[:, inner]
    errors = (misses - share * steps for share in shares)
    losses = np.column_stack([(e * (levels - (e < 0))) @ masses for e in errors])
    usual = min(typical_size(sample, own) for own in losses.T) or 1e-30
    return float(softmax(-sample.n_weighted * sample.mean(losses) / usual) @ shares)

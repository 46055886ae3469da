"""Weights under which the rows stand for a law that is not their own.

A model carries the output's mean to any law. What it misses is known only at the rows,
so each point of the law hands its weight to the rows that are most like it. This is
matching, which estimates the ratio of the two densities (Abadie and Imbens, 2006).
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial import KDTree
from scipy.special import kolmogi
from scipy.stats import rankdata

from skgsa._linalg.cells import effective_count, weighted
from skgsa._linalg.regression import regress
from skgsa._methods.default.learner import OutputModel, by_own_fold
from skgsa._methods.default.model.screening import SCREENED_ROWS, active_columns
from skgsa._methods.sample import Sample
from skgsa._methods.scales import NumericScale
from skgsa._typing import Array

#: So many points give the law's share of a region to within half a percent.
_POINTS = 2**13
#: With so many points for each row, a test sees differences within 5% as small.
_POINTS_PER_ROW = 10
#: The chance that rows from the law itself are matched to it, which costs little.
_FALSE_ALARMS = 0.01
#: Sharing a point among k rows adds about 1 / k to the variance of a weighted mean.
_NEIGHBORS = 8
#: The functions of a column that the size of the noise may follow.
_WAVES = 6
#: Well below any distance between rows: it settles ties at random.
_JITTER = 1e-9
#: A row that is like no point keeps this weight, since a sample's are positive.
_NO_WEIGHT = 1e-6


class Matching(NamedTuple):
    """How the rows bear on a law."""

    #: The rows, with weights for the law if that differs from theirs.
    matched: Sample
    #: The same, but nearer their own weights unless they show the noise to be uneven.
    pooled: Sample
    is_what_if: bool = False
    #: The relative error in the size of the noise that comes from that pooling.
    doubt: float = 0.0
    #: If the noise is uneven, weights that discount rows noisier than the law's.
    precisions: Array | None = None


def match_rows(sample: Sample, model: OutputModel, points: Array) -> Matching:
    """Weight the rows for the law of some points.

    Rows are matched on all in which the law differs from them: columns, the model's
    prediction, and the size of the noise. Where few rows are alike in all of those,
    more are taken, and then matched again on the size of the noise alone.
    """
    n_rows, known = len(sample.inputs), model.components
    residuals = known.decode(known.values) - known.decode(model.held_out)
    errors = np.square(residuals).sum(axis=1)
    # Most rows are of the law itself, which fewer points show as well.
    for count in sorted({min(_POINTS_PER_ROW * n_rows, _POINTS), _POINTS}):
        moved, noise = _differences(sample, model, errors, points[:count])
        if not moved:
            return Matching(sample, sample)

    rng = np.random.default_rng(sample.seed)
    own, k = weighted(np.ones(n_rows), sample.weights), _NEIGHBORS
    # At this rate both the noise of a local mean and its bias vanish.
    wanted = sample.n_weighted ** (2 / 3)
    while True:
        weights = _matched(np.column_stack(moved), own, k, rng)
        if effective_count(n_rows, None, weights) >= wanted or k >= n_rows:
            break
        k *= 2
    if not noise:
        pooled, doubt = _pooled(sample, weights / weights.mean(), errors)
        both_ways = _reweighted(sample, weights), _reweighted(sample, pooled)
        return Matching(*both_ways, True, doubt)
    weights = _matched(noise[0][:, None], weights, _NEIGHBORS, rng)
    order, local = noise[0][:n_rows].argsort(), np.empty(n_rows)
    local[order] = uniform_filter1d(errors[order], int(wanted))
    usual = max(np.average(local, weights=weights), 1e-300)
    matched = _reweighted(sample, weights)
    return Matching(matched, matched, True, 0, own * usual / np.maximum(local, usual))


def _differences(
    sample: Sample, model: OutputModel, errors: Array, points: Array
) -> tuple[list[Array], list[Array]]:
    """Return the places in which rows and points differ, and the `_noise_score`."""
    n_rows = len(errors)
    # Fits without a fold treat rows and points alike.
    predicted = by_own_fold(model, points, np.arange(len(points)) % n_rows)
    both = np.vstack([sample.inputs, points])[:, model.columns]
    means = np.r_[model.held_out[:, 0], predicted[:, 0]]
    scales: list[Any] = [sample.scales[j] for j in model.columns]
    if np.ptp(means[:n_rows]):
        both = np.column_stack([both, means])
        scales.append(NumericScale.fit(means[:n_rows]))
    noise = _noise_score(sample, model, errors, both, scales)
    places = [*map(_place, scales, both.T), *noise]
    level = _FALSE_ALARMS / len(places)
    return [place for place in places if _differs(sample, place, level)], noise


def importance_sample(sample: Sample, columns: list[int], points: Array) -> Sample:
    """Weight the rows for a law that differs from theirs only in some columns."""
    both = np.vstack([sample.inputs[:, columns], points[:, columns]])
    places = [_place(sample.scales[j], x) for j, x in zip(columns, both.T, strict=True)]
    own = weighted(np.ones(len(sample.inputs)), sample.weights)
    # Enough neighbours for the points to reach all rows that share their values.
    k = _NEIGHBORS * int(np.ceil(len(own) / len(points)))
    rng = np.random.default_rng(sample.seed)
    return _reweighted(sample, _matched(np.column_stack(places), own, k, rng))


def _reweighted(sample: Sample, weights: Array) -> Sample:
    weights = weights + _NO_WEIGHT * weights.mean()
    return replace(sample, weights=weights / weights.mean())


def _pooled(sample: Sample, weights: Array, errors: Array) -> tuple[Array, float]:
    """Return weights between the matched and the rows' own, and `Matching.doubt`.

    If the noise is the same everywhere, all rows tell it best. So the matched rows'
    difference is shrunk, and counts only where Akaike's criterion would keep it.
    """
    own, usual = weighted(np.ones(len(errors)), sample.weights), sample.mean(errors)
    terms = (weights / own - 1) * (errors / (usual or 1) - 1)
    gap, variance = sample.mean(terms), np.square(sample.sketch(terms)).sum()
    kept = 1 - 2 * variance / gap**2 if gap**2 > 2 * variance else 0.0
    return own + kept * (weights - own), float(np.sqrt(1 - kept) * abs(gap))


def _place(scale: Any, values: Array) -> Array:
    """Put numbers between 0 and 1, and so any two levels farther apart than those."""
    if isinstance(scale, NumericScale):
        return np.interp(values, scale.knots, scale.position)
    return values


def _noise_score(
    sample: Sample, model: OutputModel, errors: Array, both: Array, scales: list[Any]
) -> list[Array]:
    """Predict the rank of a residual's size at rows and points, if it is uneven."""
    n_rows = len(errors)
    ranks = rankdata(errors)[:, None] / n_rows
    # The model's prediction may come last.
    sizes = np.r_[
        sample.sizes_by_column(ranks)[list(model.columns)], sample.effective_size(ranks)
    ]
    found = active_columns(both[:n_rows], scales, ranks, sizes[: len(scales)])
    if not found:
        return []
    features = np.hstack([scales[j].basis(both[:, j], _WAVES) for j in found])
    rows = slice(min(n_rows, SCREENED_ROWS))
    score = (
        features @ regress(features[rows], ranks[rows], *sample.metadata(rows)).slopes
    )
    return [(score[:, 0] - score.min()) / (np.ptp(score) or 1)]


def _differs(sample: Sample, place: Array, level: float) -> bool:
    """Compare rows and points by Kolmogorov's test, which is safe with ties."""
    at_rows, at_points = np.split(place, [len(sample.inputs)])
    typical = at_rows[sample.typical_rows(min(4 * len(at_rows), SCREENED_ROWS))]
    # SciPy's test would take far longer, over a p-value that is not needed.
    both = np.sort(typical), np.sort(at_points)
    gaps = [
        np.searchsorted(own, both[0], side) / len(own)
        for side in ("left", "right")
        for own in both
    ]
    gap = np.abs(np.subtract(gaps[::2], gaps[1::2])).max()
    n_runs = min(sample.effective_size(at_rows), len(typical))
    return bool(gap > kolmogi(level) * np.sqrt(1 / n_runs + 1 / len(at_points)))


def _matched(places: Array, weights: Array, k: int, rng: np.random.Generator) -> Array:
    """Split each point among its k nearest rows, in proportion to their weights."""
    places = places + _JITTER * rng.random(places.shape)
    rows = np.flatnonzero(weights)
    ranks = np.arange(min(k, len(rows))) + 1
    nearest = rows[KDTree(places[rows]).query(places[len(weights) :], ranks)[1]]
    shares = weights[nearest] / weights[nearest].sum(axis=1, keepdims=True)
    return np.bincount(nearest.ravel(), shares.ravel(), len(weights))

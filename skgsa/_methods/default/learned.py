"""Learn features of several columns: a trend, curves, their products and a surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from skgsa._linalg.block_ridge import BlockFit, BlockRidge
from skgsa._linalg.gaussian import GaussianMap
from skgsa._linalg.whitening import decorrelation
from skgsa._methods.default.crossings import Crossing, find_crossings
from skgsa._methods.default.metric import GOOD_ENOUGH, holds_up, learn_metric
from skgsa._methods.scales import Scale
from skgsa._typing import Array

_MAX_FACTORS = 6
_SEARCH_ROWS = (2000, 6000)
#: Up to this many columns, a surface over all of them can find what screening missed.
_MAX_UNSCREENED = 10


@dataclass(frozen=True)
class LearnedFeatures:
    """Blocks of features, each weighted by how much the targets vary along it."""

    scales: Sequence[Scale]
    trend_whitening: Array
    #: The number of waves in the curve of each column that has one.
    curves: dict[int, int]
    #: For a few columns, the offset and coefficients of the fitted curve.
    factors: dict[int, tuple[float, Array]]
    crossings: Sequence[Crossing] = ()
    surface_columns: Sequence[int] = ()
    surface: GaussianMap | None = None
    weights: Array | None = None

    def coordinates(self, points: Array) -> Array:
        """Return the columns on which the surface's metric acts."""
        return np.hstack(
            [self.scales[j].coordinates(points[:, j]) for j in self.surface_columns]
        )

    def blocks(self, points: Array) -> list[Array]:
        """Return the trend, curves, products, crossings and surface, unweighted."""
        bases = {
            j: self.scales[j].basis(points[:, j], n) for j, n in self.curves.items()
        }
        blocks = [_trend(self.scales, points) @ self.trend_whitening, *bases.values()]
        fitted = [bases[j] @ c - mean for j, (mean, c) in self.factors.items()]
        if len(fitted) > 1:
            # Many models multiply their effects, kinks and all, which a smooth
            # surface follows badly.
            blocks.append(np.column_stack([a * b for a, b in combinations(fitted, 2)]))
        blocks += [crossing(points, self.scales) for crossing in self.crossings]
        if self.surface is not None:
            blocks.append(self.surface(self.coordinates(points)))
        return blocks

    def __call__(self, points: Array) -> Array:
        blocks = self.blocks(points)
        weights = np.ones(len(blocks)) if self.weights is None else self.weights
        return np.hstack(
            [w * block for w, block in zip(weights, blocks, strict=True) if w]
        )


def learn_features(
    points: Array,
    scales: Sequence[Scale],
    targets: Array,
    active: list[int],
    n_units: int,
) -> LearnedFeatures:
    """Learn the features that predict the centred targets from these points."""
    features = LearnedFeatures(scales, decorrelation(_trend(scales, points)), {}, {})
    # A sparse category stays out of all that is tuned, and has its own penalty.
    dense = [j for j, scale in enumerate(scales) if not scale.is_sparse]
    active = [j for j in active if j in dense]
    if active:
        features = _with_curves(features, points, targets, active, n_units)
    sparse = {j: 0 for j in range(len(scales)) if j not in dense}
    features = replace(features, curves=features.curves | sparse)
    blocks = features.blocks(points)
    regression = BlockRidge(blocks, targets, n_units)
    fit = regression.fit(steps=4)
    if crossings := find_crossings(points, scales, regression.residuals(fit), n_units):
        features = replace(features, crossings=crossings)
        blocks = features.blocks(points)
        regression = BlockRidge(blocks, targets, n_units)
        fit = regression.fit(steps=4)

    # The search for a metric makes many fits, so it takes only some of the rows.
    n_rows = int(np.clip(len(points) / 2, *_SEARCH_ROWS))
    search, plain = regression, fit
    if n_rows < len(points):
        search = regression.on_rows(n_rows)
        plain = search.fit(start=fit)

    candidates = [active] if active else []
    if len(active) < len(dense) <= _MAX_UNSCREENED:
        candidates.append(dense)
    for columns in candidates if fit.loss > GOOD_ENOUGH else ():
        candidate = replace(features, surface_columns=columns)
        coordinates = candidate.coordinates(points)
        trial = learn_metric(search, coordinates[:n_rows], plain, n_units)
        if trial is None:
            continue
        # Unscreened columns have had no test, so they must win clearly, and again.
        margin = (10 + 4 * coordinates.shape[1]) / search.n_units
        if columns is active or (
            trial.fit.loss < plain.loss * np.exp(-margin)
            and holds_up(search, coordinates[:n_rows])
        ):
            features, fit = replace(candidate, surface=trial.surface), trial.fit
            if search is not regression:
                fit = regression.fit(trial.surface(coordinates), trial.fit)
            break
    return replace(features, weights=_weights(fit))


def _trend(scales: Sequence[Scale], points: Array) -> Array:
    pairs = zip(scales, points.T, strict=True)
    trends = [scale.trend(column) for scale, column in pairs if not scale.is_sparse]
    return np.hstack(trends) if trends else np.zeros((len(points), 1))


def _with_curves(
    features: LearnedFeatures,
    points: Array,
    targets: Array,
    active: list[int],
    n_units: int,
) -> LearnedFeatures:
    """Give each active column a curve, with as much detail as it turns out to need."""
    most = min(
        20 * (n_units / 1000) ** 0.4, 0.15 * n_units / len(active), 200 / len(active)
    )
    features = replace(features, curves=dict.fromkeys(active, max(int(most), 1)))
    blocks = features.blocks(points)
    fit = BlockRidge(blocks, targets, n_units).fit(steps=4)
    curves = {
        j: min(features.curves[j], int(3 * freedom) + 2)
        for j, freedom in zip(active, fit.freedom[1:], strict=True)
    }
    bases = [features.scales[j].basis(points[:, j], n) for j, n in curves.items()]
    fit = BlockRidge(bases, targets[:, :1], n_units).fit(steps=3)
    fitted = [basis @ c[:, 0] for basis, c in zip(bases, fit.coefficients, strict=True)]
    strongest = np.argsort([-curve.var() for curve in fitted])[:_MAX_FACTORS]
    factors = {
        active[i]: (fitted[i].mean(), fit.coefficients[i][:, 0]) for i in strongest
    }
    return replace(features, curves=curves, factors=factors)


def _weights(fit: BlockFit) -> Array:
    """Scale the blocks so that one ridge penalty acts like the learned ones."""
    used = (fit.freedom > 0.05) | (fit.freedom == fit.freedom.max())
    # A bounded range keeps the joint eigenproblem accurate.
    penalties = np.maximum(fit.penalties, 1e-6 * fit.penalties[used].max())
    return used * np.sqrt(penalties[used].min() / penalties)

"""The conditional mean embedding on the default estimator's features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skgsa._linalg.designs import Design
from skgsa._linalg.regression import regress
from skgsa._linalg.ridge import Ridge
from skgsa._methods.default.model.basis import Basis
from skgsa._methods.default.model.kernel import coordinates
from skgsa._methods.default.prediction_features import PredictionFeatures
from skgsa._methods.default.trees.boosting import Booster
from skgsa._methods.default.trees.correction import Correction
from skgsa._methods.default.trees.stored import StoredForest
from skgsa._methods.published.embedding import Embedding
from skgsa._methods.sample import Sample
from skgsa._methods.scales import NumericScale
from skgsa._methods.study import Study
from skgsa._typing import Array

#: The commonest levels of a category get a mean of their own.
_MAX_LEVELS = 1000
SHARED_MODEL = "shared model"


@dataclass(frozen=True, eq=False)
class Indicators:
    """Tells which of some distinct rows each point is."""

    cells: Array

    def __call__(self, points: Array) -> Array:
        return (points[:, None] == self.cells).all(axis=2).astype(float)


@dataclass(frozen=True, eq=False)
class Predicted:
    """Features of the model's prediction."""

    basis: Basis
    coefficients: Array
    prediction_features: PredictionFeatures

    def __call__(self, values: Array, correction: Array | float = 0.0) -> Array:
        points = coordinates(self.basis.kernel.axes, values)
        predicted = self.basis.evaluate(points, self.coefficients) + correction
        return self.prediction_features(predicted, values)


@dataclass(frozen=True, eq=False)
class OfColumns:
    """Features of some of the columns."""

    features: Callable[[Array], Array]
    columns: list[int]

    def __call__(self, points: Array) -> Array:
        return self.features(points[:, self.columns])


@dataclass(frozen=True, eq=False)
class Corrected:
    """Features of points whose last entries are the forests' correction."""

    smooth: OfColumns
    n_columns: int

    def __call__(self, points: Array) -> Array:
        features, correction = self.smooth.features, points[:, self.n_columns :]
        if isinstance(features, Predicted):
            return features(points[:, self.smooth.columns], correction)
        return np.hstack([self.smooth(points), correction])


@dataclass(frozen=True, eq=False)
class WithCorrection:
    """Appends a weighted sum of forests to each point."""

    weights: Array
    forests: Sequence[StoredForest]

    def __call__(self, points: Array) -> Array:
        parts = [forest(points) for forest in self.forests]
        return np.hstack([points, np.tensordot(self.weights, parts, 1)])


def learned_embedding(study: Study, columns: Sequence[int]) -> tuple[Embedding, str]:
    """Return the embedding of some columns, and a few words on its features."""
    columns = list(columns)
    return study.keep(("embedding", *columns), partial(_learned, study, columns))


def _learned(study: Study, columns: list[int]) -> tuple[Embedding, str]:
    sample = study.sample
    points, booster = sample.inputs[:, columns], Booster(sample)
    used = [k for k, j in enumerate(columns) if sample.scales[j] is not None]
    varying = [columns[k] for k in used]
    if len(used) > 1:
        model = study.model(varying)
        process, features = model.smooth, PredictionFeatures.fit(sample, model)
        predicted = Predicted(process.basis, process.coefficients[-1], features)
        smooth = OfColumns(predicted, list(map(columns.index, model.columns)))
        return _embedding(sample, columns, smooth, model.correction), SHARED_MODEL
    if used and isinstance(scale := sample.scales[varying[0]], NumericScale):
        spline = scale.spline(points[:, used[0]])
        residuals = regress(spline, sample.features, *sample.metadata()).held_out
        leading = slice(sample.n_leading(booster.tolerance))
        correction = booster(
            sample.features[:, leading], residuals[:, leading], varying
        )
        smooth = OfColumns(spline.feature_map, used)
        return _embedding(sample, columns, smooth, correction), "spline"
    cells, counts = np.unique(points[:, used], axis=0, return_counts=True)
    levels = Indicators(cells[np.argsort(-counts, kind="stable")[:_MAX_LEVELS]])
    name = "means of levels" if used else "constant"
    return _embedding(sample, columns, OfColumns(levels, used)), name


def _embedding(
    sample: Sample,
    columns: Sequence[int],
    smooth: OfColumns,
    correction: Correction | None = None,
) -> Embedding:
    """Regress Φ on smooth features, and on forests if there are any.

    A forest nearly repeats its own rows, so those get its held-out values.
    """
    design, extend = Design(smooth, sample.inputs[:, list(columns)]), None
    if correction and correction.forests:
        stored = [forest.for_storage(columns) for forest in correction.forests]
        extend = WithCorrection(correction.weights, stored)
        points = np.hstack([design.points, correction.of_forests])
        design = Design(Corrected(smooth, len(columns)), points)
    ridge = Ridge(design, sample.features, *sample.metadata())
    grid = ridge.penalty_grid(per_decade=2)
    penalty = float(grid[ridge.held_out_errors(grid).argmin()])
    return replace(Embedding.of(ridge, penalty, centred=True), extend=extend)

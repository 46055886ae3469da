"""The calibrated distribution of a whole output: amounts of any shape, or labels.

Each rests on an embedding's means, or on the study's models if it is given none.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr
from sklearn.linear_model import LogisticRegression

from skgsa._linalg.designs import AffineMap, apply_in_blocks, locate, sparse_rows
from skgsa._linalg.units import binary_unit
from skgsa._methods.conditional.amounts import AmountDistribution
from skgsa._methods.published.embedding import BaseEmbedding
from skgsa._methods.study import Study
from skgsa._typing import Array

#: These rows place a level to within 0.4%, and more would only take longer.
_CALIBRATION_ROWS = 20_000
#: A block of points has about so many quantiles.
_BLOCK_ENTRIES = 2**19
#: A mean takes one quantile from each of these strata, which hold 1% or less.
_EDGES = np.linspace(-3.6, 3.6, 289)
_NODES = ndtr((_EDGES[:-1] + _EDGES[1:]) / 2)
_MASSES = np.diff(np.r_[0, ndtr(_EDGES[1:-1]), 1])
#: Least squares tells no smaller chance of a class from 0.
_LEAST_CHANCE = 0.02


#: Up to so many outputs get a model each, with its own warp and length scales.
_SEPARATE_MODELS = 4


class HeldOutMeans(NamedTuple):
    """A regression of 2-D targets, and each row's prediction without its groups."""

    predict: Callable[[Array], Array]
    held_out: Array

    @classmethod
    def of_embedding(cls, embedding: BaseEmbedding, study: Study, y: Array) -> Self:
        """Serve an embedding whose features do not depend on a row's own output."""
        residuals = embedding.held_out_residuals(y, study.sample.groups)
        return cls(embedding.averager(y), y - residuals)

    @classmethod
    def of_classes(cls, study: Study, indicators: Array) -> Self:
        """Ask the study's model of labels, whose components span their indicators."""
        model, mean = study.model(study.columns), indicators.mean(axis=0)
        slopes = np.linalg.lstsq(model.components.values, indicators - mean)[0]
        predict = AffineMap(lambda points: model.predict(points)[0], slopes, mean)
        return cls(predict, model.held_out @ slopes + mean)

    @classmethod
    def of_amounts(cls, study: Study, y: Array) -> Self:
        """Ask the study for models of the columns that vary."""
        varying = np.flatnonzero(np.ptp(y, axis=0))
        parts = [varying] if len(varying) > _SEPARATE_MODELS else list(varying[:, None])
        # A model of several targets would overlook those in small units.
        units = np.ptp(y, axis=0)
        means = [study.regress(y[:, own] / units[own], study.columns) for own in parts]
        first = y[0].copy()

        def gathered(predictions: list[Array]) -> Array:
            found = np.tile(first, (len(predictions[0]), 1))
            found[:, varying] = np.hstack(predictions) * units[varying]
            return found

        def predict(points: Array) -> Array:
            return gathered([apply_in_blocks(own.predict, points) for own in means])

        return cls(predict, gathered([own.held_out for own in means]))


class AmountsGivenInputs:
    """A distribution for each column of y. Draws join them by a row's ranks."""

    def __init__(self, study: Study, embedding: BaseEmbedding | None, y: Array) -> None:
        self._units = np.array([binary_unit(size) for size in np.abs(y).max(axis=0)])
        self._y = y = y / self._units
        self._predict, held_out = (
            HeldOutMeans.of_embedding(embedding, study, y)
            if embedding
            else HeldOutMeans.of_amounts(study, y)
        )
        rows = slice(_CALIBRATION_ROWS)
        self._sample = part = study.part(_CALIBRATION_ROWS).sample
        fits = y[rows].T, self._predict(part.inputs).T, held_out[rows].T
        self._columns = [
            AmountDistribution(part, *own) for own in zip(*fits, strict=True)
        ]

    def _blocks(self, n_points: int, n_levels: int) -> list[slice]:
        size = max(_BLOCK_ENTRIES // (len(self._columns) * max(n_levels, 64)), 64)
        return [slice(start, start + size) for start in range(0, n_points, size)]

    def _quantiles(self, points: Array, levels: Array) -> Array:
        """``levels`` is shared by all, or has an entry for each column."""
        levels = np.broadcast_to(levels, (len(self._columns), *levels.shape[-2:]))
        parts = zip(self._columns, self._predict(points).T, levels, strict=True)
        found = [column.quantiles(means, points, at) for column, means, at in parts]
        return np.stack(found, axis=1)

    def quantiles(self, points: Array, levels: Array) -> Array:
        """Return an array of shape (n_points, n_columns, n_levels)."""
        found = np.empty((len(points), len(self._columns), len(levels)))
        for block in self._blocks(len(points), len(levels)):
            found[block] = self._quantiles(points[block], levels[None])
        found *= self._units[:, None]
        return found

    def deviations(self, points: Array, centres: Array) -> Array:
        """Return the root mean square distance of each column from its centre."""
        found = centres / self._units
        for block in self._blocks(len(points), len(_NODES)):
            nodes = self._quantiles(points[block], _NODES[None])
            found[block] = np.sqrt((nodes - found[block, :, None]) ** 2 @ _MASSES)
        return found * self._units  # type: ignore[no-any-return]

    def draws(self, points: Array, count: int, rng: np.random.Generator) -> Array:
        """Return an array of shape (n_points, n_columns, count)."""
        found = np.empty((len(points), len(self._columns), count))
        weights, n_rows = self._sample.weights, len(self._sample.inputs)
        chances = None if weights is None else weights / weights.sum()
        rankings = [column.noise_ranks for column in self._columns]
        for block in self._blocks(len(points), count):
            rows = rng.choice(n_rows, (len(points[block]), count), p=chances)
            within = rng.random(rows.shape)
            levels = [own.lower[rows] + within * own.width[rows] for own in rankings]
            found[block] = self._quantiles(points[block], np.clip(levels, 0, 1))
        found *= self._units[:, None]
        return found

    def average(self, values: Array, points: Array) -> Array:
        """Return the mean of a function of one column, given its values at the rows.

        Each quantile's mass is split between the outputs on either side of it.
        """
        distinct, first = np.unique(self._y, return_index=True)
        values, found = values[first], np.empty((len(points), values.shape[1]))
        for block in self._blocks(len(points), len(_NODES)):
            nodes = self._quantiles(points[block], _NODES[None])[:, 0]
            below, fraction = locate(nodes, distinct)
            masses = np.hstack([(1 - fraction) * _MASSES, fraction * _MASSES])
            places = np.hstack([below, below + 1])
            found[block] = sparse_rows(places, masses, len(first)) @ values
        return found


class ClassesGivenInputs:
    """Chances of classes, by logistic regression on held-out least squares (Platt)."""

    def __init__(
        self, study: Study, embedding: BaseEmbedding | None, codes: Array
    ) -> None:
        indicators = np.equal.outer(codes, np.arange(codes.max() + 1)).astype(float)
        self._predict, held_out = (
            HeldOutMeans.of_embedding(embedding, study, indicators)
            if embedding
            else HeldOutMeans.of_classes(study, indicators)
        )
        # The penalty keeps chances from 0 and 1 where no held-out row was missed.
        self._calibrator = LogisticRegression(C=10.0, max_iter=1000)
        self._calibrator.fit(_with_logarithms(held_out), codes, study.sample.weights)

    def __call__(self, points: Array) -> Array:
        """Return an array of shape (n_points, n_classes)."""
        return self._calibrator.predict_proba(_with_logarithms(self._predict(points)))  # type: ignore[no-any-return]


def _with_logarithms(scores: Array) -> Array:
    """Scores that are right as they stand need their logarithms to pass a softmax."""
    positive = (scores + np.hypot(scores, 2 * _LEAST_CHANCE)) / 2
    return np.hstack([scores, np.log(positive + 1e-12) / 4])

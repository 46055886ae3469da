"""Predictions of the rows' numbers, at new points and at rows that are held out."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from skgsa._linalg.designs import AffineMap, apply_in_blocks
from skgsa._methods.published.embedding import BaseEmbedding
from skgsa._methods.study import Study
from skgsa._typing import Array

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

"""Many points that stand for the inputs' law, with the model's chances there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from skgsa._data.targets import Quantity
from skgsa._linalg.cells import weighted
from skgsa._linalg.folds import Folds
from skgsa._methods.default.declared.average import LawMean
from skgsa._methods.default.predictive import EVERY_FIT
from skgsa._methods.study import Study
from skgsa._questions.risk.estimand import LawIntegral
from skgsa._typing import Array

#: So many points give a box's F1 score to within about 0.005.
_POINTS = 2**14
#: Of a larger table, the model needs only enough rows to see so many events.
_ENOUGH_EVENTS = 400


class EventPoints(NamedTuple):
    """Points with all of the sample's columns, and an event's chance."""

    values: Array
    mass: Array
    #: At the points: by the fit without each fold of rows, and last by the whole fit.
    chances: Any
    folds: Folds
    #: At the rows, by fits that have not seen them, and at any other points.
    held_out: Array
    chance: Callable[[Array], Array]
    #: The row that each point started from, or else the chance's mean over the law.
    origins: Array | None = None
    integral: LawIntegral | None = None

    @classmethod
    def of(cls, study: Study, event: Quantity, tops: Array) -> "EventPoints":
        """Draw from the law, or from near the rows. Many rows serve as they are."""
        sample = study.sample
        if study.law is None and len(sample.inputs) > _POINTS:
            return cls._of_many_rows(study, event)
        chance = event.expected(study)
        model, mass = chance.law.model, np.ones(_POINTS)
        of_rows = model.folds, chance.held_out, chance
        if study.law is None:
            values, origins = _smoothed_rows(study, tops)
            return cls(values, mass, chance(values, EVERY_FIT), *of_rows, origins)
        law = LawMean(sample, model, study.law, _POINTS)
        chances = chance(law.points.first, EVERY_FIT)
        integral = LawIntegral(law, chance, chances[-1], chances[:-1])
        return cls(law.points.first, mass, chances, *of_rows, integral=integral)

    @classmethod
    def _of_many_rows(cls, study: Study, event: Quantity) -> "EventPoints":
        sample, n_rows = study.sample, len(event.values)
        rarer = min(event.values.mean(), 1 - event.values.mean())
        count = max(_POINTS, int(_ENOUGH_EVENTS / rarer))
        chance = event.part(count).expected(study.part(count))
        rest = chance(sample.inputs[count:])[0] if count < n_rows else []
        held_out, folds = np.r_[chance.held_out, rest], Folds.of(sample.groups, n_rows)
        mass = weighted(np.ones(n_rows), sample.weights)
        # No fold moves the model of so many rows.
        chances, rows = [held_out] * (len(folds) + 1), np.arange(n_rows)
        return cls(sample.inputs, mass, chances, folds, held_out, chance, rows)


def _smoothed_rows(study: Study, tops: Array) -> tuple[Array, Array]:
    """Return points like the rows, with the row that each one started from.

    A column that depends on no other takes its values from any row. The others move a
    little from their own row, in normal scores and with the scores' covariance kept.
    Their categories stay, and so do their gaps, which lie above ``tops``.
    """
    sample, columns = study.sample, np.array(study.columns)
    inputs, rows = sample.inputs, sample.typical_rows(_POINTS)
    uniform = qmc.Sobol(len(columns), seed=sample.seed).random(_POINTS) + 2.0**-31
    bound = np.isin(range(len(columns)), study.dependent([(j,) for j in columns]))
    mass = weighted(np.ones(len(inputs)), sample.weights)
    order = inputs[:, columns].argsort(axis=0, kind="stable")
    through = np.cumsum(mass[order], axis=0) / mass.sum()

    moves = bound & ~np.array(sample.categorical)[columns]
    moves &= inputs[:, columns].max(axis=0) <= tops[columns]
    if count := moves.sum():
        scores = np.empty(order.shape)
        np.put_along_axis(scores, order, through - mass[order] / mass.sum() / 2, axis=0)
        scores = ndtri(scores[:, moves].clip(1e-9, 1 - 1e-9))[rows]
        variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
        noise = ndtri(uniform[:, moves]) * np.sqrt(variances.clip(0)) @ axes.T
        # Scott's rule for a density's bandwidth.
        width = len(inputs) ** (-1 / (count + 4))
        uniform[:, moves] = ndtr((scores + width * noise) / np.hypot(1, width))
    points = inputs[rows]
    for k in np.flatnonzero(moves | ~bound):
        ranks = np.searchsorted(through[:-1, k], uniform[:, k])
        points[:, columns[k]] = inputs[order[ranks, k], columns[k]]
    return points, rows

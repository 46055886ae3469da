"""Many points that stand for the inputs' law, for a search to run the model at."""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from skgsa._linalg.cells import weighted
from skgsa._methods.study import Study
from skgsa._typing import Array

#: So many points give a box's F1 score to within about 0.005.
N_POINTS = 2**14


def smoothed_rows(study: Study, tops: Array) -> tuple[Array, Array]:
    """Return points like the rows, with the row that each one started from.

    A column that depends on no other takes its values from any row. The others move a
    little from their own row, in normal scores and with the scores' covariance kept.
    Their categories stay, and so do their gaps, which lie above ``tops``.
    """
    sample, columns = study.sample, np.array(study.columns)
    inputs, rows = sample.inputs, sample.typical_rows(N_POINTS)
    uniform = qmc.Sobol(len(columns), seed=sample.seed).random(N_POINTS) + 2.0**-31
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

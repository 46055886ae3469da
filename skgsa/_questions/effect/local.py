"""What a model says when one column moves to the nearest knots.

The model may be as rough as a tree. It is only asked at the knots and taken as linear
between them, so that its residuals make up for exactly what it adds to a curve.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from skgsa._linalg.cells import weighted
from skgsa._linalg.jackknife import Jackknife
from skgsa._questions.effect.knots import Knots
from skgsa._typing import Array


@dataclass(frozen=True, eq=False)
class Population:
    """Points that stand for the inputs' law: the rows, or draws from a declared one."""

    inputs: Array
    jackknife: Jackknife
    are_rows: bool

    def moved(self, model: Any, column: int, rows: Array, values: Any) -> Array:
        """Predict with new values in a column. A row's own run is held out."""
        points, new = self.inputs[rows], self.inputs[rows, column] != values
        points[:, column] = values
        if not self.are_rows:
            return model.predict(points, None)
        predicted = model.held_out[rows]
        if new.any():
            predicted[new] = model.predict(points[new], rows[new])
        return predicted

    def along(
        self, model: Any, column: int, knots: Knots, order: Array | None = None
    ) -> tuple[Array, Any]:
        """Predict at each point, linearly between the knots on either side.

        Given an ``order`` of the knots, return the `_accumulated` effects too.
        """
        values = self.inputs[:, column]
        below, share = knots.locate(values)
        lower = np.where(below < len(knots), np.r_[knots.points, 0][below], values)
        chain = np.arange(len(knots)) if order is None else order
        place = np.r_[np.argsort(chain), -1][below]
        onward, back = np.flatnonzero(share), place[:0]
        if order is not None:
            onward = np.flatnonzero((place >= 0) & (place < len(knots) - 1))
            back = np.flatnonzero((place > 0) & (share == 0))
        rows, ends = np.r_[onward, back], np.r_[place[onward] + 1, place[back] - 1]
        moves = np.r_[: len(values), rows], np.r_[lower, knots.points[chain[ends]]]
        predicted, changes = np.split(self.moved(model, column, *moves), [len(values)])
        changes -= predicted[rows]
        predicted[onward] += weighted(changes[: len(onward)], share[onward])
        if order is None:
            return predicted, None
        changes[len(onward) :] *= -1
        curves = self._accumulated(changes, rows, np.minimum(place[rows], ends), order)
        return predicted, curves

    def _accumulated(
        self, changes: Array, rows: Array, steps: Array, order: Array
    ) -> Array:
        """Return accumulated local effects at the knots (Apley and Zhu, 2020).

        Each step to the next knot in ``order`` is the model's mean change over the
        points at or between the two. The first axis is that of `Jackknife.leave_out`.
        """

        def sums(terms: Array) -> Array:
            table = sparse.csr_array(
                (terms, (rows, steps)), (len(self.inputs), len(order) - 1)
            )
            return self.jackknife.leave_out(self.jackknife.products(table))

        masses = sums(np.ones(len(rows)))
        means = np.concatenate(list(map(sums, changes.T)), axis=2) / masses.clip(1e-9)
        means = np.where(masses > 1e-9, means, means[-1])
        curve = np.cumsum(np.pad(means, [(0, 0), (1, 0), (0, 0)]), axis=1)
        return curve[:, np.argsort(order)]


def chain_of_knots(knots: Knots, codes: Array, controls: Any) -> Array:
    """Order the knots. Levels that have like values of the others become neighbours."""
    if not knots.categorical:
        return np.arange(len(knots))
    levels = knots.locate(codes)[0]
    counts = np.bincount(levels, minlength=len(knots))[: len(knots)].clip(1)
    sums = (knots.design(codes).T @ controls).toarray()[: len(knots)]
    means = weighted(sums, 1 / counts) - sums.sum(axis=0) / counts.sum()
    axis = np.linalg.svd(weighted(means, np.sqrt(counts)), full_matrices=False)[2][0]
    return np.argsort(means @ axis, kind="stable")

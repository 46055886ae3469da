"""What a model says when one column moves to the nearest knots.

The model may be as rough as a tree. It is only asked at the knots and taken as linear
between them, so that its residuals make up for exactly what it adds to a curve.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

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
        self, model: Any, column: int, knots: Knots, links: Array | None = None
    ) -> tuple[Array, Any]:
        """Predict at each point, linearly between the knots on either side.

        Given `links_of_knots`, return the `_accumulated` effects too.
        """
        values = self.inputs[:, column]
        below, share = knots.locate(values)
        lower = np.where(below < len(knots), np.r_[knots.points, 0][below], values)
        rows = between = np.flatnonzero(share)
        ends = below[between] + 1
        if links is not None:
            at_knots = _steps(np.where(share, len(knots), below), links)
            rows, ends = np.hstack([[rows, ends], at_knots])
        moves = np.r_[: len(values), rows], np.r_[lower, knots.points[ends]]
        predicted, changes = np.split(self.moved(model, column, *moves), [len(values)])
        changes -= predicted[rows]
        predicted[between] += weighted(changes[: len(between)], share[between])
        if links is None:
            return predicted, None
        return predicted, self._accumulated(
            changes, rows, below[rows], ends, len(knots)
        )

    def _accumulated(
        self, changes: Array, rows: Array, starts: Array, ends: Array, count: int
    ) -> Array:
        """Return accumulated local effects at the knots (Apley and Zhu, 2020).

        A step between two knots is the model's mean change over the points that take
        it, either way. The effects are those whose differences match the steps best,
        so along a chain they are its sums. The first axis is `Jackknife.leave_out`'s.
        """
        pairs = np.minimum(starts, ends) * count + np.maximum(starts, ends)
        pairs, steps = np.unique(pairs, return_inverse=True)

        def sums(terms: Array) -> Array:
            table = sparse.csr_array(
                (terms, (rows, steps)), (len(self.inputs), len(pairs))
            )
            return self.jackknife.leave_out(self.jackknife.products(table))

        masses, upward = sums(np.ones(len(rows))), changes.T * np.sign(ends - starts)
        means = np.concatenate(list(map(sums, upward)), axis=2) / masses.clip(1e-9)
        means = np.where(masses > 1e-9, means, means[-1])
        differences = np.eye(count)[pairs % count] - np.eye(count)[pairs // count]
        scaled = (differences * masses[-1]).T
        return np.linalg.lstsq(scaled @ differences, scaled)[0] @ means


def _steps(places: Array, links: Array) -> Array:
    """Return points that lie at knots, and the knots to which they step.

    Each takes up to two of its knot's links, in turn with the others there.
    """
    found = [np.zeros((2, 0), int)]
    for knot in np.unique(places[places < len(links)]):
        rows = np.flatnonzero(places == knot)
        ends = np.argsort(links[knot])[: np.isfinite(links[knot]).sum()]
        rows = rows.repeat(min(len(ends), 2))
        found.append(np.array([rows, np.resize(ends, len(rows))]))
    return np.hstack(found)


def links_of_knots(knots: Knots, codes: Array, controls: Any) -> Array:
    """Return the distance between linked knots, and infinity between the rest.

    Numbers form a chain. Levels that have like values of the others are linked by two
    spanning trees, since one chain would pass a rare level's error on to all after it.
    """
    if not knots.categorical:
        apart = np.abs(np.subtract.outer(*[np.arange(len(knots))] * 2))
        return np.where(apart == 1, 1, np.inf)
    levels = knots.design(codes)[:, :-1]
    means = weighted((levels.T @ controls).toarray(), 1 / levels.sum(axis=0).clip(1))
    # Shifted, because a distance of 0 would stand for no link.
    distances, linked = cdist(means, means) + 1, np.zeros((len(knots),) * 2, bool)
    for _ in range(2):
        tree = minimum_spanning_tree(distances * ~linked).toarray() > 0
        linked |= tree | tree.T
    return np.where(linked, distances, np.inf)

"""The mean over a declared law, of anything that a model predicts.

    E f = E_law m + E_rows (f − held-out m)

The first part is an integral over points of the law. The second removes the model's
bias, and its error is that of the residuals alone. In it the rows are weighted to match
the law, so it also brings the noise of the law's region.
"""

from typing import Any

import numpy as np

from skgsa._methods.default.declared.laws import Law
from skgsa._methods.default.declared.matching import match_rows
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: The folds' fits differ so smoothly that this many points show it.
CHECKED = 1024


class LawMean:
    """Points of a law, and the rows matched to them. It takes terms for both."""

    def __init__(
        self, sample: Sample, model: OutputModel, law: Law, count: int
    ) -> None:
        self.sample, self.points = sample, law.draw(sample, count)
        self.matching = match_rows(sample, model, self.points.first)

    def __call__(self, at_points: Array, at_rows: Array) -> Any:
        return at_points.mean(axis=0) + self.matching.pooled.mean(at_rows)

    def of_integral(self, at_points: Array, n_parts: int = 32) -> Array:
        """Return the points' influences, from parts that are each a Sobol' net.

        For Sobol' points this overstates the error.
        """
        parts = at_points.reshape(n_parts, -1).mean(axis=1) - at_points.mean()
        return parts / np.sqrt(n_parts * (n_parts - 1))  # type: ignore[no-any-return]

    def of_marginals(self, at_points: Array, n_sets: int = 1) -> Array:
        """Return the influences of the rows that marginals were drawn from.

        A row moves the mean by that of its class, in each set of points that is used.
        """
        centred, moved = at_points - at_points.mean(), np.zeros(len(self.sample.inputs))
        for own, *drawn in self.points.classes:
            for codes in drawn[:n_sets]:
                sums = np.bincount(codes, centred, own.max() + 1)
                moved += (sums / np.bincount(codes, None, len(sums)).clip(1))[own]
        return self.sample.sketch(moved)

    def influence(self, at_points: Array, at_rows: Array) -> Array:
        """Return the influences of the points, then those of the rows."""
        # Pooling gains only if the noise is even, so the interval takes no credit.
        of_rows = self.matching.matched.sketch(at_rows) + self.of_marginals(at_points)
        return np.r_[self.of_integral(at_points), of_rows]

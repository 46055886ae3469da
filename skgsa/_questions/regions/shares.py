"""The chance of an event, and a box's coverage and density, with intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from skgsa._linalg.cells import effective_count, weighted
from skgsa._methods.default.declared.laws import Points
from skgsa._methods.default.predictive import Expectation
from skgsa._methods.sample import Sample
from skgsa._reports.estimate import Estimate
from skgsa._typing import Array


@dataclass(frozen=True, eq=False)
class Shares:
    """Counts the rows. A box is given as the rows and the points that it holds."""

    sample: Sample
    events: Array
    level: float

    def coverage(self, rows: Array, points: Array) -> Estimate:
        return self._counted(self.events * rows, self.events)

    def density(self, rows: Array, points: Array) -> Estimate:
        return self._counted(self.events * rows, rows * 1.0)

    def _counted(self, part: Array, whole: Array) -> Estimate:
        sample = self.sample
        value = sample.mean(part) / (size := sample.mean(whole))
        variance = np.square(sample.sketch((part - value * whole) / size)).sum()
        count = effective_count(len(whole), None, weighted(whole, sample.weights))
        if variance:
            count = min(count, value * (1 - value) / variance)
        return self._wilson(value, count)

    def _wilson(self, value: float, count: float) -> Estimate:
        """Return Wilson's interval, for a share of so many independent trials."""
        added = ndtri((1 + self.level) / 2) ** 2 / count
        centre = (value + added / 2) / (1 + added)
        half = np.sqrt(added * value * (1 - value) + added**2 / 4) / (1 + added)
        ci = (
            float(np.clip(centre - half, 0, value)),
            float(np.clip(centre + half, value, 1)),
        )
        error = np.sqrt(centre * (1 - centre) / count)
        return Estimate((), (), float(value), float(error), ci, self.level)


@dataclass(frozen=True, eq=False)
class SharesOfLaw(Shares):
    """Averages the model over a declared law, and adds the rows' held-out residuals.

    The sample is weighted to match the law.
    """

    chance: Expectation
    points: Points
    #: For each fit, the chances at the first points.
    chances: Array

    def coverage(self, rows: Array, points: Array) -> Estimate:
        residuals = self.events - self.chance.held_out
        total = self.chances[-1].mean() + self.sample.mean(residuals)
        inside = self.chances[-1] @ points / len(points) + self.sample.mean(
            residuals * rows
        )
        value = float(np.clip(inside / total, 0, 1))
        return self._with_errors(value, total, rows - value, points - value)

    def density(self, rows: Array, points: Array) -> Estimate:
        residuals, mass = self.events - self.chance.held_out, points.mean()
        inside = self.chances[-1] @ points / len(points) + self.sample.mean(
            residuals * rows
        )
        value = float(np.clip(inside / mass, 0, 1))
        return self._with_errors(value, mass, rows * 1.0, points * 1.0, value * points)

    def _with_errors(
        self, value: float, size: float, rows: Array, points: Array, less: Any = 0
    ) -> Estimate:
        """The error is that of mean(chance × points − less) / size."""
        sample, held_out = self.sample, self.chance.held_out
        seen = np.square(sample.sketch(rows * (self.events - held_out))).sum()
        # Few rows lie where the event is in doubt, and they may all agree by chance.
        doubt = self.chances[-1] * (1 - self.chances[-1])
        due = np.mean(points**2 * doubt) / sample.n_weighted
        by_fit = self.chances[:-1] @ points / len(points)
        of_model = np.square(self.chance.law.model.folds.jackknife(by_fit)).sum()
        scores = self.chances[-1] * points - less
        variance = max(seen, due, of_model) + scores.var() / len(scores)
        for own, drawn, _ in self.points.classes:
            sums, counts = (
                np.bincount(drawn, w, own.max() + 1) for w in (scores, None)
            )
            variance += np.square(sample.sketch((sums / counts.clip(1))[own])).sum()
        error = max(np.sqrt(variance) / size, 1 / len(points))
        return self._wilson(value, max(value * (1 - value), error) / error**2)

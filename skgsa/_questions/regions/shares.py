"""A box's coverage and density, with intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from skgsa._linalg.cells import effective_count, weighted
from skgsa._methods.sample import Sample
from skgsa._questions.regions.points import EventPoints
from skgsa._questions.risk.estimand import wilson
from skgsa._questions.risk.report import RiskEstimate
from skgsa._typing import Array


@dataclass(frozen=True, eq=False)
class Shares:
    """Measures a box, which is given as the rows and the points that it holds."""

    sample: Sample
    events: Array
    points: EventPoints
    level: float

    def __call__(self, name: str, rows: Array, points: Array) -> RiskEstimate:
        """Return the "density", or under any other name the coverage."""
        measure = self._integrated if self.points.law else self._counted
        value, count = measure(rows * 1.0, points * 1.0, name == "density")
        z = ndtri((1 + self.level) / 2)
        low, high = wilson(value, z**2 / count)
        ci = min(max(low, 0.0), value), max(min(high, 1.0), value)
        error = float((high - low) / (2 * z))
        return RiskEstimate(
            (), (), value, error, ci, self.level, quantity=name, probability=True
        )

    def _counted(self, rows: Array, _: Array, of_box: bool) -> tuple[float, float]:
        """Return the share among the rows, and the independent runs behind it."""
        sample, part = self.sample, self.events * rows
        whole = rows if of_box else self.events
        value = float(sample.mean(part) / (size := sample.mean(whole)))
        variance = np.square(sample.sketch((part - value * whole) / size)).sum()
        count = effective_count(len(whole), None, weighted(whole, sample.weights))
        if 0 < value < 1 and variance:
            count = min(count, value * (1 - value) / variance)
        return value, count

    def _integrated(
        self, rows: Array, points: Array, of_box: bool
    ) -> tuple[float, float]:
        """Average the model over the declared law, and add its held-out residuals."""
        law: Any = self.points.law
        chances, residuals = self.points.chances[-1], self.events - self.points.held_out
        size = points.mean() if of_box else law(chances, residuals)
        value = float(np.clip(law(chances * points, residuals * rows) / size, 0, 1))
        # A ratio has the error of its numerator less the ratio times its denominator.
        if not of_box:
            rows, points = rows - value, points - value
        scores, matched = (chances - of_box * value) * points, law.matching.matched
        by_fit = self.points.chances[:-1] @ points / len(points)
        # Three views of the model's error. Few rows lie where the event is in doubt,
        # and those may all agree by chance.
        variance = max(
            np.square(matched.sketch(rows * residuals)).sum(),
            np.mean(points**2 * chances * (1 - chances)) / matched.n_weighted,
            np.square(self.points.folds.jackknife(by_fit)).sum(),
        )
        variance += np.square(
            np.r_[law.of_integral(scores), law.of_marginals(scores)]
        ).sum()
        error = max(np.sqrt(variance) / size, 1 / len(points))
        return value, max(value * (1 - value), error) / error**2

"""Stack a subset's fit with those that do without the model, and without a test."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skgsa._linalg.cells import weighted
from skgsa._linalg.regression import Regression
from skgsa._methods.default.direct import DirectRegression
from skgsa._methods.default.learner import SubsetFit
from skgsa._methods.default.shrinkage import chance_gain


class Rivals:
    """The direct regression, and a subset's best column, for a `DefaultLearner`."""

    def __init__(self, learner: Any) -> None:
        self.learner, self.sample = learner, learner.sample
        #: The learner enters the held-out error of each single column that it fits.
        self.errors_alone: dict[int, float] = {}
        self._fits_alone: dict[int, SubsetFit] = {}

    def __call__(self, fit: SubsetFit, columns: Sequence[int]) -> SubsetFit:
        learner = self.learner
        if self._direct is not None:
            fit = self._stacked(fit, self._direct(columns))
        # One column may show fine detail that the others' residuals hide.
        for column in set(columns) - set(self.errors_alone):
            learner.cross_fit([column])
        best = min(columns, key=self.errors_alone.__getitem__)
        if self.errors_alone[best] > self._error(fit) - learner.booster.tolerance:
            return fit
        if best not in self._fits_alone:
            self._fits_alone[best] = learner.cross_fit([best])
        return self._stacked(fit, self._fits_alone[best])

    @cached_property
    def _direct(self) -> DirectRegression | None:
        """Return the direct regression, if it clearly helps one of a few subsets.

        Every subset then takes it, since a choice for each would make indices jump.
        """
        sample, learner = self.sample, self.learner
        ranked = [learner.columns[i] for i in learner.model().process.ranking]
        half, tolerance = len(ranked) // 2, learner.booster.tolerance
        targets = sample.features[:, : sample.n_leading(tolerance)]
        direct = DirectRegression(sample, targets, ranked)
        trials = ranked, ranked[::2], ranked[1::2], ranked[half:], ranked[:half]
        for columns in (sorted(trial) for trial in trials if len(trial) > 1):
            fit = learner.through_model(columns)
            stacked = self._stacked(fit, direct(columns))
            n_runs = sample.size_of_fit(fit.held_out, stacked.held_out)
            by_chance = self._error(fit) * chance_gain(sample, n_runs, len(columns))
            if self._error(fit) - self._error(stacked) > max(by_chance, tolerance):
                return direct
        return None

    def _error(self, fit: SubsetFit) -> float:
        return self.sample.mean_square(fit.held_out)  # type: ignore[no-any-return]

    def _stacked(self, fit: SubsetFit, rival: SubsetFit | Regression) -> SubsetFit:
        """Move a fit as far towards another, of Φ's leading columns, as is best."""
        leading = slice(rival.held_out.shape[1])
        step = fit.held_out[:, leading] - rival.held_out
        scaled = weighted(step, self.sample.weights)
        along, length = np.vdot(scaled, fit.held_out[:, leading]), np.vdot(scaled, step)
        share = float(np.clip(along / (length or 1), 0, 1))
        fitted, held_out = fit.fitted.copy(), fit.held_out.copy()
        fitted[:, leading] += share * (rival.fitted - fitted[:, leading])
        held_out[:, leading] -= share * step
        gain = share * (2 * along - share * length) / len(step)
        return SubsetFit(fitted, held_out, fit.name, max(fit.lack_of_fit - gain, 0))

"""Each option's expected gain, given some inputs."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skgsa._methods.study import Study
from skgsa._typing import Array


class ExpectedGains(NamedTuple):
    """A regression's held-out predictions, with a column for each option."""

    values: Array
    #: The likely size of each one's random error, with the sign of the row's residual.
    errors: Array
    #: For each option, a bound on the root mean square of the fit's bias.
    lack_of_fit: Array
    #: How many independent runs the residuals are worth.
    n_runs: float


class GainRegression:
    """E[gains | X_R], for gains of shape (n_rows, n_options)."""

    def __init__(self, study: Study, gains: Array, columns: Sequence[int]) -> None:
        self.study, self.columns, sample = study, columns, study.sample
        self.sample, self.gains, self.centre = sample, gains, sample.mean(gains)
        self.varies = np.ptp(gains, axis=0) > 0
        # On one scale, a wild option that is never taken cannot drown the others.
        deviations = (gains - self.centre)[:, self.varies]
        self.scale = np.sqrt(sample.mean(deviations**2))
        self.targets = deviations / self.scale

    @cached_property
    def means(self) -> Any:
        """Return the `ConditionalMeans` of the targets, if there are any."""
        # The gains may be those of a model that has learned nothing.
        if not self.varies.any():
            return None
        return self.study.regress(self.targets, self.columns)

    def held_out(self, columns: Sequence[int]) -> ExpectedGains:
        """Predict each row's gains from some columns, by a fit that has not seen it."""
        if not self.varies.any():
            none = np.zeros_like(self.gains)
            return ExpectedGains(self.gains, none, none[0], len(none))
        fitted, held_out, lack_of_fit = self.means.on_rows(columns, shown=True)
        mean, residuals = self.sample.mean, self.targets - held_out
        # What groups share blurs the mean, but no slope that is measured within them.
        n_runs = self.sample.effective_size(residuals)
        n_slope = self.sample.effective_size(held_out * residuals)
        # A learner that follows the noise would credit idle inputs with a value. So
        # predictions shrink to their held-out slope, plus its standard error.
        margins = np.sqrt(mean(np.square(held_out * residuals)) / n_slope)
        sums = mean(held_out * self.targets) + margins
        slopes = np.clip(sums / (mean(held_out**2) + 1e-300), 0, 1)
        expected = self._restored(held_out * slopes)

        # The fit's variance is the residuals' times the mean leverage. The mean and a
        # slope for each column count too, since a penalty may have set true ones to 0.
        leverages = mean((fitted - held_out) * residuals) / (
            mean(residuals**2) + 1e-300
        )
        leverage = np.mean(slopes * leverages.clip(0))
        leverage += 1 / n_runs + len(columns) / n_slope
        # One far row moves the fit at many, so all rows get errors of the mean size.
        misses = self.gains - expected
        errors = np.sign(misses) * np.sqrt(leverage * mean(misses**2))
        # Any one option may hold all of the lack of fit, but no more than its error.
        bounds = np.zeros(len(self.centre))
        bounds[self.varies] = self.scale * np.sqrt(
            mean(residuals**2).clip(max=lack_of_fit)
        )
        return ExpectedGains(expected, errors, bounds, n_runs)

    def predict(self, values: Array, rows: Array | None = None) -> Array:
        """Predict at points with all columns, as `ConditionalMeans.predict` does."""
        return self._restored(self.means.predict(values, rows))

    def by_fold(self, values: Array) -> Array:
        """Return the influences of the model's folds on its mean at some points."""
        model = self.means.model
        means = self.means.decode(model.predict(values, slice(-1))).mean(axis=1)
        return np.apply_along_axis(model.folds.jackknife, 0, self._restored(means))

    def _restored(self, targets: Array) -> Array:
        gains = np.tile(self.centre, (len(targets), 1))
        gains[:, self.varies] += targets * self.scale
        return gains

"""Cross-fitted conditional means of any numbers that the rows have."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.cells import weighted
from skgsa._methods.default.default_learner import DefaultLearner
from skgsa._methods.default.interval import Allowances, measure_fit
from skgsa._methods.default.learner import Learner, SubsetFit
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset


class Predictions(NamedTuple):
    """For each row, by a fit that saw it and by one that did not."""

    fitted: Array
    held_out: Array
    #: A bound on their squared bias, summed over the targets.
    lack_of_fit: float


class ConditionalMeans:
    """E[targets | X_R] for any subset R of a learner's columns. `Study` makes these.

    The targets are the sample's outputs, under the linear kernel. The learner's model
    may predict them in other units, from which ``line`` has the slope and the offset.
    """

    def __init__(
        self, sample: Sample, learner: Learner, line: tuple[Any, Any] = (1.0, 0.0)
    ) -> None:
        self.sample, self.targets, self.learner = sample, sample.outputs, learner
        self.model, self._line = learner.model(), line

    def decode(self, components: Array) -> Array:
        """Turn the model's predictions into targets."""
        slope, offset = self._line
        return self.model.components.decode(components) * slope + offset  # type: ignore[no-any-return]

    def on_rows(self, columns: Sequence[int], shown: bool = False) -> Predictions:
        """Predict the targets of each row from some of the columns, at least one.

        The lack of fit is that of an index. With ``shown`` it is only what the rows
        show, without the bias that is presumed to go with a fit's variance.
        """
        output_map = self.sample.output_map
        is_whole = set(columns) == set(self.model.columns)
        fit = self._whole if is_whole else self.learner.cross_fit(columns)
        fitted, held_out = map(self._predicted, (fit.fitted, fit.held_out))
        if shown:
            return Predictions(fitted, held_out, fit.lack_of_fit * output_map.scale)
        bound = self._bias_bound(fit, tuple(columns), self._allowances)
        return Predictions(fitted, held_out, bound)

    def _bias_bound(
        self, fit: SubsetFit, columns: Subset, allowances: Allowances
    ) -> float:
        share = measure_fit(self.sample, fit, columns, allowances).bias_bound
        return share * self.sample.total * self.sample.output_map.scale

    def _predicted(self, residuals: Array) -> Array:
        """Turn residuals of Φ into predictions. What Φ leaves out is not predicted."""
        centre, axes = self._axes
        return centre + (self.sample.features - residuals) @ axes

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """Return the targets' mean, and their slopes on Φ's uncorrelated columns."""
        sample, features = self.sample, self.sample.features.astype(float)
        centre, scaled = sample.mean(self.targets), weighted(features, sample.weights)
        variances = np.einsum("ij,ij->j", scaled, features)
        return centre, scaled.T @ (self.targets - centre) / variances[:, None]

    @cached_property
    def _whole(self) -> SubsetFit:
        return self.learner.cross_fit(self.model.columns)

    @cached_property
    def _allowances(self) -> Allowances:
        sample, columns = self.sample, self.model.columns
        return Allowances.of_output(sample).given(sample, self._whole, columns)

    @property
    def held_out(self) -> Array:
        """Return the model's prediction of each row, without the row's run."""
        return self.decode(self.model.held_out)

    @cached_property
    def lack_of_fit(self) -> float:
        """Return the bound on the squared bias of the model."""
        sample, learner, columns = self.sample, self.learner, self.model.columns
        # What the default learner adds for subsets is no part of its model, and costly.
        if isinstance(learner, DefaultLearner):
            model, to_features = learner.model(), np.linalg.pinv(self._axes[1])
            fitted, held_out = (
                (self.targets - self.decode(own)) @ to_features
                for own in (model.fitted, model.held_out)
            )
            fit = learner.with_bias(SubsetFit(fitted, held_out, ""), model.correction)
        else:
            fit = self._whole
        allowances = Allowances.of_output(sample).given(sample, fit, columns)
        return self._bias_bound(fit, columns, allowances)

    def predict(self, values: Array, rows: Array | None = None) -> Array:
        """Predict at points with all of the sample's columns.

        Given ``rows``, each point gets a fit that has not seen its own row.
        """
        model = self.model
        if rows is None:
            return self.decode(model.predict(values)[0])
        return self.decode(model.predict_held_out(values, rows))

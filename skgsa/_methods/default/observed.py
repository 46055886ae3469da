"""The default estimator when nothing is known of the inputs' law.

1. Cross-fit: a `Learner` regresses Φ on the subset.
2. Score: each row gives the product of its fitted and held-out residuals.
3. Take the mean and the variance of the scores.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from skgsa._methods.default.base import ModelMethod
from skgsa._methods.default.default_learner import DefaultLearner
from skgsa._methods.default.interval import (
    Allowances,
    measure_fit,
    unseen_effects,
    with_shortfall,
)
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import TUNING_ROWS, Sample
from skgsa._typing import Subset


def measure_column(sample: Sample, column: int) -> Measurement:
    """Return one column's index by the default learner, which takes no model."""
    fit = DefaultLearner(sample, (column,)).cross_fit([column])
    return measure_fit(sample, fit, (column,), Allowances.of_output(sample))


@dataclass(eq=False)
class Observed(ModelMethod):
    """Scores a regression of Φ for each subset on rows that it did not see."""

    def repays_interpolation(self, n_inputs: int) -> bool:
        # It takes about half of the subsets of seven inputs, and nearly all of six.
        return n_inputs >= (7 if len(self.sample.inputs) > TUNING_ROWS else 8)

    def leading_columns(self) -> list[int]:
        if self.study.estimator is not None or len(self.study.columns) < 2:
            return []
        self.fit()
        model = self.study.model(self.study.columns)
        return [model.columns[place] for place in model.process.ranking]

    def prepare(self, keys: Sequence[Subset], tick: Callable[[], Any]) -> None:
        if any(len(key) > 1 for key in keys):
            self.fit(tick)
            if self.study.estimator is not None:
                self._default.fit(tick)

    @cached_property
    def _for_one_column(self) -> Allowances:
        return Allowances.of_output(self.sample)

    def _build(
        self, model: OutputModel
    ) -> tuple[tuple[Allowances, Measurement], float]:
        sample, columns = self.sample, self.study.columns
        whole = self.study.learner.cross_fit(columns)
        allowances = self._for_one_column.given(sample, whole, columns)
        unexplained = 1 - measure_fit(sample, whole, columns, allowances).value
        if not self.study.deterministic:
            unseen = unseen_effects(
                sample, whole, self.study.learner.ignored, unexplained
            )
            allowances = replace(allowances, unseen=unseen)
        return (
            allowances,
            measure_fit(sample, whole, columns, allowances),
        ), unexplained

    def measure(self, key: Subset) -> Measurement:
        if len(key) == 1 and self.study.deterministic and key == self.study.columns:
            return Measurement(1.0, choices={"model": "exact"})
        found = self._scored(key)
        if self.study.estimator is not None:
            found = with_shortfall(found, self._default._scored(key))
        return found if len(key) == 1 else self._finished(found, key)

    @cached_property
    def _default(self) -> "Observed":
        """Return the method that shows what a user's learner misses."""
        return Observed(self.study.default)

    def _scored(self, key: Subset) -> Measurement:
        allowances, whole = (
            (self._for_one_column, None) if len(key) == 1 else self.fit()
        )
        if whole is not None and key == self.study.columns:
            return whole
        return measure_fit(
            self.sample, self.study.learner.cross_fit(key), key, allowances
        )

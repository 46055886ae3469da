"""Indices under a new law for some inputs, where the others depend on one another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from skgsa._methods.default.declared.matching import importance_sample
from skgsa._methods.default.declared.method import Declared
from skgsa._methods.default.default_learner import DefaultLearner
from skgsa._methods.default.observed import Observed
from skgsa._methods.measurement import Measurement
from skgsa._typing import Subset


@dataclass(eq=False)
class Reweighted(Declared):
    """Only the rows hold that dependence, so they are weighted for the new law."""

    @cached_property
    def _observed(self) -> Observed:
        integral, columns = self.fit(), self.study.columns
        pairs = zip(self.law.inputs, self.law.distributions, strict=True)
        new = [own[0] for own, distribution in pairs if distribution is not None]
        sample = importance_sample(self.sample, new, integral.points.first)
        study = replace(self.study, sample=sample.with_kernel(self.kernel), law=None)
        if study.estimator is None:
            study.learner = DefaultLearner(study.sample, columns, integral.model)
        return Observed(study)

    def prepare(self, keys: Sequence[Subset], tick: Callable[[], Any]) -> None:
        self._observed.prepare(keys, tick)

    def batches(self, keys: Sequence[Subset]) -> list[Sequence[Subset]]:
        return self._observed.batches(keys)

    def measure_many(self, keys: Sequence[Subset]) -> list[Measurement]:
        return self._observed.measure_many(keys)

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        return self.study.dependent(inputs)

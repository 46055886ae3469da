"""What the default estimator does under any law: fit the model, and own up to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message, Setting
from skgsa._methods.base import SampleMethod
from skgsa._methods.components import output_vectors
from skgsa._methods.default.interval import with_unassigned
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.default.shrinkage import chance_gain
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset

#: Past this unexplained share, what it consists of decides how to read the totals.
MUCH, _NEARLY_ALL = 0.2, 0.9


@dataclass(eq=False)
class ModelMethod(SampleMethod):
    """A method that asks one model of the output about every subset."""

    #: The share of the output's spread that the model misses, once that is known.
    unexplained: float | None = None
    #: All that is derived from the model. It is not stored, but fitted again.
    engine: Any = field(default=None, metadata={"stored": False})

    def _build(self, model: OutputModel) -> tuple[Any, float]:
        """Return the engine, and the share that the model misses."""
        raise NotImplementedError

    def fit(self, tick: Callable[[], Any] = int) -> Any:
        """Return the engine, and fit the model first if that is still to do."""
        if self.engine is None:
            with one_blas_thread():
                self.engine, self.unexplained = self._build(
                    self.study.learner.model(tick)
                )
        return self.engine

    def for_output(self, sample: Sample) -> Self:
        return replace(super().for_output(sample), unexplained=None, engine=None)

    def _finished(
        self, found: Measurement, key: Subset, optimism: float = 0
    ) -> Measurement:
        """Allow for the part of what the model misses that is known to be no noise.

        That is all of it if the output is deterministic, and else the model's optimism.
        """
        unexplained = self.unexplained or 0.0
        if not (self.study.deterministic or optimism):
            return found
        if not self.study.deterministic:
            return with_unassigned(found, optimism, 1 - unexplained)
        if key == self.study.columns:
            return Measurement(1.0, bias_correction=unexplained, choices=found.choices)
        found = replace(found, lower_bound=False)
        return with_unassigned(found, unexplained, 1 - unexplained)

    def caveat(self) -> str | None:
        if (self.unexplained or 0) < MUCH or self.doubts():
            return None
        start = (
            f"The model cannot predict {self.unexplained:.0%} of the output's spread"
        )
        if self.study.deterministic:
            return (
                f"{start} from these rows. Without noise all of that belongs to the "
                "inputs, but to which is unknown, so the intervals are wide."
            )
        return (
            f"{start}. The intervals take that to be noise. If it is detail that these "
            "rows do not reveal, total indices can be too low by as much."
        )

    def doubts(self) -> list[str]:
        if self.study.deterministic or (self.unexplained or 0) < _NEARLY_ALL:
            return []
        # A weak effect that is clearly there is an ordinary finding.
        chance = chance_gain(
            self.sample, self.sample.n_weighted, len(self.study.columns)
        )
        if 1 - (self.unexplained or 0) > chance:
            return []
        return [
            Message(
                "The inputs together predict almost nothing. Either the output is "
                "noise, or it is too intricate for these rows, and then indices near 0 "
                "are wrong. If the output has no noise, pass ",
                Setting("deterministic", True),
                " for intervals that allow for that.",
            )
        ]

    def held_out(self) -> tuple[Array, Array, str] | None:
        if not self.study.columns:
            return None
        with one_blas_thread():
            model = self.study.learner.model()
        known, predicted = model.components.values, model.held_out
        vectors = output_vectors(self.sample)
        if vectors is not None and vectors.shape[1] == 1:
            return vectors[:, 0], model.components.decode(predicted)[:, 0], "output"
        if len(levels := np.unique(known[:, 0].round(9))) == 2:
            chances = (predicted[:, 0] - levels[0]) / np.ptp(levels)
            return (known[:, 0] > levels.mean()) * 1.0, chances.clip(0, 1), "label"
        return known[:, 0], predicted[:, 0], "component"

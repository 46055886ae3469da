"""What the default estimator does under any law: fit the model, and own up to it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message, Setting
from skgsa._methods.base import SampleMethod
from skgsa._methods.default.model.fit import Model
from skgsa._methods.latent import output_vectors
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset

#: Past this unexplained share, what it consists of decides how to read the totals.
_MUCH, _NEARLY_ALL = 0.2, 0.9
#: An effect goes unseen if it gains less log likelihood than about 5, which is a share
#: of 10 / n of the noise. This puts that at the end of a 95% interval.
_UNSEEN = 5


@dataclass(eq=False)
class ModelMethod(SampleMethod):
    """A method that asks one model of the output about every subset."""

    #: Whether the user says that the output is a function of the inputs.
    deterministic: bool = False
    #: The share of the output's spread that the model misses, once that is known.
    missed: float | None = None
    #: All that is derived from the model. It is not stored, but fitted again.
    engine: Any = field(default=None, metadata={"stored": False})

    def _build(self, model: Model) -> tuple[Any, float]:
        """Return the engine, and the share that the model misses."""
        raise NotImplementedError

    def fit(self, tick: Callable[[], Any] = int) -> Any:
        """Return the engine, and fit the model first if that is still to do."""
        if self.engine is None:
            with one_blas_thread():
                model = Model.fit(self.sample, self.columns, tick)
                self.engine, self.missed = self._build(model)
        return self.engine

    @property
    def columns(self) -> Subset:
        """Return the columns of the model."""
        return self.key(range(len(self.sample.scales)))

    def for_output(self, sample: Sample) -> Self:
        return replace(self, sample=sample, missed=None, engine=None)

    def _finished(self, measurement: Measurement, key: Subset) -> Measurement:
        """Allow for effects too small to see and, without noise, for all it missed."""
        sample, missed = self.sample, self.missed or 0.0
        if self.deterministic and len(key) == len(self.columns):
            return Measurement(1.0, credited=missed, choices=measurement.choices)
        if not self.deterministic:
            # Each input that the model ignores may have such an effect, of its own.
            size = _UNSEEN * sample.concentration * missed / sample.n_effective
            unseen = size * np.isin(self.columns, key)
            return replace(measurement, influence=np.r_[measurement.influence, unseen])
        # What is missed is rougher than what was learned, so less of it lies within
        # few inputs. With nothing learned, each input has an even chance to take part.
        learned = np.clip(measurement.value / max(1 - missed, 1e-9), 0, 1) ** 2
        even = 0.5 ** (len(self.columns) - len(key))
        credited = float(missed * ((1 - missed) * learned + missed * even))
        value = min(measurement.value + credited, 1.0)
        return replace(
            measurement,
            value=value,
            credited=credited,
            missed=missed,
            lower_bound=False,
        )

    def caveat(self) -> str | None:
        if (self.missed or 0) < _MUCH:
            return None
        start = f"The model cannot predict {self.missed:.0%} of the output's spread"
        if self.deterministic:
            return (
                f"{start} from these rows. Without noise all of that belongs to the "
                "inputs, but to which is unknown, so the intervals are wide."
            )
        return (
            f"{start}. The intervals take that to be noise. If it is detail that these "
            "rows do not reveal, total indices can be too low by as much."
        )

    def doubts(self) -> list[str]:
        if self.deterministic or (self.missed or 0) < _NEARLY_ALL:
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
        if not self.columns:
            return None
        model: Model = self.fit().model
        known, predicted = model.latent.values, model.held_out
        vectors = output_vectors(self.sample)
        if vectors is not None and vectors.shape[1] == 1:
            return vectors[:, 0], model.latent.decode(predicted)[:, 0], "output"
        if len(levels := np.unique(known[:, 0].round(9))) == 2:
            chances = (predicted[:, 0] - levels[0]) / np.ptp(levels)
            return (known[:, 0] > levels.mean()) * 1.0, chances.clip(0, 1), "label"
        return known[:, 0], predicted[:, 0], "component"

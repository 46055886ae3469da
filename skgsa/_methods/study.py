"""The study: the rows, their law, and every model that has been fitted to them.

A question asks the study for a model, and fits none of its own. The folds follow from
the rows' order and groups, which the sample's seed fixes, so all models share them.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Any, Self, TypeVar

import numpy as np

from skgsa._independence.columns import dependent_columns
from skgsa._methods.components import output_vectors
from skgsa._methods.default.boosted import BoostedProcess
from skgsa._methods.default.declared.laws import Law
from skgsa._methods.default.default_learner import DefaultLearner
from skgsa._methods.default.learner import Learner
from skgsa._methods.default.means import ConditionalMeans
from skgsa._methods.default.predictive import PredictiveLaw
from skgsa._methods.default.regressor import RegressorLearner
from skgsa._methods.default.trees.boosting import Booster
from skgsa._methods.duplicates import ColumnClasses
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset
from skgsa.kernels import Linear

#: A summary with its report uses about ten models. Each takes a few megabytes, and a
#: few hundred bytes for each row, so these limits come to well under a gigabyte.
_MAX_MODELS, _MAX_ROWS = 32, 2**20

Model = TypeVar("Model")


class Models:
    """Keeps the models that were used last. A copy starts empty."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def __call__(self, key: Hashable, fit: Callable[[], Model], n_rows: int) -> Model:
        if key not in self._kept:
            self._kept[key] = fit(), n_rows
        self._kept.move_to_end(key)
        model, _ = self._kept[key]
        while len(self._kept) > 1 and self._is_overfull():
            self._kept.popitem(last=False)
        return model

    def _is_overfull(self) -> bool:
        n_rows = sum(size for _, size in self._kept.values())
        return len(self._kept) > _MAX_MODELS or n_rows > _MAX_ROWS

    def __len__(self) -> int:
        return len(self._kept)

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers get the study with each task, and need only its `learner`.
        return Models, ()


@dataclass(eq=False)
class Study:
    """All that is known of one data set, and all that has been learned from it."""

    sample: Sample
    classes: ColumnClasses
    #: The user's regressor, or None for the default learner.
    estimator: Any = None
    #: The inputs' declared law, or None for that of the rows.
    law: Law | None = None
    #: Whether the user says that the output is a function of the inputs.
    deterministic: bool = False
    #: For a what-if, the columns whose law is new, and the law that it started from.
    changed: Subset = ()
    former_law: Law | None = None
    #: Whether the learner allows for a design's aliases, if another study settled it.
    aliases: bool | None = None
    models: Models = field(
        default_factory=Models, init=False, metadata={"stored": False}
    )

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Return a study that takes the columns as they stand."""
        own = {j: j for j, scale in enumerate(sample.scales) if scale is not None}
        return cls(sample, ColumnClasses(own, own))

    @property
    def columns(self) -> Subset:
        """Return the columns that can tell anything, in the models' order."""
        return self.classes(range(len(self.sample.scales)))

    @cached_property
    def learner(self) -> Learner:
        """The regression of the output. It stays for as long as the study does."""
        sample = replace(self.sample, quasi_monte_carlo=self._aliases)
        return self._learner(sample, self.columns)

    @property
    def _aliases(self) -> bool:
        # Under a law only the model of all columns is used. No design can alias that.
        own = self.sample.quasi_monte_carlo and self.law is None
        return own if self.aliases is None else self.aliases

    @property
    def default(self) -> "Study":
        """Return the same study with the default learner."""
        return self if self.estimator is None else self._without_estimator

    def under(self, law: Law | None, changed: Subset = ()) -> Self:
        """Return the same rows and models under another law.

        A what-if names the columns that it has ``changed``.
        """
        study = copy(self)
        study.law, study.learner, study.aliases = law, self.learner, self._aliases
        study.changed, study.former_law = changed, self.law if changed else None
        return study

    def borrow(self, other: "Study | None") -> None:
        """Take another study's default learner, if this one would fit the same."""
        own = self.sample, self.columns, self._aliases
        if other and (other.sample, other.columns, other._aliases) == own:
            self.default.learner = other.learner

    def part(self, n_rows: int) -> Self:
        """Return a study of the first rows, which are a random sample of all."""
        if n_rows >= len(self.sample.inputs):
            return self
        sample = self.sample.part(slice(n_rows))
        if sample.weights is not None:
            sample = replace(sample, weights=sample.weights / sample.weights.mean())
        return self._sharing(replace(self, sample=sample))

    def keep(self, key: Hashable, fit: Callable[[], Model]) -> Model:
        """Return what ``fit`` gave for this key, and call it if that is not kept."""
        n_rows = len(self.sample.inputs)
        return self.models((key, n_rows, self.estimator is None), fit, n_rows)

    def model(self, columns: Sequence[int]) -> BoostedProcess:
        """Return the default model of the output on some columns that vary."""
        study, columns = self.default, tuple(columns)
        if set(self.columns) <= set(columns):
            return study.learner.model()  # type: ignore[return-value]
        return study.keep(
            ("model", columns),
            lambda: BoostedProcess.fit(Booster(self.sample), columns),
        )

    def regress(self, targets: Array, columns: Sequence[int]) -> ConditionalMeans:
        """Cross-fit any numbers that the rows have, of shape (n_rows, n_targets)."""

        def fit() -> ConditionalMeans:
            sample = replace(self.sample, outputs=targets).with_kernel(Linear())
            is_whole = self.estimator is None and set(columns) == set(self.columns)
            if is_whole and (line := self._from_output(targets)) is not None:
                learner = DefaultLearner(sample, self.columns, self.model(columns))
                return ConditionalMeans(sample, learner, line)
            return ConditionalMeans(sample, self._learner(sample, tuple(columns)))

        digest = blake2b(np.ascontiguousarray(targets, float).data).digest()
        return self.keep(("means", digest, tuple(columns)), fit)

    def predictive(self, outputs: Array, columns: Subset = ()) -> PredictiveLaw:
        """Return the output's law at any point, given some columns or else all.

        ``outputs`` are in the user's units.
        """

        def fit() -> PredictiveLaw:
            model = self.model(columns) if columns else self.learner.model()
            return PredictiveLaw(self.sample, model, outputs)

        return self.keep(("law", columns), fit)

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        """Tell which inputs, given as columns, depend on the others in the rows."""
        sample = self.sample
        pairs = [
            (position, j)
            for position, columns in enumerate(inputs)
            for j in columns
            if sample.scales[j] is not None
        ]
        if not pairs:
            return []
        owners, columns = np.array(pairs).T
        found = dependent_columns(sample.inputs, columns, owners, *sample.metadata())
        return sorted(set(owners[found].tolist()))

    def is_output(self, targets: Array) -> bool:
        """Tell whether `regress` on all columns takes the output's own model."""
        return self.estimator is None and self._from_output(targets) is not None

    def _from_output(self, targets: Array) -> tuple[Array, Array] | None:
        """Return a slope and an offset, if the targets are the output in other units.

        The output's own model then serves for them.
        """
        output = output_vectors(self.sample)
        output = self.sample.features if output is None else output
        if output.shape[1] > 1:
            return None
        low, high = output.argmin(), output.argmax()
        slope = (targets[high] - targets[low]) / (output[high] - output[low])
        offset = targets[low] - slope * output[low]
        errors = np.abs(output * slope + offset - targets)
        return (slope, offset) if (errors <= 1e-6 * targets.std(axis=0)).all() else None

    def _learner(self, sample: Sample, columns: Subset) -> Learner:
        if self.estimator is None:
            return DefaultLearner(sample, columns)
        return RegressorLearner(sample, columns, self.estimator)

    @cached_property
    def _without_estimator(self) -> Self:
        return self._sharing(replace(self, estimator=None))

    def _sharing(self, other: Self) -> Self:
        other.models = self.models
        return other

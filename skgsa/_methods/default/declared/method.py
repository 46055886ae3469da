"""The default estimator when the inputs' law is known: integrate a model over it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skgsa._independence.columns import dependent_columns
from skgsa._methods.default.base import ModelMethod
from skgsa._methods.default.declared.emulator import NEARLY_EXACT
from skgsa._methods.default.declared.integral import Integral
from skgsa._methods.default.declared.laws import Joint
from skgsa._methods.default.interval import Allowances, measure_fit
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.default.observed import measure_column
from skgsa._methods.measurement import Measurement
from skgsa._typing import Array, Subset

#: Over the root of the runs, about the widest 95% interval that one column gets.
_WIDTH = 2.0
#: The points that stand for the law in embeddings, pictures and tests of dependence.
_SIMULATED = 4096


@dataclass(eq=False)
class Declared(ModelMethod):
    """Integrates the model over a law, so the rows' own sampling error is gone."""

    #: The rule for the output kernel's length scale, if it is to follow the law.
    rule: str | None = None
    #: Whether the rows could have come from the law.
    plausible: bool = False
    #: The output's kernel, once the rule has been applied.
    kernel: Kernel | None = None
    #: The share of the spread that the rows show to be detail beyond the model.
    lack_of_fit: float = 0.0
    #: The study's law with each input on its own, if that draws several together.
    law: Any = None

    def prepare(self, keys: Sequence[Subset], tick: Callable[[], Any]) -> None:
        self.fit(tick)

    def _build(self, model: OutputModel) -> tuple[Integral, float]:
        integral = Integral(self.sample, model, self.law or self.study.law, self.rule)
        self.kernel = integral.sample.output_map.kernel
        if not self.study.deterministic:
            sample, columns = self.sample, self.study.columns
            whole = self.study.learner.cross_fit(columns)
            allowances = Allowances(isolation=0).given(sample, whole, columns)
            found = measure_fit(sample, whole, columns, allowances)
            self.lack_of_fit = found.bias_bound
            if integral.matching.is_what_if:
                # It is taken to be the same part of the error there as in all rows.
                self.lack_of_fit *= integral.unexplained / max(1 - found.value, 1e-12)
        return integral, integral.unexplained

    def batches(self, keys: Sequence[Subset]) -> list[Sequence[Subset]]:
        # Subsets that begin alike share the products of their first columns. Each
        # is measured with its complement.
        columns, size = self.study.columns, self.fit().batch_size
        keys = sorted(
            keys, key=lambda key: [(j in key) ^ (columns[0] in key) for j in columns]
        )
        return [keys[start : start + size] for start in range(0, len(keys), size)]

    def measure(self, key: Subset) -> Measurement:
        return self.measure_many([key])[0]

    def measure_many(self, keys: Sequence[Subset]) -> list[Measurement]:
        return list(map(self._completed, self.fit().measure(keys), keys))

    def _completed(self, found: Measurement, key: Subset) -> Measurement:
        """Allow for what the model misses."""
        integral = self.fit()
        optimism = integral.emulator.optimism * integral.unexplained
        found = self._finished(found, key, optimism)
        # Which subsets hold that detail is unknown, so each may hold all of it.
        bound = min(found.unassigned + self.lack_of_fit, integral.unexplained)
        found = replace(found, unassigned=bound)
        # Where the model misses much, one column's own regression is the surer.
        misses_much = bound >= _WIDTH / np.sqrt(self._n_runs)
        plausible = self.plausible and not integral.matching.is_what_if
        if not (len(key) == 1 and plausible and misses_much):
            return found
        direct = measure_column(integral.sample, key[0])
        apart = np.r_[np.zeros_like(found.influence), direct.influence]
        return replace(direct, influence=apart)

    @cached_property
    def _n_runs(self) -> float:
        model = self.fit().model
        return self.sample.effective_size(model.components.values - model.held_out)

    @property
    def is_nearly_exact(self) -> bool:
        """Tell whether the model knows the output well enough to place an event."""
        model = self.fit().model
        residuals = model.components.values - model.held_out
        return self.sample.mean_square(residuals) < NEARLY_EXACT

    def settings(self) -> dict[str, Any]:
        return {"output_kernel": repr(self.kernel)} if self.kernel else {}

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        if not isinstance(self.study.law, Joint):
            return []
        pairs = [(position, j) for position, own in enumerate(inputs) for j in own]
        owners, columns = np.array(pairs).T
        points = self.study.law.source.draw(_SIMULATED, 0)
        return sorted(set(owners[dependent_columns(points, columns, owners)].tolist()))

    def likely_runs(self) -> tuple[Array, Array]:
        """Return points of the law, and for each a row whose output could be its."""
        integral = self.fit()
        values = integral.points.first[:_SIMULATED]
        return values, integral.emulator.likely_rows(
            integral.predicted[:_SIMULATED], values
        )

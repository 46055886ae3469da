"""The default estimator when nothing is known of the inputs' law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from skgsa._linalg.cells import cell_codes
from skgsa._methods.default.base import ModelMethod
from skgsa._methods.default.model.fit import Model
from skgsa._methods.default.observed.one_column import (
    has_rare_levels,
    level_means,
    measure_column,
    row_terms,
    with_unresolved,
)
from skgsa._methods.default.observed.subsets import SubsetRegression
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import ROWS_PER_COLUMN
from skgsa._typing import Subset

#: Where the fit's own error passes this share, the index is only a lower bound.
_MAX_GAP = 0.08


@dataclass(eq=False)
class Observed(ModelMethod):
    """Scores a regression of Φ for each subset on rows that it did not see."""

    def prepare(self, keys: Sequence[Subset], tick: Callable[[], Any]) -> None:
        if any(len(key) > 1 for key in keys):
            self.fit(tick)

    def _build(self, model: Model) -> tuple[SubsetRegression, float]:
        linked = self.dependent([(j,) for j in model.columns])
        regression = SubsetRegression(self.sample, model, linked)
        return regression, 1 - self._regress(regression, model.columns).value

    def measure(self, key: Subset) -> Measurement:
        if len(key) > 1:
            return self._finished(self._regress(self.fit(), key), key)
        if self.deterministic and len(self.columns) == 1:
            return Measurement(1.0, choices={"model": "exact"})
        return measure_column(self.sample, key[0])

    def _regress(self, regression: SubsetRegression, key: Subset) -> Measurement:
        sample, places = self.sample, list(map(regression.model.columns.index, key))
        fits = {"shared model": row_terms(sample, regression.residuals(places))}
        if regression.discrete[places].all():
            points = sample.inputs[:, key]
            if cell_codes(points).max() < len(points) / 2:
                fits["means of levels"] = row_terms(sample, level_means(sample, points))
        name = min(fits, key=lambda name: fits[name][1])
        products, error = fits[name]

        total, n_runs = sample.mean(sample.spread), sample.n_effective
        share = max(sample.mean(products) / total, 0)
        gap = max(error / total - share, 0)
        # The influences vanish at an index of 0, where the fit's own noise remains.
        noise = (
            2 * (sample.concentration / n_runs) ** 2 * share * (share + n_runs * gap)
        )
        few = n_runs < ROWS_PER_COLUMN * len(key) and share + gap > _MAX_GAP
        rare = has_rare_levels([sample.scales[j] for j in key])
        measurement = replace(
            sample.measure(products + sample.tail, noise),
            # The held-out index is a sure lower bound, and a 95% interval reaches it.
            bias=float(gap / 2 + sample.mean(sample.tail) / total),
            lower_bound=bool(few or rare or gap > _MAX_GAP),
            choices={"model": name},
        )
        return with_unresolved(measurement, regression.isolation)

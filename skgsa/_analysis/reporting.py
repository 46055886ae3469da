"""Run the decompositions on a set function, and label their results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from skgsa._decompositions.anova import anova_terms
from skgsa._decompositions.budget import Plan
from skgsa._decompositions.contrasts import (
    Contrasts,
    as_subset,
    conditional_indices,
    critical_value,
    total_indices,
)
from skgsa._decompositions.interpolation import Interpolation
from skgsa._decompositions.monotonicity import largest_fall
from skgsa._decompositions.proportional import proportional_effects
from skgsa._decompositions.sequence import learning_sequence
from skgsa._decompositions.shapley import ShapleyEffects, shapley_effects
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Gravity, Message
from skgsa._methods.measurement import Measurement, SetFunction
from skgsa._names import InputNames, named, quote
from skgsa._reports import text
from skgsa._reports.anova import AnovaReport
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import (
    FirstOrderReport,
    PMEReport,
    ShapleyReport,
    TotalReport,
)
from skgsa._reports.sequence import OLSReport
from skgsa._typing import Array, Label, Subset

#: A total index below this is negligible, even where it can be told from zero.
_NEGLIGIBLE = 0.002


@dataclass
class Reporter:
    """Builds the reports of one call, and finds what to warn of in its subsets."""

    set_function: SetFunction
    names: InputNames
    confidence_level: float
    measured: dict[Subset, Measurement] = field(default_factory=dict)
    _layers: dict[Subset, Interpolation] = field(default_factory=dict)

    def measure(self, subsets: Sequence[Subset]) -> list[Measurement]:
        measurements = self.set_function(subsets) if subsets else []
        self.measured.update(zip(subsets, measurements, strict=True))
        return measurements

    def warnings(self) -> Iterator[str]:
        if subsets := [s for s, index in self.measured.items() if index.lower_bound]:
            smallest = min(subsets, key=lambda subset: (len(subset), subset))
            which = named(self.labels(smallest), limit=4)
            if len(subsets) > 1:
                which = f"{len(subsets):,} subsets, the smallest being {which}"
            yield Message(
                Gravity("too few rows", len(subsets)),
                f"There are too few rows for {which}. Such an index is only a lower "
                "bound, and differences that use it may be off either way. Add "
                f"independent rows{', or analyse fewer inputs' * (len(smallest) > 1)}.",
            )
        if fall := largest_fall(self.measured, self.confidence_level):
            which = named(self.labels(fall.subset), limit=4)
            added = quote(self.names.labels[fall.added])
            yield Message(
                Gravity("fall", float(fall.size)),
                f"The index of {which} falls by {text.number(fall.size)} when {added} "
                "is added, which no true index does. So some estimates are off by more "
                "than their intervals show. Do not rely on effects smaller than that.",
            )

    def labels(self, inputs: Sequence[int]) -> tuple[Label, ...]:
        return tuple(self.names.labels[i] for i in inputs)

    def _fields(
        self, inputs: Sequence[int], contrasts: Contrasts, ci: Array | None = None
    ) -> dict[str, Any]:
        return {
            "inputs": self.labels(inputs),
            "ci": contrasts.intervals(self.confidence_level) if ci is None else ci,
            "confidence_level": self.confidence_level,
            "values": contrasts.values,
            "standard_errors": contrasts.whole_errors(self.confidence_level),
            "lower_bound": contrasts.lower_bound,
        }

    def estimate(self, inputs: Sequence[int], given: tuple[int, ...] = ()) -> Estimate:
        index = conditional_indices(self.measure, [inputs], given)
        intervals = index.intervals if given else index.subset_intervals
        low, high = intervals(self.confidence_level)[0].tolist()
        return Estimate(
            inputs=self.labels(inputs),
            given=self.labels(given),
            value=float(index.values[0]),
            standard_error=float(index.whole_errors(self.confidence_level)[0]),
            ci=(low, high),
            confidence_level=self.confidence_level,
            lower_bound=bool(index.lower_bound[0]),
        )

    def first_order(self) -> FirstOrderReport:
        inputs = range(len(self.names.labels))
        indices = conditional_indices(self.measure, [(i,) for i in inputs])
        ci = indices.subset_intervals(self.confidence_level)
        return FirstOrderReport(**self._fields(inputs, indices, ci))

    def total(self, inputs: Sequence[int], dependent: Sequence[int]) -> TotalReport:
        totals = total_indices(self.measure, inputs)
        clear = totals.positive(critical_value(self.confidence_level, len(inputs)))
        small = compress(inputs, ~clear | (totals.values < _NEGLIGIBLE))
        # Small totals do not add up to a small joint total, so that is measured too.
        idle = [i for i in small if i not in dependent]
        kept = tuple(i for i in inputs if i not in idle)
        return TotalReport(
            **self._fields(inputs, totals),
            dependent=self.labels(dependent),
            negligible=self.estimate(idle, kept) if idle and kept else None,
        )

    def _interpolation(
        self, inputs: Sequence[int], plan: Plan, seed: int, proportional: bool = False
    ) -> Interpolation | None:
        """Return what stands for the set function, unless every subset is measured."""
        if not plan.interpolated:
            return None
        # Rounding could change which subsets are measured.
        with one_blas_thread():
            if (key := as_subset(inputs)) not in self._layers:
                self._layers[key] = Interpolation(self.measure, key, seed)
            layer = self._layers[key]
            layer = layer.for_proportional_effects() if proportional else layer
        return None if layer.is_complete else layer

    def shapley(self, inputs: Sequence[int], plan: Plan, seed: int) -> ShapleyReport:
        layer = self._interpolation(inputs, plan, seed)
        result = shapley_effects(
            layer or self.measure, inputs, plan.budget, seed, adaptive=plan.adaptive
        )
        if layer:
            own = shapley_effects(layer.own_errors, inputs, plan.budget, seed).effects
            result = ShapleyEffects(
                result.effects, own.standard_errors, layer.n_measured, sampled=True
            )
        return ShapleyReport(
            **self._fields(inputs, result.effects),
            sampled=result.sampled,
            n_subsets=result.n_subsets,
            sampling_errors=result.sampling_errors,
        )

    def pme(self, inputs: Sequence[int], plan: Plan, seed: int) -> PMEReport:
        level = self.confidence_level
        layer = self._interpolation(inputs, plan, seed, proportional=True)
        effects, ci = proportional_effects(layer or self.measure, inputs, level, seed)
        return PMEReport(
            **self._fields(inputs, effects, ci),
            n_subsets=layer.n_measured if layer else 2 ** len(inputs) - 1,
        )

    def anova(
        self, inputs: Sequence[int], plan: Plan, seed: int, dependent: Sequence[int]
    ) -> AnovaReport:
        # Interpolation starts from all pairs, so it would only add to their cost.
        layer = self._interpolation(inputs, plan, seed) if plan.max_order > 2 else None
        terms, contrasts = anova_terms(layer or self.measure, inputs, plan.max_order)
        left_out = self.estimate(inputs).value - float(contrasts.values.sum())
        columns = [self.names.members[i] for i in inputs]
        return AnovaReport(
            **self._fields(inputs, contrasts),
            terms=tuple(map(self.labels, terms)),
            max_order=plan.max_order,
            remainder=left_out if plan.max_order < len(inputs) else 0.0,
            dependent=self.labels(dependent),
            positions=tuple(c[0] if len(c) == 1 else None for c in columns),
            n_subsets=layer.n_measured if layer else len(terms),
            interpolated=layer is not None,
        )

    def ols(self, inputs: Sequence[int], plan: Plan) -> OLSReport:
        level = self.confidence_level
        sequence = learning_sequence(
            self.measure, inputs, level, stop_early=plan.stop_early, budget=plan.budget
        )
        steps = sequence.steps
        order = tuple(step.choice for step in steps)
        rest = [i for i in inputs if i not in order]

        shape = (len(steps), len(inputs))
        values, errors, *slack = np.full((5, *shape), np.nan)
        table = Contrasts(values, errors, np.zeros(shape, dtype=bool), *slack)
        for row, step in enumerate(steps):
            for whole, part in zip(table, step.gains, strict=True):
                whole[row, np.isin(inputs, step.candidates)] = part
        taken = np.equal.outer(order, inputs)
        fields = self._fields(inputs, Contrasts(*(whole[taken] for whole in table)))
        beginnings = [order[: count + 1] for count in range(len(order))]
        cumulative = conditional_indices(self.measure, beginnings)
        return OLSReport(
            order=self.labels(order),
            gains=fields.pop("values"),
            **fields,
            cumulative=cumulative.values,
            cumulative_ci=cumulative.subset_intervals(level),
            table=table.values,
            table_ci=table.intervals(level),
            ties=tuple(self.labels(step.ties) for step in steps),
            alternatives=list(map(self.labels, sequence.alternatives)),
            all_alternatives=sequence.all_alternatives,
            guided=np.array([step.guided for step in steps], dtype=bool),
            n_informative=sequence.n_informative,
            remainder=self.estimate(rest, order) if rest else None,
            unexplained=1 - self.estimate(inputs).value,
        )

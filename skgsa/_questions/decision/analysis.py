"""The analysis of a decision: the usual one on shares of the EVPI, and values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from skgsa._analysis.analysis import Analysis
from skgsa._analysis.inherited import by_one_estimator
from skgsa._data.inputs import as_points, as_table, encode
from skgsa._decompositions.contrasts import (
    Contrasts,
    conditional_indices,
    critical_value,
)
from skgsa._methods.measurement import Measurement
from skgsa._questions.decision.method import InformationValue
from skgsa._questions.decision.report import OptionsReport, ValueEstimate, ValueReport
from skgsa._questions.decision.summary import DecisionSummary
from skgsa._reports.estimate import Estimate
from skgsa._typing import Array, Label, Subset
from skgsa._warnings import warn

#: The fields that are values of information, and so lie between 0 and the EVPI.
_GAINS = {"total": ("values", "ci"), "ols": ("gains", "ci", "table", "table_ci")}


@dataclass(eq=False, kw_only=True)
class DecisionAnalysis(Analysis):
    """Adds the answers that are in the benefits' units."""

    #: The options' labels, and their mean benefits under the inputs' law.
    choices: tuple[Label, ...]
    means: Array
    #: What a gain of 1 in the method is in the benefits' units.
    unit: float

    summary_type = DecisionSummary

    @property
    def method(self) -> InformationValue:
        return self.cache.method  # type: ignore[return-value]

    def first_order(self) -> None:
        super().first_order()
        prospects, labels = self.method.prospects, self.names.labels
        shortfalls, errors = self.unit * np.array(
            [prospects.shortfalls, prospects.errors]
        )
        level = self.options.confidence_level
        ci = shortfalls[:, None] + np.outer(errors * critical_value(level), [-1, 1])
        best, chances = self.choices[prospects.best], prospects.chances
        options = OptionsReport(
            self.choices, best, self.means, shortfalls, errors, ci, level, chances
        )
        values = self._values([(i,) for i in range(len(labels))])
        self.reports.update(
            options=options, evpi=self.evpi(), values=replace(values, inputs=labels)
        )

    def index(self, inputs: Any, given: Any) -> Estimate:
        return _within_bounds(super().index(inputs, given))

    def decompose(self, inputs: Any, methods: Any, **limits: Any) -> None:
        super().decompose(inputs, methods, **limits)
        for name, shares in _GAINS.items():
            if report := self.reports.get(name):
                bounded = {f: getattr(report, f).clip(0, 1) for f in shares}
                self.reports[name] = replace(report, **bounded)

    @by_one_estimator
    def value(self, inputs: Any, given: Any) -> ValueEstimate:
        """Estimate what learning some inputs is worth, once others are known."""
        share = self.index(inputs, given)
        found = self._values([self.names.subset(inputs)], self.names.subset(given))
        numbers = {
            "value": found.values.item(),
            "standard_error": found.standard_errors.item(),
            "ci": tuple(found.ci[0].tolist()),
        }
        return ValueEstimate(**vars(share) | numbers, evpi=found.evpi)

    def choose(self, points: Any, inputs: Any) -> Array:
        """Return the label of the best option at each of some values of the inputs."""
        everything = tuple(range(len(self.names.columns)))
        if not (columns := everything if inputs is None else self.columns(inputs)):
            raise ValueError("inputs is empty. Name at least one, or leave it out.")
        used = [self.rows.columns[j] for j in columns]
        known = encode(as_table(as_points(points, [c.label for c in used])), used)
        values = np.tile(self.rows.sample.inputs[0], (len(known), 1))
        values[:, columns] = known
        for column, codes in zip(used, known.T, strict=True):
            if column.is_categorical and (codes < 0).any():
                # It concerns this call's result, which no summary shows.
                warn(
                    f"Column {column.label!r} has a category that no run has. The "
                    "choice there is a guess from the other categories."
                )
        numbered = all(isinstance(label, int) for label in self.choices)
        labels = np.array(self.choices, dtype=int if numbered else object)
        return labels[self.method.choose(columns, values)]

    def _output_name(self) -> None:
        return None

    def evpi(self) -> ValueEstimate:
        """Estimate the value of knowing everything."""
        prospects, level = self.method.prospects, self.options.confidence_level
        evpi = prospects.evpi * self.unit
        error = float(
            evpi * np.linalg.norm([*prospects.influence, prospects.tie_error])
        )
        margin = critical_value(level) * error
        ci = max(evpi - margin, 0.0), evpi + margin
        return ValueEstimate((), (), evpi, error, ci, level, evpi=evpi)

    def _values(self, subsets: Sequence[Subset], given: Subset = ()) -> ValueReport:
        # Equivalent subsets must go on sharing one measurement.
        worth = cache(self.method.worth)

        def set_function(asked: Sequence[Subset]) -> list[Measurement]:
            return list(map(worth, self.measure(asked)))

        return self.in_units(conditional_indices(set_function, subsets, given))

    def in_units(self, found: Contrasts) -> ValueReport:
        """Turn shares that hold the EVPI's error into values."""
        whole = self.evpi()
        evpi, level = whole.value, whole.confidence_level
        values = evpi * found.values.clip(0, 1)
        ci = (evpi * found.intervals(level)).clip(0, whole.ci[1])
        ci[found.lower_bound, 1] = whole.ci[1]
        errors = evpi * found.whole_errors(level)
        return ValueReport((), values, errors, ci, level, found.lower_bound, evpi)


def _within_bounds(share: Estimate) -> Estimate:
    value, low, high = np.clip([share.value, *share.ci], 0, 1).tolist()
    return replace(share, value=value, ci=(low, high))

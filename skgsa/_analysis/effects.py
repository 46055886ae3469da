"""The effects of named inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._data.cells import is_number
from skgsa._data.inputs import Column
from skgsa._data.prepared import PreparedRows
from skgsa._data.targets import Targets, read_targets
from skgsa._independence.columns import dependent_columns
from skgsa._methods.effects.curves import EffectCurve, EffectEstimator
from skgsa._methods.sample import Sample
from skgsa._reports.effect import EffectReport, overall_direction
from skgsa._typing import Array

#: Points of a declared law, which leave about 3% of the output's spread as error.
_DRAWS = 2**13


@dataclass(eq=False)
class Effects:
    """Labels the effects on one set of targets, and keeps them."""

    columns: Sequence[Column]
    sample: Sample
    targets: Targets
    #: The columns that are held, or that a model uses.
    used: Sequence[int]
    #: It may have an ``estimator``, and a declared ``law``.
    method: Any
    known: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, rows: PreparedRows, method: Any, targets: Targets) -> Self:
        used = [j for j, scale in enumerate(rows.sample.scales) if scale is not None]
        # In an order that does not depend on the columns' places.
        used.sort(key=lambda j: rows.sample.inputs[:8, j].tolist())
        return cls(rows.columns, rows.sample, targets, used, method)

    @classmethod
    def of_function(
        cls, rows: PreparedRows, method: Any, of: Callable[[Any], Any] | None
    ) -> Self:
        """Follow the output, or a function of it."""
        targets = read_targets(rows.outputs, rows.output_kernel.kernel, of)
        if not np.ptp(targets.values, axis=0).any():
            raise ValueError(
                "of gives the same value for every row, so no input has an effect on "
                "it. Check it against the values of y."
            )
        return cls.of_rows(rows, method, targets)

    def part(self, n_rows: int, columns: Sequence[int]) -> "Effects":
        """Keep some of the rows, which come in random order, and of the columns."""
        n_rows = min(n_rows, len(self.targets.values))
        if (key := (n_rows, frozenset(columns))) not in self.known:
            sample = self.sample.part(slice(n_rows))
            if sample.weights is not None:
                sample = replace(sample, weights=sample.weights / sample.weights.mean())
            targets = self.targets._replace(values=self.targets.values[:n_rows])
            used = [
                j for j in self.used if j in columns and np.ptp(sample.inputs[:, j])
            ]
            self.known[key] = Effects(self.columns, sample, targets, used, self.method)
        return self.known[key]  # type: ignore[no-any-return]

    @cached_property
    def dependent(self) -> list[int]:
        """The columns whose two effects can differ: those that depend on others."""
        used, law = np.array(self.used), self.estimator.law
        metadata = self.sample.metadata() if law.are_rows else ()
        return list(used[dependent_columns(law.inputs, used, used, *metadata)])

    @property
    def law(self) -> Any:
        return getattr(self.method, "law", None)

    @property
    def varies(self) -> bool:
        return bool(self.used and np.ptp(self.targets.values, axis=0).any())

    @cached_property
    def estimator(self) -> EffectEstimator:
        draws = self.law and self.law.draw(self.method.sample, _DRAWS).first
        learner = getattr(self.method, "estimator", None)
        return EffectEstimator(
            self.sample, self.targets.values, self.used, learner, draws
        )

    def report(
        self, column: int, given: str | None, level: float, quick: bool = False
    ) -> EffectReport:
        """Estimate one effect. ``quick`` takes no model, and no fine knots."""
        if (key := (column, given, level, quick)) not in self.known:
            own = self.columns[column]
            values = self.estimator.law.inputs[:, column]
            if self.sample.scales[column] is None and np.ptp(values):
                raise ValueError(
                    f"Column {own.label!r} has a level for nearly every row, like an "
                    "identifier, so it has no effect to show. Merge its levels."
                )
            top = own.top / own.unit
            curve = self.estimator.effect(column, top, level, bool(given), quick)
            self.known[key] = self._labelled(own, given, curve, level)
        return self.known[key]  # type: ignore[no-any-return]

    def _labelled(
        self, column: Column, given: str | None, curve: EffectCurve, level: float
    ) -> EffectReport:
        points = (
            curve.points if column.kind == "duration" else column.decode(curve.points)
        )
        order = _natural_order(column, points)
        outputs = 0 if len(self.targets.labels) == 1 else slice(None)
        return EffectReport(
            input=column.label,
            given=given,
            output=self.targets.name,
            kind=column.kind,
            points=points[order],
            values=curve.values[order][:, outputs],
            ci=curve.ci[order][:, outputs],
            confidence_level=level,
            shares=curve.shares[order],
            direction=overall_direction(curve.directions),
            outputs=self.targets.labels,
            directions=tuple(curve.directions),
            n_samples=len(self.targets.values),
            probability=self.estimator.are_events
            and self.targets.labels[0][:2] == "P(",
            missing_shift=None if curve.gap is None else curve.gap[:, 0],
            missing_ci=None if curve.gap is None else curve.gap[:, 1:],
        )


def _natural_order(column: Column, points: Array) -> Array:
    """Levels are stored in the order of their text, where 10 comes before 2."""
    ranks = {level: rank for rank, level in enumerate(column.order)}
    if not ranks and all(is_number(p) or p is None for p in points):
        return np.argsort(points.astype(float))
    return np.argsort([ranks.get(p, len(ranks)) for p in points], kind="stable")

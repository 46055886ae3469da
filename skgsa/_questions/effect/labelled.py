"""The effects of named inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._data.cells import is_number
from skgsa._data.inputs import Column
from skgsa._data.prepared import PreparedRows
from skgsa._data.targets import Targets, read_targets
from skgsa._independence.columns import dependent_columns
from skgsa._methods.study import Study
from skgsa._questions.effect.curves import EffectCurve, EffectEstimator
from skgsa._questions.effect.report import EffectReport, overall_direction
from skgsa._typing import Array


@dataclass(eq=False)
class Effects:
    """Labels the effects on one set of targets, and keeps them."""

    columns: Sequence[Column]
    study: Study
    targets: Targets
    #: The columns that are held, or that a model uses.
    used: Sequence[int]
    known: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of_rows(cls, rows: PreparedRows, study: Study, targets: Targets) -> Self:
        used = [j for j, scale in enumerate(rows.sample.scales) if scale is not None]
        # In an order that does not depend on the columns' places.
        used.sort(key=lambda j: rows.sample.inputs[:8, j].tolist())
        return cls(rows.columns, study, targets, used)

    @classmethod
    def of_function(
        cls, rows: PreparedRows, study: Study, of: Callable[[Any], Any] | None
    ) -> Self:
        """Follow the output, or a function of it."""
        targets = read_targets(rows.outputs, rows.output_kernel.kernel, of)
        return cls.of_rows(rows, study, require_change(targets))

    def part(self, n_rows: int, columns: Sequence[int]) -> "Effects":
        """Keep some of the rows, which come in random order, and of the columns."""
        n_rows = min(n_rows, len(self.targets.values))
        if (key := (n_rows, frozenset(columns))) not in self.known:
            study = self.study.part(n_rows)
            sample = study.sample
            targets = self.targets._replace(values=self.targets.values[:n_rows])
            used = [
                j for j in self.used if j in columns and np.ptp(sample.inputs[:, j])
            ]
            self.known[key] = Effects(self.columns, study, targets, used)
        return self.known[key]  # type: ignore[no-any-return]

    @cached_property
    def dependent(self) -> list[int]:
        """The columns whose two effects can differ: those that depend on others."""
        used, law = np.array(self.used), self.estimator.law
        metadata = self.study.sample.metadata() if law.are_rows else ()
        return list(used[dependent_columns(law.inputs, used, used, *metadata)])

    @property
    def varies(self) -> bool:
        return bool(self.used and np.ptp(self.targets.values, axis=0).any())

    @cached_property
    def estimator(self) -> EffectEstimator:
        return EffectEstimator(self.study, self.targets.values, self.used)

    def report(
        self, column: int, given: str | None, level: float, quick: bool = False
    ) -> EffectReport:
        """Estimate one effect. ``quick`` takes no model, and few knots."""
        if (key := (column, given, level, quick)) not in self.known:
            own = self.columns[column]
            values = self.estimator.law.inputs[:, column]
            if self.study.sample.scales[column] is None and np.ptp(values):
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
        order = natural_order(column, points)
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


def require_change(targets: Targets) -> Targets:
    if not np.ptp(targets.values, axis=0).any():
        raise ValueError(
            "of gives the same value for every row, so no input has an effect on it. "
            "Check it against the values of y."
        )
    return targets


def natural_order(column: Column, points: Array) -> Array:
    """Levels are stored in the order of their text, where 10 comes before 2."""
    ranks = {level: rank for rank, level in enumerate(column.order)}
    if not ranks and all(is_number(p) or p is None for p in points):
        return np.argsort(points.astype(float))
    return np.argsort([ranks.get(p, len(ranks)) for p in points], kind="stable")

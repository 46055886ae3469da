"""One regression for all prices, since a benefit is linear in the price."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from skgsa._methods.default.means import Predictions
from skgsa._methods.study import Study
from skgsa._questions.decision.averages import RowAverage
from skgsa._questions.decision.regression import GainRegression
from skgsa._typing import Array, Subset

#: A difference of two numbers varies by this much from rounding alone.
_ROUNDING = 16 * np.finfo(float).eps


class CostsAndEffects:
    """Regresses each option's extra cost and extra effect, once for each subset."""

    def __init__(self, study: Study, tables: Array) -> None:
        """``tables`` has the shape (n_rows, 2, n_options): costs, then effects."""
        self.units = np.abs(tables).max(axis=(0, 2)).clip(np.finfo(float).tiny)
        extra = (tables - tables[..., :1]) / self.units[:, None]
        extra *= np.ptp(extra, axis=0) > _ROUNDING
        self.rows = RowAverage(study, extra.reshape(len(extra), -1))
        self.on_rows = cache(self._on_rows)
        self.others = cache(self.rows.others)

    def _on_rows(self, columns: Subset) -> Predictions:
        return self.rows.regression.means.on_rows(columns, shown=True)

    def at(self, price: float, gains: Array, unit: float) -> RowAverage:
        """Return the average of the gains over the best option, at a price."""
        if not self.rows.gains.any():
            return RowAverage(self.rows.study, gains)
        over_best = np.eye(gains.shape[1])
        over_best[np.abs(gains).max(axis=0).argmin()] -= 1
        factors = self.units / unit * [-1, price]
        return _AtPrice(self, gains, np.kron(factors[:, None], over_best))


class _AtPrice(RowAverage):
    """Gains that are the extra costs and effects times a matrix, and a constant."""

    def __init__(self, shared: CostsAndEffects, gains: Array, matrix: Array) -> None:
        super().__init__(shared.rows.study, gains)
        self.shared, self.matrix = shared, matrix

    @cached_property
    def regression(self) -> GainRegression:
        base = self.shared.rows.regression
        matrix = base.scale[:, None] * self.matrix[base.varies]
        own = GainRegression(self.study, self.gains, self.columns)
        own.means = _Combined(self.shared, matrix[:, own.varies] / own.scale)
        return own

    def others(self, columns: Subset) -> Subset:
        return self.shared.others(columns)


@dataclass(frozen=True, eq=False)
class _Combined:
    """The `ConditionalMeans` of weighted sums of the shared targets."""

    shared: CostsAndEffects
    matrix: Array

    def on_rows(self, columns: Sequence[int], shown: bool) -> Any:
        fitted, held_out, lack_of_fit = self.shared.on_rows(tuple(columns))
        # By Cauchy and Schwarz, this bounds the squared bias of each sum.
        bounds = lack_of_fit * np.square(self.matrix).sum(axis=0)
        return fitted @ self.matrix, held_out @ self.matrix, bounds

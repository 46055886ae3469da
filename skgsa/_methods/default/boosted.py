"""The default model of the output: a Gaussian process, plus forests on its rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._linalg.cells import weighted
from skgsa._linalg.folds import Folds
from skgsa._methods.components import PrincipalComponents
from skgsa._methods.default.learner import MixedPredictions, OneMixAtATime, by_own_fold
from skgsa._methods.default.model.process import GaussianProcess
from skgsa._methods.default.trees.boosting import Booster
from skgsa._methods.default.trees.correction import Correction
from skgsa._methods.default.trees.forest import Forest
from skgsa._typing import Array


@dataclass(frozen=True, eq=False)
class BoostedProcess:
    """g(x) = a·process(x) + Σ_t w_t f_t(x). It is an `OutputModel`."""

    process: GaussianProcess
    correction: Correction

    @classmethod
    def fit(
        cls, booster: Booster, columns: Sequence[int], tick: Callable[[], Any] = int
    ) -> Self:
        """Learn the output from columns that vary. ``tick`` is called at each step."""
        process = GaussianProcess.fit(booster.sample, columns, tick)
        known = process.components.values
        residuals = known - process.held_out
        # Subsets of a quasi-Monte Carlo design grow no forests of their own, so one on
        # all columns would show as a total effect of each.
        thorough = not booster.sample.quasi_monte_carlo
        correction = booster(known, residuals, columns, thorough=thorough, shared=True)
        return cls(process, correction)

    @property
    def forests(self) -> Sequence[Forest]:
        """Return the forests, which every subset that has their columns may use."""
        return self.correction.forests

    @property
    def has_edges(self) -> bool:
        """Tell whether a greedy forest has found what the rest of g could not."""
        return any(forest.greedy for forest in self.forests)

    @property
    def ignored(self) -> list[int]:
        """Return the columns on which g hardly depends."""
        used = {self.columns[place] for place in self.process.leading_columns}
        used.update(*(forest.columns for forest in self.forests))
        return [j for j in self.columns if j not in used]

    @property
    def columns(self) -> tuple[int, ...]:
        return self.process.columns

    @property
    def components(self) -> PrincipalComponents:
        return self.process.components

    @property
    def folds(self) -> Folds:
        return self.process.folds

    @property
    def held_out(self) -> Array:
        return self.components.values - self.correction.residuals

    @property
    def fitted(self) -> Array:
        shift = self.process.fitted - self.process.held_out
        return self.components.values - self.correction.fitted_residuals(shift)

    def predict(self, values: Array, fits: slice = slice(-1, None)) -> Array:
        """Return g at some points."""
        smooth = self.smooth.predict(values, fits)
        return smooth + self._of_forests(values, fits) if self.forests else smooth

    def predict_held_out(self, values: Array, rows: Array) -> Array:
        smooth = by_own_fold(self.smooth, values, rows)
        return smooth + self.correction.predict_held_out(values, rows)

    @cached_property
    def smooth(self) -> GaussianProcess:
        """Return a·process."""
        coefficients = self.correction.smooth_weight * self.process.coefficients
        return replace(self.process, coefficients=coefficients)

    @property
    def cost(self) -> float:
        """Return the products in a prediction. Forests cost more than any of them."""
        return np.inf if self.forests else self.process.cost

    def mixes(self, first: Array, second: Array) -> MixedPredictions:
        forests = OneMixAtATime(self._of_forests, first, second)
        smooth = self.smooth.mixes(first, second)
        return _Sum(smooth, forests) if self.forests else smooth

    def _of_forests(self, values: Array, fits: slice) -> Any:
        return np.multiply.outer(self._strengths[fits], self.correction.predict(values))

    @cached_property
    def _strengths(self) -> Array:
        """Return the forests' factor in each fit.

        All fits share the forests, so only this tells a jackknife of their error.
        """
        found = self.correction
        forests = weighted(found.of_forests, found.row_weights)
        cross, squares = (
            np.einsum("ij,ij->i", forests, own)
            for own in (found.residuals, found.of_forests)
        )
        shifts = [cross @ seen / (squares @ seen + 1e-300) for _, seen in self.folds]
        return 1 + np.r_[shifts, 0]


@dataclass(frozen=True, eq=False)
class _Sum:
    """The `MixedPredictions` of the process, plus those of the forests."""

    smooth: MixedPredictions
    forests: MixedPredictions

    @property
    def batch_size(self) -> int:
        return self.smooth.batch_size

    def __call__(
        self, kept: Array, fits: slice, n_points: int | None = None
    ) -> Iterator[Array]:
        smooth = self.smooth(kept, fits, n_points)
        return map(np.add, smooth, self.forests(kept, fits, n_points))

    def predict(self, values: Array, fits: slice) -> Array:
        return self.smooth.predict(values, fits) + self.forests.predict(values, fits)

"""The default learner: a smooth regression for each subset, and forests on its rest."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skgsa._linalg.cell_means import cell_residuals
from skgsa._linalg.regression import regress
from skgsa._methods.default.boosted import BoostedProcess
from skgsa._methods.default.learner import BIAS_PER_VARIANCE, SubsetFit
from skgsa._methods.default.model.edges import Edges, missed_edges
from skgsa._methods.default.rivals import Rivals
from skgsa._methods.default.second_stage import SecondStageFeatures
from skgsa._methods.default.smooth.regression import ConditionalLaw, SubsetRegression
from skgsa._methods.default.trees.boosting import Booster
from skgsa._methods.default.trees.correction import Correction
from skgsa._methods.default.trees.forest import Forest
from skgsa._methods.sample import PART_ROWS, Sample
from skgsa._methods.scales import NumericScale
from skgsa._typing import Array, Subset

#: With more rows, the test for lack of fit finds what a subset's fit has lost.
_FEW_ROWS = 6000


class DefaultLearner:
    """Estimates E[Φ | X_R] as a smooth regression plus a `Correction` by forests.

    The smooth part is a spline for one number, the levels' means for one category, and
    a `SubsetRegression` for several columns. Only that needs the model, which is
    fitted on demand. On small tables the result is stacked with its `Rivals`.
    """

    def __init__(
        self, sample: Sample, columns: Subset, model: BoostedProcess | None = None
    ) -> None:
        self.sample, self.columns, self.booster = sample, columns, Booster(sample)
        self._model = model
        is_small = len(sample.inputs) <= _FEW_ROWS and not sample.quasi_monte_carlo
        self._rivals = Rivals(self) if is_small else None
        self._edges: Edges | None = None

    def model(self, tick: Callable[[], Any] = int) -> BoostedProcess:
        """Return the model on all columns, and call ``tick`` at each step of a fit."""
        if self._model is None:
            self._model = BoostedProcess.fit(self.booster, self.columns, tick)
        return self._model

    @property
    def ignored(self) -> Sequence[int]:
        return self.model().ignored

    @cached_property
    def _parts(self) -> list[tuple[slice, SubsetRegression]]:
        second_stage = SecondStageFeatures.fit(self.sample, self.model())
        return SubsetRegression.in_parts(
            self.sample, self.model().process, second_stage
        )

    @cached_property
    def _n_values(self) -> Array:
        return np.array([len(np.unique(x)) for x in self.sample.inputs[:PART_ROWS].T])

    @cached_property
    def _n_runs(self) -> Array:
        return self.sample.sizes_by_column(self.sample.features)

    def cross_fit(self, columns: Sequence[int]) -> SubsetFit:
        """Regress Φ on some of the sample's columns."""
        if len(columns) == 1:
            fit = self._alone(columns)
            if self._rivals:
                self._rivals.errors_alone[columns[0]] = self._error(fit)
            return fit
        fit = self._together(columns)
        if self._edges is None:
            is_whole = tuple(columns) == self.columns
            whole = fit if is_whole else self._together(self.columns)
            self._edges = missed_edges(
                self.sample, self.model().process, whole.held_out
            )
        edges = self._edges.size * (self._edges.columns <= set(columns))
        return fit._replace(lack_of_fit=max(fit.lack_of_fit, edges))

    def _together(self, columns: Sequence[int]) -> SubsetFit:
        sample, fit = self.sample, self.through_model(columns)
        if self._rivals:
            fit = self._rivals(fit, columns)
        # Where most rows can share their point with another, no model is needed.
        if self._n_values[list(columns)].max() < len(sample.inputs) ** 0.5:
            cells = sample.cells(columns)
            if cells.max() < len(cells) / 2:
                return min(fit, self._on_cells(cells), key=self._error)
        return fit

    def _alone(self, columns: Sequence[int]) -> SubsetFit:
        fit = self._on_column(columns[0])
        if not self._may_alias(columns):
            # What a close fit leaves often lies in too few rows for the test.
            return self._boosted(fit, columns, thorough=self._error(fit) < 1 / 2)
        if not self.booster.lack_of_fit(fit.held_out, columns):
            return fit
        return min(fit, self.through_model(columns), key=self._error)

    def _may_alias(self, columns: Sequence[int]) -> bool:
        """Tell whether a forest could read the columns left out off these.

        In a quasi-Monte Carlo design, fine digits of some columns fix another's coarse
        ones. Only forests on what the whole process misses are safe from that.
        """
        return self.sample.quasi_monte_carlo and len(columns) < len(self.columns)

    def _error(self, fit: SubsetFit) -> float:
        return self.sample.mean_square(fit.held_out)

    def _bounded(self, residuals: Array) -> Array:
        """Shorten residuals to Φ's diameter, which no true residual exceeds.

        Without the last row of a tail, a regression can extrapolate wildly.
        """
        squares = np.einsum("ij,ij->i", residuals, residuals)
        far = np.flatnonzero(squares > (limit := 4 * self.sample.spread.max()))
        residuals[far] *= np.sqrt(limit / squares[far, None])
        return residuals

    def _on_cells(self, cells: Array) -> SubsetFit:
        found = cell_residuals(cells, self.sample.features, *self.sample.metadata())
        return SubsetFit(*found, "means of levels")

    def _on_column(self, column: int) -> SubsetFit:
        sample = self.sample
        scale, values = sample.scales[column], sample.inputs[:, column]
        if not isinstance(scale, NumericScale):
            return self._on_cells(sample.cells([column]))
        design, n_runs = scale.spline(values), self._n_runs[column]
        fit = regress(design, sample.features, *sample.metadata(), n_runs=n_runs)
        return SubsetFit(fit.fitted, self._bounded(fit.held_out), "spline")

    def through_model(self, columns: Sequence[int]) -> SubsetFit:
        """Regress Φ on the output's law, to which forests add where they are needed."""
        model, places = self.model(), list(map(self.columns.index, columns))
        laws = [part.law(places) for _, part in self._parts]
        shared = [
            forest for forest in model.forests if set(forest.columns) <= set(columns)
        ]
        if not (shared or model.has_edges):
            fit = self._second_stage(laws)
            if not self.booster.lack_of_fit(fit.held_out, columns):
                return fit
        smooth = np.vstack([law.held_out for law in laws])
        correction = self._forests(model.components.values - smooth, columns, shared)
        if correction.forests:
            shift = np.vstack([law.fitted for law in laws]) - smooth
            fitted = model.components.values - correction.fitted_residuals(shift)
            held_out = model.components.values - correction.residuals
            laws = [
                law.with_means(fitted[rows], held_out[rows])
                for (rows, _), law in zip(self._parts, laws, strict=True)
            ]
        fit = self.with_bias(self._second_stage(laws), correction)
        if model.components.spans(self.sample.features) or self._may_alias(columns):
            return fit
        return self._boosted(fit, columns)

    def _second_stage(self, laws: Sequence[ConditionalLaw]) -> SubsetFit:
        shape = self.sample.features.shape
        fitted, held_out = (np.empty(shape, np.float32, order="F") for _ in range(2))
        for (rows, part), law in zip(self._parts, laws, strict=True):
            fitted[rows], held_out[rows] = part.residuals(law)
        return SubsetFit(fitted, self._bounded(held_out), "shared model")

    def _forests(
        self, residuals: Array, columns: Sequence[int], shared: Sequence[Forest]
    ) -> Correction:
        """Take the model's forests that need no other column, and look for more."""
        model = self.model()
        known = model.components.values
        if not self._may_alias(columns):
            return self.booster(
                known, residuals, columns, shared, model.has_edges, predicts=False
            )
        found = Correction(self.sample, known, residuals, shared)
        seen = self.booster.lack_of_fit(found.residuals, columns)
        found.lack_of_fit += min(seen, model.process.held_out_error)
        return found

    def _boosted(
        self, fit: SubsetFit, columns: Sequence[int], thorough: bool = False
    ) -> SubsetFit:
        """Add forests on Φ itself, which follow any change in the output's law."""
        leading = slice(self.sample.n_leading(self.booster.tolerance))
        targets, residuals = self.sample.features[:, leading], fit.held_out[:, leading]
        correction = self.booster(
            targets, residuals, columns, thorough=thorough, predicts=False
        )
        if correction.forests:
            shift = residuals - fit.fitted[:, leading]
            fit.fitted[:, leading] = correction.fitted_residuals(shift)
            fit.held_out[:, leading] = correction.residuals
        return self.with_bias(fit, correction)

    def with_bias(self, fit: SubsetFit, correction: Correction) -> SubsetFit:
        """Add the lack of fit that forests leave, and the bias of their local means."""
        variance = correction.leverage * self._error(fit)
        bias = fit.lack_of_fit + correction.lack_of_fit + BIAS_PER_VARIANCE * variance
        if correction.forests:
            # Where forests are needed, the smooth part is only a local mean too.
            moved = np.einsum("ij,ij->i", fit.held_out - fit.fitted, fit.held_out)
            bias = max(bias, BIAS_PER_VARIANCE * float(self.sample.mean(moved)))
        return fit._replace(lack_of_fit=bias)

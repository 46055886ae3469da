"""Choose the Gaussian process's hyperparameters, by their marginal likelihood.

1. For each warp of the output, fit a product kernel on one block of rows: first on the
   columns that screening finds, then on all. The warp that predicts best is kept.
2. Try the Matérn correlation function in place of the Gaussian one.
3. Add a kernel in a learned metric, and fit all parameters on several blocks.
4. Switch off what does not gain its penalty.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.gaussian import GaussianMap
from skgsa._methods.components import PrincipalComponents, candidate_components
from skgsa._methods.default.model.kernel import Axis, ProductKernel, trend_terms
from skgsa._methods.default.model.likelihood import (
    Block,
    Covariance,
    MarginalLikelihood,
)
from skgsa._methods.default.model.metric import learn_metric_kernel
from skgsa._methods.default.model.screening import SCREENED_ROWS, active_columns
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: A step costs the cube of a block's rows, and these few already fix most parameters.
_BLOCK_ROWS, _MAX_BLOCKS = 300, 4
#: A step also grows with the columns. Past this many, only screened ones are tried.
_MAX_COLUMNS = 32
#: A search starts from a little noise, since from much it would find no detail.
_START_VARIANCE = 0.03
#: The length scale and wⱼ at which a column starts.
_START_FACTOR = 2.0, 0.3
#: The place of the metric kernel's variance, and a value of it that adds nothing.
_METRIC, _OFF = 2, 1e-8


class Hyperparameters(NamedTuple):
    """All that the search decides."""

    components: PrincipalComponents
    kernel: ProductKernel
    metric_kernel: GaussianMap | None
    #: Of the noise, the trend and the metric kernel, relative to the product kernel.
    variances: Array


class _FirstFit(NamedTuple):
    """A product kernel for one warp of the output."""

    components: PrincipalComponents
    #: The columns that screening found.
    active: list[int]
    likelihood: MarginalLikelihood
    covariance: Covariance
    value: float


class Search:
    """Holds the rows from which the hyperparameters are learned."""

    def __init__(
        self,
        sample: Sample,
        columns: Sequence[int],
        axes: Sequence[Axis],
        points: Array,
        tick: Callable[[], Any],
    ) -> None:
        self.sample, self.axes, self.tick = sample, axes, tick
        self.columns, self.points = list(columns), points[:SCREENED_ROWS]
        self.values = sample.inputs[:SCREENED_ROWS, self.columns]
        self.terms, self.owners = trend_terms(axes, self.points)
        # One of d columns is chosen with two parameters: Akaike's penalty, and log d.
        self.penalty = 2 + np.log(len(axes))

    def run(self) -> Hyperparameters:
        """Return the hyperparameters that predict best."""
        block = self._block(np.arange(min(len(self.points), _BLOCK_ROWS)), None)
        fits = [self._first_fit(c, block) for c in candidate_components(self.sample)]
        first = min(fits, key=self._error)
        covariance, targets = first.covariance, first.components.values
        start = covariance._replace(kernel=replace(covariance.kernel, matern=True))
        matern, value = first.likelihood.optimise(start, first.value)
        covariance = matern if value < first.value else covariance

        covariance = _offering(covariance, first.active)
        used = np.flatnonzero(np.isin(self.owners, covariance.kernel.columns))
        metric = None
        if len(covariance.kernel.columns) > 1:
            metric = learn_metric_kernel(
                self.sample, self.terms, used, targets, self.tick
            )
        blocks = [self._block(rows, metric) for rows in self._row_sets()]
        likelihood = MarginalLikelihood(blocks, targets, self.tick)
        if metric is not None:
            covariance.variances[_METRIC] = _START_VARIANCE
        covariance = likelihood.optimise(covariance)[0]
        if metric is not None:
            without = covariance._replace(variances=covariance.variances.copy())
            without.variances[_METRIC] = _OFF
            # The metric was tuned on these rows, at about a parameter a term.
            if likelihood(without) <= likelihood(covariance) + len(used):
                metric, covariance = None, without
        kernel, variances = likelihood.pruned(covariance, self.penalty)
        return Hyperparameters(first.components, kernel, metric, variances[:3])

    def _first_fit(self, components: PrincipalComponents, block: Block) -> _FirstFit:
        """Fit the screened columns, then all, which must earn their penalty."""
        scales, n_columns = [axis.scale for axis in self.axes], len(self.axes)
        targets = components.values
        sizes = self.sample.sizes_by_column(targets)[self.columns]
        active = active_columns(self.values, scales, targets, sizes, _MAX_COLUMNS)
        likelihood = MarginalLikelihood([block], targets, self.tick)
        variances = np.full(len(block.added), _START_VARIANCE)
        variances[1 : _METRIC + 1] = _START_VARIANCE / n_columns, _OFF
        empty = ProductKernel(self.axes, (), np.zeros(0), np.zeros(0), False)
        nothing = Covariance(empty, variances)
        best, value = likelihood.optimise(_offering(nothing, active))
        if len(active) < n_columns <= _MAX_COLUMNS:
            start = _offering(best if active else nothing, range(n_columns))
            wider = likelihood.pruned(likelihood.optimise(start)[0], self.penalty)
            wider, wider_value = likelihood.optimise(wider)
            n_new = len(set(wider.kernel.columns) - set(active))
            if wider_value + n_new * self.penalty < value:
                best, value = wider, wider_value
        residuals = targets[block.rows] - likelihood.held_out(best)
        if (finer := self._finer(best, residuals[:, 0])) is not None:
            finer, finer_value = likelihood.optimise(finer)
            if finer_value + self.penalty < value:
                best, value = finer, finer_value
        return _FirstFit(components, active, likelihood, best, value)

    def _finer(self, covariance: Covariance, residuals: Array) -> Covariance | None:
        """Shorten a column along which neighbours share what a smooth fit missed."""
        points = self.points[: len(residuals)]
        ordered = residuals[np.argsort(points, axis=0, kind="stable")]
        products = ordered[1:] * ordered[:-1]
        scores = products.sum(axis=0) / (np.linalg.norm(products, axis=0) + 1e-300)
        j = int(scores.argmax())
        if scores[j] < 2 * np.sqrt(self.penalty):
            return None
        kernel, variances = _offering(covariance, [j])
        own = np.equal(kernel.columns, j)
        # A few times the distance between neighbours.
        lengths = np.where(own, 3 * np.ptp(points[:, j]) / len(points), kernel.lengths)
        shares = np.where(own, _START_FACTOR[1], kernel.shares)
        variances = np.minimum(variances, _START_VARIANCE)
        return Covariance(replace(kernel, lengths=lengths, shares=shares), variances)

    def _block(self, rows: Array, metric: GaussianMap | None) -> Block:
        terms, groups = self.terms[rows], self.sample.metadata(rows)[0]
        features = metric(terms) if metric else terms[:, :0]
        added = [terms @ terms.T, features @ features.T]
        if groups is not None:
            added += [np.equal.outer(codes, codes) for codes in groups.T]
        return Block(rows, self.points[rows], added)

    def _row_sets(self) -> list[Array]:
        """Cut the first rows, whose order is random, into blocks."""
        rows = np.arange(min(len(self.points), _MAX_BLOCKS * _BLOCK_ROWS))
        return np.array_split(rows, max(round(len(rows) / _BLOCK_ROWS), 1))

    def _error(self, fit: _FirstFit) -> float:
        """Return the leave-one-out error in Φ, where all warps can be compared."""
        predicted = fit.likelihood.held_out(fit.covariance)
        rows = slice(len(predicted))
        features, known = self.sample.features[rows], fit.components.values[rows]
        if known.shape[1] > 1:
            return float(np.square(predicted - known).sum())
        order = np.argsort(known[:, 0])
        guessed = [np.interp(predicted, known[order, 0], f) for f in features[order].T]
        return float(np.square(features - np.hstack(guessed)).sum())


def _offering(covariance: Covariance, columns: Iterable[int]) -> Covariance:
    """Give a factor to each of these columns that has none."""
    kernel, (length, share) = covariance.kernel, _START_FACTOR
    new = [j for j in columns if j not in kernel.columns]
    kernel = replace(
        kernel,
        columns=(*kernel.columns, *new),
        lengths=np.r_[kernel.lengths, [length] * len(new)],
        shares=np.r_[kernel.shares, [share] * len(new)],
    )
    return covariance._replace(kernel=kernel)

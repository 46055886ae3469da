"""Predict one column from the others, to hold links between them that are not sums.

Additive controls and the output's model do most of the holding, and an effect's bias
is the product of what the two regressions miss. So a ridge regression in a learned
metric will do here, at a tenth of the cost of a Gaussian process.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.cross_fitting import CrossFittedRidge
from skgsa._linalg.folds import Folds
from skgsa._methods.default.learner import BIAS_PER_VARIANCE
from skgsa._methods.default.model.kernel import Axis, coordinates, trend_terms
from skgsa._methods.default.model.metric import learn_metric_kernel
from skgsa._methods.default.model.screening import active_columns
from skgsa._methods.default.trees.boosting import Booster
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: A metric sorts out a few idle columns. Of more, it gets some that screening finds.
_FEW_COLUMNS, _MAX_COLUMNS = 10, 32
#: Without a fold of one or two runs, a mean shifts so as to give their values away.
_RUNS_PER_FOLD, _FOLDS = 5, 32


class Propensity(NamedTuple):
    """A column's prediction from the others (Imai and van Dyk, 2004)."""

    predicted: Array
    #: l · V / U² for each target and then for all, where it has the variance V, the
    #: prediction leaves U, and at most l of that is lack of fit.
    confounding: Array


def propensity(
    sample: Sample, targets: Array, others: Sequence[int], n_runs: float
) -> Propensity | None:
    """Predict the numbers that stand for a column, unless no other column shows."""
    targets = (targets - sample.mean(targets)) / np.ptp(targets)
    targets /= sample.mean_square(targets) ** 0.5
    if not (columns := _linked(sample, targets, list(others))):
        return None
    values = sample.inputs[:, columns]
    scales: list[Any] = [sample.scales[j] for j in columns]
    axes = list(map(Axis.fit, values.T, scales))
    terms = trend_terms(axes, coordinates(axes, values))[0]
    kernel = learn_metric_kernel(sample, terms, np.arange(terms.shape[1]), targets, int)

    def features(rows: Array) -> Array:
        bent = [kernel(terms[rows])] if kernel else []
        return np.column_stack([np.ones(len(rows)), terms[rows], *bent])

    n_factors = 1 if sample.groups is None else sample.groups.shape[1]
    folds = Folds.of(sample.groups, len(terms), round(_FOLDS ** (1 / n_factors)))
    ridge = CrossFittedRidge(features, targets)
    fits = ridge.fit(ridge.best_penalty(0, sample.groups), folds)[1:]
    fitted, held_out = (fit.clip(targets.min(), targets.max()) for fit in fits)
    predicted = held_out if n_runs >= _RUNS_PER_FOLD * len(folds) else fitted
    left, residuals = sample.mean_square(targets - predicted), targets - held_out
    # A column is mostly noise given the others, so no test need see what is missed.
    variance = sample.mean(np.sum((fitted - held_out) * residuals, axis=1))
    shown = Booster(sample).lack_of_fit(residuals, others)
    lack_of_fit = min(max(shown, BIAS_PER_VARIANCE * variance), left)
    wholes, lefts = (sample.mean(own**2) for own in (targets, targets - predicted))
    inflation = np.r_[wholes, 1] / (np.r_[lefts, left] + 1e-150)
    return Propensity(predicted, lack_of_fit / (left + 1e-150) * inflation)


def _linked(sample: Sample, targets: Array, others: list[int]) -> list[int]:
    """Return the columns that may tell of the targets."""
    if len(others) <= _FEW_COLUMNS:
        return others
    scales: list[Any] = [sample.scales[j] for j in others]
    sizes = sample.sizes_by_column(targets)[others]
    found = active_columns(
        sample.inputs[:, others], scales, targets, sizes, _MAX_COLUMNS
    )
    return [others[place] for place in found]

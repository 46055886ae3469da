"""Add forests to a regression, where a test of its residuals shows lack of fit.

A forest on all of a subset's columns is consistent, but spends most of its splits on
idle ones. So each forest goes to the fewest columns that hold detail, and is fitted to
what the last one left.

A smooth fit of jumps leaves residuals that are more intricate than the jumps. So a
greedy forest on the targets themselves may come last, and take the smooth fit's place.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skgsa._linalg.regression import CLEAR
from skgsa._methods.default.trees.correction import Correction
from skgsa._methods.default.trees.forest import Forest, TreeEnsemble
from skgsa._methods.default.trees.lack_of_fit import Detail, LackOfFitTest, candidates
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: Over √n, a gain too small to chase: a third of an index's usual standard error.
_TOLERANCE = 0.25
#: Each set of columns that is searched for detail takes this many rows. Fewer rows
#: support no forest, so small tables are spared the cost.
_ROWS_PER_CANDIDATE = 128
#: The model's search runs once, so it may try this many times more sets.
_SHARED_SETS = 16
#: If the model keeps a greedy forest, every subset grows one. So that must gain this
#: many tolerances, which is more than a standard error.
_SHARED_GAIN = 4


class Booster:
    """Estimates E[r | X_R] for a regression's held-out residuals r, stage by stage.

    This is boosting with forests for base learners (Friedman 2001), where a test picks
    each stage's columns and says when to stop. The targets' variances sum to 1.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample, self.test = sample, LackOfFitTest(sample)
        self.tolerance = _TOLERANCE / np.sqrt(sample.n_weighted)
        self.budget = len(sample.inputs) / _ROWS_PER_CANDIDATE

    def __call__(
        self,
        targets: Array,
        residuals: Array,
        columns: Sequence[int],
        first: Sequence[Forest] = (),
        thorough: bool = False,
        shared: bool = False,
        predicts: bool = True,
    ) -> Correction:
        """Correct a fit with these residuals by some ready forests, and by new ones.

        The test has little power in many dimensions, so ``thorough`` tries a forest on
        all the columns without it. A ``shared`` search is that of the model, whose
        forests serve every subset. ``predicts`` is as in `TreeEnsemble`.
        """
        sample, whole = self.sample, tuple(columns)
        tolerance = self._tolerance(residuals)
        found = Correction(sample, targets, residuals, first)
        subsets = candidates(whole, self.budget * (_SHARED_SETS if shared else 1))
        details = self.test(found.residuals, subsets, tolerance)

        def add(trees: TreeEnsemble, least_gain: float = tolerance) -> bool:
            nonlocal found, details
            forests = [*found.forests, trees.fit(least_gain)]
            trial = Correction(sample, targets, residuals, forests)
            size = sample.size_of_fit(found.residuals, trial.residuals)
            by_chance = found.error * CLEAR / size
            if found.error - trial.error <= max(least_gain, by_chance):
                return False
            subsets = [detail.columns for detail in details] or [whole]
            found, details = trial, self.test(trial.residuals, subsets, tolerance)
            return True

        grow = partial(TreeEnsemble, sample, predicts=predicts)
        tried = {forest.columns for forest in first if not forest.greedy}
        while untried := [d.columns for d in details if d.columns not in tried]:
            tried.add(untried[0])
            if not add(grow(untried[0], found.residuals)):
                break
        if thorough and len(whole) == 1:
            # Along one column, many random cuts place a jump better than the best one.
            if whole not in tried:
                add(grow(whole, found.residuals))
        elif thorough and not any(forest.greedy for forest in first):
            trees = grow(whole, targets, targets - found.residuals)
            add(trees, tolerance * (_SHARED_GAIN if shared else 1))
        found.lack_of_fit += self._bound(details, found.residuals)
        return found

    def lack_of_fit(self, residuals: Array, columns: Sequence[int]) -> float:
        """Return a bound on the largest detail that the test sees in residuals."""
        subsets = candidates(columns, self.budget)
        details = self.test(residuals, subsets, self._tolerance(residuals))
        return self._bound(details, residuals)

    def _tolerance(self, residuals: Array) -> float:
        return _TOLERANCE / self.sample.effective_size(residuals) ** 0.5  # type: ignore[no-any-return]

    def _bound(self, details: Sequence[Detail], residuals: Array) -> float:
        """Add two standard errors, each 2 √(size · error / n), to the largest size."""
        if not details:
            return 0.0
        size, error = max(d.size for d in details), self.sample.mean_square(residuals)
        n_runs = self.sample.effective_size(residuals)
        return min(size + 4 * (size * error / n_runs) ** 0.5, error)

"""Take from an index what a learner's search could have found in noise.

The search for hyperparameters sees all rows, so it finds a little even in pure noise.
Where the fit on all columns gains no more than that, every index is shrunk toward 0.
"""

from typing import NamedTuple, Self

import numpy as np

from skgsa._linalg.cells import within_groups
from skgsa._linalg.folds import held_out_means
from skgsa._methods.default.learner import SubsetFit
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: On pure noise, a search among d columns seldom lowers the log of the held-out error
#: by (8 + 12 log d) / n. These two come from simulation, as no formula covers a search.
_CHANCE_GAIN = 8, 12


def chance_gain(sample: Sample, n_runs: float, n_columns: int) -> float:
    """Return the share of pure noise that a search among columns seldom explains."""
    by_chance = np.dot(_CHANCE_GAIN, [1, np.log(n_columns)])
    return float(by_chance * sample.concentration / n_runs)


class Shrinkage(NamedTuple):
    """The shares to withhold of an index, and of its part that lies within groups.

    That part rests on all of the rows, so doubt about a few groups does not touch it.
    """

    overall: float
    within: float

    @classmethod
    def of(cls, sample: Sample, whole: SubsetFit, left: float, n_columns: int) -> Self:
        """Judge the fit on all columns, which leaves a share of the output."""

        def doubt(left: float, n_runs: float) -> float:
            gain = -np.log(max(left, 1e-12)) / chance_gain(sample, n_runs, n_columns)
            return float(np.interp(gain, [0.25, 1], [1, 0]))

        def doubt_of_gain(before: Array, after: Array) -> float:
            if not (spread := sample.mean_square(before)):
                return 1.0
            n_runs = sample.size_of_fit(before, after)
            return doubt(sample.mean_square(after) / spread, n_runs)

        targets, (groups, weights) = sample.features, sample.metadata()
        if groups is None:
            return cls(share := doubt(left, sample.n_weighted), share)
        # A few groups make even the mean miss, which is no fault of the search.
        around_mean = targets - held_out_means(targets, groups, weights)
        overall = doubt_of_gain(around_mean, whole.held_out)
        centred = (within_groups(r, groups, weights) for r in (targets, whole.held_out))
        return cls(overall, min(doubt_of_gain(*centred), overall))

    def __call__(self, sample: Sample, fit: SubsetFit, index: float) -> float:
        spared = 0.0
        if sample.groups is not None and self.overall > self.within:
            targets, fitted, held_out = (
                within_groups(values, sample.groups, sample.weights)
                for values in (sample.features, fit.fitted, fit.held_out)
            )
            left = sample.mean(np.einsum("ij,ij->i", fitted, held_out))
            within = (sample.mean_square(targets) - left) / sample.total
            spared = (self.overall - self.within) * max(within, 0)
        return float(index * (1 - self.overall) + spared)


NO_SHRINKAGE = Shrinkage(0.0, 0.0)

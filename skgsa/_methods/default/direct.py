"""A kernel ridge regression of Φ on a subset's own columns, with no shared model.

Where inputs depend on one another in rough ways, as the traits of a town do, averaging
the shared model over those left out loses what the kept ones tell of them. Few rows
hide that loss from the test for lack of fit, so the index would jump as forests come
and go. This regression needs no test. Its kernel is Laplace's,

    exp(−Σⱼ θⱼ dⱼ(x, x′)),

where dⱼ is a column's distance over its mean. That is the chance that random cuts leave
two rows together, so it acts as a forest does, at a third of the cost. The rates θ are
those of the best local mean, so idle columns fade.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import saxpy

from skgsa._linalg.cells import weighted
from skgsa._linalg.gaussian import pivoted
from skgsa._linalg.regression import Regression
from skgsa._linalg.smoother import kernel_smoother
from skgsa._methods.default.trees.forest import sketched
from skgsa._methods.sample import Sample
from skgsa._methods.scales import NumericScale
from skgsa._typing import Array

#: The rows that choose the rates, and the inducing points among them. The cost grows
#: with their squares, and more of either added under 0.005 to indices of real tables.
_ROWS, _INDUCING_POINTS = 400, 256
#: A subset takes at most so many of its columns, which bounds time and memory. In more
#: dimensions, so few rows have no near neighbours.
_MAX_COLUMNS = 12
#: Each step changes a rate by a factor of up to e. More gained nothing on real tables.
_STEPS = 2
#: The mean exponent between two rows. A local mean starts where a few dozen of the rows
#: count. Ridge sharpens its kernel, so it takes one twice as wide.
_LOCAL, _RIDGE = 6.0, 3.0
#: Distances within this share of the kernel's variance need no point of their own.
_TOLERANCE = 1e-3


class DirectRegression:
    """Holds the distances from some well-spread rows to all of them, by column.

    ``ranked`` has the sample's columns, the most telling first.
    """

    def __init__(self, sample: Sample, targets: Array, ranked: Sequence[int]) -> None:
        self.ranks = {column: rank for rank, column in enumerate(ranked)}
        self.sample, self.targets = sample, targets.astype(np.float32)
        self._distances: dict[int, Array] = {}
        groups, weights = sample.metadata(slice(_ROWS))
        rows = np.arange(len(targets[:_ROWS]))
        among = [self._between(j, rows, rows) for j in ranked[:_MAX_COLUMNS]]
        kernel = np.exp(-_RIDGE * np.mean(among, axis=0, dtype=float))
        self.points = np.sort(pivoted(kernel, 1e-9, _INDUCING_POINTS)[0])

        self.mass = weighted(np.ones(len(rows)), weights).astype(np.float32)
        factors = [rows] if groups is None else groups.T
        apart = np.all([codes[self.points, None] != codes for codes in factors], axis=0)
        #: The log weight of each point in a row's mean, before their distance counts.
        self.prior = np.where(
            apart, np.log(self.mass)[self.points, None], np.float32(-1e30)
        )

    def __call__(self, columns: Sequence[int]) -> Regression:
        leading = sorted(columns, key=self.ranks.__getitem__)[:_MAX_COLUMNS]
        distances = list(map(self._distances_of, sorted(leading)))
        rates = self._rates(np.array([d[:, :_ROWS] for d in distances]))
        kernel = np.zeros_like(distances[0])
        for rate, distance in zip(rates / rates.sum(), distances, strict=True):
            saxpy(distance.ravel(), kernel.ravel(), a=-_RIDGE * rate)
        np.exp(kernel.clip(-30, 0, out=kernel), out=kernel)
        among = kernel.take(self.points, axis=1)
        chosen, normaliser = pivoted(among, _TOLERANCE, _INDUCING_POINTS)
        fit = kernel_smoother(kernel[chosen], normaliser, *self.sample.metadata())
        return fit(self.targets)

    def _distances_of(self, column: int) -> Array:
        if column in self._distances:
            return self._distances[column]
        found = self._between(column, self.points, slice(None))
        if self.ranks[column] < 2 * _MAX_COLUMNS:
            self._distances[column] = found
        return found

    def _between(self, column: int, first: Array, second: Array | slice) -> Array:
        scale, values = self.sample.scales[column], self.sample.inputs[:, column]
        if isinstance(scale, NumericScale):
            places = np.interp(values, scale.knots, scale.position).astype(np.float32)
            found = np.abs(places[first, None] - places[second])
        else:
            found = (values[first, None] != values[second]).astype(np.float32)
        found /= found.mean() or 1
        return found

    def _rates(self, distances: Array) -> Array:
        """Lower the error of each row's mean over other runs, by scaled gradients."""
        targets = sketched(self.targets[:_ROWS])
        with_one = np.c_[targets, np.ones_like(self.mass)][self.points]
        flat = distances.reshape(len(distances), -1)
        rates = np.full(len(flat), _LOCAL / len(flat) ** 0.5, np.float32)
        squares: Array = np.zeros_like(rates)
        for _ in range(_STEPS):
            shares = (-rates @ flat).reshape(self.prior.shape)
            shares += self.prior
            shares -= shares.max(axis=0)
            sums = np.exp(shares.clip(-30, 0, out=shares), out=shares).T @ with_one
            means = sums[:, :-1] / sums[:, -1:]
            residuals = weighted(targets - means, self.mass / sums[:, -1])
            shares *= with_one @ np.c_[residuals, -(residuals * means).sum(axis=1)].T
            gradient = rates * (flat @ shares.ravel())
            # A gradient that is small beside the others' is mostly noise.
            squares = squares / 2 + gradient**2
            rates *= np.exp(-gradient / np.sqrt(squares + squares.mean() / 10 + 1e-20))
        return rates

"""What every distribution of y = m(x) + s(x) ε needs: the scale s, and y's bounds."""

import numpy as np

from skgsa._linalg.regression import regress
from skgsa._methods.sample import Sample
from skgsa._typing import Array

_SCORING_STEPS = 4
#: A residual of more scales than this pulls no further on the scale.
_OUTLYING = 6


def typical_size(sample: Sample, sizes: Array) -> float:
    """Return a mean that a few outliers cannot carry away."""
    return float(sample.mean(np.minimum(sizes, np.quantile(sizes, 0.95))))


class ResidualScale:
    """The mean of some sizes of about 1. Its logarithm is fitted by Fisher scoring."""

    def __init__(self, sample: Sample, features: Array, sizes: Array) -> None:
        logs = np.zeros_like(sizes)
        for _ in range(_SCORING_STEPS):
            working = logs + np.minimum(sizes / np.exp(logs), _OUTLYING) - 1
            fit = regress(features, working, *sample.metadata())
            logs = working - fit.fitted
        self._slopes, self._offset = fit.slopes, fit.offset
        self._range = logs.min(), logs.max()
        #: Each row's scale, fitted without it.
        self.held_out = np.exp((working - fit.held_out).clip(*self._range))

    def __call__(self, features: Array) -> Array:
        """Return a column of scales, which stay within those of the rows."""
        return np.exp((features @ self._slopes + self._offset).clip(*self._range))  # type: ignore[no-any-return]


def bounds(outputs: Array, by_chance: float) -> tuple[Array, Array]:
    """Return each column's ends: an extreme that recurs, or else only its sign.

    Up to ``by_chance`` rows may share an extreme that is no bound.
    """
    ends = []
    for signed in outputs, -outputs:
        least = signed.min(axis=0)
        recurs = np.sum(signed == least, axis=0) > by_chance
        keeps_sign = np.where(least < 0, -np.inf, least * 1e-6)
        ends.append(np.where(recurs, least, keeps_sign))
    return ends[0], -ends[1]

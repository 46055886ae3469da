"""Keep means under signed weights to what some distribution of the rows could give."""

import numpy as np
from sklearn.isotonic import isotonic_regression

from skgsa._typing import Array


def at_least_jensen(found: Array, values: Array, y: Array, means: Array) -> None:
    """Raise each E f to f(E y), where f is a convex function of one column of y.

    ``values`` and ``y`` have a row for each run, and ``found`` and ``means`` are their
    weighted sums at some points. If f has a value for each column, only those pair up.
    """
    for j, column in enumerate(y.T):
        knots, first, codes = np.unique(column, return_index=True, return_inverse=True)
        if len(knots) < 2:
            continue
        steps = np.diff(knots)
        for k in [j] if values.shape == y.shape else range(values.shape[1]):
            own = values[:, k]
            if not np.isfinite(own).all():
                continue
            slopes = np.diff(own[first]) / steps
            slopes = isotonic_regression(slopes, sample_weight=steps / steps.max())
            convex = own[first[0]] + np.r_[0, np.cumsum(slopes * steps)]
            if np.abs(convex[codes] - own).max() <= 1e-9 * np.ptp(own):
                least = np.interp(means[:, j], knots, own[first])
                found[:, k] = np.maximum(found[:, k], least)

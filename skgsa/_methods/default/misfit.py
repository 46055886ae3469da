"""Find what a regression was too smooth to follow, in its neighbouring residuals.

Noise is independent from run to run, but a missed detail is shared by runs that lie
close together. So half the squared difference of neighbours' residuals holds the
noise alone, and the rest of what the regression left is misfit. That estimate is
itself noisy, and counts only where it is clearly above 0.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from skgsa._methods.sample import Sample
from skgsa._typing import Array

_MAX_ROWS = 20_000
#: Fewer cannot reach a z-score that earns any trust.
_MIN_ROWS = 9
#: Weights that vary less than this, as where a few runs were copied, count as even.
_EVEN = 0.05
#: In more dimensions no run is near, and the search is slow.
_MAX_DIMENSIONS = 5
#: The z-scores that earn no trust and full trust.
_EVIDENCE = (3, 5)


def checked_rows(sample: Sample) -> Array:
    """Return the rows whose residuals are compared: one for each of the first runs."""
    # Under uneven weights a neighbour is no draw from the law that the index refers to.
    if sample.weights is not None and sample.weights.var() > _EVEN:
        return np.arange(0)
    return np.arange(len(sample.inputs))[sample.independent_rows][:_MAX_ROWS]


def misfit_terms(
    sample: Sample, products: Array, residuals: Array, spaces: Sequence[Array]
) -> Array:
    """Return each checked row's term of the misfit, in the space that shows most."""
    rows = checked_rows(sample)
    products, found = products[rows], np.zeros(len(rows))
    if len(rows) < _MIN_ROWS:
        return found
    for space in (space for space in spaces if space.shape[1] <= _MAX_DIMENSIONS):
        nearest = _neighbours(space)
        # Along one line the runs are so close that Φ needs no trend removed.
        values = sample.features[rows] if space.shape[1] == 1 else residuals
        noise = np.square(values - values[nearest]).sum(axis=1)
        terms = (products + products[nearest] - noise) / 2
        # Mutual neighbours give the same term twice.
        copies = 1 + (nearest[nearest] == np.arange(len(terms)))
        z = terms.sum() / np.sqrt(copies @ terms**2 + 1e-300)
        terms = terms * np.interp(z, _EVIDENCE, [0, 1])
        found = terms if terms.sum() > found.sum() else found
    return found


def isolation(sample: Sample) -> float:
    """Return the share of a scalar output's spread that lies in its sparse tails.

    No other run comes near such an output, so no regression can learn its Φ.
    """
    if sample.summary.shape[1] > 1 or sample.features.shape[1] == 1:
        return 0.0
    rows = np.arange(len(sample.inputs))[:_MAX_ROWS]
    ordered = sample.features[rows[np.argsort(sample.summary[rows, 0], kind="stable")]]
    return float(np.square(np.diff(ordered, axis=0)).sum() / (2 * len(rows)))


def _neighbours(space: Array) -> Array:
    if space.shape[1] > 1:
        # The jitter settles ties at random.
        space = space + 1e-7 * np.random.default_rng(0).random(space.shape)
        return KDTree(space, balanced_tree=False).query(space, [2])[1][:, 0]
    order = np.argsort(space[:, 0], kind="stable")
    nearest = np.empty_like(order)
    nearest[order] = np.r_[order[1:], order[-2]]
    return nearest

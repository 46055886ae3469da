"""Find what a regression was too smooth to follow, in its neighbouring residuals.

Noise is independent from run to run, but a missed detail is shared by runs that lie
close together. So half the squared difference of neighbours' residuals holds the
noise alone, and the rest of what the regression left is misfit. That estimate is
itself noisy, and counts only where it is clearly above 0.
"""

import numpy as np

from skgsa._methods.sample import Sample
from skgsa._typing import Array

_MAX_ROWS = 20_000
#: Fewer cannot reach a z-score that earns any trust.
_MIN_ROWS = 9
#: Weights that vary less than this, as where a few runs were copied, count as even.
_EVEN = 0.05
#: The z-scores that earn no trust and full trust.
_EVIDENCE = (3, 5)


def checked_rows(sample: Sample) -> Array:
    """Return the rows whose residuals are compared: one for each of the first runs."""
    # Under uneven weights a neighbour is no draw from the law that the index refers to.
    if sample.weights is not None and sample.weights.var() > _EVEN:
        return np.arange(0)
    return np.arange(len(sample.inputs))[sample.independent_rows][:_MAX_ROWS]


def misfit_terms(sample: Sample, products: Array, values: Array) -> Array:
    """Return each checked row's term of the misfit along one column."""
    rows = checked_rows(sample)
    if len(rows) < _MIN_ROWS:
        return np.zeros(len(rows))
    products, features = products[rows], sample.features[rows]
    order = np.argsort(values[rows], kind="stable")
    nearest = np.empty_like(order)
    nearest[order] = np.r_[order[1:], order[-2]]
    # Along one line the runs are so close that Φ needs no trend removed.
    noise = np.square(features - features[nearest]).sum(axis=1)
    terms = (products + products[nearest] - noise) / 2
    # Mutual neighbours give the same term twice.
    copies = 1 + (nearest[nearest] == np.arange(len(terms)))
    z = terms.sum() / np.sqrt(copies @ terms**2 + 1e-300)
    return terms * np.interp(z, _EVIDENCE, [0, 1])


def isolation(sample: Sample) -> float:
    """Return the share of a scalar output's spread that lies in its sparse tails.

    No other run comes near such an output, so no regression can learn its Φ.
    """
    outputs, features = sample.outputs[:_MAX_ROWS], sample.features[:_MAX_ROWS]
    if outputs.dtype.kind != "f" or outputs[0].size > 1 or features.shape[1] == 1:
        return 0.0
    ordered = features[np.argsort(outputs.ravel(), kind="stable")]
    return float(np.square(np.diff(ordered, axis=0)).sum() / (2 * len(ordered)))

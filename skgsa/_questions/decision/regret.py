"""What a choice can lose because its regression has missed some detail.

Given the predictions μ_d, let the true expected gains be μ_d + e_d, where e_d has the
mean 0 and the variance s². For any z, max_d x_d ≤ z + Σ_d (x_d − z)₊. And x₊ is
(x + |x|) / 2, with E|x| ≤ √(E x²). So with Δ_d = μ_d − z, and however the errors depend
on one another,

    E max_d (μ_d + e_d) ≤ z + Σ_d [Δ_d + √(Δ_d² + s²)] / 2.

Only the mean of s² over the rows is known, σ_d². The bound is largest if the errors lie
where the choice is close: s² = (c² − Δ_d²)₊, with the level c that gives this mean.
"""

import numpy as np

from skgsa._typing import Array

#: Any z gives a bound. So many halvings find a good one to a millionth of its range.
_HALVINGS = 20


def regret_bound(expected: Array, bias: Array, weights: Array | None = None) -> float:
    """Return a bound on the mean over rows of max_d (μ_d + e_d) − max_d μ_d.

    ``expected`` is μ, of shape (n_rows, n_options), and ``bias`` has each σ_d.
    """
    if not bias.any():
        return 0.0
    shares = np.ones(len(expected)) if weights is None else weights
    shares = shares / shares.sum()
    gaps = expected - expected.max(axis=1, keepdims=True)
    z = _thresholds(gaps, bias)
    excess = gaps - z[:, None]
    sizes = np.abs(excess)
    levels = [_level(*option, shares) for option in zip(sizes.T, bias, strict=True)]
    return float(shares @ (z + (excess + np.maximum(sizes, levels)).sum(axis=1) / 2))


def _thresholds(gaps: Array, bias: Array) -> Array:
    """Return for each row the z of the least bound, were s alike in all rows."""
    # The bound is convex in z, and its slope changes sign within this range.
    low, high = gaps.min(axis=1), np.full(len(gaps), len(bias) * bias.max())
    for _ in range(_HALVINGS):
        z = (low + high) / 2
        excess = gaps - z[:, None]
        falls = (1 + excess / (np.hypot(excess, bias) + 1e-300)).sum(axis=1) > 2
        low, high = np.where(falls, z, low), np.where(falls, high, z)
    return z


def _level(sizes: Array, bias: float, shares: Array) -> float:
    """Return the c at which Σ share · (c² − size²)₊ is ``bias``²."""
    order = np.flatnonzero(shares)[sizes[shares > 0].argsort()]
    sums = bias**2 + np.cumsum(shares[order] * sizes[order] ** 2)
    return float(np.sqrt(np.min(sums / np.cumsum(shares[order]))))

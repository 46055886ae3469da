"""Find the columns that visibly affect some targets, alone or in pairs.

Only these get a place in the metric. The rest still enter the fit linearly, so a
miss costs little, and idle columns cannot blur the distances.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from skgsa._linalg.whitening import whitening
from skgsa._methods.scales import NumericScale, Scale
from skgsa._typing import Array

#: Expected number of idle columns that pass each kind of test.
FALSE_PASSES = 0.01
SCREENED_ROWS = 20_000
_N_PROBES = 8
_ROUNDS = 4


def active_columns(
    points: Array,
    scales: Sequence[Scale],
    targets: Array,
    n_units: float,
    limit: int | None = None,
) -> list[int]:
    """Return the columns with a significant effect on the targets.

    Past a ``limit``, those stay whose effects a straight line would miss most.
    """
    points, targets = points[:SCREENED_ROWS], targets[:SCREENED_ROWS, :4]
    targets = targets - targets.mean(axis=0)
    n_units = min(n_units, len(points))
    probes = [
        orthonormal_probes(scale, column)
        for scale, column in zip(scales, points.T, strict=True)
    ]
    owner = np.repeat(np.arange(len(probes)), [p.shape[1] for p in probes])
    order = np.concatenate([np.arange(p.shape[1]) for p in probes])
    stacked = np.hstack(probes)
    linear = np.flatnonzero(order == 0)
    low = np.flatnonzero(order < 2)
    level = FALSE_PASSES / len(scales)

    active: set[int] = set()
    bends = np.zeros(len(scales))
    model = np.zeros((len(points), 0))
    residual = targets
    for _ in range(_ROUNDS):
        test = GainTest(residual, n_units)
        gains = np.square(stacked.T @ residual).sum(axis=1)
        terms = []
        for column, scale in enumerate(scales):
            cumulative = np.cumsum(gains[owner == column])
            sizes = np.arange(1, len(cumulative) + 1)
            pvalues = test(cumulative, sizes)
            if not isinstance(scale, NumericScale):
                pvalues[:-1] = 1
            if pvalues.min() < level / 2:
                active.add(column)
                bends[column] += cumulative[pvalues.argmin()] - cumulative[0]
                terms.append(probes[column][:, : pvalues.argmin() + 1])

        if len(linear) < n_units / 3:
            # Nearly collinear columns can matter through their difference alone.
            columns = stacked[:, linear]
            root = whitening(columns.T @ columns)
            precision = root @ root.T
            slopes = precision @ (columns.T @ residual)
            partial = np.square(slopes).sum(axis=1) / np.diag(precision)
            hidden = np.flatnonzero(test(partial, 1) < level)
            active.update(hidden.tolist())
            terms.append(columns[:, hidden])

        for first, second in _pairs(stacked[:, low], owner[low], residual, test):
            active.update(pair := owner[low[[first, second]]].tolist())
            bends[pair] = np.inf
            terms.append((stacked[:, low[first]] * stacked[:, low[second]])[:, None])

        grown = np.hstack([model, *terms])
        if grown.shape[1] == model.shape[1] or grown.shape[1] > n_units / 3:
            break
        model = grown - grown.mean(axis=0)
        root = whitening(model.T @ model)
        residual = targets - model @ (root @ (root.T @ (model.T @ targets)))
        if len(active) == len(scales):
            break

    # Any interaction, of whatever order, makes the residual's size vary.
    size = np.argsort(np.argsort(np.abs(residual[:, 0]).round(9)))[:, None] / len(
        points
    )
    size -= size.mean()
    gains = np.bincount(owner[low], np.square(stacked[:, low].T @ size)[:, 0])
    varies = GainTest(size, n_units)(gains, np.bincount(owner[low])) < level / 2
    found = sorted(active.union(np.flatnonzero(varies).tolist()))
    return sorted(sorted(found, key=lambda j: -bends[j])[:limit])


def orthonormal_probes(scale: Scale, column: Array, n_probes: int = _N_PROBES) -> Array:
    """Return orthonormal functions of a column, the linear one first."""
    probes = scale.probes(column, n_probes)
    if isinstance(scale, NumericScale):
        probes[:, :1] = scale.coordinates(column)
    probes -= probes.mean(axis=0)
    gram = probes.T @ probes
    factor = np.linalg.cholesky(gram + 1e-8 * np.eye(len(gram)))
    return probes @ np.linalg.inv(factor).T


class GainTest:
    """P-values for the sum of squares that some orthonormal functions remove."""

    def __init__(self, residual: Array, n_units: float) -> None:
        covariance = residual.T @ residual / n_units
        self.noise = max(float(np.trace(covariance)), 1e-12)
        self.freedom = 1 / max(np.square(covariance / self.noise).sum(), 1e-3)

    def __call__(self, gain: Array, n_functions: Array | int) -> Array:
        return chdtrc(n_functions * self.freedom, gain * self.freedom / self.noise)


def _pairs(probes: Array, owner: Array, residual: Array, test: GainTest) -> Array:
    """Return the pairs of probes whose product explains some of the residual."""
    probes = probes.astype(np.float32)
    # A product is noisier than it looks if it is large where the residual is.
    sizes = np.square(residual).sum(axis=1, dtype=np.float32)
    squares = probes**2
    noise = squares.T @ (squares * (sizes / (sizes.mean() or 1))[:, None])
    gain = sum(
        np.square(probes.T @ (probes * target[:, None]))
        for target in residual[:, :4].T.astype(np.float32)
    ) / np.maximum(np.maximum(noise, squares.T @ squares), 1e-12)
    pairs = np.argwhere(owner[:, None] < owner)
    gain = gain[tuple(pairs.T)]
    strongest = np.argsort(-gain)[:12]
    return pairs[strongest[test(gain[strongest], 1) * len(pairs) < FALSE_PASSES]]

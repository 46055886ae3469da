"""Find the columns that visibly affect some targets, alone or in pairs.

This is forward selection on a few orthonormal functions of each column, its probes.
Each round tests main effects, partial slopes and products of pairs against the last
round's residuals. A column that is not found still enters the model's trend, so a miss
costs little, and idle columns cannot blur the distances.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from skgsa._linalg.whitening import whitening
from skgsa._methods.scales import NumericScale, Scale
from skgsa._typing import Array

#: Expected number of idle columns that pass each kind of test.
FALSE_PASSES = 0.01
#: These rows show an effect that is a thousandth of the noise.
SCREENED_ROWS = 20_000
#: Enough for a wave with four crests along a column.
_N_PROBES = 8
#: Each round takes out the effects that it found, which lets weaker ones show.
_ROUNDS = 4


def active_columns(
    points: Array,
    scales: Sequence[Scale],
    targets: Array,
    sizes: Array | float,
    limit: int | None = None,
) -> list[int]:
    """Return the columns with a significant effect on the targets.

    ``sizes`` has the effective number of rows, which groups make differ by column.
    Past a ``limit``, those stay whose effects a straight line would miss most.
    """
    points, targets = points[:SCREENED_ROWS], targets[:SCREENED_ROWS, :4]
    targets = targets - targets.mean(axis=0)
    screening = _Screening(points, scales, np.minimum(sizes, len(points)))
    found, residual = np.zeros((len(points), 0)), targets
    for _ in range(_ROUNDS):
        grown = np.hstack([found, *screening.effects(residual)])
        if grown.shape[1] == found.shape[1] or grown.shape[1] > screening.n_units / 3:
            break
        found = grown - grown.mean(axis=0)
        root = whitening(found.T @ found)
        residual = targets - found @ (root @ (root.T @ (found.T @ targets)))
        if len(screening.active) == len(scales):
            break
    active = sorted(screening.active.union(screening.of_spread(residual)))
    return sorted(sorted(active, key=lambda j: -screening.nonlinearity[j])[:limit])


class _Screening:
    """The tests, and the columns that have passed one so far."""

    def __init__(self, points: Array, scales: Sequence[Scale], sizes: Array) -> None:
        self.scales, self.n_units = scales, float(sizes.max())
        #: What each column's gain counts for, beside that of the best measured one.
        self.credit = np.broadcast_to(sizes / self.n_units, len(scales))
        self.level = FALSE_PASSES / len(scales)
        self.probes = list(map(orthonormal_probes, scales, points.T))
        #: The first two probes of each column, and the column of each.
        self.simple = np.hstack([own[:, :2] for own in self.probes])
        counts = [own[:, :2].shape[1] for own in self.probes]
        self.owners = np.repeat(range(len(scales)), counts)
        self.active: set[int] = set()
        #: For each column, how much of its effect a straight line would miss.
        self.nonlinearity = np.zeros(len(scales))

    def effects(self, residual: Array) -> Iterator[Array]:
        """Yield the functions that explain some of the residual, and mark columns."""
        test = GainTest(residual, self.n_units)
        yield from self._main_effects(residual, test)
        if len(self.scales) < self.n_units / 3:
            yield self._partial_slopes(residual, test)
        for pair in _pairs(self.simple, self.owners, self.credit, residual, test):
            self.active.update(self.owners[pair].tolist())
            self.nonlinearity[self.owners[pair]] = np.inf
            yield self.simple[:, pair].prod(axis=1, keepdims=True)

    def _main_effects(self, residual: Array, test: "GainTest") -> Iterator[Array]:
        """Test each column's first k probes, for every k."""
        for column, probes in enumerate(self.probes):
            gains = np.cumsum(np.square(probes.T @ residual).sum(axis=1))
            pvalues = test(gains * self.credit[column], np.arange(1, len(gains) + 1))
            if not isinstance(self.scales[column], NumericScale):
                pvalues[:-1] = 1
            if pvalues.min() < self.level / 2:
                self.active.add(column)
                self.nonlinearity[column] += gains[pvalues.argmin()] - gains[0]
                yield probes[:, : pvalues.argmin() + 1]

    def _partial_slopes(self, residual: Array, test: "GainTest") -> Array:
        """Nearly collinear columns can matter through their difference alone."""
        lines = np.column_stack([own[:, 0] for own in self.probes])
        root = whitening(lines.T @ lines)
        precision = root @ root.T
        slopes = precision @ (lines.T @ residual)
        gains = np.square(slopes).sum(axis=1) / np.diag(precision)
        found = np.flatnonzero(test(gains * self.credit, 1) < self.level)
        self.active.update(found.tolist())
        return lines[:, found]

    def of_spread(self, residual: Array) -> list[int]:
        """Any interaction, of whatever order, makes the residual's size vary."""
        ranks = np.abs(residual[:, :1]).round(9).argsort(axis=0).argsort(axis=0)
        size = (ranks - ranks.mean()) / len(ranks)
        gains = np.bincount(self.owners, np.square(self.simple.T @ size)[:, 0])
        pvalues = GainTest(size, self.n_units)(
            gains * self.credit, np.bincount(self.owners)
        )
        return np.flatnonzero(pvalues < self.level / 2).tolist()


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


def _pairs(
    probes: Array, owner: Array, credit: Array, residual: Array, test: GainTest
) -> Array:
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
    # A product varies within groups if either factor does.
    gain = gain[tuple(pairs.T)] * credit[owner[pairs]].max(axis=1)
    strongest = np.argsort(-gain)[:12]
    return pairs[strongest[test(gain[strongest], 1) * len(pairs) < FALSE_PASSES]]

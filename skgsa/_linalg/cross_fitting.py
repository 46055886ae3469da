"""Ridge regression on all rows and without each fold, in passes over blocks of rows."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cholesky import shifted_factor, solve_factored
from skgsa._linalg.designs import Design
from skgsa._linalg.folds import Folds, leave_one_out
from skgsa._linalg.ridge import Ridge
from skgsa._linalg.ridge_path import Moments, RidgePath
from skgsa._typing import Array

#: Features of up to 100 MB are kept. More are computed again in each pass.
_KEPT_ENTRIES = 12_500_000
#: So many rows tell what leaving one out adds to the error.
_PROBED_ROWS = 4000
#: Below this share of the Gram matrix's trace, a penalty is lost in rounding.
_LEAST_PENALTY = 1e-14


class CrossFittedRidge:
    """Minimises ‖y − F c‖² + λ ‖c‖², where the first feature is 1 and has no penalty.

    ``features`` gives F at an array of row numbers. The rows come in random order.

    `Ridge` gives the same fits, and tunes the penalty. But it diagonalises each fold's
    matrix to serve every penalty. For one penalty, Cholesky factors take a fifth of
    that time.
    """

    def __init__(self, features: Callable[[Array], Array], targets: Array) -> None:
        self._features, self.targets = features, targets
        self._rows, self._kept = np.arange(len(targets)), None
        self.size = features(self._rows[:1]).shape[1]
        if len(targets) * self.size <= _KEPT_ENTRIES:
            self._kept = np.vstack(
                [features(self._rows[b]) for b in row_blocks(len(targets))]
            )
        self.gram, self.cross = self._moments(self._rows)

    def features(self, rows: Array) -> Array:
        """Return F at some rows."""
        if self._kept is None:
            return self._features(rows)[:, : self.size]
        return self._kept[rows, : self.size]

    def nested_errors(self, sizes: Sequence[int], penalty: float) -> Array:
        """Return the leave-one-out error with each number of leading features.

        A leading block of a Cholesky factor is the factor of that block, so one factor
        serves them all. The sums give the error of the fit on all rows, and the first
        rows tell how much leaving one out adds to it.
        """
        rows, matrix = self._rows[:_PROBED_ROWS], self._penalised(penalty)
        root, penalties = _cholesky(matrix), matrix.diagonal() - self.gram.diagonal()
        hat = blas.dtrsm(1.0, root, self.features(rows).T, lower=True).T
        steps = blas.dtrsm(1.0, root, self.cross, lower=True)
        errors, total = [], np.square(self.targets).sum()
        for size in sizes:
            own, step = hat[:, :size], steps[:size]
            slopes = blas.dtrsm(1.0, root[:size, :size], step, lower=True, trans_a=True)
            squares = total - np.sum(step**2) - np.sum(penalties[:size] @ slopes**2)
            fitted = self.targets[rows] - own @ step
            held_out = leave_one_out(fitted, np.einsum("ij,ij->i", own, own)[:, None])
            optimism = np.sum(held_out**2 - fitted**2) / len(rows)
            errors.append(squares / len(self._rows) + optimism)
        return np.array(errors)

    def keep(self, size: int) -> None:
        """Drop all but so many leading features."""
        self.size = size
        self.gram, self.cross = self.gram[:size, :size], self.cross[:size]

    def best_penalty(self, least: float, groups: Array | None) -> float:
        """Return the penalty, of at least some size, with the least held-out error."""
        least = max(least, _LEAST_PENALTY * self.gram.trace())
        n_steps = 2 * np.log10(max(self.gram.trace() / least, 1e4))
        grid = least * np.sqrt(10) ** np.arange(n_steps + 1)
        if groups is not None:
            design = Design(lambda rows: self.features(rows)[:, 1:], self._rows)
            errors = Ridge(design, self.targets, groups).held_out_errors(grid)
            return float(grid[errors.argmin()])
        gram, cross, rows = self.gram, self.cross, self._rows[:_PROBED_ROWS]
        # The first feature is 1, so the sums are among the products.
        moments = Moments(
            weight=gram[0, 0],
            sums=gram[0, 1:],
            gram=gram[1:, 1:],
            cross=cross[1:],
            target_sums=cross[0],
            squares=np.square(self.targets).sum(axis=0),
        )
        path = RidgePath(moments, intercept=True, noise=0.0)
        features = self.features(rows)[:, 1:]
        errors = path.leave_one_out_errors(features, self.targets[rows], None, grid)
        return float(grid[errors.argmin()])

    def fit(self, penalty: float, folds: Folds) -> tuple[Array, Array, Array]:
        """Return c without each fold and then with all rows, and both predictions."""
        matrix = self._penalised(penalty)
        root = _cholesky(matrix)
        whole = solve_factored(root, self.cross)

        def fit(seen: Array) -> Array:
            dropped = np.flatnonzero(~seen)
            if len(dropped) < self.size / 3:
                return whole - self._downdate(root, whole, dropped)  # type: ignore[no-any-return]
            gram, cross = self._moments(dropped)
            return solve_factored(_cholesky(matrix - gram), self.cross - cross)

        def predict(own: Array, rows: Array) -> Array:
            return self.features(rows) @ np.hstack([whole, own])

        fits, both = folds.cross_fit(fit, predict)
        fitted, held_out = np.hsplit(both, 2)
        return np.array([*fits, whole]), fitted, held_out.copy()

    def _downdate(self, root: Array, whole: Array, rows: Array) -> Array:
        """Return what a few rows add to c, by Woodbury's identity."""
        features = self.features(rows)
        hat = blas.dtrsm(1.0, root, features.T, lower=True)
        left = (1 + 1e-12) * np.eye(len(rows)) - hat.T @ hat
        influence = hat @ np.linalg.solve(left, self.targets[rows] - features @ whole)
        return blas.dtrsm(1.0, root, influence, lower=True, trans_a=True)  # type: ignore[no-any-return]

    def _moments(self, rows: Array) -> tuple[Array, Array]:
        """Return FᵀF and Fᵀy over some rows."""
        gram = cross = np.zeros(())
        for block in row_blocks(len(rows)):
            features = self.features(rows[block])
            gram = gram + features.T @ features
            cross = cross + features.T @ self.targets[rows[block]]
        return gram, cross

    def _penalised(self, penalty: float) -> Array:
        least = _LEAST_PENALTY * self.gram.trace()
        return self.gram + np.diag(
            np.r_[least, [max(penalty, least)] * (self.size - 1)]
        )


def _cholesky(matrix: Array) -> Array:
    """Return the lower factor, adding to the diagonal only what rounding needs."""
    for jitter in np.r_[0, np.logspace(-14, 0, 15)] * matrix.diagonal().max():
        if (root := shifted_factor(matrix, jitter)) is not None:
            return root
    return np.full_like(matrix, np.nan)

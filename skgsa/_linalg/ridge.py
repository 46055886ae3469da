"""Ridge regression at every penalty from one eigendecomposition."""

from collections.abc import Iterator

import numpy as np

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.designs import AffineMap, Design
from skgsa._typing import Array

#: Past this mean leverage a fit mostly repeats its own rows.
MAX_MEAN_LEVERAGE = 0.5


class Ridge:
    """Regress the columns of ``targets`` on a design.

    Parameters
    ----------
    design : Design
    targets : ndarray of shape (n_rows, n_targets)
    units : ndarray of shape (n_rows,) or None
        Sorted numbers from 0. Rows that share one are held out together.
    intercept : bool
        Whether to fit a constant, with no penalty.
    """

    def __init__(
        self,
        design: Design,
        targets: Array,
        units: Array | None,
        intercept: bool = True,
    ) -> None:
        self.design, self.targets, self.units = design, targets, units
        self.n_rows = len(targets)
        self.n_units = self.n_rows if units is None else int(units[-1]) + 1
        self.blocks = row_blocks(self.n_rows, units)

        sums, gram, cross = design.moments(self.blocks, targets)
        #: What each row weighs in the intercept.
        self._share = intercept / self.n_rows
        self.feature_mean = sums * self._share
        target_sums = squares = np.zeros(targets.shape[1])
        for block in self.blocks:
            part = np.asarray(targets[block], dtype=float)
            target_sums = target_sums + np.ones(len(part)) @ part
            squares = squares + np.einsum("ij,ij->j", part, part)
        self.target_mean = target_sums * self._share
        self._squares = np.maximum(squares - target_sums * self.target_mean, 1e-300)

        variances, axes = np.linalg.eigh(gram - np.outer(sums, self.feature_mean))
        kept = variances > 1e-14 * np.trace(gram)
        self.variances, self.axes = variances[kept], axes[:, kept]
        self._cross = self.axes.T @ (cross - np.outer(sums, self.target_mean))

    def penalty_grid(
        self, per_decade: int = 4, max_leverage: float = MAX_MEAN_LEVERAGE
    ) -> Array:
        """Return penalties from no fit at all to the closest fit that is allowed."""
        largest = self.variances.max(initial=1e-300)
        grid = largest * np.logspace(4, -11, 15 * per_decade + 1)
        freedom = (self.variances / (self.variances + grid[:, None])).sum(axis=1)
        return grid[freedom <= max(max_leverage * self.n_units - 1, 0.1)]

    def likeliest_penalties(self) -> Array:
        """Return for each target the penalty with the most marginal likelihood."""
        grid = self.penalty_grid()
        explained = (1 / (self.variances + grid[:, None])) @ self._cross**2
        left = np.maximum(1 - explained / self._squares, 1e-12)
        complexity = np.log1p(self.variances / grid[:, None]).sum(axis=1)
        deviance = (self.n_units - 1) * np.log(left) + complexity[:, None]
        return grid[deviance.argmin(axis=0)]

    def coefficients(self, penalties: Array | float) -> Array:
        """Return the weights on the centred features, one column per target."""
        return self.axes @ (self._cross / (self.variances[:, None] + penalties))

    def predictor(self, penalties: Array | float) -> AffineMap:
        """Return the fit as a function of points."""
        coefficients = self.coefficients(penalties)
        offset = self.target_mean - self.feature_mean @ coefficients
        return AffineMap(self.design.feature_map, coefficients, offset)

    def residuals(
        self, penalties: Array | float
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield each block's fitted residuals, and its residuals when held out."""
        inverse = 1 / (self.variances[:, None] + penalties)
        coefficients = self.coefficients(penalties)
        smooth = self.design.smoother(
            self.feature_mean, self.axes, inverse, coefficients
        )
        for block in self.blocks:
            fitted, leverage = smooth(block)
            rotated = None if self.units is None else self._rotated(block)
            yield block, *self._hold_out(block, fitted, leverage, rotated, penalties)

    def held_out_errors(self, penalties: Array) -> Array:
        """Return the summed squares of the held-out residuals at each penalty."""
        errors = np.zeros(len(penalties))
        for block in self.blocks:
            rotated = self._rotated(block)
            inverse = 1 / (self.variances[:, None] + penalties)
            leverages = rotated**2 @ inverse
            for i, penalty in enumerate(penalties):
                fitted = rotated @ (inverse[:, [i]] * self._cross)
                fit = fitted, leverages[:, [i]], rotated, penalty
                errors[i] += np.square(self._hold_out(block, *fit)[1]).sum()
        return errors

    def _rotated(self, block: slice) -> Array:
        return (self.design.rows(block) - self.feature_mean) @ self.axes

    def _hold_out(
        self,
        block: slice,
        fitted: Array,
        leverage: Array,
        rotated: Array | None,
        penalties: Array | float,
    ) -> tuple[Array, Array]:
        residual = self.targets[block] - self.target_mean - fitted
        held_out = residual / np.maximum(1 - self._share - leverage, 1e-9)
        if self.units is not None and rotated is not None:
            self._hold_out_units(
                self.units[block], rotated, penalties, residual, held_out
            )
        return residual, held_out

    def _hold_out_units(
        self,
        units: Array,
        rotated: Array,
        penalties: Array | float,
        residual: Array,
        held_out: Array,
    ) -> None:
        """Overwrite ``held_out`` with (I − H_uu)⁻¹ r_u for units of several rows."""
        _, starts, sizes = np.unique(units, return_index=True, return_counts=True)
        penalties = np.broadcast_to(penalties, residual.shape[1])
        for penalty in np.unique(penalties):
            columns = np.flatnonzero(penalties == penalty)
            root = np.column_stack(
                [
                    rotated / np.sqrt(self.variances + penalty),
                    np.full(len(rotated), np.sqrt(self._share)),
                ]
            )
            for size in np.unique(sizes[sizes > 1]):
                rows = starts[sizes == size, None] + np.arange(size)
                cells = rows[..., None], columns
                held_out[cells] = _solve_complement(root[rows], residual[cells])


def _solve_complement(root: Array, right: Array) -> Array:
    """Solve (I − R Rᵀ) x = b for a stack of R, in the smaller of R's dimensions."""
    transposed = root.transpose(0, 2, 1)
    identity = (1 + 1e-9) * np.eye(min(root.shape[1:]))
    if root.shape[1] <= root.shape[2]:
        return np.linalg.solve(identity - root @ transposed, right)
    inner = np.linalg.solve(identity - transposed @ root, transposed @ right)
    return right + root @ inner

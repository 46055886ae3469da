"""Ridge regression at every penalty, and its residuals on rows that it did not see."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import effective_count, weighted
from skgsa._linalg.designs import AffineMap, Design
from skgsa._linalg.folds import Folds, leave_one_out
from skgsa._linalg.ridge_path import Moments, RidgePath
from skgsa._typing import Array

#: Past this mean leverage a fit mostly repeats its own rows.
MAX_MEAN_LEVERAGE = 0.5
#: In standard errors. Less lets idle inputs keep a chance gain, more loses effects.
_CAUTION = 0.5


@cache
def _multiples(per_decade: int) -> Array:
    return 10 ** (4 - np.arange(15 * per_decade + 1) / per_decade)


def _grid(variances: Array, max_freedom: float, per_decade: int) -> Array:
    grid = float(variances.max(initial=1e-300)) * _multiples(per_decade)
    if len(variances) <= max_freedom - 1:
        return grid
    freedom = (variances / (variances + grid[:, None])).sum(axis=1)
    return grid[freedom <= max(max_freedom - 1, 0.1)]


def likeliest_penalties(
    variances: Array, cross: Array, squares: Array, n_rows: float
) -> Array:
    """Return for each target the penalty with the most marginal likelihood.

    With s the variances of centred principal axes, c their products with a centred
    target and q its sum of squares, it minimises

        (n − 1) log(1 − Σ c² / (q (s + λ))) + Σ log(1 + s / λ).
    """
    grid = _grid(variances, MAX_MEAN_LEVERAGE * n_rows, per_decade=3)
    inflated = variances + grid[:, None]
    left = np.maximum(1 - (1 / inflated) @ (cross**2 / squares), 1e-12)
    complexity = np.log(inflated / grid[:, None]).sum(axis=1, keepdims=True)
    return grid[((n_rows - 1) * np.log(left) + complexity).argmin(axis=0)]


def cautious_gains(gains: Array, masses: Array, overlaps: Array) -> Array:
    """Sum the folds' gains, less a part of the sum's standard error.

    Among few groups some penalty gains by chance. Folds that overlap vary together.
    """
    total = gains.sum(axis=0)
    gains = gains - np.multiply.outer(masses / masses.sum(), total)
    variance = np.sum(gains * np.tensordot(overlaps, gains, 1), axis=0)
    return total - _CAUTION * np.sqrt(np.maximum(variance, 0))  # type: ignore[no-any-return]


class _Fold(NamedTuple):
    """Some rows, and the regression on the rows that share no group with them."""

    rows: Array
    design: Design
    moments: Moments
    path: RidgePath


class Ridge(RidgePath):
    """Regress the columns of ``targets`` on a design.

    Parameters
    ----------
    design : Design
    targets : ndarray of shape (n_rows, n_targets)
    groups : ndarray of shape (n_rows, n_factors) or None
        A row is held out with the whole of its folds (see `Folds`), so with
        every row that shares any of its codes. With None it is held out alone.
    weights : ndarray of shape (n_rows,) or None
        They multiply the rows' squared errors.
    intercept : bool
        Whether to fit a constant, with no penalty.
    noise : ndarray of shape (n_features, n_features) or 0
        The Gram matrix of errors that the features will have when the fit is used.
        It keeps the fit from resting on differences that those would drown.
    """

    def __init__(
        self,
        design: Design,
        targets: Array,
        groups: Array | None = None,
        weights: Array | None = None,
        intercept: bool = True,
        noise: Array | float = 0.0,
    ) -> None:
        self.design, self.targets, self.weights = design, targets, weights
        self._n_effective = effective_count(len(targets), None, weights)
        self._folds: list[_Fold] = []
        if groups is None:
            super().__init__(Moments.of(design, targets, weights), intercept, noise)
            return
        folds = Folds.of(groups, len(targets))
        self._overlaps = folds.overlaps
        rows = [tested for tested, _ in folds]
        designs = list(map(design.take, rows))
        moments = [
            Moments.of(part, targets[own], self._weights(own))
            for part, own in zip(designs, rows, strict=True)
        ]
        whole, *rests = Moments.totals(
            moments, np.vstack([np.ones(len(rows)), ~folds.overlaps])
        )
        super().__init__(whole, intercept, noise)
        paths = (RidgePath(rest, intercept, noise) for rest in rests)
        self._folds = list(map(_Fold, rows, designs, moments, paths))

    def _weights(self, rows: Any) -> Array | None:
        return None if self.weights is None else self.weights[rows]

    def penalty_grid(
        self, per_decade: int = 4, max_leverage: float = MAX_MEAN_LEVERAGE
    ) -> Array:
        """Return penalties from no fit at all to the closest fit that is allowed."""
        return _grid(self.variances, max_leverage * self._n_effective, per_decade)

    def best_penalties(self, n_runs: float | None = None) -> Array:
        """Return for each target the penalty with the most marginal likelihood.

        ``n_runs`` is what the rows are worth at most. With groups the held-out error
        may ask for more of a penalty, since no one count suits all features. It may
        not ask for less, since among few groups some close fit wins by chance.
        """
        spectrum = self.variances, self.cross, self.squares
        least = likeliest_penalties(*spectrum, n_runs or self._n_effective)
        if not self._folds:
            return least
        grid = self.penalty_grid(per_decade=2)
        errors = self._fold_errors(grid)
        masses = np.array([fold.moments.weight for fold in self._folds])
        gains = cautious_gains(errors[:, :1] - errors, masses, self._overlaps)
        return np.maximum(grid[gains.argmax(axis=0)], least)

    def predictor(self, penalties: Array | float) -> AffineMap:
        """Return the fit as a function of points."""
        return AffineMap(self.design.feature_map, *self.affine(penalties))

    def residuals(
        self, penalties: Array | float
    ) -> Iterator[tuple[slice | Array, Array, Array]]:
        """Yield some rows, with their residuals as fitted and as held out."""
        if self._folds:
            yield from self._fold_residuals(penalties)
            return
        inverse = 1 / (self.variances[:, None] + penalties)
        smooth = self.design.smoother(
            self.feature_mean, self.axes, inverse, self.coefficients(penalties)
        )
        for block in row_blocks(len(self.targets)):
            predicted, leverages = smooth(block)
            fitted = self.targets[block] - self.target_mean - predicted
            leverages = weighted(self.share + leverages, self._weights(block))
            yield block, fitted, leave_one_out(fitted, leverages)

    def held_out_residuals(self, penalties: Array | float) -> Array:
        """Return the held-out `residuals` of all rows."""
        found = np.empty(self.targets.shape)
        for rows, _, held_out in self.residuals(penalties):
            found[rows] = held_out
        return found

    def held_out_errors(self, penalties: Array) -> Array:
        """Return the weighted sum of squared held-out residuals at each penalty."""
        if self._folds:
            return self._fold_errors(penalties).sum(axis=(0, 2))
        errors = np.zeros(len(penalties))
        for block in row_blocks(len(self.targets)):
            features, weights = self.design.rows(block), self._weights(block)
            errors += self.leave_one_out_errors(
                features, self.targets[block], weights, penalties
            )
        return errors

    def _fold_errors(self, penalties: Array) -> Array:
        return np.array([f.path.errors(f.moments, penalties) for f in self._folds])

    def _fold_residuals(
        self, penalties: Array | float
    ) -> Iterator[tuple[Array, Array, Array]]:
        whole = self.affine(penalties)
        for rows, design, _, path in self._folds:
            fits = whole, path.affine(penalties)
            for block in row_blocks(len(rows)):
                targets = self.targets[rows[block]]
                fitted, held_out = (
                    targets - design.times(block, coefficients) - offset
                    for coefficients, offset in fits
                )
                yield rows[block], fitted, held_out

"""Ridge regression on a ready matrix of features, with the best penalties."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from skgsa._linalg.cells import effective_count, weighted
from skgsa._linalg.designs import Design
from skgsa._linalg.folds import leave_one_out
from skgsa._linalg.ridge import Ridge, likeliest_penalties
from skgsa._typing import Array

#: A prediction counts once it explains this much, over the number of runs. One fitted
#: term gains as much by chance once in 400 times.
CLEAR = 8


class Residuals(NamedTuple):
    """A regression's residuals on the rows it saw, and when it did not see them."""

    fitted: Array
    held_out: Array


class Regression(NamedTuple):
    """Both residuals, and the fit: features · slopes + offset."""

    fitted: Array
    held_out: Array
    slopes: Array
    offset: Array


def regress(
    features: Array | Design,
    targets: Array,
    groups: Array | None,
    weights: Array | None,
    noise: Array | float = 0.0,
) -> Regression:
    """Fit each column of the targets, with a penalty of its own. See `Ridge`."""
    design = features if isinstance(features, Design) else Design(np.asarray, features)
    ridge = Ridge(design, targets, groups, weights, noise=noise)
    penalties = ridge.best_penalties()
    fitted, held_out = np.empty_like(targets), np.empty_like(targets)
    for rows, *residuals in ridge.residuals(penalties):
        fitted[rows], held_out[rows] = residuals
    return Regression(fitted, held_out, *ridge.affine(penalties))


class Smoother:
    """`regress` on features that fit in memory, factored once for any targets.

    Every subset needs it. It works in the features' precision, and so takes a quarter
    of the time of a `Ridge`. Without groups, a row's held-out residual is its fitted
    one over 1 − h, for its leverage h = 1/n + Σ u² / (s + λ).
    """

    def __init__(
        self,
        features: Array,
        groups: Array | None,
        weights: Array | None,
        noise: Array | float = 0.0,
    ) -> None:
        self.features, self.groups, self.weights = features, groups, weights
        self.noise, n_rows = noise, len(features)
        if groups is not None:
            # Folds take whole rows.
            self.features = np.ascontiguousarray(features, float)
            return
        self.n_effective = effective_count(n_rows, None, weights)
        self.mass = weighted(np.ones(n_rows), weights).astype(features.dtype)
        self.shares = self.mass / self.mass.sum()
        self.mean = self.shares @ features
        # Rows run along the last axis from here on, which keeps NumPy's loops long.
        centred = np.subtract(features.T, self.mean[:, None], order="C")
        gram = self._weighted(centred) @ centred.T
        variances, axes = np.linalg.eigh((gram + noise).astype(float))
        # Directions that rounding could account for are left out.
        lost = variances.searchsorted(
            8 * np.finfo(gram.dtype).eps * gram.trace(), "right"
        )
        self.variances, self.axes = variances[lost:], axes[:, lost:].astype(gram.dtype)
        self.rotated = self.axes.T @ centred
        self.squares = self._weighted(np.square(self.rotated, out=centred[lost:]))

    def _weighted(self, values: Array) -> Array:
        return values if self.weights is None else values * self.mass

    def __call__(self, targets: Array) -> Regression:
        dtype = targets.dtype
        if self.groups is not None:
            targets = np.ascontiguousarray(targets)
            fit = regress(self.features, targets, self.groups, self.weights, self.noise)
            return Regression(*(part.astype(dtype, copy=False) for part in fit))
        level = self.shares @ targets
        fitted = np.subtract(targets.T, level[:, None], order="C")
        scaled = self._weighted(fitted)
        cross = self.rotated @ scaled.T
        squares = np.einsum("ij,ij->i", scaled, fitted).astype(float) + 1e-300
        spectrum = self.variances, cross.astype(float), squares
        penalties = likeliest_penalties(*spectrum, self.n_effective)
        inverse = (1 / (self.variances + penalties[:, None])).astype(dtype)
        coefficients = cross.T * inverse
        fitted -= coefficients @ self.rotated
        held_out = leave_one_out(fitted, self.shares + inverse @ self.squares)
        slopes = self.axes @ coefficients.T
        return Regression(fitted.T, held_out.T, slopes, level - self.mean @ slopes)


def blend(
    predictions: Any, targets: Array, weights: Array | None
) -> tuple[Array, float]:
    """Stack predictions with coefficients of 0 or more (Breiman, 1996).

    Return those, and how much their sum lowers the mean squared error.
    """
    scaled = [weighted(part, weights) for part in predictions]
    gram = np.array([[np.vdot(a, b) for b in predictions] for a in scaled], dtype=float)
    cross = np.array([np.vdot(a, targets) for a in scaled], dtype=float)
    # With G = AᵀA, the squared error is ‖A w − A⁻ᵀ c‖² and a constant.
    variances, axes = np.linalg.eigh(gram)
    roots = np.sqrt(np.maximum(variances, 1e-6 * variances.max() + 1e-300))
    found = nnls(roots[:, None] * axes.T, cross @ axes / roots)[0]
    return found, float(found @ (2 * cross - gram @ found)) / len(targets)

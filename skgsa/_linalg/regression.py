"""Ridge regression on a ready matrix of features, with the best penalties."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from skgsa._linalg.cells import weighted
from skgsa._linalg.designs import Design
from skgsa._linalg.ridge import Ridge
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
    n_runs: float | None = None,
) -> Regression:
    """Fit each column of the targets, with a penalty of its own. See `Ridge`."""
    design = features if isinstance(features, Design) else Design(np.asarray, features)
    ridge = Ridge(design, targets, groups, weights, noise=noise)
    penalties = ridge.best_penalties(n_runs)
    fitted, held_out = np.empty_like(targets), np.empty_like(targets)
    for rows, *residuals in ridge.residuals(penalties):
        fitted[rows], held_out[rows] = residuals
    return Regression(fitted, held_out, *ridge.affine(penalties))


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

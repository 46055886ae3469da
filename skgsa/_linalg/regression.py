"""Ridge regression on a ready matrix of features, with the best penalties."""

from typing import NamedTuple

import numpy as np

from skgsa._linalg.designs import Design
from skgsa._linalg.ridge import Ridge
from skgsa._typing import Array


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

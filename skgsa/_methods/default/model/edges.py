"""Bound what a smooth fit misses at a jump that runs across the columns.

The fit turns such a jump into a ramp, and leaves a thin sheet of residuals that neither
cells nor trees along the columns follow. But its gradient varies most across the sheet.
So rows are compared with their nearest neighbours in the metric of the gradient's
covariance, where a straight sheet has one dimension, and linear effects have none.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from skgsa._methods.default.model.process import GaussianProcess
from skgsa._methods.sample import PART_ROWS, Sample
from skgsa._typing import Array

#: The chance that noise passes for an edge.
_LEVEL = 0.01
#: The rows and the step, in standard deviations, at which the gradient is taken.
_PROBED_ROWS, _STEP = 512, 0.1
#: In more dimensions than this, neighbours are too far apart to share anything.
_MAX_COLUMNS = 8
#: More neighbours lie further off, and later columns of Φ hold little of a jump.
_NEIGHBOURS, _TARGETS = 4, 6


class Edges(NamedTuple):
    """A bound on the squared bias, and the columns without which a jump is blurred."""

    size: float = 0.0
    columns: frozenset[int] = frozenset()


def missed_edges(sample: Sample, process: GaussianProcess, residuals: Array) -> Edges:
    """Test whether neighbours from other runs share a model's held-out residuals."""
    axes = process.basis.kernel.axes
    places = [j for j in process.leading_columns if axes[j].kind != "levels"]
    if len(places := places[:_MAX_COLUMNS]) < 2:
        return Edges()
    gradients = _gradients(process, places)
    covariance = np.cov(gradients)
    variances, directions = np.linalg.eigh(covariance)
    lengths = np.sqrt(variances.clip(1e-300))

    head, residuals = sample.part(slice(PART_ROWS)), residuals[:PART_ROWS, :_TARGETS]
    points = process.points[:PART_ROWS, places]
    # The fit, less its linear part, tells on which side of the sheet a row lies.
    pull = (process.fitted - process.held_out) / process.shrinkage
    side = (process.held_out + pull)[:PART_ROWS, 0] - points @ gradients.mean(axis=1)
    points = np.c_[points @ (directions * lengths), 2 * side]
    rows = np.arange(len(points))[:, None]
    nearest = KDTree(points).query(points, _NEIGHBOURS + 1)[1]
    runs = rows if head.groups is None else head.groups
    apart = (runs[nearest] != runs[rows]).all(axis=2)
    products = np.einsum("ij,ikj,ik->i", residuals, residuals[nearest], apart)
    products /= np.maximum(apart.sum(axis=1), 1)
    # Neighbours are mostly mutual, so each product is counted twice.
    error = np.sqrt(2) * np.linalg.norm(head.sketch(products))
    if (shared := head.mean(products)) <= -ndtri(_LEVEL) * error:
        return Edges()

    # Of the directions in which a neighbour may lie, one keeps it on the sheet.
    dimension = lengths.sum() ** 2 / (lengths @ lengths)
    size = min(dimension * (shared + error), head.mean_square(residuals))
    across = np.compress(
        covariance.diagonal() > covariance.diagonal().max() / 2, places
    )
    return Edges(float(size), frozenset(process.columns[j] for j in across))


def _gradients(process: GaussianProcess, places: list[int]) -> Array:
    """Return the first component's slopes, with a row for each of some columns."""
    points, coefficients = process.points[:_PROBED_ROWS], process.coefficients[-1]
    steps = _STEP * np.eye(points.shape[1])[places]
    before, *after = (
        process.basis.evaluate(points + step, coefficients)[:, 0]
        for step in (0, *steps)
    )
    return np.subtract(after, before) / _STEP  # type: ignore[no-any-return]

"""Rules that take a Gaussian kernel's length scale from the data."""

import numpy as np
from scipy.spatial.distance import pdist

from skgsa._typing import Array

_MEDIAN_ROWS = 2000


def far_rows(rows: Array) -> Array:
    """Return the few rows, if any, that lie far out and carry most of the variance."""
    distance = np.linalg.norm(rows - np.median(rows, axis=0), axis=1)
    # Rows at the median say nothing of scale, and may be most of the rows.
    off_centre = distance[distance > 0]
    if len(off_centre) >= 5:
        far = distance > 10 * np.quantile(off_centre, 0.9, method="lower")
        if far.any() and 2 * rows[~far].var(axis=0).sum() < rows.var(axis=0).sum():
            return np.flatnonzero(far)
    return np.zeros(0, dtype=int)


def spread(rows: Array) -> float:
    """Return the root of the covariance's trace, leaving out `far_rows`."""
    if len(rows) < 2:
        return 0.0
    ordinary = np.delete(rows, far_rows(rows), axis=0)
    return float(np.sqrt(ordinary.var(axis=0, ddof=1).sum()))


def median_distance(rows: Array) -> float:
    """Return the median distance between rows that differ."""
    if len(rows) > _MEDIAN_ROWS:
        # Sorting first keeps the choice independent of the order of the rows.
        ranks = np.linspace(0, len(rows) - 1, _MEDIAN_ROWS).astype(int)
        rows = rows[np.argsort(rows[:, 0])[ranks]]
    distances = pdist(rows)
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0


RULES = {"spread": spread, "median": median_distance}

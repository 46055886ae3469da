"""Find near copies: rows far closer to a few others than to all the rest.

Among random points in D dimensions, the distance to the next neighbour is g times that
to the k-th with a chance of g^(−kD). So wide gaps are rare, however the inputs depend
on one another.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from skgsa._data.runs.partitions import (
    CLEAR,
    MIN_RUNS,
    PROBED_ROWS,
    Finding,
    codes_of,
    components,
    first_rows,
)
from skgsa._data.runs.shared import TiedColumns
from skgsa._linalg.cells import has_ties
from skgsa._typing import Array

_PROBES = 48
_GAPS = np.array([1.5, 2, 3, 5, 10, 30])
#: Few knots even out a column's density without stretching a cluster of copies.
_KNOTS = np.linspace(0, 1, 9)
#: So many links from each row connect a cluster of any size.
_LINKS = 8
#: With a gap this wide, a cluster is too tight to be one part of a mixture.
_TIGHT = 10
_MAX_MIXTURE_PARTS = 30


def near_copies(ties: TiedColumns) -> Finding | None:
    """Return the clusters that rows form in the continuous columns, if any."""
    inputs = ties.inputs
    columns = [
        j
        for j in ties.varying
        if not ties.categorical[j]
        and (j not in ties.sizes or len(ties.sizes[j]) > len(inputs) / MIN_RUNS)
    ]
    if len(columns) < min(2, len(ties.varying)) or not columns:
        return None
    window, _ = _distinct(_window(inputs, columns))
    if len(window) < 2 * MIN_RUNS:
        return None
    places = np.rint(_KNOTS * (len(window) - 1)).astype(int)
    knots = np.sort(window, axis=0)[places].T

    def evened(table: Array) -> Array:
        pairs = zip(table.T, knots, strict=True)
        return np.column_stack([_even(column, own) for column, own in pairs])

    # Rounded values lie 1, 2, 3, … steps apart, and those ratios are no gaps.
    points, resolution = evened(window), 0.0
    if all(j in ties.sizes for j in columns):
        steps = [np.diff(np.unique(column)) for column in points.T]
        resolution = min(np.quantile(own, 0.25) for own in steps if len(own))
    cluster = _cluster_radius(points, resolution)
    if cluster is None:
        return None
    radius, gap = cluster
    points, copies = _distinct(inputs[:, list(columns)])
    points = evened(points)
    tree = KDTree(points, balanced_tree=False)
    nearest = tree.query(points, _LINKS, distance_upper_bound=radius)[1]
    rows, ranks = np.nonzero(nearest < len(points))
    codes = components(len(points), rows, nearest[rows, ranks])
    if gap < _TIGHT and np.sum(np.bincount(codes) > 1) <= _MAX_MIXTURE_PARTS:
        return None
    return Finding(codes[copies], "near copies", tuple(columns))


def _distinct(points: Array) -> tuple[Array, Array]:
    """Count equal points once. They are no evidence here, since rounding makes them."""
    if not has_ties(points[:, 0]):
        return points, np.arange(len(points))
    codes = codes_of(*points.T)
    return points[first_rows(codes)], codes


def _even(values: Array, knots: Array) -> Array:
    outside = values - np.clip(values, knots[0], knots[-1])
    return np.interp(values, knots, _KNOTS) + outside / (np.ptp(knots) or 1)


def _window(inputs: Array, columns: Sequence[int]) -> Array:
    """Halve one column after another, which unlike sampling keeps clusters whole."""
    rows = np.arange(len(inputs))
    for step in range(int(np.ceil(np.log2(len(rows) / PROBED_ROWS)))):
        values = inputs[rows, columns[step % len(columns)]]
        rows = rows[np.argpartition(values, len(rows) // 2)[: len(rows) // 2]]
    return inputs[np.ix_(rows, np.array(columns))]


def _cluster_radius(points: Array, resolution: float) -> tuple[float, float] | None:
    """Return a distance that lies in the rows' usual gap, and that gap's ratio."""
    n_rows, n_probes = len(points), min(_PROBES, len(points) // 2)
    # The order of a fast wave is as good as random, whatever the order of the rows.
    probes = np.argsort(np.sin(1e4 * points.sum(axis=1)))[:n_probes]
    reach = max(n_rows // MIN_RUNS, MIN_RUNS)
    distances = np.sort(cdist(points[probes], points), axis=1)[:, 1 : reach + 2]
    inner = np.maximum(distances[:, :-1] + resolution, 1e-100)
    ratios = distances[:, 1:] / inner
    rank = ratios.argmax(axis=1)
    gaps, within = (a[np.arange(n_probes), rank] for a in (ratios, inner))

    # The dimension that holds beyond the clusters, halved since it is rough.
    growth = np.median(distances[:, -1] / inner[:, reach // 4])
    dimension = np.log(4) / np.log(growth) / 2 if growth > 1 else 1
    dimension = np.clip(dimension, 1, points.shape[1])
    chance = np.minimum(1 / (_GAPS**dimension - 1), 1)
    excess = (gaps[:, None] > _GAPS).sum(axis=0) - n_probes * chance
    evidence = excess / np.sqrt(n_probes * chance * (1 - chance) + 2)
    if evidence.max() > CLEAR:
        wide = gaps > _GAPS[evidence.argmax()]
        gap = float(np.median(gaps[wide]))
        return float(np.median(within[wide]) * np.sqrt(gap)), gap

    # A narrower gap is clear if most rows have it at the same k.
    k = int((ratios > _GAPS[0]).sum(axis=0).argmax())
    gap = float(np.median(ratios[:, k]))
    least = (np.log(2) + CLEAR / np.sqrt(n_probes)) / ((k + 1) * dimension)
    if gap > max(_GAPS[0], np.exp(least)):
        return float(np.median(inner[:, k]) * gap**0.25), gap
    return None

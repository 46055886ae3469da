"""Find rows that were steered, and are no sample at all.

Independent runs are as likely in one order as in another. A search drifts toward its
best outputs, and a FAST design moves along curves. Once the rows are sorted or
shuffled, only the worst cases of either still show.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

from skgsa._data.runs.partitions import CLEAR, MIN_RUNS, MOST, WINDOW_ROWS
from skgsa._data.runs.shared import FINE
from skgsa._typing import Array

#: So many rows are compared, each with all the others.
_COMPARED_ROWS = 300
#: Twice as many rows of a sample reach at most twice as far. The rest is for chance.
_WIDENING = 3
#: FAST needs 65 rows for each input. Of so many, chance ties the ranks of about 4%.
_FAST_ROWS, _TIED_RANKS = 65, 0.02
#: Rounding to six digits changes the ratios of a short step's parts by about this much.
_BEND = 2e-3
#: A simplex makes each point from others, and about one in four lies between two.
_BETWEEN = 1 / 10


def _sequential_ranks(values: Array) -> Array:
    """Rank each row among itself and the earlier ones, from 0 to 1.

    Row t of a matrix holds the values to rank at step t. For rows in random order,
    the ranks are independent and uniform.
    """
    count = values.shape[-1]
    values = np.broadcast_to(values, (count, count))
    signs = np.tril(np.sign(np.diag(values)[:, None] - values))
    return (1 + signs.sum(axis=1) / np.arange(1, count + 1)) / 2


def _shortfall(ranks: Array) -> float:
    """Return by how many standard errors the ranks fall short of uniform ones."""
    return float((0.5 - ranks.mean()) * np.sqrt(12 * len(ranks)))


def is_search(inputs: Array, columns: Sequence[int], outputs: Array) -> bool:
    """Tell whether new rows come ever nearer to the best one, with better outputs.

    A search by a population takes ever shorter steps as well. A local one may speed
    up, but nearly each of its rows beats most of the earlier ones.
    """
    # Nothing closes in on a class label, but a table may well be listed by it.
    if len(np.unique(outputs[:WINDOW_ROWS])) < MIN_RUNS:
        return False
    # Progress slows down, so the rows are probed at a spacing that widens.
    spaced = np.geomspace(10, len(inputs) + 9, _COMPARED_ROWS)
    rows = np.unique(spaced.round().astype(int)) - 10
    points, outputs = inputs[rows][:, columns], outputs[rows]
    spreads = np.abs(points - np.median(points, axis=0)).mean(axis=0)
    scales = 1 / np.where(spreads > 0, spreads, 1)
    # Either kind of step alone shrinks by chance: in a chain, or in a Sobol' sequence.
    shrinking = min(
        _shortfall(_sequential_ranks(np.abs(points[1:] - earlier) @ scales))
        for earlier in (points[:-1], inputs[rows[1:] - 1][:, columns])
    )
    ranks = rankdata(points, axis=0)
    distances = cdist(ranks, ranks, "cityblock")
    # A longer search leaves more evidence, so more is asked of a longer table.
    enough = np.sqrt(1 + np.log(len(inputs)))
    for losses in (rankdata(outputs), rankdata(-outputs)):
        places = rankdata(losses, "ordinal").astype(int)
        best_so_far = np.argsort(places)[np.minimum.accumulate(places) - 1]
        signs = _sequential_ranks(distances[best_so_far]), _sequential_ranks(losses)
        scores = [*map(_shortfall, signs), shrinking]
        is_local = np.mean(signs) < 1 / 4 and np.mean(scores[:2]) > CLEAR
        if (min(scores) > 1 and np.mean(scores) > enough) or is_local:
            return True
    return False


def has_converged(inputs: Array, columns: Sequence[int], outputs: Array) -> bool:
    """Tell whether the better rows crowd around one point as no density lets them.

    The best eighth, quarter and half of the rows are compared, so order plays no part.
    """
    if len(inputs) < 8 * MIN_RUNS:
        return False
    order = np.argsort(outputs, kind="stable")[:: 1 + len(inputs) // _COMPARED_ROWS]
    ranked = inputs[order][:, columns]
    for rows in (ranked, ranked[::-1]):
        offsets = rows - np.median(rows[: len(rows) // 8], axis=0)
        bands = np.split(np.abs(offsets), len(rows) // np.array([8, 4, 2]))[1:]
        near, middle, far = (np.median(band, axis=0) for band in bands)
        # A column that spans decades crowds too, but only toward its lower end.
        below, above = np.quantile(offsets, [0.05, 0.95], axis=0)
        far = np.min([far, -below, above], axis=0)
        widens = (far / _WIDENING > middle) & (middle / _WIDENING > near) & (near > 0)
        if widens.sum() > 1:
            return True
    return False


def lie_on_lines(inputs: Array, columns: Sequence[int], outputs: Array) -> bool:
    """Tell whether many rows lie exactly between two others, as no density lets them.

    A simplex or a line search makes such rows, and order plays no part.
    """
    # The points of one line have outputs of about the same rank.
    start = max(len(inputs) - _COMPARED_ROWS, 0) // 2
    order = np.argsort(outputs, kind="stable")[start : start + _COMPARED_ROWS]
    points = np.unique(inputs[order][:, columns], axis=0)
    count, ordered = len(points), np.sort(points, axis=0)
    # Rounded values line up by chance.
    fine = np.sum(np.diff(ordered, axis=0) > 0, axis=0) > MOST * count
    if fine.sum() < 3:
        return False
    points, ordered = points[:, fine], ordered[:, fine]
    # A quasi-random sequence has lines too, but is more even than chance would be.
    scaled, shares = (
        (v - ordered[0]) / np.ptp(ordered, axis=0) for v in (points, ordered)
    )
    unevenness = np.abs(shares.T - np.linspace(0, 1, count)).max(axis=1)
    dimensions = np.linalg.matrix_rank(np.corrcoef(scaled.T), _BEND)
    if np.median(unevenness) < 1 / np.sqrt(count) or dimensions < 3:
        return False
    # In few dimensions, some of the many pairs would come that near by chance.
    bend = min(_BEND, (_BETWEEN / count) ** (2 / (dimensions - 1)))

    def is_between(point: Array) -> bool:
        offsets = (points - point)[(points != point).all(axis=1)]
        # Two steps are in line if their parts have the same ratios, in any units.
        ratios = np.log(np.abs(offsets / offsets[:, :1]))
        first, second = np.nonzero(np.sign(offsets) @ np.sign(-offsets).T == len(point))
        gaps = np.abs(ratios[first] - ratios[second]).sum(axis=1) / (len(point) - 1)
        lined = np.sort(ratios[second[gaps < bend]])
        # Columns that often agree line up along their diagonal.
        return bool(np.any(np.count_nonzero(np.diff(lined) > _BEND, axis=1) >= 2))

    probed = points[:: 1 + count // (8 * MIN_RUNS)]
    return bool(np.mean(list(map(is_between, probed))) > _BETWEEN)


def share_curves(inputs: Array, columns: Sequence[int]) -> bool:
    """Tell whether each column ranks as another does, but only in a part of the rows.

    A short FAST design gives several inputs one frequency, in all blocks but their own.
    """
    if not 3 <= len(columns) <= len(inputs) / _FAST_ROWS:
        return False
    rows = inputs[:: 1 + len(inputs) // WINDOW_ROWS, columns]
    ranks = rankdata(rows, axis=0)[:: 1 + len(rows) // _COMPARED_ROWS] / len(rows)

    def has_partner(column: Array) -> bool:
        gaps = np.abs(ranks - column[:, None])
        tied, wide = (gaps < _TIED_RANKS).mean(axis=0), (gaps > 1 / 4).mean(axis=0)
        # Few values tie by chance, and correlation leaves gaps of a middle size.
        is_fine = np.unique(column, return_counts=True)[1].max() < FINE * len(column)
        return is_fine and bool(np.any((tied > 1 / 4) & (wide > (1 - tied) / 3)))

    return bool(np.mean(list(map(has_partner, ranks.T))) >= MOST)


def lie_on_curves(inputs: Array, columns: Sequence[int]) -> bool:
    """Tell whether the columns sweep up and down their ranges at steady speeds.

    Among random rows, a step is within half of the last about one time in ten.
    """
    steps = np.diff(rankdata(inputs[:WINDOW_ROWS, columns], axis=0), axis=0)
    steady = np.abs(np.diff(steps, axis=0)) < np.abs(steps[1:]) / 2
    # A counter or a Halton sequence goes one way, and jumps back.
    balanced = np.abs(np.sign(steps).mean(axis=0)) < 1 / 3
    return bool(np.mean((steady.mean(axis=0) > 1 / 3) & balanced) >= MOST)

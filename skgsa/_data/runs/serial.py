"""Find rows that follow from the row before: the steps of a run, or draws of a chain.

Sorting a table also makes each row resemble the last. So the columns by which it is
sorted are found first, and count as no evidence.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.stats import rankdata

from skgsa._data.runs.partitions import (
    CLEAR,
    MIN_GROUPS,
    MIN_RUNS,
    MOST,
    WINDOW_ROWS,
    Finding,
    codes_of,
    fills_grid,
)
from skgsa._data.runs.shared import TiedColumns
from skgsa._typing import Array

#: In runs of two steps a column changes half as often as it would by chance.
_STICKY = 0.6
#: The lags whose differences are set against those of lag 1.
_LAGS = (4, 16)
#: Each change of kind in a list adds up to 1 for each lag. So many must not count.
_KINDS = 10
#: The contrast of a chain with a correlation of 0.2, which does no harm.
_MIN_CONTRAST = 0.05
#: About that of a random walk at the first lag, which few chains pass.
_MAX_CONTRAST = 0.3
#: Correlations are summed until they fall below this.
_FADED = 0.1
#: The time of a chain with a correlation of 0.2.
_MIN_TIME = 1.5


class RowOrder(NamedTuple):
    """What the order of the rows comes from."""

    #: The inputs by which the rows are sorted, and the other inputs that vary.
    keys: list[int]
    free: list[int]
    #: Where a counter turns back, for each row but the first.
    restarts: Array | None
    #: Whether a column counts the rows, or the steps of each run.
    timed: bool
    #: Whether the rows are sorted by the output in long stretches, and throughout.
    by_output: bool
    wholly_by_output: bool

    @classmethod
    def of(cls, ties: TiedColumns, outputs: Array | None) -> Self:
        columns = ties.inputs.T
        keys = [j for j in _sort_keys(list(columns)) if j in ties.varying]
        cycles = (
            _counter_restarts(columns[j])
            for j in ties.chances
            if not ties.categorical[j]
        )
        restarts = next((cycle for cycle in cycles if cycle is not None), None)
        timed = restarts is not None or any(
            _counter_restarts(columns[j]) is not None for j in keys
        )
        signs = np.sign(np.diff([0] if outputs is None else outputs))
        by_output = not timed and abs(signs.sum()) > MOST * np.abs(signs).sum()
        wholly = by_output and not signs.min() < 0 < signs.max()
        free = [j for j in ties.varying if j not in keys]
        return cls(keys, free, restarts, timed, by_output, wholly)

    @property
    def is_of_running(self) -> bool:
        """Tell whether several inputs may stand in the order in which they were run."""
        return len(self.free) > 1 and (self.timed or not (self.keys or self.by_output))


def _sort_keys(columns: Sequence[Array]) -> list[int]:
    """Return the columns by which the rows are sorted, and those that they decide."""
    keys: list[int] = []
    level = np.ones(len(columns[0]) - 1, dtype=bool)
    while level.sum() >= MIN_RUNS:
        found = [
            j
            for j, column in enumerate(columns)
            if j not in keys
            # Most columns fail within a few rows, which saves a pass over all.
            and _is_monotone(column[:65], level[:64])
            and _is_monotone(column, level)
        ]
        if not found:
            break
        keys += found
        for j in found:
            level &= columns[j][1:] == columns[j][:-1]
    return keys


def _is_monotone(column: Array, among: Array) -> bool:
    after, before = column[1:], column[:-1]
    return not (among & (after > before)).any() or not (among & (after < before)).any()


def _counter_restarts(column: Array) -> Array | None:
    """If the column mostly moves by one fixed step, tell where it turns back."""
    steps = np.diff(column[:WINDOW_ROWS])
    usual = np.partition(steps, len(steps) // 2)[len(steps) // 2]
    regular = np.abs(steps - usual) <= 1e-3 * abs(usual)
    if not usual or np.mean(regular | (steps * usual < 0)) < 0.95:
        return None
    return np.diff(column) * usual < 0


def runs_of_steps(ties: TiedColumns, order: RowOrder) -> Finding | None:
    """Return the stretches of rows over which some columns stay constant together."""
    inputs, chances, restarts = ties.inputs, ties.chances, order.restarts
    changes = {j: inputs[1:, j] != inputs[:-1, j] for j in chances}
    sticky = [j for j in chances if changes[j].mean() < _STICKY * (1 - chances[j])]
    if set(sticky) <= set(order.keys) or (len(sticky) < 2 and restarts is None):
        return None
    ends = np.any([changes[j] for j in sticky], axis=0)
    codes = np.r_[0, np.cumsum(ends)]
    firsts = inputs[np.r_[True, ends]][:, sticky].T
    n_runs, n_points = firsts.shape[1], codes_of(*firsts).max() + 1
    is_grid = len(sticky) > 1 and n_points == n_runs and fills_grid(n_points, firsts)
    if is_grid or np.mean(np.bincount(codes) > 1) < MOST:
        return None
    return Finding(codes, "steps", tuple(sticky))


def replicated_runs(points: Array, outputs: Array, restarts: Array) -> Finding | None:
    """Return the cycles of a grid's counter, if each has noise of its own.

    Only the output can tell repeated runs from a grid with independent noise.
    """
    codes = np.r_[0, np.cumsum(restarts)]
    noise = outputs - (np.bincount(points, outputs) / np.bincount(points))[points]
    noise[np.abs(noise) < 1e-9 * np.abs(outputs).max()] = 0
    products = np.bincount(codes[1:], noise[1:] * noise[:-1] * ~restarts)
    # The replicates of a point share its mean, and so repeat each other's products.
    replicates = len(points) / (points.max() + 1)
    variance = products @ products * replicates / max(replicates - 1, 1)
    clear = products.sum() > (CLEAR - 1.5) * np.sqrt(variance)
    return Finding(codes, "steps", ()) if clear else None


def chain_blocks(inputs: Array, order: RowOrder) -> Finding | None:
    """If each row follows from the last, return blocks that are nearly independent.

    Their length balances the bias of batch means, about time / 2 over the length,
    against their variance. A block also outlasts the chain's memory twice over.
    """
    # Sorting by the output, or by several inputs, can make any column look serial.
    if order.by_output or (len(order.keys) > 1 and not order.timed):
        return None
    n_rows, times = len(inputs), {}
    for j in _serial_columns(inputs, order.free):
        time, first_lag = _autocorrelation_times(inputs[: 10 * WINDOW_ROWS, j])
        # So long a memory is rather a drift with whatever the rows are listed by.
        if time > n_rows / (2 * MIN_RUNS):
            time = 0 if order.keys and not order.timed else min(time, first_lag)
        if time > _MIN_TIME:
            times[j] = time
    if not times:
        return None
    time = max(times.values())
    length = max(2 * time, np.cbrt(n_rows * time**2 / 4))
    n_blocks = max(int(n_rows / length), MIN_GROUPS)
    # These columns are nearer to the longest memory than to none, by ratio.
    leading = tuple(j for j, own in times.items() if own**2 > time)
    return Finding(np.arange(n_rows) * n_blocks // n_rows, "chain", leading)


def _serial_columns(inputs: Array, columns: Sequence[int]) -> list[int]:
    """Return the columns in which a row is nearer to the next than to one further on.

    Where rows are only sorted by something, or listed by kind, the two are alike.
    """
    series = inputs[:WINDOW_ROWS, list(columns)]
    steps = np.diff(series, axis=0)
    # What mostly moves one way is a counter or a key, not a draw.
    wanders = np.abs(np.sign(steps).sum(axis=0)) < 0.5 * (steps != 0).sum(axis=0)
    found = np.zeros(len(columns), dtype=bool)
    for lag in _LAGS:
        floor = max(_KINDS * (lag - 1) / len(series), _MIN_CONTRAST)
        if floor > _MAX_CONTRAST:
            break
        far, near = np.abs(series[lag:] - series[:-lag]), np.abs(steps[: 1 - lag])
        contrasts = (far - near) / np.maximum(far + near, 1e-300) * wanders
        found |= _is_clear(contrasts, floor)
    return np.array(columns, dtype=int)[found].tolist()


def _is_clear(contrasts: Array, floor: float) -> Array:
    # Successive contrasts share rows, so the variance comes from sums of several.
    sums = np.add.reduceat(contrasts, np.arange(0, len(contrasts), 4))
    errors = np.sqrt(len(sums)) * sums.std(axis=0, ddof=1)
    least = np.maximum(CLEAR * errors, floor * len(contrasts))
    return sums.sum(axis=0) > least


def _autocorrelation_times(column: Array) -> tuple[float, float]:
    """Return 1 + 2 Σρ for the ranks: how many rows are worth one independent draw.

    The second is that of an autoregression with the same correlation at lag 1.
    """
    ranks = rankdata(column)
    power = np.abs(fft.rfft(ranks - ranks.mean(), 2 * len(ranks))) ** 2
    covariances = fft.irfft(power)[: len(ranks)]
    correlations = covariances / covariances[0]
    time = 2 * correlations[: np.argmax(correlations < _FADED)].sum() - 1
    # A quasi-Monte Carlo sequence evens out over longer stretches. A chain does not.
    length = int(min(10 * time, len(ranks) / MIN_RUNS))
    long_run = 2 * correlations[:length] @ (1 - np.arange(length) / length) - 1
    first_lag = (1 + correlations[1]) / (1 - correlations[1])
    return time * (long_run > _MIN_TIME), first_lag

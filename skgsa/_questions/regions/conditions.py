"""Cut columns at round numbers, and put the limits of a box into words."""

from datetime import timedelta
from itertools import pairwise

import numpy as np

from skgsa._data.inputs import Column
from skgsa._questions.regions.report import Condition
from skgsa._questions.regions.search import Bins
from skgsa._typing import Array

#: A day, an hour, a minute and a second.
_TIME_STEPS = 86_400, 3600, 60, 1
#: For a lower and an upper limit: where no run has that very value, and where some do.
_WORDS = {
    "number": (("above", "at least"), ("below", "at most")),
    "date": (("after", "from"), ("before", "up to")),
}


def bins_of(column: Column, values: Array, count: int) -> Bins:
    """Cut between any two values, or at a round one in each of so many ranges."""
    if column.is_categorical:
        return Bins(np.arange(len(column.levels)) + 0.5, ordered=False)
    top = column.top / column.unit
    values = values[values <= top]
    knots = np.unique(values)
    if len(knots) > count:
        # Chebyshev's spacing is finer in the tails, where rare events lie.
        shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        knots = np.unique(np.quantile(values, shares, method="nearest"))
    edges = [_roundest(*ends, column.kind) for ends in pairwise(knots * column.unit)]
    return Bins(np.array(edges) / column.unit, True, top)


def condition(
    column: Column, position: int, values: Array, kept: Array, mass: Array
) -> Condition:
    """Describe the points whose values are ``kept``. Their ``mass`` sums to 1."""
    own, share = (column.label, position, column.kind), float(mass @ kept)
    if column.is_categorical:
        inside, outside = (column.decode(np.unique(values[k])) for k in (kept, ~kept))
        levels = tuple(level for level in inside if level is not None)
        words = _levels_in_words(inside, outside)
        missing = len(levels) < len(inside)
        return Condition(*own, words, (0.0, share), levels=levels, missing=missing)
    values = values * column.unit
    known = values <= column.top
    missing, inside = bool(kept[~known].any()), values[kept & known]
    if not len(inside):
        span = 1 - share, 1.0
        return Condition(*own, "missing", span, np.inf, -np.inf, missing=True)
    below, above = values < inside.min(), known & (values > inside.max())
    low, high = -np.inf, np.inf
    if below.any():
        low = _roundest(values[below].max(), inside.min(), column.kind)
    if above.any():
        high = 0.0 - _roundest(-values[above].min(), -inside.max(), column.kind)
    words = _range_in_words(low, high, values[known], column.kind)
    words = f"{words} (or missing)" if missing else words or "not missing"
    span = float(mass @ below), float(mass @ (known & ~above))
    return Condition(*own, words, span, low, high, missing=missing)


def _levels_in_words(inside: Array, outside: Array) -> str:
    is_negated = len(inside) > 2 * len(outside)
    levels = outside if is_negated else inside
    names = ["missing" if level is None else str(level) for level in levels]
    return f"{'other than' if is_negated else '='} {' or '.join(names)}"


def _roundest(outside: float, inside: float, kind: str) -> float:
    """Return the number with the fewest digits above one value and up to another."""
    for step in _TIME_STEPS if kind != "number" else ():
        if (found := inside // step * step) > outside:
            return float(found)
    if outside < 0 <= inside:
        return 0.0
    for digits in range(17):
        # The midpoint has a round number near it, if the range has any.
        for value in inside, outside / 2 + inside / 2:
            if outside < (found := float(f"{value:.{digits}e}")) <= inside:
                return found
    return float(inside)


def _range_in_words(low: float, high: float, values: Array, kind: str) -> str:
    def written(value: float) -> str:
        if kind == "date":
            time = np.datetime64(round(1e6 * value), "us")
            return str(np.datetime_as_string(time, "auto"))
        if kind == "duration" and abs(value) >= 60:
            return str(timedelta(seconds=value)).removesuffix(", 0:00:00")
        return f"{value:.15g}" + " s" * (kind == "duration")

    if low == high:
        return f"= {written(low)}"
    if np.isfinite([low, high]).all():
        return f"from {written(low)} to {written(high)}"
    for words, end in zip(_WORDS.get(kind, _WORDS["number"]), (low, high), strict=True):
        if np.isfinite(end):
            return (
                f"{words[int(end in values or not (values % 1).any())]} {written(end)}"
            )
    return ""

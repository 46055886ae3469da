"""Find rows that were built from one base point by replacing some of its values.

Saltelli's and Morris's designs do that. No input stays fixed within such a set of
rows, yet each row shares values with others of the set.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.special import ndtr
from scipy.stats import binom

from skgsa._data.runs.partitions import (
    CLEAR,
    MOST,
    Finding,
    codes_of,
    first_rows,
    hashes_without_each,
    is_planned,
    is_thinned_plan,
    merged,
    row_hashes,
)
from skgsa._data.runs.shared import FINE, TiedColumns
from skgsa._linalg.cells import by_appearance, has_ties
from skgsa._typing import Array

#: So often may the last row of one set be taken to lead to the first of the next.
_FALSE_LINKS = 0.01


def base_points(ties: TiedColumns) -> Finding | None:
    """Return the sets of rows, if in most of them most inputs take a second value."""
    columns = ties.repeating
    if len(columns) < 2:
        return None
    if (scenario := _scenario(ties)) is not None:
        others = np.delete(ties.inputs, scenario, axis=1)
        points = by_appearance(row_hashes(others.T))
        design = ties.inputs[first_rows(points)]
        design[:, scenario] = 0
        tied = np.flatnonzero(list(map(has_ties, design.T))).tolist()
        if found := base_points(TiedColumns(design, tied, ties.categorical)):
            return found._replace(codes=found.codes[points])
    for codes in _candidates(ties):
        if np.bincount(codes).max() <= len(codes) / 2 and all(
            _varies_within(codes, ties.inputs[:, j]) for j in columns
        ):
            return Finding(codes, "base points", columns)
    return None


def _scenario(ties: TiedColumns) -> int | None:
    """Return a column under each of whose values the same points were run."""
    for j in ties.repeating:
        sizes = ties.sizes[j]
        if sizes.min() >= MOST * sizes.max():
            others = row_hashes(np.delete(ties.inputs, j, axis=1).T)
            if MOST * len(np.unique(others)) <= sizes.max():
                return j
    return None


def _varies_within(codes: Array, column: Array) -> bool:
    """Tell whether the column has about two values in a class: its own and a spare."""
    extra = (codes_of(codes, column).max() + 1) / (codes.max() + 1) - 1
    return bool(0.5 < extra < 1 / MOST)


def _candidates(ties: TiedColumns) -> Iterator[Array]:
    inputs = ties.inputs[:, list(ties.repeating)]
    chance = float(np.mean([ties.chances[j] for j in ties.repeating]))
    if chance < FINE:
        yield from _if_planned(map(codes_of, inputs.T))
    yield from _stretches(inputs, chance)
    if chance >= FINE:
        yield from _if_planned(map(codes_of, hashes_without_each(inputs.T)))


def _if_planned(partitions: Iterable[Array]) -> Iterator[Array]:
    """Join rows, in any order, that share a class in any of the partitions."""
    codes = merged(partitions)
    sizes = np.bincount(codes)
    if is_planned(sizes) or is_thinned_plan(sizes):
        yield codes


def _stretches(inputs: Array, chance: float) -> Iterator[Array]:
    """Cut the rows wherever one shares no more with the next than chance would."""
    n_rows, n_columns = inputs.shape
    least = min(binom.isf(_FALSE_LINKS, n_columns, chance) + 1, n_columns - 1)

    def shares(lag: int) -> Array:
        return (inputs == np.roll(inputs, lag, axis=0)).sum(axis=1) >= least

    near = shares(1)
    usual = np.mean([shares(n_rows * eighths // 8) for eighths in (2, 3, 4)])
    if binom.sf(near.sum() - 1, n_rows, usual) < ndtr(-CLEAR):
        yield _split_evenly(np.r_[0, np.cumsum(~near[1:])])


def _split_evenly(stretches: Array) -> Array:
    """Part the stretches that chance has joined: those of twice the usual size, say."""
    sizes = np.bincount(stretches)
    usual = np.bincount(sizes).argmax()
    places = np.arange(len(stretches)) - first_rows(stretches)[stretches]
    is_multiple = sizes[stretches] % usual == 0
    return np.cumsum((places == 0) | (is_multiple & (places % usual == 0))) - 1

"""Merge the copies of a run, group the rows, and put them in a random order."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from skgsa._data.checked import CheckedRows
from skgsa._data.runs.copies import copy_codes
from skgsa._data.runs.detection import Detection, detect
from skgsa._data.runs.partitions import first_rows, scramble
from skgsa._linalg.cells import by_appearance, has_ties
from skgsa._typing import Array


class Arrangement(NamedTuple):
    """The rows of a table that an analysis uses, in the order that it uses them."""

    order: Array
    #: As in a `Sample`. The groups are those that the user gave.
    groups: Array | None
    weights: Array | None
    #: What a weight of 1 is in the user's terms.
    unit_weight: float
    #: For each row of the table, the place in ``order`` of itself or of its copy.
    places: Array
    #: Its findings number the rows in ``order``.
    detection: Detection

    @classmethod
    def of(cls, table: CheckedRows, seed: int, guess: bool = True) -> Self:
        """The order depends only on the rows' values and the seed."""
        inputs, keys = table.inputs, table.outputs.keys()
        groups, weights = table.groups, table.weights
        categorical = [column.is_categorical for column in table.columns]
        tied = list(map(has_ties, inputs.T))
        first, copies = np.arange(len(inputs)), None
        if keys is not None and all(tied):
            copies = copy_codes(inputs, keys, groups)
        if keys is not None and copies is not None:
            first = first_rows(copies)
            inputs, keys = inputs[first], keys[first]
            groups = None if groups is None else groups[first]
            weights = np.bincount(copies, weights).astype(float)
            tied = list(map(has_ties, inputs.T))
        detection = Detection()
        if guess and groups is None:
            detection = detect(inputs, np.flatnonzero(tied).tolist(), categorical, keys)

        order = _canonical_order(inputs, categorical, keys)
        order = order[np.random.default_rng(seed).permutation(len(order))]
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        return cls(
            first[order],
            None if groups is None else renumbered(groups[order]),
            *((None, 1.0) if weights is None else _normalised(weights[order])),
            places if copies is None else places[copies],
            detection.in_order(order),
        )


def renumbered(groups: Array) -> Array | None:
    """Leave out the factors that join no rows, or that repeat another."""
    factors = {codes.tobytes(): codes for codes in map(by_appearance, groups.T)}
    kept = [codes for codes in factors.values() if codes.max() + 1 < len(codes)]
    return np.column_stack(sorted(kept, key=np.max)) if kept else None


def _normalised(weights: Array) -> tuple[Array | None, float]:
    largest = weights.max()
    relative = np.maximum(weights / largest, 1e-100)
    mean = relative.mean()
    return None if relative.min() > 1 - 1e-12 else relative / mean, largest * mean


def _canonical_order(
    inputs: Array, categorical: Sequence[bool], output_keys: Array | None
) -> Array:
    """Sort by the output, then by what no change of units or column order alters."""
    if output_keys is not None and not has_ties(output_keys):
        return np.argsort(output_keys)
    symmetric, ordered = np.zeros((2, len(inputs)), dtype=np.uint64)
    for column, is_categorical in zip(inputs.T, categorical, strict=True):
        _, ranks, counts = np.unique(column, return_inverse=True, return_counts=True)
        if len(counts) > 1:
            symmetric += scramble(counts[ranks] if is_categorical else ranks)
            ordered = scramble(ordered + ranks.astype(np.uint64))
    keys = [ordered, symmetric] + ([] if output_keys is None else [output_keys])
    return np.lexsort(keys)

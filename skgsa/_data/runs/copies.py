"""Find exact copies of a run, which count as one row with their summed weight.

A copy must not vouch for its original, or every index would be inflated. Yet discrete
inputs repeat by chance, and such repeats are real information.
"""

import numpy as np

from skgsa._data.runs.partitions import MIN_RUNS, MOST, codes_of, first_rows, row_hashes
from skgsa._linalg.cells import by_appearance, has_ties, rise_together
from skgsa._typing import Array

#: A value held by this many times the usual number of rows is no continuous draw.
_COMMON = 8


def copy_codes(inputs: Array, output_keys: Array, groups: Array | None) -> Array | None:
    """Number the rows in order, giving copies one number. None if there are none."""
    hashes = row_hashes([*inputs.T, output_keys, *([] if groups is None else groups.T)])
    if not has_ties(hashes):
        return None
    runs = by_appearance(hashes)
    counts = np.bincount(runs)
    if len(counts) < MIN_RUNS:
        return None
    levels = list(map(codes_of, inputs[first_rows(runs)].T))
    most = max(map(np.max, levels)) + 1
    # Chance does not repeat a column with so many values, nor two columns together
    # that each tell most of the runs apart.
    fine = [codes for codes in levels if codes.max() + 1 >= MOST * len(counts)]
    if most > len(runs) / 4 or not all(rise_together(c, fine[0]) for c in fine):
        # It does repeat a value that stands out among them, such as 0 or a gap.
        is_copy = np.zeros(len(counts), dtype=bool)
        for codes in (codes for codes in levels if codes.max() >= most / 2):
            holders = np.bincount(codes, counts)
            is_copy |= holders[codes] <= _COMMON * np.median(holders)
        return by_appearance(np.where(is_copy[runs], runs, -1 - np.arange(len(runs))))
    # Nor does it repeat every run a multiple of some number of times.
    if (multiple := np.gcd.reduce(counts)) == 1:
        return None
    places = np.argsort(np.argsort(runs, kind="stable"))
    return by_appearance(places // multiple)

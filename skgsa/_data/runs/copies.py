"""Find exact copies of a run, which count as one row with their summed weight.

A copy must not vouch for its original, or every index would be inflated. Yet discrete
inputs repeat by chance, and such repeats are real information.
"""

import numpy as np

from skgsa._linalg.cells import by_appearance, cell_codes, rise_together
from skgsa._typing import Array

#: Fewer distinct runs than this are levels of the inputs, not a sample of them.
MIN_RUNS = 8


def copy_codes(inputs: Array, output_keys: Array, groups: Array | None) -> Array | None:
    """Number the rows in order, giving copies one number. None if there are none."""
    labels = [] if groups is None else [groups]
    runs = by_appearance(cell_codes(np.column_stack([inputs, output_keys, *labels])))
    _, first, counts = np.unique(runs, return_index=True, return_counts=True)
    if not MIN_RUNS <= len(counts) < len(runs):
        return None
    levels = [cell_codes(column[:, None]) for column in inputs[first].T]
    # Chance does not repeat a column with so many values, nor two columns together
    # that each tell most of the runs apart.
    fine = [codes for codes in levels if codes.max() + 1 >= 0.75 * len(counts)]
    if max(map(np.max, levels)) >= len(runs) / 4 or not all(
        rise_together(codes, fine[0]) for codes in fine
    ):
        return runs
    # Nor does it repeat every run a multiple of some number of times.
    if (multiple := np.gcd.reduce(counts)) == 1:
        return None
    places = np.argsort(np.argsort(runs, kind="stable"))
    return by_appearance(places // multiple)

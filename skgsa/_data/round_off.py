"""Outputs that vary only by rounding error, which follows the inputs closely."""

from dataclasses import replace

import numpy as np

from skgsa._data.outputs import Outputs
from skgsa._names import named
from skgsa._typing import Array
from skgsa.kernels._base import as_rows

#: Long sums, or the loss of two digits in a difference, err by this many last places.
_LAST_PLACES = 256
#: Numbers that agree in this share of their digits may differ by rounding alone.
_DIGITS = 2 / 3


def without_round_off(outputs: Outputs) -> tuple[Outputs, list[str]]:
    """Make constants of columns that differ only in their last places, and warn."""
    if outputs.kind != "numbers" or outputs.integers:
        return outputs, []
    values = as_rows(outputs.values)
    low, high = values.min(axis=0), values.max(axis=0)
    # Halves cannot overflow.
    span, size = high / 2 - low / 2, np.maximum(-low, high) / 2
    is_flat = (span > 0) & (span <= _LAST_PLACES * np.spacing(size))
    is_odd = (span > 0) & ~is_flat
    for j in np.flatnonzero(is_odd):
        is_odd[j] = _is_doubtful(values[:, j], span[j], size[j])
    if is_flat.any():
        values = np.where(is_flat, low, values)
        outputs = replace(outputs, values=values.reshape(outputs.values.shape))
    findings = {
        "varies only by rounding error, so it was taken as constant.": is_flat,
        "varies so little that all of it may be rounding error, and then its indices "
        "mean nothing. Check that it is not a constant.": is_odd,
    }
    warnings = []
    for finding, found in findings.items():
        # The ends of a curve are often fixed, and count for nothing beside the rest.
        is_lost = span[found].max(initial=0) < 1e-6 * span.max() and len(span) > 8
        if found.any() and not is_lost:
            labels = named((outputs.labels[j] for j in np.flatnonzero(found)), limit=3)
            where = f", in {labels}," if outputs.names or len(span) > 1 else ""
            warnings.append(f"The output{where} {finding}")
    return outputs, warnings


def _is_doubtful(column: Array, span: float, size: float) -> bool:
    single, double = (float(np.finfo(t).eps) ** _DIGITS for t in (np.float32, float))
    if span < double * size:
        return True
    # Single precision shows in the values, whatever type they have by now.
    if span < single * size and size < 1e38:
        return bool((column.astype(np.float32) == column).all() and (column % 1).any())
    # What is left of a difference that should be 0 is tiny, and has few digits.
    is_left = double**2 < size < double
    return is_left and not (np.frexp(column)[0] * 2**16 % 1).any()

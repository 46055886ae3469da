"""Read ``sample_weight`` and ``groups``."""

from typing import Any

import numpy as np

from skgsa._data.cells import (
    as_array,
    frame_columns,
    is_frame,
    is_missing,
    objects,
    unmasked,
)
from skgsa._messages import FROM_ZERO, Row, Setting, refusal
from skgsa._typing import Array
from skgsa.kernels._explicit import label_codes

WEIGHTS, GROUPS = Setting("sample_weight"), Setting("groups")


def read_weights(sample_weight: Any, n_rows: int) -> Array:
    """Return a finite weight of at least 0 for each row. Not all are 0."""
    if sample_weight is None:
        return np.broadcast_to(1.0, n_rows)
    try:
        weights = np.array(np.asarray(unmasked(sample_weight)), dtype=float)
    except (TypeError, ValueError) as error:
        problem = f" must hold a number for each row: {error}."
        raise refusal(WEIGHTS, problem) from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        problem = (
            f" has the shape {weights.shape}, but X has {n_rows} rows. Pass one "
            "weight for each row."
        )
        raise refusal(WEIGHTS, problem)
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        row = int(valid.argmin())
        problem = f" must be finite and not negative, but is {weights[row]:g} in "
        remedy = ". Correct it, or make it 0 to leave the row out."
        raise refusal(WEIGHTS, problem, Row(row), FROM_ZERO, remedy)
    if not weights.any():
        problem = " is zero in every row. Give some rows a positive weight."
        raise refusal(WEIGHTS, problem)
    return weights


def read_groups(groups: Any, n_rows: int, used: Array) -> Array | None:
    """Return the codes of the used rows, with a column for each factor."""
    if groups is None:
        return None
    labels = exact_labels(groups)
    if labels.ndim not in (1, 2) or len(labels) != n_rows or not labels.size:
        problem = (
            f" has the shape {labels.shape}, but X has {n_rows} rows. Pass one label "
            "for each row, or a column of labels for each crossed factor."
        )
        raise refusal(GROUPS, problem)
    factors = labels.reshape(n_rows, -1)[used].T
    return np.column_stack([_codes(factor, used) for factor in factors])


def exact_labels(groups: Any) -> Array:
    """NumPy would spell a NaN among words as "nan", and round long whole numbers."""
    if is_frame(groups):
        columns = [objects(as_array(c, exact=True)) for c in frame_columns(groups)]
        return np.column_stack(columns) if columns else np.zeros(0)
    labels = as_array(groups, exact=True)
    if isinstance(groups, list | tuple) and labels.dtype.kind in "USf":
        return np.array(groups, dtype=object)
    return labels


def _codes(labels: Array, rows: Array) -> Array:
    if labels.dtype == object:
        missing, [codes] = np.array(list(map(is_missing, labels))), label_codes(labels)
    else:
        missing, codes = labels != labels, np.unique(labels, return_inverse=True)[1]
    if missing.any():
        row = Row(int(rows[missing.argmax()]))
        remedy = ". A row that belongs with no other needs a label of its own."
        raise refusal(GROUPS, " has no label in ", row, FROM_ZERO, remedy)
    if not codes.any():
        problem = (
            " gives all rows the same label, so no run is left to compare them with. "
            "Label each independent run, or leave it out."
        )
        raise refusal(GROUPS, problem)
    return codes

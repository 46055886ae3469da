"""Failed runs and missing values."""

from collections.abc import Iterator, Sequence

import numpy as np

from skgsa._data.inputs import Column
from skgsa._independence.hsic import column_pvalue
from skgsa._messages import FROM_ZERO, Message, Row, Setting, refusal
from skgsa._names import named
from skgsa._typing import Array

_FALSE_ALARMS = 0.01


def places(encoded: Array, columns: Sequence[Column], failed: Array) -> str:
    """Name the columns that have gaps."""
    gaps = np.logical_not(np.isfinite(encoded).all(axis=0))
    labels = [column.label for column, gap in zip(columns, gaps, strict=True) if gap]
    word = "column " * any(isinstance(label, str) for label in labels)
    found = [f"{word}{named(labels, limit=5)} of X"] if labels else []
    return " and ".join(found + ["y"] * bool(failed.any()))


def missing_error(
    incomplete: Array,
    encoded: Array,
    columns: Sequence[Column],
    failed: Array,
    droppable: bool = True,
) -> ValueError:
    """Build the error that counts the incomplete rows."""
    dropping = Message("pass ", Setting("on_missing", "drop"), " to leave them out")
    level = Message(
        " If a missing input is a setting, pass ", Setting("on_missing", "level"), "."
    )
    return refusal(
        f"{incomplete.sum()} of {len(incomplete)} rows hold a missing value, NaN "
        f"or infinity, in {places(encoded, columns, failed)}. The first is ",
        Row(int(incomplete.argmax())),
        FROM_ZERO,
        ". Fill them in, or ",
        dropping if droppable else "leave them out",
        ".",
        level if droppable and not np.isfinite(encoded).all() else "",
    )


def dropping_warnings(
    incomplete: Array, encoded: Array, columns: Sequence[Column], failed: Array
) -> Iterator[str]:
    """Say how many rows went, and whether any input predicts which."""
    yield (
        f"Dropped {incomplete.sum()} of {len(incomplete)} rows, which hold a missing "
        f"value, NaN or infinity in {places(encoded, columns, failed)}."
    )
    causes = []
    for column, values in zip(columns, encoded.T, strict=True):
        known = np.isfinite(values)
        event = incomplete[known, None] - incomplete[known].mean()
        pvalue = column_pvalue(values[known], column.is_categorical, event)
        if pvalue < _FALSE_ALARMS / len(columns):
            causes.append(column.label)
    if causes:
        yield (
            f"Whether a row has a gap depends on {named(causes, limit=8)}. The results "
            "describe the complete rows only, and may misjudge those inputs. To study "
            "the gaps, such as failed runs or unanswered questions, analyse whether "
            "each row has one as the output."
        )

"""Choose columns by name or pattern, and spot those that only label the rows."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import fnmatchcase

import pandas as pd

from skgsa._cli.reading.table import TEXT, FileTable
from skgsa._names import unknown_name

_LABEL_NAME = re.compile(
    r"(?i)(.*[_ ])?id|(run|row|case|sample|sim|simulation|trial|index|idx|no|nr|#)"
    r"[_ .]?(id|no|nr|number|index|#)?\.?"
).fullmatch


def match(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the names that the patterns select, in the order of the file."""
    chosen: set[str] = set()
    for pattern in (unicodedata.normalize("NFC", p.strip()) for p in patterns):
        # Brackets stay literal, because names hold units such as [m].
        wildcard = pattern.replace("[", "[[]")
        found = [name for name in names if fnmatchcase(name, wildcard)]
        parts = [part.strip() for part in pattern.split(",")]
        if pattern in names:
            found = [pattern]
        elif not found and len(parts) > 1 and parts[0] in names:
            found = match(parts, names)
        elif not found:
            same = [name for name in names if name.lower() == pattern.lower()]
            if same:
                raise ValueError(
                    f"Unknown column {pattern!r}. Did you mean {same[0]!r}?"
                )
            raise unknown_name(pattern, names, "column")
        chosen.update(found)
    return [name for name in names if name in chosen]


def labels_rows(table: FileTable, column: pd.Series) -> str | None:
    """Say what a column is, if it only tells the rows apart."""
    if column.name == table.row_labels and is_whole(column):
        return "a row index"
    if not column.is_unique:
        return None
    if column.dtype == TEXT:
        return "an identifier, with a new text in each row"
    if is_whole(column):
        counts = column.iloc[0] in (0, 1) and (column.diff().iloc[1:] == 1).all()
        if counts or _LABEL_NAME(str(column.name)):
            return "a row counter"
    return None


def is_whole(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool((column.dropna() % 1 == 0).all())

"""Choose columns by name or pattern, and spot those that only label the rows."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from skgsa._cli.reading.table import TEXT, FileTable
from skgsa._names import named, unknown_name

is_label_name = re.compile(
    r"(?i)[\[(]?((.*[_ ])?id|"
    r"(run|row|case|sample|sim|simulation|trial|draw|iter|iteration|index|idx|no|nr|#)"
    r"[_ .-]?(id|no|nr|num|number|index|name|#)?\.?)[\])]?"
).fullmatch
#: A counter may skip this share of its numbers, and stray on average by this share
#: of the rows from its place. A shuffled column strays by a third.
_COUNTER_SLACK = 0.1


def match(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the names that the patterns select, in the order of the file."""
    chosen: set[str] = set()
    for pattern in (unicodedata.normalize("NFC", p.strip()) for p in patterns):
        exact = _fitting(pattern, names, str)
        found = exact or _fitting(pattern, names, loosely)
        parts = [part.strip() for part in pattern.split(",")]
        if not found and len(parts) > 1 and _fitting(parts[0], names, loosely):
            found = match(parts, names)
        elif not found:
            raise unknown_name(pattern, names, "column")
        elif not exact and len(set(map(loosely, found))) < len(found):
            raise ValueError(
                f"{pattern!r} may mean {named(found)}. Write it in the file's own case."
            )
        chosen.update(found)
    return [name for name in names if name in chosen]


def without_titles(patterns: Sequence[str], *tables: FileTable) -> list[str]:
    """Put the columns under a title in the place of a pattern that fits only that."""
    names = [name for table in tables for name in table.names]
    aliases = {name: own for table in tables for name, own in table.aliases.items()}
    found = []
    for pattern in patterns:
        under = [n for n, own in aliases.items() if _fitting(pattern, own, loosely)]
        is_plain = _fitting(pattern, names, loosely) or not under
        found += [pattern] if is_plain else [name for name in names if name in under]
    return found


def loosely(name: str) -> str:
    """Drop the letter case, and a % that may be a header's comment mark."""
    return name.casefold().removeprefix("%")


def _fitting(
    pattern: str, names: Sequence[str], fold: Callable[[str], str]
) -> list[str]:
    """Return the column of this name, or else those of its array or its wildcards."""
    pattern = fold(pattern)
    # Brackets stay literal, because names hold units such as [m].
    wildcard = pattern.replace("[", "[[]")
    return [name for name in names if fold(name) == pattern] or [
        name
        for name in names
        if fnmatchcase(fold(name), wildcard)
        or re.sub(r"\[\d+\]$", "", fold(name)) == pattern
    ]


def spelled_out(patterns: Sequence[str], names: Sequence[str]) -> set[str]:
    """Return the names that are given in full, with no wildcard."""
    plain = [p for p in patterns if p in names or not re.search("[*?]", p)]
    return set(match(plain, names))


def labels_rows(table: FileTable, column: pd.Series) -> str | None:
    """Say what a column is, if it only tells the rows apart."""
    if column.name == table.row_labels and is_whole(column):
        return "a row index"
    if not column.is_unique:
        return None
    if column.dtype in (TEXT, object):
        return "an identifier, with a new text in each row"
    if is_whole(column) and (is_label_name(str(column.name)) or _counts(column)):
        return "a row counter"
    return None


def _counts(column: pd.Series) -> bool:
    """Runs are often listed as they finish, and failed ones not at all."""
    slack = _COUNTER_SLACK * len(column)
    skipped = float(column.max()) - float(column.min()) + 1 - len(column)
    strayed = (column.rank() - np.arange(len(column)) - 1).abs().mean()
    return bool(not column.hasnans and skipped <= slack and strayed <= slack)


def is_whole(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool((column.dropna() % 1 == 0).all())

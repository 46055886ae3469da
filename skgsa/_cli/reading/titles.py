"""Columns that stand under titles, as in a header of two rows or in R's lists."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from skgsa._cli.reading.text import Record, Shown

#: The other names by which a column can be chosen: its title, alone and with its name.
Aliases: TypeAlias = dict[str, tuple[str, ...]]


def titled(pairs: Sequence[tuple[str, str]], joint: str) -> tuple[list[str], Aliases]:
    """Name columns without their title, unless that leaves any under it unclear."""
    counts = Counter(name for _, name in pairs)
    needed = {title for title, name in pairs if name and counts[name] > 1}
    names: list[str] = []
    aliases: Aliases = {}
    for title, name in pairs:
        full = joint.join(filter(None, (title, name)))
        names.append(name if name and title not in needed else full)
        if title:
            aliases[names[-1]] = title, full
    return names, aliases


def titles_over(upper: Record, lower: Record, width: int) -> list[tuple[str, str]]:
    """Return each column's title and name. A title may be written only once."""
    titles, names = ([*row.cells, *[""] * width][:width] for row in (upper, lower))
    written = list(filter(None, titles))
    pairs, last, end = [], "", 0
    for place, (title, name) in enumerate(zip(titles, names, strict=True)):
        if title:
            # Unless merged cells say how far, a title reaches to the next one.
            reach = width if name and len(set(written)) == len(written) else 1
            last, end = (
                title,
                place + ((isinstance(title, Shown) and title.span) or reach),
            )
        elif not name:
            end = place
        pairs.append((str(last) if place < end else "", name))
    return pairs

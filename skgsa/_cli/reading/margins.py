"""Notes beside a table, as spreadsheets have them and export them."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from skgsa._cli.reading.numbers import is_number
from skgsa._cli.reading.options import Notify
from skgsa._cli.reading.text import Record, take_head, usual_width


def without_notes(records: Iterator[Record], notify: Notify) -> Iterator[Record]:
    """Empty the cells to the left and right of the table."""
    head = take_head(records)
    width = usual_width(head)
    rows = [r.cells for r in head if len(r.cells) == width]
    start, stop = _extent(rows) if len(rows) > 2 else (0, width)
    noticed = False
    for record in chain(head, records):
        line, cells = record
        # A row of another width is at fault, and is reported as such.
        notes = cells[:start] + cells[stop:] if len(cells) == width else []
        if any(notes) and not record.is_comment:
            if not noticed:
                note, noticed = next(filter(None, notes))[:40], True
                notify(
                    f"Skipped cells beside the table, such as {note!r} in row {line}."
                )
            cells = [""] * start + cells[start:stop] + [""] * (width - stop)
        if any(cells):
            yield Record(line, cells)


def _extent(rows: list[list[str]]) -> tuple[int, int]:
    """Span the columns that are mostly filled, and the named ones that adjoin them."""
    filled = np.array([list(map(bool, cells)) for cells in rows])
    counts = filled.sum(axis=0)
    dense = np.flatnonzero(2 * counts > counts.max())
    full = np.flatnonzero(2 * filled[:, dense].sum(axis=1) > len(dense))
    # Names stand in the first full row, or below settings in a row without numbers.
    worded = [i for i in full if not any(is_number(rows[i][j]) for j in dense)]
    # Without names, only an empty column sets a note apart.
    named = (filled[[full[0], *worded]] if worded else filled).sum(axis=0)
    start, stop = int(dense[0]), int(dense[-1]) + 1
    while start and named[start - 1]:
        start -= 1
    while stop < len(named) and named[stop]:
        stop += 1
    return start, stop

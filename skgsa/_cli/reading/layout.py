"""Find the table among the titles, comments and units of a file's rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, pairwise, takewhile

from skgsa._cli.reading.margins import without_notes
from skgsa._cli.reading.numbers import is_number, is_word
from skgsa._cli.reading.options import Notify
from skgsa._cli.reading.text import Record, is_unit, take_head, usual_width
from skgsa._cli.reading.titles import Aliases, titled, titles_over
from skgsa._messages import Caution

_is_count = re.compile(r"\d+(\.0)?").fullmatch
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average):?").fullmatch
#: More rows that look like data than this are the table, not settings above it.
_MAX_SETTINGS_LIKE_DATA = 3


@dataclass(frozen=True)
class Shape:
    """What the rows of data have in common."""

    width: int
    #: Positions of the columns that hold mostly numbers.
    numeric: tuple[int, ...]
    rows: list[list[str]]
    #: How many columns after the first hold nothing.
    n_empty: int

    @classmethod
    def of(cls, head: list[Record]) -> "Shape":
        width = usual_width(head)
        full = [record for record in head if len(record.cells) == width]
        rows = [r.cells for r in full if not r.is_comment]
        rows = rows if len(rows) > 1 else [record.cells for record in full]
        if any(map(is_number, chain(*rows[:50]))):
            # A log may repeat its header as often as it has rows.
            is_plain = [any(map(is_number, cells)) for cells in rows[:3]]
            top = rows[: [*is_plain, True].index(True)]
            rows = top + [cells for cells in rows if cells not in top]
        columns = list(zip(*rows, strict=True))
        # Delimiters at the ends of the lines do not make columns.
        width = max((i + 1 for i, cells in enumerate(columns) if any(cells)), default=0)
        numeric = tuple(
            i
            for i, cells in enumerate(columns)
            if sum(map(is_number, cells[-50:])) > sum(map(is_word, cells[1:][-50:]))
        )
        return cls(width, numeric, rows, sum(not any(c) for c in columns[1:width]))

    def under_numbers(self, record: Record) -> list[str]:
        return [record.cells[i] for i in self.numeric if i < len(record.cells)]

    def spans(self, record: Record) -> bool:
        """Say whether a row has a cell for each column, and fills most of them."""
        cells = record.cells
        fits = len(cells) >= self.width and not any(cells[self.width :])
        return fits and 2 * (1 + sum(map(bool, cells[1:]))) > self.width - self.n_empty

    def is_heading(self, record: Record) -> bool:
        """Say whether a row has a different word above each column of numbers."""
        cells = self.under_numbers(record)
        words = set() if all(map(is_unit, cells)) else set(filter(is_word, cells))
        # Row labels have no name above them.
        unnamed = 0 in self.numeric and not record.cells[0]
        return self.spans(record) and len(words) == len(cells) - unnamed > 0

    def is_data(self, record: Record) -> bool:
        """A failed run may hold nothing but NaN."""
        cells = self.under_numbers(record)
        return any(cells) and not any(map(is_word, cells))

    def starts_table(self, record: Record) -> bool:
        """A row with any number in place counts, so that its faults are reported."""
        return self.is_data(record) or any(map(is_number, self.under_numbers(record)))

    def is_comment(self, record: Record) -> bool:
        """Labels such as #3 or #ff0000 can start the rows of a text column."""
        is_label = 0 not in self.numeric and re.match(r"\W\w", record.cells[0])
        return record.is_comment and not (is_label and self.spans(record))


@dataclass
class Header:
    """What stands above the data."""

    width: int
    names: list[str] | None = None
    aliases: Aliases = field(default_factory=dict)
    #: The rows of units below the names.
    units: list[Record] = field(default_factory=list)


def find_table(
    records: Iterator[Record], header: bool | None, notify: Notify
) -> tuple[Header, Iterator[Record]]:
    """Return the header, and the rows of data."""
    records = without_notes(records, notify)
    head = take_head(records)
    if not head:
        raise ValueError("The file is empty.")
    shape = Shape.of(head)
    rows = [record for record in head if not shape.is_comment(record)]
    if not rows:
        raise ValueError("The file holds only comments.")
    first = 0 if header is False else _past_settings(rows, shape)
    settings, rows = rows[:first], rows[first:]
    above = list(takewhile(lambda record: not shape.is_data(record), rows))
    if not shape.numeric:
        above = [next((record for record in rows if shape.spans(record)), rows[0])]

    found, names, top = Header(shape.width), None, None
    if header is not False:
        if two := _two_rows([*settings[-1:], *above], shape):
            top, names, found.aliases = two
        names = names or _find_names(rows, above, shape, header, notify)
    if names:
        found.units = _units(names, above, shape, header, notify)
        start = [names, *found.units][-1].line + 1
    else:
        start = next(filter(shape.starts_table, rows), rows[0]).line
        if header is not False:
            names = _names_in_comment([r for r in head if r.line < start], shape)
    top = top or min(start, (names or rows[-1]).line)
    if titles := [record for record in settings + rows if record.line < top]:
        text = " ".join(titles[0].cells).strip()[:40]
        notify(f"Skipped {len(titles)} row(s) above the table, starting {text!r}.")
    body = (record for record in chain(head, records) if record.line >= start)
    found.names = names.cells[: shape.width] if names else None
    # A log that is restarted, or joined to another, has all of these again.
    before = (record for record in head if record.line < start and shape.numeric)
    headings = [record.cells for record in before if not shape.is_data(record)]
    return found, _checked(body, shape, headings, notify)


def _two_rows(above: list[Record], shape: Shape) -> tuple[int, Record, Aliases] | None:
    """Find titles over names. Return their row, the columns' names, and aliases."""
    used = [j for j in range(shape.width) if any(row[j] for row in shape.rows)]
    for upper, lower in pairwise(above):
        if lower.line > upper.line + 1 or shape.is_data(upper):
            continue
        pairs = titles_over(upper, lower, shape.width)
        names, aliases = titled(pairs, " ")
        # Row labels need no name.
        own = [names[j] for j in used if j or names[j]]
        titles = [
            upper.cells[j] for j in used if j < len(upper.cells) and (j or names[j])
        ]
        has_titles = any(titles[1:]) and len(set(titles) - {""}) < len(own)
        is_named = all(own) and len(set(own)) == len(own)
        are_units = all(map(is_unit, shape.under_numbers(lower)))
        if has_titles and is_named and not are_units:
            # pandas gives the name of the row labels a third row.
            last = next((r for r in above if r.line == lower.line + 1), lower)
            if last.cells[0] and not any(last.cells[1:]):
                return (
                    upper.line,
                    Record(last.line, [last.cells[0], *names[1:]]),
                    aliases,
                )
            return upper.line, Record(lower.line, names), aliases
    return None


def _past_settings(rows: list[Record], shape: Shape) -> int:
    """Count the rows above the last heading that the bulk of the data follow."""
    first = n_data = 0
    for place, record in enumerate(rows[:-2]):
        n_data += shape.spans(record) and shape.is_data(record)
        # In a single column of numbers, one stray word would pass for a heading.
        if n_data > (_MAX_SETTINGS_LIKE_DATA if len(shape.numeric) > 1 else 0):
            break
        if place and shape.is_heading(record):
            repeats = any(record.cells == row.cells for row in rows[:place])
            # Directly below other names, it may hold their units.
            if not (repeats or shape.is_heading(rows[place - 1])):
                first = place
    return first


def _find_names(
    rows: list[Record],
    above: list[Record],
    shape: Shape,
    header: bool | None,
    notify: Notify,
) -> Record | None:
    if candidates := [record for record in above if shape.spans(record)]:
        # An empty row parts a title from the table.
        lines = {record.line for record in rows}
        names = next((r for r in candidates if r.line + 1 in lines), candidates[-1])
        if header:
            return names
        if not shape.numeric and names.cells[0] in (row[0] for row in shape.rows[1:]):
            return None
        if any(map(is_number, shape.under_numbers(names))):
            notify(
                Caution(
                    f"Read row {names.line} as names, although some are numbers. If it "
                    "is data, pass --no-header."
                )
            )
        return names
    if above and _lacks_name_of_row_labels(above[-1], rows, shape):
        return Record(above[-1].line, ["", *above[-1].cells])
    data = [record for record in rows[len(above) :] if shape.spans(record)]
    if data and (header or _numbers_the_columns(data[0], data[1:], shape)):
        return data[0]
    return None


def _lacks_name_of_row_labels(names: Record, rows: list[Record], shape: Shape) -> bool:
    """R writes row labels with no cell above them."""
    below = (record.cells for record in rows if record.line > names.line)
    labels = [cells[0] for cells in takewhile(names.cells.__ne__, below)]
    return (
        len(names.cells) == shape.width - 1
        and all(names.cells)
        and len(set(labels)) == len(labels)
        and all(label.isdigit() or is_word(label) for label in labels)
    )


def _numbers_the_columns(first: Record, rest: list[Record], shape: Shape) -> bool:
    """Recognise the header 0, 1, 2, ... that pandas gives to an array."""
    cells = shape.under_numbers(first)
    labels = [record.cells[0] for record in rest]
    if not first.cells[0] and all(map(_is_count, labels)):
        return len(set(labels)) == len(labels) and all(first.cells[1 : shape.width])
    counts = ([str(i + start) for i in range(len(cells))] for start in (0, 1))
    if len(cells) < 2 or cells not in counts:
        return False
    columns = ([record.cells[i] for record in rest] for i in shape.numeric)
    if any(not any(map(str.isdigit, column)) for column in columns):
        return True
    raise ValueError(
        f"Row {first.line} counts up from {cells[0]}, so it may be names or data. "
        "Pass --header or --no-header."
    )


def _units(
    names: Record,
    above: list[Record],
    shape: Shape,
    header: bool | None,
    notify: Notify,
) -> list[Record]:
    """Return the further rows of words between the names and the data."""
    skipped = []
    for record in (record for record in above if record.line > names.line):
        cells = shape.under_numbers(record)
        are_units = all(map(is_unit, cells))
        if not any(map(is_word, cells)) or (
            any(map(is_number, cells)) and not are_units
        ):
            break
        # Words that repeat, or leave gaps, cannot be the names.
        are_no_names = 1 < len(set(cells)) < len(cells) + ("" in cells)
        if not (header or are_units or (are_no_names and shape.is_heading(names))):
            raise ValueError(
                f"Rows {names.line} and {record.line} both look like names. Pass "
                "--header to use the first and skip the second, or "
                f"--skip-rows {record.line - 1} to use the second."
            )
        notify(f"Skipped row {record.line}, which holds words below the names.")
        skipped.append(record)
    return skipped


def _names_in_comment(above: list[Record], shape: Shape) -> Record | None:
    """NumPy writes its header as a comment."""
    above = [record for record in above if re.search(r"\w", "".join(record.cells))]
    if not (above and above[-1].is_comment):
        return None
    line, (first, *rest) = above[-1]
    # In %clay the sign is part of the name.
    first = first if re.match(r"%\w", first) else first.lstrip("#%!/ ")
    for cells in ([first, *rest], rest if not first else []):
        names = Record(line, cells)
        if cells and shape.spans(names) and not shape.is_data(names):
            return names
    return None


def _undated(cells: list[str]) -> str:
    return re.sub(r"\d+", "0", " ".join(cells))


def _checked(
    body: Iterable[Record], shape: Shape, headings: list[list[str]], notify: Notify
) -> Iterator[Record]:
    """Yield the rows of data, and refuse any that do not fit the table."""
    last, commented_out, repeats = None, [], []
    words = set(chain(*headings))
    for record in body:
        if record.is_comment and shape.is_comment(record):
            if shape.spans(record) and any(map(is_number, record.cells)):
                commented_out.append(record.line)
            continue
        if record.cells in headings:
            repeats.append(record.line)
            continue
        if record.cells[0] in words and set(record.cells) in map(set, headings):
            raise ValueError(
                f"Row {record.line} repeats the header in another order. Give all "
                "parts of the file the same columns."
            )
        if len(record.cells) < shape.width or any(record.cells[shape.width :]):
            # A title may differ in its time or number.
            if _undated(record.cells) in map(_undated, headings):
                repeats.append(record.line)
                continue
            raise ValueError(
                f"Row {record.line} has {len(record.cells)} cell(s) where the table "
                f"has {shape.width}. Correct or remove that row, or set --delimiter "
                "or --skip-rows."
            )
        yield (last := record)
    if last is None:
        raise ValueError("The file has no rows of data.")
    label = next(filter(None, last.cells))
    if _SUMMARY(label) and not any(label in row for row in shape.rows[:-1]):
        raise ValueError(f"Row {last.line} is a {label!r} row, not a run. Remove it.")
    if repeats:
        notify(
            f"Skipped {len(repeats)} row(s) that repeat the header, the first being "
            f"row {repeats[0]}."
        )
    if commented_out:
        notify(
            f"Skipped {len(commented_out)} row(s) of data marked as comments, the "
            f"first being row {commented_out[0]}."
        )

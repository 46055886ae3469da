"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from skgsa._cli.reading.numbers import is_number, is_word
from skgsa._cli.reading.options import MAX_CELLS, Notify, ReadOptions, check_size

#: The rows that decide the delimiter and the header. Very wide ones count for more.
_HEAD_ROWS, _MIN_HEAD_ROWS, _HEAD_CELLS, _HEAD_BYTES = 400, 20, 400_000, 2**23
COMMENT_MARKS = ("#", "%", "!", "//")
#: What may part aligned names: wide gaps, also the end of a unit, or any space that is
#: neither before a unit nor inside one.
_GAPS = (
    r"\s{2,}|\t",
    r"\s{2,}|\t|(?<=[)\]]) (?=\w)",
    r"\s+(?![\s(\[]|[^(\[]*[)\]])",
)
#: Also nothing, or the rule that is drawn under names.
is_unit = re.compile(r"[-=]*|\[.*\]|\(.*\)").fullmatch
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}


class Record(NamedTuple):
    """One row of a file, numbered as an editor or a spreadsheet shows it."""

    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(COMMENT_MARKS) and is_word(self.cells[0])


class Shown(str):
    """A workbook's cell, with what its format adds."""

    currency: str | None = None
    #: The number of columns over which it is merged, if the sheet merges any.
    span: int | None = None


def take_head(records: Iterator[Record]) -> list[Record]:
    """Take the first rows out of an iterator."""
    head, size = [], 0
    for record in islice(records, _HEAD_ROWS):
        head.append(record)
        size += len(record.cells)
        if size > _HEAD_CELLS and len(head) >= _MIN_HEAD_ROWS:
            break
    return head


def decode(data: bytes, encoding: str | None, notify: Notify) -> str:
    """Decode by the flag, the byte-order mark, UTF-8 or Windows-1252, in turn."""
    declared = encoding or _marked_encoding(data)
    try:
        text = data.decode(declared or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {declared} is not a known encoding.") from None
    except UnicodeDecodeError as error:
        if declared:
            raise ValueError(
                f"Byte {error.start} is not valid {declared}. Set --encoding."
            ) from None
        text = _decode_western(data)
        notify("Not UTF-8, so read as Western. If names look wrong, set --encoding.")
    if "\0" in text:
        raise ValueError(
            "This is not a text, xlsx, xls, Parquet, Feather, NumPy, MATLAB or R file. "
            "Unpack it, or save it in one of those formats."
        )
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    _refuse_markup(text)
    return plain_spaces(text)


def _refuse_markup(text: str) -> None:
    """Name the kinds of text that hold no rows of cells."""
    is_json = bool(re.match(r'[\s\[]*\{\s*"[^"]*"\s*:', text))
    if not is_json and re.match(r"\s*\[", text):
        with suppress(ValueError, RecursionError):
            is_json = isinstance(json.loads(text), list)
    if is_json:
        raise ValueError(
            "This is a JSON file, which the command line does not read. Save the table "
            "as CSV, as with pandas.read_json(file).to_csv('runs.csv')."
        )
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table)\b", text):
        raise ValueError("This is an XML or HTML file. Save the table as CSV or xlsx.")


def _decode_western(data: bytes) -> str:
    """Read Windows-1252, or only its stray bytes in a file that is mostly UTF-8."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(data) - len(text) <= strays:
        text = data.decode("ascii", "surrogateescape")
    # Latin-1 fills the five gaps of Windows-1252, so labels stay distinct.
    letters = {
        0xDC00 + code: bytes([code]).decode("cp1252", "ignore") or chr(code)
        for code in range(128, 256)
    }
    return text.translate(letters)


def plain_spaces(text: str) -> str:
    """Replace the no-break and thin spaces that spreadsheets and web pages use."""
    return text.replace("\xa0", " ").replace("\u202f", " ").replace("\u2009", " ")


def _marked_encoding(data: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    head = data[:2000]
    for encoding, zeros, rest in [("utf-16-le", 1, 0), ("utf-16-be", 0, 1)]:
        if head[zeros::2].count(0) > len(head) / 4 > 10 * head[rest::2].count(0):
            return encoding
    return None


def split(content: bytes, delimiter: str, skip_rows: int = 0) -> Iterator[Record]:
    """Yield the rows of UTF-8 text that hold something, without padding."""
    stream = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    lines: Iterable[str] = islice(stream, skip_rows, None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = skip_rows + 1
    unclosed = "A quotation mark in row {} is not closed. Close or remove it."
    try:
        for cells in reader:
            following = skip_rows + reader.line_num + 1
            if following > line + 1 and _swallowed_rows(cells, delimiter):
                raise ValueError(unclosed.format(line))
            if any(cells := list(map(str.strip, cells))):
                yield Record(line, cells)
            line = following
    except csv.Error:
        raise ValueError(unclosed.format(line)) from None


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Tell a cell that has run over rows of numbers from a note with line breaks."""
    lines = [line for cell in cells for line in cell.split("\n")[1:] if line]
    parts = [part.strip() for line in lines for part in line.split(delimiter)]
    return len(parts) > 1 and 3 * sum(map(is_number, parts)) > len(parts)


def usual_width(records: Iterable[Record]) -> int:
    """Return the most frequent number of cells in the last rows that hold numbers."""
    records = list(records)
    plain = ([record for record in records if not record.is_comment] or records)[-50:]
    data = [record for record in plain if any(map(is_number, record.cells))]
    rows = data if 2 * len(data) >= len(plain) else plain
    widths = Counter(len(record.cells) for record in reversed(rows))
    return max(widths, key=widths.__getitem__, default=0)


def find_delimiter(
    content: bytes, decimal: str | None = None, skip_rows: int = 0
) -> str:
    """Choose the delimiter that splits the first rows into the most numbers."""
    if len(content) > _HEAD_BYTES and not skip_rows:
        content = content[: content.rfind(b"\n", 0, _HEAD_BYTES) + 1 or _HEAD_BYTES]
    shares: dict[str, float] = {}
    heads: dict[str, list[Record]] = {}
    for delimiter in "\t;|, ".replace(decimal or ".", ""):
        head = heads[delimiter] = []
        with suppress(ValueError):  # Reported later, should this delimiter win.
            head.extend(islice(split(content, delimiter, skip_rows), _HEAD_ROWS))
        width = usual_width(head)
        rows = [record.cells for record in head if len(record.cells) == width]
        cells = [cell for row in rows[-50:] for cell in row[:100] if cell]
        if width > 1:
            shares[delimiter] = sum(map(is_number, cells)) / max(len(cells), 1)
    if shares.get("\t") or list(shares.values()) == [0]:
        shares.pop(" ", None)  # The spaces are inside labels.
    best = max(shares, key=shares.__getitem__, default="\t")
    if best == "," and not decimal:
        _refuse_split_decimals(heads[best])
    return best


def _refuse_split_decimals(head: list[Record]) -> None:
    """Rows like 3,14 are two columns only if a header of two names says so."""
    pairs = [",".join(r.cells) for r in head if len(r.cells) > 1 and not r.is_comment]
    if pairs and all(re.fullmatch(r"-?\d+,\d+([eE][+-]?\d+)?", p) for p in pairs):
        raise ValueError(
            f"{pairs[0]!r} may be one number with a decimal comma, or two columns. "
            "Pass --decimal , for the first or --decimal . for the second."
        )


def read_records(
    data: bytes, options: ReadOptions, notify: Notify
) -> tuple[Iterator[Record], str]:
    """Return the rows of a text file, and its delimiter."""
    content = decode(data, options.encoding, notify).encode()
    delimiter = options.delimiter or find_delimiter(
        content, options.decimal, options.skip_rows
    )
    if len(content) > MAX_CELLS:
        check_size(_count_cells(content, delimiter), MAX_CELLS, "cells")
    records = split(content, delimiter, options.skip_rows)
    return _aligned(records, content) if delimiter == " " else records, delimiter


def _aligned(records: Iterator[Record], content: bytes) -> Iterator[Record]:
    """Split the row of names anew, if some of them hold spaces, as 'w (mm)' does."""
    head = take_head(records)
    width, row, names = usual_width(head), None, None
    for record in head:
        is_full = len(record.cells) == width and not record.is_comment
        if is_full and 2 * sum(map(is_number, record.cells)) >= width and row:
            break
        if not all(map(is_unit, record.cells[record.is_comment :])):
            row = record
    if row and len(row.cells) > width:
        lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
        text = next(islice(lines, row.line - 1, None)).strip()
        bare = text.lstrip("#%!/ \t") if row.is_comment else text
        found = (re.split(gap, bare) for gap in _GAPS)
        if names := next((own for own in found if len(own) == width), None):
            names = [name.strip('"') for name in names]
            names[0] = "# " * row.is_comment + names[0]
    for record in chain(head, records):
        is_header = names and row and record.cells == row.cells
        yield Record(record.line, names or []) if is_header else record


def _count_cells(content: bytes, delimiter: str) -> int:
    """Count in a moment what would take minutes row by row."""
    codes, count = np.frombuffer(content, np.uint8), 0
    for start in range(0, len(codes), _HEAD_BYTES):
        chunk = codes[start : start + _HEAD_BYTES + 1]
        # A run of line ends closes one cell, as does a run of spaces between cells.
        ends = chunk <= ord(" ") if delimiter == " " else (chunk == 10) | (chunk == 13)
        count += int(np.count_nonzero(ends[1:] > ends[:-1]))
    return count + (delimiter != " " and content.count(delimiter.encode()))

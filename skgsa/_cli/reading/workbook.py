"""The rows of a sheet in an xlsx or xls file."""

import datetime
import io
import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain
from typing import Any
from zipfile import ZipFile

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries
from openpyxl.utils.datetime import to_excel
from openpyxl.xml.constants import REL_NS
from openpyxl.xml.functions import fromstring

from skgsa._cli.reading.numbers import UNCALCULATED, is_number
from skgsa._cli.reading.options import MAX_CELLS, Notify, ReadOptions, check_size
from skgsa._cli.reading.stored import as_text, optional, parsing
from skgsa._cli.reading.text import Record, Shown, take_head
from skgsa._data.currencies import currency_in
from skgsa._messages import Caution
from skgsa._names import listing, unknown_name

# While it streams a sheet, openpyxl shows neither of these, so the XML is searched.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c( [^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>)"
    rb"\s*(?:<(?:\w+:)?v\b[^<>]*>([^<]*))?"
)
_HIDDEN = re.compile(rb'<(?:\w+:)?(row|col)( [^<>]*hidden="(?:1|true)"[^<>]*)>')
_MERGED = re.compile(rb'mergeCell ref="([A-Z0-9:]+)"')
_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')
#: Strict Open XML differs from the usual kind in the addresses that name its parts.
_STRICT = re.compile(rb'(?<=")http://purl\.oclc\.org/ooxml/(\w+)/')
_Place = tuple[int, int]


def read_xls(data: bytes, options: ReadOptions, notify: Notify) -> Iterator[Record]:
    """Yield the rows of the chosen sheet of Excel's older format."""
    calamine = optional("python_calamine", "xls files")
    with parsing("xls"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    check_size(sum(s.height * s.width for s in sheets.values()), MAX_CELLS, "cells")

    def text(value: Any) -> str:
        is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
        return as_text(int(value) if is_whole else value, options.decimal)

    def rows(sheet: Any) -> Iterator[Iterable[str]]:
        return (map(text, row) for row in sheet.to_python(skip_empty_area=False))

    sheet = _choose(sheets, options.sheet, rows)
    spans = {
        (top + 1, left + 1): right - left + 1
        for (top, left), (_, right) in sheet.merged_cell_ranges or ()
    }
    return _even(_records(rows(sheet), options.skip_rows), spans)


def read_xlsx(data: bytes, options: ReadOptions, notify: Notify) -> Iterator[Record]:
    """Yield the rows of the chosen sheet, all of one width."""
    with parsing("xlsx"):
        reader = ExcelReader(_transitional(data), read_only=True, data_only=True)
        reader.read()
    rows = partial(_rows, decimal=options.decimal)
    sheet = _choose({s.title: s for s in reader.wb.worksheets}, options.sheet, rows)
    with parsing("xlsx"):
        parts = {entry.name: link.target for entry, link in reader.parser.find_sheets()}
        xml = reader.archive.read(parts[sheet.title])
        book_xml = reader.archive.read(reader.parser.workbook_part_name)
        replaced: dict[_Place, str] = {}
        for row, columns in _totals_rows(reader.archive, parts[sheet.title]):
            notify(f"Skipped row {row}, which is the totals row of a table.")
            replaced |= {(row, column): "" for column in columns}
        recalculates = re.search(rb'fullCalcOnLoad="(1|true)"', book_xml) is not None
        replaced |= dict.fromkeys(
            _uncalculated(xml, recalculates, replaced), UNCALCULATED
        )
        _note_hidden(xml, notify)
        merged = (range_boundaries(area.decode()) for area in _MERGED.findall(xml))
        spans = {(top, left): right - left + 1 for left, top, right, _ in merged}
    return _even(_records(rows(sheet), options.skip_rows, replaced), spans)


def _transitional(data: bytes) -> io.BytesIO:
    """Return the workbook in the usual kind of Open XML."""
    with ZipFile(io.BytesIO(data)) as source:
        if not _STRICT.search(source.read("_rels/.rels")):
            return io.BytesIO(data)
        with ZipFile(usual := io.BytesIO(), "w") as target:
            address = rb"http://schemas.openxmlformats.org/\1/2006/"
            for name in source.namelist():
                target.writestr(name, _STRICT.sub(address, source.read(name)))
    return usual


def _even(records: Iterator[Record], spans: dict[_Place, int]) -> Iterator[Record]:
    """Give all rows one width, and tell the first ones how far their cells reach."""
    head = take_head(records)
    width = max((len(record.cells) for record in head), default=0)
    merged_rows = {line for line, _ in spans}
    for line, cells in head:
        for place, cell in enumerate(cells if line in merged_rows else ()):
            cells[place] = shown = cell if isinstance(cell, Shown) else Shown(cell)
            shown.span = spans.get((line, place + 1), 1)
    for line, cells in chain(head, records):
        # One more column gathers whatever stands farther out than in the head.
        beyond = " ".join(filter(None, cells[width:]))
        yield Record(line, [*cells[:width], *[""] * (width - len(cells)), beyond])


def _choose(
    sheets: dict[str, Any], title: str | None, rows: Callable[[Any], Any]
) -> Any:
    # Spreadsheets allow no two titles that differ only in case.
    titles = [t for t in sheets if title is None or t.casefold() == title.casefold()]
    if title is not None and not titles:
        raise unknown_name(title, list(sheets), "sheet")
    if len(titles) > 1:
        titles = [t for t in titles if _holds_data(rows(sheets[t]))] or titles
    if len(titles) != 1:
        raise ValueError(f"Choose one of the sheets {titles} with --sheet.")
    return sheets[titles[0]]


def _holds_data(rows: Iterable[Iterable[str]]) -> bool:
    head = take_head(_records(rows))
    return sum(any(map(is_number, record.cells)) for record in head) > 2


def _uncalculated(
    xml: bytes, recalculates: bool, skipped: Container[_Place]
) -> Iterator[_Place]:
    """Yield the row and column of each formula that has no value stored."""
    columns: dict[int, dict[int, bytes | None]] = defaultdict(dict)
    for attributes, value in (
        _FORMULA.findall(xml) if re.search(rb"[<:]f[ >/]", xml) else ()
    ):
        cell = dict(_ATTRIBUTE.findall(attributes.decode()))
        if "r" in cell and (place := coordinate_to_tuple(cell["r"])) not in skipped:
            columns[place[1]][place[0]] = (
                value if value or cell.get("t") == "str" else None
            )
    for column, values in columns.items():
        # XlsxWriter stores 0 for a formula, and asks the spreadsheet to recalculate.
        # A heading or a total in the same column may have been given its value.
        ends = min(values), max(values)
        inner = [value for row, value in values.items() if row not in ends]
        are_zeros = recalculates and set(inner or values.values()) <= {b"0", None}
        for row, value in values.items():
            if value is None or (are_zeros and value == b"0"):
                yield row, column


def _totals_rows(archive: ZipFile, sheet_part: str) -> Iterator[tuple[int, range]]:
    """Yield the row and the columns of the totals that the sheet's tables declare."""
    if (links := get_rels_path(sheet_part)) in archive.namelist():
        for link in get_dependents(archive, links).find(f"{REL_NS}/table"):
            table = fromstring(archive.read(link.target))
            left, _, right, bottom = range_boundaries(table.get("ref"))
            if int(table.get("totalsRowCount", 0)):
                yield bottom, range(left, right + 1)


def _note_hidden(xml: bytes, notify: Notify) -> None:
    rows, columns = [], []
    for tag, attributes in _HIDDEN.findall(xml) if b"hidden=" in xml else []:
        found = dict(_ATTRIBUTE.findall(attributes.decode()))
        if tag == b"row":
            rows.append(found.get("r", "?"))
        else:
            ends = (get_column_letter(int(found[end])) for end in ("min", "max"))
            columns.append(":".join(dict.fromkeys(ends)))
    if rows:
        notify(
            Caution(
                f"{len(rows)} row(s) are hidden or filtered out, the first being row "
                f"{rows[0]}. They were read like the rest. To leave them out, delete "
                "them."
            )
        )
    if columns:
        notify(f"Hidden column(s) {listing(columns)} were read like the rest.")


def _records(
    rows: Iterable[Iterable[str]],
    skip_rows: int = 0,
    replaced: dict[_Place, str] | None = None,
) -> Iterator[Record]:
    with parsing("a workbook"):
        for line, row in enumerate(rows, start=1):
            cells = list(row)
            if replaced:
                cells = [
                    replaced.get((line, j), c) for j, c in enumerate(cells, start=1)
                ]
            if line > skip_rows and any(cells):
                yield Record(line, cells)


def _rows(sheet: Any, decimal: str | None) -> Iterator[Iterable[str]]:
    # Some programs store too small a size, which would cut the table short.
    sheet.reset_dimensions()
    return ([_text(cell, decimal) for cell in row] for row in sheet.iter_rows())


@lru_cache
def _currency(number_format: str) -> str | None:
    """In a format, [$€-407] shows a euro, [$-407] sets a language, and _€ is a gap."""
    return currency_in(re.sub(r"\[\$([^\]-]*).*?\]|_.", r" \1 ", number_format))


def _text(cell: Any, decimal: str | None) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        # Shown as a time, a span of more than a day comes as a date from 1900 on.
        form = re.sub(r'\[.*?\]|".*?"', "", cell.number_format.lower())
        shows_time = ":" in form and not re.search("[dy]", form)
        if is_timedelta_format(cell.number_format) or shows_time:
            days = to_excel(value, cell.parent.parent.epoch)
            value = datetime.timedelta(seconds=round(days * 86400, 3))
    text = as_text(value, decimal)
    if isinstance(value, int | float) and (currency := _currency(cell.number_format)):
        text = Shown(text)
        text.currency = currency
    return text

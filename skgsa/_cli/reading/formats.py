"""Open a text, xlsx, Parquet or npy file, known by its content."""

import io
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
from pyarrow import parquet

from skgsa._cli.reading import numbers
from skgsa._cli.reading.layout import find_table
from skgsa._cli.reading.options import (
    MAX_BYTES,
    MAX_CELLS,
    Notify,
    ReadOptions,
    check_size,
)
from skgsa._cli.reading.table import TEXT, FileTable
from skgsa._cli.reading.text import HEAD_ROWS, Record, plain_spaces, read_records
from skgsa._names import unknown_name

_BLOCK_CELLS = 500_000


@contextmanager
def opened(path: str, notify: Notify) -> Iterator[tuple[bytes, Notify]]:
    """Give a file's bytes, and put its name in front of errors and notices."""
    try:
        check_size(Path(path).stat().st_size, MAX_BYTES, "bytes")
        yield Path(path).read_bytes(), lambda text: notify(f"{path}: {text}")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def read_table(path: str, options: ReadOptions, notify: Notify) -> FileTable:
    """Read the one table that a file holds."""
    delimiter = None
    with opened(path, notify) as (data, notify):
        if data.startswith(b"\x93NUMPY"):
            cells = _read_npy(data)
        elif data.startswith(b"PAR1") and b"\0" in data[:1000]:
            cells = _read_parquet(data)
        elif data.startswith(b"PK\x03\x04"):
            cells = _collect(_read_xlsx(data, options), options, notify)
        else:
            records, delimiter = read_records(data, options, notify)
            cells = _collect(records, options, notify)
        names = [_tidy(str(name)) for name in cells.columns]
        # The second spelling is what pandas makes of the first.
        has_labels = len(names) > 1 and names[0] in ("", "Unnamed: 0")
        cells.columns = [name or f"unnamed_{i}" for i, name in enumerate(names)]
        for name, count in Counter(cells.columns).items():
            if count > 1:
                raise ValueError(f"{count} columns are named {name!r}. Rename them.")
    labels = cells.columns[0] if has_labels else None
    return FileTable(path, cells, options, notify, labels, delimiter)


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def _collect(
    records: Iterator[Record], options: ReadOptions, notify: Notify
) -> pd.DataFrame:
    """Gather the table in blocks, since Python's strings take much more memory."""
    names, width, body = find_table(records, options.header, notify)
    blocks: list[pd.DataFrame] = []
    while block := list(islice(body, _BLOCK_CELLS // width + 1)):
        rows = [record.cells[:width] for record in block]
        blocks.append(pd.DataFrame(rows, [r.line for r in block], dtype=TEXT))
        check_size(sum(frame.size for frame in blocks), MAX_CELLS, "cells")
    return pd.concat(blocks).set_axis(names or range(width), axis="columns")


@contextmanager
def _parsing(kind: str) -> Iterator[None]:
    # Damaged files make these libraries raise errors of many types.
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(f"Cannot read this as {kind}: {error}") from error


def _read_npy(data: bytes) -> pd.DataFrame:
    with _parsing("an npy file of plain values"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.size == 0 or array.ndim == 0 or array.dtype.kind == "c":
        raise ValueError("The array needs real values, with one row per run.")
    check_size(array.size, MAX_CELLS, "cells")
    array = array.astype(array.dtype.newbyteorder("="))
    table = array if array.dtype.names else array.reshape(len(array), -1)
    return _from_frame(pd.DataFrame(table))


def _read_parquet(data: bytes) -> pd.DataFrame:
    with _parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
    check_size(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "cells")
    with _parsing("Parquet"):
        frame = file.read().to_pandas(date_as_object=False)
    # A named index may hold inputs.
    return _from_frame(frame.reset_index(drop=not any(frame.index.names)))


def _from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep stored types, but give text the checks that it gets in a text file."""
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype == object or isinstance(column.dtype, pd.StringDtype):
            if not all(map(pd.api.types.is_scalar, column)):
                raise ValueError(f"Column {name!r} is nested. Give it one column each.")
            text = [_as_text(value) for value in column]
            frame.isetitem(position, pd.array(text, dtype=TEXT))
    return frame.set_axis(range(1, len(frame) + 1))


def _as_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    text = plain_spaces(str(value)).strip()
    # With a fourth decimal, a stored 1.234 cannot be taken for thousands.
    stored_number = not isinstance(value, str) and numbers.is_ambiguous(text)
    return text + "0" if stored_number else text


def _read_xlsx(data: bytes, options: ReadOptions) -> Iterator[Record]:
    with _parsing("xlsx"):
        size = sum(f.file_size for f in zipfile.ZipFile(io.BytesIO(data)).infolist())
    check_size(size, MAX_BYTES, "bytes once unpacked")
    with _parsing("xlsx"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None and options.sheet not in sheets:
        raise unknown_name(options.sheet, list(sheets), "sheet")
    titles = [options.sheet] if options.sheet else list(sheets)
    if len(titles) > 1:
        titles = [title for title in titles if _holds_data(sheets[title])] or titles
    if len(titles) > 1:
        raise ValueError(f"Choose one of the sheets {titles} with --sheet.")
    records = list(_sheet_records(sheets[titles[0]], options.skip_rows))
    width = max((len(record.cells) for record in records), default=0)
    for line, cells in records:
        yield Record(line, cells + [""] * (width - len(cells)))


def _holds_data(sheet: Any) -> bool:
    head = islice(_sheet_records(sheet, 0), HEAD_ROWS)
    return sum(any(map(numbers.is_number, record.cells)) for record in head) > 2


def _sheet_records(sheet: Any, skip_rows: int) -> Iterator[Record]:
    # Some programs store too small a size, which would cut the table short.
    sheet.reset_dimensions()
    with _parsing("xlsx"):
        for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            if line > skip_rows and any(cells := [_as_text(value) for value in row]):
                yield Record(line, cells)

"""Open a table of any format, known by its content."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd

from skgsa._cli.reading.arrays import as_frame, read_npz
from skgsa._cli.reading.layout import find_table
from skgsa._cli.reading.matlab import is_mat, read_mat, refuse_other_forms
from skgsa._cli.reading.numbers import UNCALCULATED
from skgsa._cli.reading.options import (
    MAX_BYTES,
    MAX_CELLS,
    Notify,
    ReadOptions,
    check_size,
)
from skgsa._cli.reading.packed import ZIP, members, unpacked
from skgsa._cli.reading.r_files import is_r_file, read_r
from skgsa._cli.reading.stored import as_cells, read_feather, read_npy, read_parquet
from skgsa._cli.reading.table import RECALCULATE, TEXT, FileTable
from skgsa._cli.reading.text import Record, Shown, read_records
from skgsa._cli.reading.titles import Aliases
from skgsa._cli.reading.workbook import read_xls, read_xlsx
from skgsa._data.cells import require_distinct
from skgsa._data.currencies import currency_in

_BLOCK_CELLS = 500_000
_XLS = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_FEATHER = b"ARROW1\0\0", b"FEA1", b"\xff\xff\xff\xff"


@contextmanager
def _errors_of(path: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


@contextmanager
def opened(path: str, notify: Notify) -> Iterator[tuple[bytes, Notify]]:
    """Give a file's bytes, and say in errors and notices which file is meant.

    Notices end up in results that people share, so they leave out the folders.
    """
    with _errors_of(path):
        check_size(Path(path).stat().st_size, MAX_BYTES, "bytes")
        data = unpacked(Path(path).read_bytes())
        yield data, lambda text: notify(type(text)(f"{Path(path).name}: {text}"))


def read_table(path: str, options: ReadOptions, notify: Notify) -> FileTable:
    """Read the names of the one table that a file holds. Its cells can wait."""
    delimiter = index = frame = None
    aliases: Aliases = {}
    units: dict[int, str] = {}
    shown_in: dict[int, dict[str, int]] = {}
    with opened(path, notify) as (data, notify):
        refuse_other_forms(data)
        if data.startswith(b"\x93NUMPY"):
            frame = read_npy(data)
        elif data.startswith(b"PAR1") and b"\0" in data[:1000]:
            frame, index = read_parquet(data)
        elif data.startswith(_FEATHER) and b"\0" in data[:1000]:
            frame, index = read_feather(data)
        elif is_r_file(data):
            frame, aliases, index = read_r(data, options, notify)
        elif data.startswith(_XLS):
            records = read_xls(data, options, notify)
        elif data.startswith(ZIP):
            archive, files = members(data)
            if all(name.endswith(".npy") for name in files):
                frame = as_frame(read_npz(archive, files), options.output, notify)
            elif "[Content_Types].xml" in files:
                records = read_xlsx(data, options, notify)
            else:
                raise ValueError(
                    "This zip file holds several files, and is neither xlsx nor npz. "
                    "Unpack it, or save the table as xlsx or CSV."
                )
        elif is_mat(path, data):
            frame = as_frame(read_mat(data, notify), options.output, notify)
        else:
            records, delimiter = read_records(data, options, notify)
        if frame is None:
            header, body = find_table(records, options.header, notify)
            found, aliases = header.names or range(header.width), header.aliases
            for place, unit in (
                pair for r in header.units for pair in enumerate(r.cells)
            ):
                if currency := currency_in(unit):
                    units[place] = currency
            body = body if delimiter else _noting_currencies(body, shown_in)
            read = partial(_collect, body, header.width)
        else:
            found, read = frame.columns, partial(as_cells, frame, options.decimal)

        names = [_tidy(str(name)) for name in found]
        if UNCALCULATED in names:
            raise ValueError(f"A column's name is {RECALCULATE}.")
        # The second spelling is what pandas makes of the first.
        has_labels = len(names) > 1 and names[0] in ("", "Unnamed: 0")
        names = [name or f"unnamed_{i}" for i, name in enumerate(names)]
        require_distinct(names)
    labels = names[0] if has_labels else None
    load = _errors_of(path)(read)
    aliases = {_tidy(name): tuple(map(_tidy, own)) for name, own in aliases.items()}
    facts = labels, index, delimiter, aliases, units, shown_in
    return FileTable(path, names, load, options, notify, *facts)


def _tidy(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def _noting_currencies(
    body: Iterator[Record], shown_in: dict[int, dict[str, int]]
) -> Iterator[Record]:
    for record in body:
        for place, cell in enumerate(record.cells):
            if isinstance(cell, Shown) and cell.currency:
                shown_in.setdefault(place, {}).setdefault(cell.currency, record.line)
        yield record


def _collect(body: Iterator[Record], width: int) -> pd.DataFrame:
    """Gather the table in blocks, since Python's strings take much more memory."""
    blocks: list[pd.DataFrame] = []
    while block := list(islice(body, _BLOCK_CELLS // width + 1)):
        rows = [record.cells[:width] for record in block]
        blocks.append(pd.DataFrame(rows, [r.line for r in block], dtype=TEXT))
        check_size(sum(frame.size for frame in blocks), MAX_CELLS, "cells")
    return pd.concat(blocks)

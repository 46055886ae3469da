"""npy, Parquet and Feather files, which store a type for each column."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import feather, parquet

from skgsa._cli.reading import numbers
from skgsa._cli.reading.options import MAX_BYTES, MAX_CELLS, UNPACKED, check_size
from skgsa._cli.reading.table import TEXT
from skgsa._cli.reading.text import plain_spaces

#: The first bytes of a buffer that LZ4 or Zstandard has packed.
_FRAMES = 0x184D2204, 0xFD2FB528


def optional(module: str, files: str) -> Any:
    """Import a library of the extra ``formats``, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"Reading {files} needs one more package. Run pip install "
            f"{module.replace('_', '-')}, or save the table as CSV."
        ) from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Damaged files make the libraries raise errors of many types."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise ValueError(f"Cannot read this as {kind}: {error}") from error


def read_npy(data: bytes) -> pd.DataFrame:
    with parsing("an npy file of plain values"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.size == 0 or array.ndim == 0 or array.dtype.kind == "c":
        raise ValueError("The array needs real values, with one row per run.")
    check_size(array.size, MAX_CELLS, "cells")
    array = array.astype(array.dtype.newbyteorder("="))
    return pd.DataFrame(array if array.dtype.names else array.reshape(len(array), -1))


def read_parquet(data: bytes) -> tuple[pd.DataFrame, list[Any] | None]:
    """Return the columns, and the row labels if pandas stored any without a name."""
    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        groups = list(map(file.metadata.row_group, range(file.num_row_groups)))
        size = sum(g.column(j).num_values for g in groups for j in range(g.num_columns))
    check_size(size, MAX_CELLS, "cells")
    check_size(sum(group.total_byte_size for group in groups), MAX_BYTES, UNPACKED)
    with parsing("Parquet"):
        return _from_arrow(file.read(), file.schema_arrow.pandas_metadata or {})


def read_feather(data: bytes) -> tuple[pd.DataFrame, list[Any] | None]:
    """Return the columns, and the row labels as for Parquet."""
    # Each packed buffer starts at a whole word, after a word that gives its size.
    words = np.frombuffer(data, "<u8", len(data) // 8)
    sizes = words[:-1][np.isin(words.view("<u4")[2::2], _FRAMES)]
    check_size(sum(sizes[sizes < 2**48].tolist()), MAX_BYTES, UNPACKED)
    with parsing("Feather"):
        is_stream = data.startswith(b"\xff")
        source = pa.BufferReader(data)
        table = (
            pa.ipc.open_stream(source).read_all()
            if is_stream
            else feather.read_table(source)
        )
    check_size(table.num_rows * table.num_columns, MAX_CELLS, "cells")
    with parsing("Feather"):
        return _from_arrow(table, table.schema.pandas_metadata or {})


def _from_arrow(
    table: pa.Table, written: dict[str, Any]
) -> tuple[pd.DataFrame, list[Any] | None]:
    # Whichever types the writer had in memory, the plain ones serve here.
    frame = table.to_pandas(
        date_as_object=False, integer_object_nulls=True, ignore_metadata=True
    )
    columns = {column["field_name"]: column for column in written.get("columns", [])}
    for name in frame.columns.intersection(list(columns)):
        if columns[name]["pandas_type"] == "categorical":
            frame[name] = frame[name].astype("category")
    labels = None
    for level in reversed(written.get("index_columns", [])):
        if isinstance(level, str):
            name, values = columns[level]["name"], frame.pop(level)
        else:
            name = level["name"]
            values = pd.RangeIndex(level["start"], level["stop"], level["step"])
        if len(values) != len(frame):
            continue  # Rows were added or taken since pandas wrote the range.
        if name is None:
            labels = values.tolist()
        elif name not in frame:  # A named index may hold inputs.
            frame.insert(0, name, values)
    return frame, labels


def as_cells(frame: pd.DataFrame, decimal: str | None) -> pd.DataFrame:
    """Keep stored types, but give text the checks that it gets in a text file."""
    for position, (_, column) in enumerate(frame.items()):
        is_text = column.dtype == object or isinstance(column.dtype, pd.StringDtype)
        if is_text and all(map(pd.api.types.is_scalar, column)):
            texts = [as_text(value, decimal) for value in column]
            frame.isetitem(position, pd.array(texts, dtype=TEXT))
    return frame.set_axis(range(1, len(frame) + 1))


def as_text(value: Any, decimal: str | None) -> str:
    """Spell a stored value as a text file with this decimal mark would."""
    if pd.isna(value):
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    text = plain_spaces(str(value)).strip()
    if not isinstance(value, Number):
        return text
    # With a fourth decimal, a stored 1.234 cannot be taken for thousands.
    return (text + "0" * bool(numbers.is_ambiguous(text))).replace(".", decimal or ".")

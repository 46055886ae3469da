"""The variables of a MATLAB file, as named arrays."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import matlab

from skgsa._cli.reading.arrays import stacked
from skgsa._cli.reading.options import (
    MAX_BYTES,
    MAX_CELLS,
    UNPACKED,
    Notify,
    check_size,
)
from skgsa._cli.reading.stored import parsing
from skgsa._typing import Array

_HEADER_BYTES, _COMPRESSED = 128, 15
_RESAVE = "Save it again with save(file, '-v7'), or write a CSV file."
_OPAQUE = (
    "MATLAB tables, strings, categoricals or dates, which only MATLAB can read. Write "
    "a table with writetable, and convert the others with cellstr or double."
)


def is_mat(path: str, data: bytes) -> bool:
    """Version 4 has no signature, so there the file's name has to tell."""
    head = data[:_HEADER_BYTES]
    by_name = path.lower().endswith(".mat") and b"\0\0" in head[:20]
    return by_name or bool(re.match(rb"(?s)MATLAB \d.{116}[\0-\2]{2}(IM|MI)", head))


def refuse_other_forms(data: bytes) -> None:
    """Name the forms in which MATLAB and Octave also save, but we cannot read."""
    if data.startswith(b"\x89HDF") or data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise ValueError(f"This is an HDF5 file, as MATLAB's -v7.3 writes. {_RESAVE}")
    # One matrix in this form reads as text, but several would run together.
    if data.startswith(b"# Created by Octave") and data.count(b"\n# name: ") > 1:
        raise ValueError(f"This is Octave's text form of several variables. {_RESAVE}")


def read_mat(data: bytes, notify: Notify) -> dict[str, Array]:
    """Return the arrays by name, with those inside structs."""
    with parsing("a MATLAB file"):
        size = sum(_sizes(data))
    check_size(size, MAX_BYTES, UNPACKED)
    with parsing("a MATLAB file"):
        stored = matlab.loadmat(io.BytesIO(data), simplify_cells=True)
    variables = {name: v for name, v in stored.items() if not name.startswith("__")}
    found = list(_flattened("", variables))
    plain = [(n, v) for n, v in found if not isinstance(v, matlab.MatlabOpaque)]
    cells = sum(math.prod(np.shape(value)) for _, value in plain)
    check_size(cells, MAX_CELLS, "cells")
    if len(plain) < len(found):
        if sum(math.prod(np.shape(value)) > 1 for _, value in plain) < 2:
            raise ValueError(f"The file holds {_OPAQUE}")
        notify(f"Left out {_OPAQUE}")
    # A field goes by its own name, unless that would be unclear.
    short = [name.rpartition(".")[2] for name, _ in plain]
    return {
        own if short.count(own) == 1 else name: (
            value.toarray() if sparse.issparse(value) else np.asarray(value)
        )
        for own, (name, value) in zip(short, plain, strict=True)
    }


def _sizes(data: bytes) -> Iterator[int]:
    """Yield each variable's unpacked size, which its first eight bytes state."""
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    start = _HEADER_BYTES
    while order and start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        start += 8
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data[start : start + 2**16], 8)
            yield struct.unpack(f"{order}II", tag)[1]
        start += size


def _fields(value: Any) -> dict[str, Any]:
    """SciPy makes dicts of structs, except in an array of several dimensions."""
    if isinstance(value, matlab.mat_struct):
        return {k: v for k, v in vars(value).items() if not k.startswith("_")}
    return value if isinstance(value, dict) else {}


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Take structs apart. An array of structs has a column for each field."""
    is_cells = isinstance(value, np.ndarray) and value.dtype == object
    runs = value.ravel("F") if is_cells else value if isinstance(value, list) else []
    # A failed run may have [] in place of its struct.
    if fields := list(dict.fromkeys(key for run in runs for key in _fields(run))):
        structs = list(map(_fields, runs))
        value = {field: [run.get(field) for run in structs] for field in fields}
    if isinstance(value, dict):
        for field, part in value.items():
            yield from _flattened(f"{name}.{field}".lstrip("."), part)
    elif is_cells or isinstance(value, list):
        cells = stacked(runs)
        is_grid = is_cells and cells.dtype == object
        yield name, cells.reshape(value.shape, order="F") if is_grid else cells
    else:
        yield name, value

"""Make one table of the named arrays in an npz, MATLAB or R file."""

import math
import re
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib import format as npy

from skgsa._cli.reading.numbers import PICKLED
from skgsa._cli.reading.options import MAX_CELLS, Notify, check_size
from skgsa._cli.reading.stored import parsing
from skgsa._data.cells import objects
from skgsa._names import named
from skgsa._typing import Array

#: An array this near the runs' number has lost or gained runs, and is no other thing.
_NEARLY = 0.1


def read_npz(archive: zipfile.ZipFile, files: list[str]) -> dict[str, Array]:
    """Return the arrays by name. One of Python objects holds only a marker."""
    headers = {}
    with parsing("npz"):
        for file in files:
            with archive.open(file) as stream:
                if npy.read_magic(stream) == (1, 0):
                    headers[file] = npy.read_array_header_1_0(stream)
                else:
                    headers[file] = npy.read_array_header_2_0(stream)
    check_size(sum(math.prod(h[0]) for h in headers.values()), MAX_CELLS, "cells")
    arrays = {}
    with parsing("npz"):
        for file, (shape, _, dtype) in headers.items():
            arrays[file.removesuffix(".npy")] = (
                np.broadcast_to(np.array(PICKLED, dtype=object), shape)
                if dtype.hasobject
                else npy.read_array(archive.open(file), allow_pickle=False)
            )
    return arrays


def stacked(runs: Sequence[Any]) -> Array:
    """Join each run's value. Vectors of one length become the rows of a matrix."""
    # MATLAB's mark for no value is the empty array.
    cells = objects([None if getattr(run, "size", 1) == 0 else run for run in runs])
    known = [cell for cell in cells if np.ndim(cell) or not pd.isna(cell)]
    shapes = {np.shape(cell) for cell in known}
    is_numeric = all(np.asarray(cell).dtype.kind in "fiub" for cell in known)
    if len(shapes) != 1 or shapes == {()} or not is_numeric:
        return cells
    failed = np.full(shapes.pop(), np.nan)
    return np.array([cell if np.ndim(cell) else failed for cell in cells])


def as_frame(
    arrays: dict[str, Array], outputs: Sequence[str], notify: Notify
) -> pd.DataFrame:
    """Join the arrays that have an entry for each run, and say which have not."""
    arrays = {name: np.squeeze(array) for name, array in arrays.items()}
    n_runs = _count_runs(arrays, outputs)
    # A square array lies as the others do.
    ends = [(len(a), a.shape[-1]) for a in arrays.values() if a.ndim > 1]
    by_column = {own[0] != n_runs for own in ends if own.count(n_runs) == 1}
    kept, others = {}, {}
    for name, array in arrays.items():
        is_square = array.ndim > 1 and len(array) == array.shape[-1] == n_runs
        if is_square and len(by_column) > 1:
            raise ValueError(
                f"{name!r} is square, and the other arrays do not agree on whether a "
                "run is a row or a column. Save them all with a row for each run."
            )
        if array.shape[:1] == (n_runs,) and not (is_square and any(by_column)):
            if is_square:
                notify(f"Read {name!r}, which is square, with a run in each row.")
            kept[name] = array.reshape(n_runs, -1)
        elif array.shape[-1:] == (n_runs,):
            notify(f"Read {name!r}, of shape {array.shape}, with a run in each column.")
            kept[name] = array.reshape(-1, n_runs).T
        elif array.ndim and abs(len(array) - n_runs) <= _NEARLY * n_runs:
            raise ValueError(
                f"{name!r} has {len(array)} rows where other arrays have {n_runs}. "
                "Give each run a row in each, with NaN for a failed one, or save the "
                "file without that array."
            )
        else:
            others[name] = array
    frames = []
    for name, array in kept.items():
        if array.dtype.kind == "c":
            raise ValueError(f"{name!r} is complex. Save its two parts as real arrays.")
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        frame = pd.DataFrame(array[:, 0] if array.dtype.names else array)
        if not array.dtype.names:
            frame.columns = _column_names(name, kept, others, notify)
        frames.append(frame)
    if others:
        notify(f"Left out {named(others)}, with no entry for each of {n_runs} runs.")
    return pd.concat(frames, axis="columns")


def _count_runs(arrays: dict[str, Array], outputs: Sequence[str]) -> int:
    """Go by the output if it is named, and else by the length that most cells share."""
    stems = {re.split(r"[\[*?]", output)[0].casefold() for output in outputs}
    arrays = {name: array for name, array in arrays.items() if array.size > 1}
    if not arrays:
        raise ValueError("The file holds no array with an entry for each run.")
    if outs := [name for name in arrays if name.casefold() in stems]:
        # Curves may lie along either axis, and the runs' has more inputs beside it.
        rest = [array for name, array in arrays.items() if name not in outs]
        shape = arrays[outs[0]].shape
        return max(
            (shape[0], shape[-1]),
            key=lambda n: sum(a.size // n for a in rest if n in (len(a), a.shape[-1])),
        )
    cells: Counter[int] = Counter()
    for array in arrays.values():
        cells[len(array)] += array.size
    return cells.most_common(1)[0][0]


def _column_names(
    name: str, kept: dict[str, Array], others: dict[str, Array], notify: Notify
) -> list[str]:
    """Take a list of names out of ``others`` if it can only be meant for this array."""
    width = kept[name].shape[1]
    if width == 1:
        return [name]
    lists = [
        key
        for key, array in others.items()
        if array.shape == (width,)
        and all(isinstance(item, str) for item in array)
        and len(set(array)) == width
    ]
    if len(lists) == 1 == sum(array.shape[1] == width for array in kept.values()):
        notify(f"Named the columns of {name!r} by {lists[0]!r}.")
        return list(others.pop(lists[0]))
    return [f"{name}[{j}]" if len(kept) > 1 else str(j) for j in range(width)]

"""The data frames, matrices and vectors of R's rds and rda files."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skgsa._cli.reading.arrays import as_frame, stacked
from skgsa._cli.reading.options import MAX_CELLS, Notify, ReadOptions, check_size
from skgsa._cli.reading.stored import optional, parsing
from skgsa._cli.reading.titles import Aliases, titled
from skgsa._data.cells import require_distinct
from skgsa._names import unknown_name

is_r_file = re.compile(
    rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n"
).match
_VECTORS = "LGL", "INT", "REAL", "CPLX", "STR"
_ROW_NAMES = "row.names"


def read_r(
    data: bytes, options: ReadOptions, notify: Notify
) -> tuple[pd.DataFrame, Aliases, list[Any] | None]:
    """Return the table, its columns' titles, and its row names if it has any."""
    rdata = optional("rdata", "R's files")
    # R stores 1:n as three numbers, so those are counted before they are spelled out.
    counted: Counter[str] = Counter()

    def sequence(expand: Any, state: Any) -> Any:
        counted["cells"] += int(state.value[0])
        check_size(counted["cells"], MAX_CELLS, "cells")
        return expand(state)

    compact = {
        name: partial(sequence, expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with parsing("an R file"):
        parsed = rdata.parser.parse_data(data, altrep_constructor_dict=compact)
        encoding = options.encoding or parsed.extra.encoding or "utf-8"
        walk = _Walk(rdata.conversion.SimpleConverter({}, default_encoding=encoding))
        objects = walk.members(parsed.object) if data.startswith(b"RD") else None
    if objects and options.sheet is not None:
        if options.sheet not in (known := [name for name, _ in objects]):
            raise unknown_name(options.sheet, known, "object")
        objects = [pair for pair in objects if pair[0] == options.sheet]
    with parsing("an R file"):
        found = [
            column
            for name, value in objects or [("", parsed.object)]
            for column in walk.columns("", name, value)
        ]
    check_size(sum(math.prod(v.shape) for _, _, v in found), MAX_CELLS, "cells")
    labels = [v.tolist() for _, name, v in found if name == _ROW_NAMES]
    found = [column for column in found if column[1] != _ROW_NAMES]
    names, aliases = titled([(title, name) for title, name, _ in found], ".")
    require_distinct(names)
    columns = {n or "0": v for n, (_, _, v) in zip(names, found, strict=True)}
    outputs = [n for n in aliases if set(aliases[n]) & set(options.output)]
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    frame = as_frame(arrays, [*options.output, *outputs], notify)
    for name in frame.columns.intersection(list(columns)):
        if isinstance(columns[name], pd.Categorical):
            frame[name] = columns[name]
    labels = [own for own in labels if len(own) == len(frame)]
    return frame, aliases, labels[0] if len(labels) == 1 else None


class _Walk:
    """Takes the data out of what rdata has parsed. Functions and models stay there."""

    def __init__(self, converter: Any) -> None:
        self.convert = converter.convert

    def members(self, pairs: Any) -> list[tuple[str, Any]]:
        """Return the entries of a linked list, such as a workspace or attributes."""
        found = []
        while pairs is not None and pairs.info.type.name == "LIST":
            found.append((self.convert(pairs.tag), pairs.value[0]))
            pairs = pairs.value[1]
        return found

    def columns(
        self, title: str, name: str, value: Any
    ) -> Iterator[tuple[str, str, Any]]:
        """Yield the title, the name and the values of each array in an object."""
        kind, stored = value.info.type.name, dict(self.members(value.attributes))
        wanted = "class", "names", "levels", "dim", "dimnames", _ROW_NAMES
        if kind not in (*_VECTORS, "VEC"):
            return
        facts = {key: self.convert(stored[key]) for key in wanted if key in stored}
        inner = ".".join(filter(None, (title, name)))
        if kind == "VEC" and "names" in facts:
            # A fitted model keeps a value for each run too, which is no input.
            if "call" not in facts["names"] or _ROW_NAMES in facts:
                for own, part in zip(facts["names"], value.value, strict=True):
                    yield from self.columns(inner, str(own), part)
            # Rows that only count up are stored as NA and their number.
            if _ROW_NAMES in facts and not np.ma.is_masked(facts[_ROW_NAMES]):
                yield inner, _ROW_NAMES, np.asarray(facts[_ROW_NAMES])
        elif kind == "VEC":
            parts = (
                [v for *_, v in self.columns("", "", part)] for part in value.value
            )
            runs = [np.squeeze(own[0])[()] if len(own) == 1 else None for own in parts]
            yield title, name, stacked(runs)
        else:
            values = self._vector(value, facts)
            if "dim" in facts:
                values = np.reshape(values, facts["dim"], order="F")
            headings = facts.get("dimnames", [None])
            headings = [
                *(headings.values() if isinstance(headings, dict) else headings)
            ]
            if values.ndim == 2 and headings[-1] is not None:
                for own, column in zip(headings[-1], values.T, strict=True):
                    yield inner, str(own), column
            else:
                yield title, name, values

    def _vector(self, value: Any, facts: dict[str, Any]) -> Any:
        values, classes = value.value, set(facts.get("class", ()))
        if value.info.type.name == "STR":
            return np.array([self.convert(text) for text in values], dtype=object)
        if "factor" in classes:
            codes = np.ma.filled(values, 0) - 1
            levels = [str(level) for level in facts["levels"]]
            return pd.Categorical.from_codes(codes, levels, "ordered" in classes)
        if "integer64" in classes:
            values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
        if np.ma.is_masked(values):
            kind = object if values.dtype == bool else float
            values = np.ma.filled(values.astype(kind), np.nan)
        if classes & {"Date", "POSIXct"}:
            unit = "D" if "Date" in classes else "s"
            return pd.to_datetime(np.asarray(values), unit=unit).to_numpy()
        return np.asarray(values)

"""A table with a row for each draw and option, spread to a row for each draw."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from skgsa._cli.reading.columns import is_label_name
from skgsa._cli.reading.numbers import MISSING, is_word
from skgsa._cli.reading.table import TEXT, FileTable
from skgsa._names import listing, named
from skgsa._typing import Array

_names_options = re.compile(
    "(?i)option|strateg|treat|intervention|alternative|comparator|decision|polic|^arm"
).search
#: The share of the pairs of a draw and an option that may be absent, as failed runs.
_ABSENT = 0.2
#: A column that differs within no more of the draws than this is a mistyped input.
_STRAYS = 0.1


class Spread(NamedTuple):
    table: FileTable
    options: list[str]
    #: For each column that differs among the options, those that it became.
    columns: dict[str, list[str]]


def spread(
    table: FileTable, amounts: Sequence[str], ignore: Sequence[str]
) -> Spread | None:
    """Give each option its own columns, if some column names the rows' options."""
    cells = table.cells.apply(
        lambda c: c.str.normalize("NFC") if c.dtype == TEXT else c
    )
    if any(table.lists(name) is not None for name in amounts):
        return None
    codes = pd.DataFrame(
        {
            name: pd.factorize(column, use_na_sentinel=False)[0]
            for name, column in cells.items()
            if name not in (*amounts, table.row_labels) and column.dtype != object
        }
    )
    # The column that is called so comes first, and then one of words.
    ranks = {
        name: (not _names_options(name), not is_word(str(cells[name].iloc[0])))
        for name in codes
    }
    for option in sorted(
        (n for n in codes if not all(ranks[n])), key=ranks.__getitem__
    ):
        if (draws := _draws(codes, option)) is not None:
            break
    else:
        for name in filter(_names_options, codes):
            counts = cells[name].value_counts().items()
            found = listing((f"{count} of {level!r}" for level, count in counts), 4)
            raise ValueError(
                f"{table.path}: If column {name!r} names the options, each draw needs "
                f"one row for each, but it has {found}. Spell them alike, and name "
                "the draws in a column 'draw'. Or give each option a column."
            )
        return None

    own = codes[option].to_numpy()
    options = [" ".join(str(level).split()) for level in pd.unique(cells[option])]
    first = np.unique(draws, return_index=True)[1]
    places = np.full((len(options), len(first)), -1)
    places[own, draws] = np.arange(len(cells))
    wide, columns = {}, {}
    for name in table.names:
        rows = _fixed_rows(table, name, draws, ignore) if name in codes else None
        if rows is not None:
            wide[name] = cells[name].array[rows]
        elif name in amounts or (
            name in codes and not _is_fixed_by(codes[name].to_numpy(), own)
        ):
            # Typed first, so that an error names the row in which the cell stands.
            values = (table.column(name) if name in amounts else cells[name]).array
            columns[name] = [f"{name} {level}" for level in options]
            for label, rows in zip(columns[name], places, strict=True):
                wide[label] = values.take(rows, allow_fill=True)
    frame = pd.DataFrame(wide, cells.index[first])
    table.notify(
        f"Read a row for each of {len(first):,} draws and each option of column "
        f"{option!r}: {named(options)}."
    )
    if others := [repr(name) for name in columns if name not in amounts]:
        table.notify(
            f"{listing(others)} differ(s) among the options of a draw, and so count(s) "
            "as an input only if listed in --inputs."
        )
    result = FileTable(table.path, [*wide], frame.copy, table.options, table.notify)
    result.delimiter = table.delimiter
    result.aliases = {new: (name,) for name, own in columns.items() for new in own}
    return Spread(result, options, columns)


def _fixed_rows(
    table: FileTable, name: str, draws: Array, ignore: Sequence[str]
) -> Array | None:
    """Return a row of each draw that has its value, unless that differs by option."""
    column = table.cells[name]
    is_gap = column.str.fullmatch(MISSING) if column.dtype == TEXT else column.isna()
    order = np.argsort(is_gap.to_numpy(bool), kind="stable")
    rows = order[np.unique(draws[order], return_index=True)[1]]
    codes = pd.factorize(column)[0]
    odd = np.flatnonzero((codes != codes[rows][draws]) & ~is_gap.to_numpy(bool))
    if 0 < len(odd) <= _STRAYS * len(rows) and name not in ignore:
        first, second = column.index[[rows[draws[odd[0]]], odd[0]]]
        raise ValueError(
            f"{table.path}: Rows {first} and {second} are of one draw, but differ in "
            f"column {name!r}, as few others do. Correct it, or pass --ignore {name!r}."
        )
    return None if len(odd) else rows


def _draws(codes: pd.DataFrame, option: str) -> Array | None:
    """Return each row's draw, if every draw has one row for nearly every option."""
    counts = np.bincount(codes[option])
    if not 2 <= len(counts) < counts.max():
        return None
    for name in sorted(codes, key=lambda name: not is_label_name(name)):
        is_full = len(codes) >= (1 - _ABSENT) * len(counts) * (codes[name].max() + 1)
        if name != option and is_full and not codes.duplicated([name, option]).any():
            return codes[name].to_numpy()
    # With nothing to name the draws, each option must list the same ones in turn.
    draws = codes.groupby(option).cumcount().to_numpy()
    own, others = codes[option].to_numpy(), codes.to_numpy().T
    is_alike = all(_is_fixed_by(c, draws) or _is_fixed_by(c, own) for c in others)
    return draws if is_alike and np.ptp(counts) == 0 else None


def _is_fixed_by(values: Array, codes: Array) -> bool:
    return bool((values == values[np.unique(codes, return_index=True)[1]][codes]).all())

"""SALib's parameter file: rows of ``name lower upper [group] [dist]``."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from skgsa._cli.reading.columns import loosely
from skgsa._cli.reading.formats import opened
from skgsa._cli.reading.numbers import is_number
from skgsa._cli.reading.options import Notify
from skgsa._cli.reading.table import FileTable
from skgsa._cli.reading.text import decode, find_delimiter, split
from skgsa._data.salib import DISTRIBUTIONS, frozen
from skgsa._messages import Caution
from skgsa._names import named

_FORM = "'name lower upper [group] [dist]'"
# A # between two letters or digits is part of a name.
_COMMENT = re.compile(r"(?<![^\s,;])#[^\r\n]*|#[ \t][^\r\n]*")
_is_name = re.compile(r"[%!]\w|% \w").match


@dataclass(frozen=True)
class Parameter:
    name: str
    #: The bounds of a uniform input. For others, the numbers mean other things.
    numbers: tuple[float, ...]
    group: str
    dist: str


def read_parameters(path: str, encoding: str | None, notify: Notify) -> list[Parameter]:
    """Read the parameters in the order of the file."""
    parameters: dict[str, Parameter] = {}
    with opened(path, notify) as (data, notify):
        content = _COMMENT.sub("", decode(data, encoding, notify)).encode()
        for record in split(content, find_delimiter(content)):
            line, cells = record
            bounds = [is_number(cell) for cell in [*cells, "", ""][1:3]]
            # As in SALib, a row such as '%clay 0 60' is a parameter.
            is_remark = record.is_comment and not (all(bounds) and _is_name(cells[0]))
            if is_remark or not (parameters or any(bounds)):
                continue  # A comment, a title or a header.
            if not all(bounds) or cells[0] in parameters:
                raise ValueError(f"Row {line} is not {_FORM} with a name of its own.")
            parameters[cells[0]] = _parameter(*cells)
        if not parameters:
            raise ValueError(f"Found no rows of {_FORM}.")
    return list(parameters.values())


def _parameter(name: str, lower: str, upper: str, *rest: str) -> Parameter:
    numbers, group, dist = [lower, upper], *[*rest, "", ""][:2]
    if known := [place for place, cell in enumerate(rest) if cell in DISTRIBUTIONS]:
        *between, dist = rest[: known[-1] + 1]
        group = between[-1] if between else ""
        # Some distributions take more than two numbers. A group may be 1, 2, ...
        too_few = dist == "truncnorm" and len(between) == 2
        if is_number(group) and (too_few or not group.isdigit()):
            numbers, group = numbers + between, ""
        else:
            numbers += between[:-1]
    # A comma cannot set off thousands where SALib reads the number.
    values = pd.to_numeric([n.replace(",", ".") for n in numbers], errors="coerce")
    group = name if group in ("", "NA") else group
    return Parameter(name, tuple(map(float, values)), group, dist or "unif")


def name_columns(
    table: FileTable, parameters: list[Parameter], reserved: Sequence[str]
) -> None:
    """Give the table's columns the parameters' names, unless it has them."""
    names = [parameter.name for parameter in parameters]
    reserved = [loosely(name) for name in reserved if name]
    table.names = _respelled(table.names, names)
    if set(names) <= set(table.names):
        return
    columns = [name for name in table.names if name != table.row_labels]
    if len(columns) > len(names):
        columns = [name for name in columns if loosely(name) not in reserved]
    if len(columns) != len(names):
        raise ValueError(
            f"{table.path} has {len(columns)} columns, but the parameter file lists "
            f"{len(names)}. List one for each column, or use the header's names."
        )
    renamed = dict(zip(columns, names, strict=True))
    for old, new in renamed.items():
        if old != new and old in names:
            raise ValueError(
                f"{table.path} has {old!r} where the parameter file has {new!r}. Use "
                "the same names in both."
            )
    table.names = [renamed.get(name, name) for name in table.names]


def _respelled(columns: list[str], names: list[str]) -> list[str]:
    """Give a column the spelling of the one name that differs from it only in case."""
    spare = [name for name in names if name not in columns]
    unnamed = [column for column in columns if column not in names]
    counts = Counter(map(loosely, spare)), Counter(map(loosely, unnamed))
    unique = {loosely(n): n for n in spare if all(c[loosely(n)] == 1 for c in counts)}
    return [c if c in names else unique.get(loosely(c), c) for c in columns]


def check_bounds(X: pd.DataFrame, parameters: list[Parameter], notify: Notify) -> None:
    """Values out of bounds suggest that the names went to the wrong columns."""
    for parameter in parameters:
        column = X.get(parameter.name)
        if column is None or column.dtype.kind != "f" or parameter.dist != "unif":
            continue
        lower, upper = parameter.numbers[:2]
        slack = 0.01 * (upper - lower)
        if column.min() < lower - slack or column.max() > upper + slack:
            notify(
                Caution(
                    f"{parameter.name!r} runs from {column.min():g} to "
                    f"{column.max():g}, outside its bounds {lower:g} and {upper:g}. "
                    "Check the order of the parameter file."
                )
            )


def groups_of(X: pd.DataFrame, parameters: list[Parameter]) -> dict[str, list[str]]:
    """Return the groups among the inputs in use, as ``input_groups`` takes them."""
    groups: dict[str, list[str]] = {}
    for parameter in parameters:
        if parameter.name in X:
            groups.setdefault(parameter.group, []).append(parameter.name)
    return {group: names for group, names in groups.items() if names != [group]}


def distributions_of(X: pd.DataFrame, parameters: list[Parameter]) -> dict[str, Any]:
    """Return the law of each input in use, as ``input_distribution`` takes them."""
    names = _respelled([parameter.name for parameter in parameters], list(X))
    by_name = dict(zip(names, parameters, strict=True))
    if unlisted := [name for name in X if name not in by_name]:
        raise ValueError(
            f"The file for --input-distribution has no row for {named(unlisted)}. Give "
            "each input a row. If the file should name the columns, pass it to -p too."
        )
    return {name: frozen(name, by_name[name].dist, by_name[name].numbers) for name in X}

"""SALib's parameter file: rows of ``name lower upper [group] [dist]``."""

from dataclasses import dataclass

import pandas as pd

from skgsa._cli.reading.formats import opened
from skgsa._cli.reading.numbers import is_number
from skgsa._cli.reading.options import Notify, ReadOptions
from skgsa._cli.reading.table import FileTable
from skgsa._cli.reading.text import read_records


@dataclass(frozen=True)
class Parameter:
    name: str
    group: str
    #: None unless the input is uniform, as the two numbers then mean other things.
    bounds: tuple[float, float] | None


def read_parameters(path: str, encoding: str | None, notify: Notify) -> list[Parameter]:
    """Read the parameters in the order of the file."""
    parameters: dict[str, Parameter] = {}
    with opened(path, notify) as (data, notify):
        records, _ = read_records(data, ReadOptions(encoding=encoding), notify)
        for line, cells in (record for record in records if not record.is_comment):
            name, lower, upper, group, law = [*cells, "", "", "", ""][:5]
            if not (parameters or is_number(lower) or is_number(upper)):
                continue  # A title or a header.
            if not (is_number(lower) and is_number(upper)) or name in parameters:
                raise ValueError(
                    f"Row {line} is not 'name lower upper [group] [dist]' with a name "
                    "of its own."
                )
            bounds = pd.to_numeric([lower, upper], errors="coerce")
            parameters[name] = Parameter(
                name,
                name if group in ("", "NA") else group,
                (bounds[0], bounds[1]) if law in ("", "unif") else None,
            )
        if not parameters:
            raise ValueError("Found no rows of 'name lower upper [group] [dist]'.")
    return list(parameters.values())


def name_columns(table: FileTable, parameters: list[Parameter]) -> None:
    """Give the table's columns the parameters' names, unless it has them."""
    names = [parameter.name for parameter in parameters]
    if set(names) <= set(table.names):
        return
    columns = [name for name in table.names if name != table.row_labels]
    if len(columns) != len(names):
        raise ValueError(
            f"{table.path} has {len(columns)} columns, but the parameter file lists "
            f"{len(names)}. List one for each column, or use the header's names."
        )
    for old, new in zip(columns, names, strict=True):
        if old != new and old in names:
            raise ValueError(
                f"{table.path} has {old!r} where the parameter file has {new!r}. Use "
                "the same names in both."
            )
    table.cells = table.cells.rename(columns=dict(zip(columns, names, strict=True)))


def check_bounds(X: pd.DataFrame, parameters: list[Parameter], notify: Notify) -> None:
    """Values out of bounds suggest that the names went to the wrong columns."""
    for parameter in parameters:
        column = X.get(parameter.name)
        if column is None or column.dtype.kind != "f" or not parameter.bounds:
            continue
        lower, upper = parameter.bounds
        slack = 0.01 * (upper - lower)
        if column.min() < lower - slack or column.max() > upper + slack:
            notify(
                f"{parameter.name!r} runs from {column.min():g} to {column.max():g}, "
                f"outside its bounds {lower:g} and {upper:g}. Check the order of the "
                "parameter file."
            )


def groups_of(X: pd.DataFrame, parameters: list[Parameter]) -> dict[str, list[str]]:
    """Return the groups among the inputs in use, as ``input_groups`` takes them."""
    groups: dict[str, list[str]] = {}
    for parameter in parameters:
        if parameter.name in X:
            groups.setdefault(parameter.group, []).append(parameter.name)
    return {group: names for group, names in groups.items() if names != [group]}

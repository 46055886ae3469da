"""Take the inputs and outputs of a study from one table or from two."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from skgsa._cli.reading.columns import is_whole, labels_rows, match
from skgsa._cli.reading.options import MAX_INPUTS, check_size
from skgsa._cli.reading.table import FileTable


@dataclass(frozen=True)
class Selection:
    """Names or patterns from the flags. Columns asked for are never left out."""

    inputs: Sequence[str] = ()
    outputs: Sequence[str] = ()
    ignore: Sequence[str] = ()
    categorical: Sequence[str] = ()


def select(
    x_table: FileTable, y_table: FileTable, selection: Selection
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return X and Y, with their columns in the order of the files."""
    names = list(dict.fromkeys(x_table.names + y_table.names))
    ignored = match(selection.ignore, names)
    categorical = match(selection.categorical, names)
    outputs = match(selection.outputs, y_table.names)
    inputs = match(selection.inputs, x_table.names)
    taken = outputs if x_table is y_table else []
    if both := [name for name in taken if name in selection.inputs]:
        raise ValueError(f"{both[0]!r} is in --inputs and in --output. Keep it in one.")
    y_ignored, y_categorical = ignored, categorical
    if x_table is not y_table:
        _check_pairing(x_table, y_table)
        y_ignored = _of_outputs(ignored, x_table, y_table)
        y_categorical = _of_outputs(categorical, x_table, y_table)

    x_names = [name for name in inputs or x_table.names if name not in ignored + taken]
    y_names = [name for name in outputs or y_table.names if name not in y_ignored]
    check_size(len(x_names), MAX_INPUTS, "inputs")
    X = _take(x_table, x_names, inputs, categorical, "--inputs")
    Y = _take(y_table, y_names, outputs, y_categorical, "--output")
    # The estimators ask whether a few distinct integers are meant as labels.
    whole = [name for name in Y if is_whole(Y[name]) and Y[name].abs().max() < 2**53]
    return X, Y.astype(dict.fromkeys(whole, "Int64"))


def _of_outputs(names: list[str], x_table: FileTable, y_table: FileTable) -> list[str]:
    """Files without names both have a column 0. Then the input is the one meant."""
    x, y = x_table.cells, y_table.cells
    return [n for n in names if n in y and (n not in x or list(x[n]) == list(y[n]))]


def _take(
    table: FileTable,
    names: list[str],
    wanted: list[str],
    categorical: list[str],
    flag: str,
) -> pd.DataFrame:
    columns = {}
    for name in names:
        column = table.column(name, name in categorical)
        if column.isna().all():
            table.notify(f"Left out column {name!r}, which is empty.")
        elif name not in wanted and (kind := labels_rows(table, column)):
            table.notify(
                f"Left out column {name!r}, which looks like {kind}. To keep it, "
                f"list the columns with {flag}."
            )
        else:
            columns[name] = column
    if not columns:
        raise ValueError(f"{table.path}: No column with values is left for {flag}.")
    return pd.DataFrame(columns)


def _check_pairing(x_table: FileTable, y_table: FileTable) -> None:
    """Rows are paired by position, so the files must list the same runs in turn."""
    n_x, n_y = len(x_table.cells), len(y_table.cells)
    if n_x != n_y:
        hint = " If a header is made of numbers, pass --header." * (abs(n_x - n_y) == 1)
        raise ValueError(
            f"{x_table.path} has {n_x} rows of data and {y_table.path} has {n_y}. "
            f"Each run needs a row in both; write nan for a failed one.{hint}"
        )
    for name in (name for name in x_table.names if name in y_table.names):
        try:
            left, right = x_table.column(name), y_table.column(name)
        except ValueError:
            continue  # Reported later, unless the column is ignored.
        if not (labels_rows(x_table, left) or labels_rows(y_table, right)):
            continue
        if set(left) == set(right) and list(left) != list(right):
            raise ValueError(
                f"Column {name!r} lists the runs in one order in {x_table.path} and "
                f"in another in {y_table.path}. Sort both files by it."
            )
        if list(left) != list(right):
            y_table.notify(
                f"Column {name!r} differs from that in {x_table.path}. Rows are "
                "paired by position, so check that they are the same runs."
            )

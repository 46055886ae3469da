"""Take the inputs and outputs of a study from one table or from two."""

import math
from argparse import Namespace

import numpy as np
import pandas as pd

from skgsa._cli.reading.columns import is_whole, labels_rows, match, spelled_out
from skgsa._cli.reading.options import MAX_INPUTS, check_size
from skgsa._cli.reading.pairing import pair_rows
from skgsa._cli.reading.table import FileTable
from skgsa._names import named

#: A sum may be shown with as few as three digits.
_ROUNDED = 5e-3


def select(
    x_table: FileTable,
    y_table: FileTable,
    args: Namespace,
    listed: list[str],
    reserved: list[str],
    output_flag: str,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return X and Y in the files' order. Columns asked for are never left out.

    Those ``listed`` in a parameter file serve unless ``--inputs`` is given. The
    ``reserved`` ones describe the rows, and are neither inputs nor outputs by default.
    """
    names = list(dict.fromkeys(x_table.names + y_table.names))
    categorical = match(args.categorical, names)
    outputs = match(args.output, y_table.names)
    inputs = match(args.inputs or listed, x_table.names)
    # A name outweighs a pattern.
    asked = spelled_out([*args.inputs, *args.output], names)
    asked -= spelled_out(args.ignore, names)
    ignored = [name for name in match(args.ignore, names) if name not in asked]
    taken = outputs if x_table is y_table else []
    given = spelled_out(args.inputs or listed, x_table.names)
    if both := [name for name in taken if name in given]:
        raise ValueError(
            f"{both[0]!r} is in --inputs and in {output_flag}. Keep it in one."
        )

    left_out = {*ignored, *taken} | {*reserved} - {*asked, *listed}
    x_names = [name for name in inputs or x_table.names if name not in left_out]
    check_size(len(x_names), MAX_INPUTS, "inputs")
    y_ignored, y_categorical, copies = ignored, categorical, []
    if x_table is not y_table:
        copies = pair_rows(x_table, y_table)
        y_ignored = _of_outputs(ignored, x_table, y_table)
        y_categorical = _of_outputs(categorical, x_table, y_table)
    y_names = [name for name in outputs or y_table.names if name not in y_ignored]
    if not outputs:
        of_rows = _of_outputs(reserved, x_table, y_table)
        copies = [name for name in y_names if name in copies + of_rows]
        if 0 < len(copies) < len(y_names):
            y_table.notify(f"Left out {named(copies)}, which only identifies the runs.")
            y_names = [name for name in y_names if name not in copies]

    X = _take(x_table, x_names, inputs, categorical, "--inputs")
    Y = _take(y_table, y_names, outputs, y_categorical, output_flag)
    _refuse_totals(x_table, X, Y)
    # The estimators ask whether a few distinct integers are meant as labels.
    whole = [name for name in Y if is_whole(Y[name]) and Y[name].abs().max() < 2**53]
    return X, Y.astype(dict.fromkeys(whole, "Int64"))


def _refuse_totals(table: FileTable, *frames: pd.DataFrame) -> None:
    """Raise if the last row holds sums, and nothing but sums and means."""
    columns = [c for f in frames for _, c in f.items() if c.dtype.kind in "fiu"]
    is_beyond = False
    for column in columns:
        values = column.to_numpy(float, na_value=np.nan)
        last, rest = values[-1], values[:-1][np.isfinite(values[:-1])]
        if np.isfinite(last) and len(rest) > 2:
            with np.errstate(over="ignore"):
                totals = rest.sum(), rest.mean()
            if not any(math.isclose(last, t, rel_tol=_ROUNDED) for t in totals):
                return
            # The centre of a design is its sum too, but lies among the runs.
            is_beyond |= abs(last) / 2 > np.abs(rest).max()
    if is_beyond:
        raise ValueError(
            f"{table.path}: Row {table.cells.index[-1]} holds the sums of the rows "
            "above it, so it is no run. Remove it."
        )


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
        if name not in categorical and (lists := table.lists(name)) is not None:
            is_stored = table.cells[name].dtype == object
            allowed = flag != "--inputs" or not is_stored
            columns.update(_curve(table, lists, allowed))
            continue
        column = table.column(name, name in categorical)
        is_needed = name in wanted or len(names) == 1
        if column.isna().all():
            table.notify(f"Left out column {name!r}, which is empty.")
        elif not is_needed and (kind := labels_rows(table, column)):
            table.notify(
                f"Left out column {name!r}, which looks like {kind}. To keep it, "
                f"list the columns with {flag}."
            )
        else:
            columns[name] = column
    if not columns:
        raise ValueError(
            f"{table.path}: No column is left for {flag}, apart from empty ones and "
            "those that label the rows. Name the columns with that flag."
        )
    return pd.DataFrame(columns).reset_index(drop=True)


def _curve(table: FileTable, cells: pd.Series, allowed: bool) -> dict[str, pd.Series]:
    """Spread a column of lists over one column for each place in them."""
    name = cells.name
    lists = [cell for cell in cells if not pd.api.types.is_scalar(cell) and len(cell)]
    is_numeric = all(np.asarray(cell).dtype.kind in "fiu" for cell in lists)
    lengths = sorted(set(map(len, lists)))
    if not ((allowed or lengths == [1]) and lengths and is_numeric):
        raise ValueError(
            f"{table.path}: Column {name!r} is nested, and only an output may hold "
            f"lists of numbers. Give each value a column, or pass --ignore {name!r}."
        )
    if len(lengths) > 1:
        raise ValueError(
            f"{table.path}: The lists in column {name!r} have from {lengths[0]} to "
            f"{lengths[-1]} values. Interpolate them at common points, use the "
            "Python library, which takes curves of unequal length, or pass "
            f"--ignore {name!r}."
        )
    failed = np.full(lengths[0], np.nan)
    rows = [cell if np.ndim(cell) and len(cell) else failed for cell in cells]
    points = pd.DataFrame(np.array(rows), cells.index)
    labels = [f"{name}[{i}]" for i in points] if lengths[0] > 1 else [name]
    return {label: table.unmarked(points[i]) for i, label in enumerate(labels)}

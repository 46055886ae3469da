"""Get the runs that the arguments point to."""

from argparse import Namespace
from copy import copy
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skgsa import datasets
from skgsa._cli.reading import parameters as parameter_file
from skgsa._cli.reading.columns import loosely, match, without_titles
from skgsa._cli.reading.formats import read_table
from skgsa._cli.reading.options import MAX_CELLS, Notify, ReadOptions, check_size
from skgsa._cli.reading.selection import select
from skgsa._cli.reading.table import FileTable
from skgsa._names import named

_STAND_IN = (
    "These runs come from a similar cell, not from the paper's simulator, so their "
    "indices differ from the paper's."
)


@dataclass(frozen=True)
class LoadedRuns:
    X: pd.DataFrame
    Y: pd.DataFrame
    input_groups: dict[str, list[str]] = field(default_factory=dict)
    #: Choices made for the user while reading.
    notices: list[str] = field(default_factory=list)
    #: Each file's name, and the row in which each run stands there.
    rows: list[tuple[str, pd.Index]] = field(default_factory=list)
    #: The arguments of ``fit`` that flags have asked for.
    fit_arguments: dict[str, Any] = field(default_factory=dict)


def load_demo(args: Namespace) -> LoadedRuns:
    """Simulate or load one of the shipped problems."""
    if args.problem == "battery":
        X, Y = datasets.load_battery(return_X_y=True, as_frame=True)
        return LoadedRuns(X[: args.n_samples], Y[: args.n_samples], notices=[_STAND_IN])
    check_size(args.n_samples or 0, MAX_CELLS // 10, "runs in --n-samples")
    X, y = getattr(datasets, f"make_{args.problem}")(
        args.n_samples or 1000,
        random_state=args.random_state or 0,
        return_X_y=True,
        as_frame=True,
    )
    return LoadedRuns(X, y.to_frame())


def load_files(args: Namespace) -> LoadedRuns:
    """Read one table or two, and a parameter file if there is one."""
    _check_form(args)
    notices: list[str] = []
    paths = [args.file or args.x_file, args.file or args.y_file]
    tables = {path: open_table(args, path, notices) for path in dict.fromkeys(paths)}
    return take_runs(args, tables[paths[0]], tables[paths[1]], notices)


def open_table(args: Namespace, path: str, notices: list[str]) -> FileTable:
    """Read a file as the flags ask, and add to the notices."""
    # The demo has no flags for reading.
    names = [f.name for f in fields(ReadOptions) if f.name in args]
    options = ReadOptions(**{name: vars(args)[name] for name in names})
    return read_table(path, options, notices.append)


def take_runs(
    args: Namespace,
    x_table: FileTable,
    y_table: FileTable,
    notices: list[str],
    output_flag: str = "--output",
) -> LoadedRuns:
    """Take the columns that the flags ask for. The two tables may be one."""
    args = copy(args)
    for flag in ("output", "inputs", "ignore", "categorical", "groups"):
        tables = [y_table] if flag == "output" else [x_table, y_table]
        vars(args)[flag] = [*dict.fromkeys(without_titles(vars(args)[flag], *tables))]
    if args.column is not None:
        args.output = [_column(y_table, args.column)]
    if x_table is y_table and not args.output:
        shown = ", ".join(map(repr, y_table.names[:12]))
        more = ", ..." if len(y_table.names) > 12 else ""
        raise ValueError(f"Name the output with {output_flag}, from {shown}{more}.")

    parameters = []
    if args.paramfile:
        parameters = parameter_file.read_parameters(
            args.paramfile, args.encoding, notices.append
        )
        parameter_file.name_columns(x_table, parameters, [*args.groups, args.weights])
    listed = [parameter.name for parameter in parameters]
    groups, weights = _row_columns(args, x_table.names + y_table.names)
    X, Y = select(x_table, y_table, args, listed, groups + weights, output_flag)
    parameter_file.check_bounds(X, parameters, notices.append)
    if parameters and not args.inputs:
        _note_unlisted(x_table, [*listed, *Y, *groups, *weights], args.ignore)

    input_groups = parameter_file.groups_of(X, parameters)
    for name, members in args.group:
        input_groups[name] = [*input_groups.get(name, []), *match([members], list(X))]
    owners = {name: table for table in (y_table, x_table) for name in table.names}
    given: dict[str, Any] = {}
    if groups:
        labels = (owners[name].identifiers(name).astype(object) for name in groups)
        given["groups"] = np.column_stack(list(labels))
    if weights:
        given["sample_weight"] = owners[weights[0]].column(weights[0]).to_numpy()
    lines = {table.path: table.cells.index for table in (x_table, y_table)}
    rows = [(Path(path).name, index) for path, index in lines.items()]
    return LoadedRuns(X, Y, input_groups, list(dict.fromkeys(notices)), rows, given)


def load_candidates(args: Namespace, runs: LoadedRuns) -> pd.DataFrame | None:
    """Return the inputs' columns from the file of ``--candidates``, if there is one."""
    if not vars(args).get("candidates"):
        return None
    table = open_table(args, args.candidates, runs.notices)
    labels = match(vars(args).get("categorical", []), list(runs.X))
    names = [name for name in runs.X if name in table.names]
    return pd.DataFrame({name: table.column(name, name in labels) for name in names})


def load_distribution(args: Namespace, X: pd.DataFrame, notify: Notify) -> Any:
    """Return the ``input_distribution`` that the flag of that name asks for."""
    path = args.input_distribution
    if path == "independent":
        return path
    if path == "paramfile" and not (path := vars(args).get("paramfile")):
        raise ValueError("--input-distribution paramfile needs a file given with -p.")
    if not Path(path).exists():
        raise ValueError(
            "--input-distribution needs 'independent', 'paramfile' or a parameter "
            f"file, and there is no file {path!r}."
        )
    parameters = parameter_file.read_parameters(
        path, vars(args).get("encoding"), notify
    )
    return parameter_file.distributions_of(X, parameters)


def _row_columns(args: Namespace, names: list[str]) -> tuple[list[str], list[str]]:
    """Return the columns of --groups and of --weights."""
    names = list(dict.fromkeys(names))
    if joined := [text for text in args.groups if "=" in text and text not in names]:
        raise ValueError(
            "--groups names the column that says which rows come from one run. To "
            f"count columns as one input, pass --group {joined[0]}."
        )
    weights = match([args.weights] if args.weights else [], names)
    if len(weights) > 1:
        raise ValueError(f"--weights needs one column, but matches {named(weights)}.")
    return match(args.groups, names), weights


def _check_form(args: Namespace) -> None:
    if args.file and (args.x_file or args.y_file):
        raise ValueError("Give either one FILE or the two files -X and -Y, not both.")
    if not (args.file or (args.x_file and args.y_file)):
        raise ValueError(
            "Name the file first, as in 'skgsa analyze runs.csv --output yield', or "
            "give both -X and -Y."
        )
    if args.output and args.column is not None:
        raise ValueError("-c and --output both choose the output. Use one of them.")


def _column(table: FileTable, position: int) -> str:
    """Return the name that ``-c`` means. An unnamed row index does not count."""
    names = [name for name in table.names if name != table.row_labels]
    if position >= len(names):
        raise ValueError(
            f"{table.path} has {len(names)} column(s) of values, so -c runs from 0 to "
            f"{len(names) - 1}."
        )
    if table.row_labels:
        table.notify(f"-c counts past the row index, so it took {names[position]!r}.")
    return names[position]


def _note_unlisted(table: FileTable, used: list[str], ignore: list[str]) -> None:
    ignored = list(map(loosely, ignore))
    unlisted = [n for n in table.names if n not in used and loosely(n) not in ignored]
    if unlisted:
        table.notify(f"Left out {unlisted}, which the parameter file does not list.")

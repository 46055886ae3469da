"""Get a decision's inputs, and its benefits or its costs and effects, from files."""

import os
import re
from argparse import Namespace
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from skgsa._cli.loading import LoadedRuns, open_table, take_runs
from skgsa._cli.reading.columns import match, without_titles
from skgsa._cli.reading.long_form import spread
from skgsa._cli.reading.table import FileTable
from skgsa._names import listing

PARTS = "benefits", "costs", "effects"
Tables: TypeAlias = dict[str, pd.DataFrame]
_Columns: TypeAlias = dict[str, list[str]]
#: How the columns start, in a file that is given for both parts.
_USUAL = {
    "costs": r"(?i:costs?|c(?![a-z]))",
    "effects": r"(?i:eff|qalys?|[eq](?![a-z]))",
}


def load_choices(args: Namespace) -> tuple[LoadedRuns, Tables]:
    """Read each part as the outputs of an analysis, one file at a time."""
    sources: dict[str, _Columns] = {}
    for part, names in _parts(args).items():
        is_file = os.path.isfile(names[0])
        path = names[0] if is_file else args.y_file or args.file
        sources.setdefault(path, {})[part] = names[is_file:]
    notices: list[str] = []
    rows: dict[str, pd.Index] = {}
    x_table, tables, unwanted = None, {}, []
    # FILE comes first, since what it holds of the options is no input to the rest.
    for path in sorted(sources, key=lambda path: path != args.file):
        flag = "--" + " or --".join(sources[path])
        patterns = [name for names in sources[path].values() for name in names]
        own = Namespace(**vars(args) | {"output": patterns, "column": None})
        table = open_table(own, path, notices)
        columns, options = _columns(table, sources[path]), None
        if all(len(names) == 1 for names in columns.values()) and (
            wide := spread(table, [name for [name] in columns.values()], args.ignore)
        ):
            table, options = wide.table, wide.options
            columns = {p: wide.columns.pop(name) for p, [name] in columns.items()}
            if path == args.file and not args.inputs:
                unwanted += [n for names in wide.columns.values() for n in names]
        if path == args.file:
            x_table = table
        x_table = x_table or open_table(own, args.file, notices)
        own.output = [name for names in columns.values() for name in names]
        own.ignore = args.ignore + unwanted
        runs = take_runs(own, x_table, table, notices, flag)
        unwanted += own.output if path == args.file else []
        rows |= dict(runs.rows)
        for part, names in columns.items():
            tables[part] = _checked(part, runs.Y, names, table, options)
    return replace(runs, notices=notices, rows=[*rows.items()]), tables


def _columns(table: FileTable, parts: _Columns) -> _Columns:
    """Return each part's columns in the flag's order, and none for a whole file."""
    columns = {}
    for part, patterns in parts.items():
        found = (match([p], table.names) for p in without_titles(patterns, table))
        try:
            columns[part] = list(dict.fromkeys(name for own in found for name in own))
        except ValueError as error:
            raise ValueError(
                f"{error} If the {part} are not in {table.path}, name their file "
                f"first, as in --{part} FILE {patterns[0]!r}."
            ) from error
        if not patterns and len(parts) > 1:
            columns[part] = [n for n in table.names if re.match(_USUAL[part], n)]
            if not columns[part]:
                raise ValueError(
                    f"{table.path} is given for both costs and effects. Name their "
                    f"columns, as in: skgsa decide FILE {table.path} --costs 'c_*' "
                    "--effects 'e_*'."
                )
    if len(parts) > 1 and (both := set(columns["costs"]) & set(columns["effects"])):
        raise ValueError(f"{min(both)!r} is in --costs and --effects. Keep it in one.")
    return columns


def _checked(
    part: str,
    Y: pd.DataFrame,
    names: list[str],
    table: FileTable,
    options: list[str] | None,
) -> pd.DataFrame:
    """Return a part's amounts, if there are several and all have one unit."""
    # A column of lists has become several, and an empty or ignored one none.
    chosen = [n for name in names for n in Y if name in (n, n.rpartition("[")[0])]
    chosen = (
        [n for n in chosen if n in names or n not in table.names] if names else [*Y]
    )
    if len(chosen) < 2:
        raise ValueError(
            f"--{part} needs a column for each option, but has only {chosen}. If each "
            "draw has a row for each option, name the draws in a column 'draw' and the "
            "options in a column 'option'. If that is one option's gain over another, "
            "add a column of zeros."
        )
    places = {name: place for place, name in enumerate(table.names)}
    units = {table.units.get(places.get(name, -1)): name for name in chosen}
    if len(found := [f"{n!r} is in {unit}" for unit, n in units.items() if unit]) > 1:
        raise ValueError(
            f"{table.path}: The options' {part} cannot be compared, since "
            f"{listing(found)}. Convert them to one currency or unit."
        )
    return Y[chosen].rename(columns=dict(zip(names, options or (), strict=False)))


def _parts(args: Namespace) -> dict[str, list[str]]:
    """Return the flags that name the options' numbers, if they make sense together."""
    parts = {part: vars(args)[part] for part in PARTS if vars(args)[part]}
    if not args.file or list(parts) not in (["benefits"], ["costs", "effects"]):
        raise ValueError(
            "Name the file of inputs first, and then --benefits, or both --costs and "
            "--effects, as in 'skgsa decide runs.csv --benefits old new'."
        )
    if "benefits" in parts and (args.price is not None or args.prices):
        raise ValueError("--price and --prices need --costs and --effects.")
    if "costs" in parts and args.price is None:
        raise ValueError("Say what a unit of effect is worth, as in --price 20000.")
    if "costs" in parts and args.maximize is not None:
        raise ValueError("--minimize is for --benefits that hold losses. Leave it out.")
    return parts

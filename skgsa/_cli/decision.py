"""A decision's command, which reads benefits, or costs and effects, beside inputs."""

import os
import re
from argparse import Namespace
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import pandas as pd

from skgsa import DecisionGSA, datasets, willingness_curve
from skgsa._cli.arguments import refuse_index_flags
from skgsa._cli.estimator import with_flags
from skgsa._cli.jobs import Job
from skgsa._cli.loading import (
    LoadedRuns,
    open_table,
    take_runs,
)
from skgsa._cli.reading.columns import match, without_titles
from skgsa._cli.reading.long_form import spread
from skgsa._cli.reading.options import MAX_CELLS, check_size
from skgsa._cli.reading.table import FileTable
from skgsa._messages import Caution
from skgsa._names import listing
from skgsa._questions.decision.options import costs_and_effects
from skgsa._warnings import collected_warnings
from skgsa.reports import DecisionSummary, Summary

PARTS = "benefits", "costs", "effects"
_DEMO_PRICES = 0, 2000, 4000, 6000, 10_000, 20_000
Tables: TypeAlias = dict[str, pd.DataFrame]
_Columns: TypeAlias = dict[str, list[str]]
#: How the columns start, in a file that is given for both parts.
_USUAL = {
    "costs": r"(?i:costs?|c(?![a-z]))",
    "effects": r"(?i:eff|qalys?|[eq](?![a-z]))",
}


class DecisionJob(Job):
    summary_type = DecisionSummary
    sources = (*Job.sources, *PARTS)
    tables: Tables

    def __init__(self, args: Namespace) -> None:
        if args.command == "demo":
            refuse_index_flags(args)
        self.args, self.estimator = args, with_flags(DecisionGSA(), args)

    @cached_property
    def runs(self) -> LoadedRuns:
        load = _load_demo if self.args.command == "demo" else load_choices
        runs, self.tables = load(self.args)
        return runs

    def outputs(self) -> Any:
        if "benefits" in (tables := self.tables):
            return tables["benefits"]
        costs, effects, pairs = costs_and_effects(tables["costs"], tables["effects"])
        if self.runs.rows:  # The demo has no files to tell of.
            kind = Caution if pairs.is_guess else str
            self.runs.notices.append(kind(pairs.sentence))
        return pd.DataFrame(self.args.price * effects - costs, columns=pairs.options)

    def settings(self) -> dict[str, Any]:
        price = {} if self.args.price is None else {"price": self.args.price}
        return {part: list(table) for part, table in self.tables.items()} | price

    def preamble(self, summary: Summary) -> str:
        return ""

    def ask(self) -> None:
        super().ask()
        if prices := self.args.prices:
            gsa, runs = self.estimator, self.runs
            data = runs.X, self.tables["costs"], self.tables["effects"], prices
            with collected_warnings() as raised:
                report = willingness_curve(gsa, *data, **runs.fit_arguments)
            analysis = gsa.__skgsa_analysis__()
            analysis.reports["willingness"] = report
            analysis.warn(*raised)


def _load_demo(args: Namespace) -> tuple[LoadedRuns, Tables]:
    check_size(args.n_samples or 0, MAX_CELLS // 20, "runs in --n-samples")
    case: Any = datasets.make_decision(
        args.n_samples or 1000, random_state=args.random_state or 0, as_frame=True
    )
    args.price, args.prices = case.price, () if args.first_order_only else _DEMO_PRICES
    tables = {"costs": case.costs, "effects": case.effects}
    return LoadedRuns(case.data, case.target), tables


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

"""The value of information, from files or for the demo."""

import os
import sys
import warnings
from argparse import Namespace
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from typing import Any

import pandas as pd

from skgsa import DecisionGSA, SensitivityWarning, datasets
from skgsa._cli.arguments import refuse_index_flags
from skgsa._cli.estimator import in_terms_of_flags
from skgsa._cli.loading import LoadedRuns, load_distribution, load_files
from skgsa._cli.reading.columns import match
from skgsa._cli.reading.options import MAX_CELLS, check_size
from skgsa._cli.run import check_destinations, decompose_options, show, write
from skgsa._data.options import costs_and_effects
from skgsa._estimators.willingness import trace_prices

_PARTS = "benefits", "costs", "effects"
_DEMO_PRICES = 0, 2000, 4000, 6000, 10_000, 20_000
_Tables = dict[str, pd.DataFrame]


def decide(args: Namespace) -> None:
    """Check what can be checked at once, then analyse, print and write."""
    given = {name: vars(args).get(name) for name in DecisionGSA().get_params()}
    del given["estimator"], given["input_distribution"]
    given["verbose"] = int(sys.stderr.isatty() and not args.quiet)
    gsa = DecisionGSA(**{name: v for name, v in given.items() if v is not None})
    sources = [path for part in _PARTS for path in vars(args).get(part, ())]
    check_destinations(args, sources)
    runs, tables = _load_demo(args) if args.command == "demo" else _load(args)
    gsa.set_params(input_groups=runs.input_groups or None)

    found: dict[str, Any] = {}
    raised: list[str] = []
    try:
        options = decompose_options(args, runs)
        if args.input_distribution:
            law = load_distribution(args, runs.X, runs.notices.append)
            gsa.set_params(input_distribution=law)
        # The summary carries these warnings.
        with warnings.catch_warnings(action="ignore", category=SensitivityWarning):
            gsa.fit(runs.X, _benefits(tables, args.price, runs), **runs.fit_arguments)
            if options:
                gsa.decompose(**options)
            if args.prices:
                data = runs.X, tables["costs"], tables["effects"], args.prices
                found["willingness"], raised = trace_prices(
                    gsa, *data, **runs.fit_arguments
                )
    except (ValueError, BrokenExecutor) as error:
        message = error.args[0] if len(error.args) == 1 else error
        raise ValueError(in_terms_of_flags(message, runs.rows)) from error

    summary = gsa.summary()
    reworded = (in_terms_of_flags(m, runs.rows) for m in (*gsa.warnings_, *raised))
    settings = summary.settings | {part: list(table) for part, table in tables.items()}
    if args.price is not None:
        settings["price"] = args.price
    notes = tuple(dict.fromkeys([*runs.notices, *reworded]))
    summary = replace(summary, settings=settings, warnings=notes, **found)
    try:
        show(summary, args.json)
    finally:
        write(gsa, summary, args)


def _benefits(tables: _Tables, price: float, runs: LoadedRuns) -> pd.DataFrame:
    if "benefits" in tables:
        return tables["benefits"]
    costs, effects, pairs = costs_and_effects(tables["costs"], tables["effects"])
    if runs.rows:  # The demo has no files to tell of.
        runs.notices.append(pairs.sentence)
    return pd.DataFrame(price * effects - costs, columns=pairs.options)


def _load_demo(args: Namespace) -> tuple[LoadedRuns, _Tables]:
    refuse_index_flags(args)
    check_size(args.n_samples or 0, MAX_CELLS // 20, "runs in --n-samples")
    case: Any = datasets.make_decision(
        args.n_samples or 1000, random_state=args.random_state or 0, as_frame=True
    )
    args.price, args.prices = case.price, () if args.first_order_only else _DEMO_PRICES
    tables = {"costs": case.costs, "effects": case.effects}
    return LoadedRuns(case.data, case.target), tables


def _load(args: Namespace) -> tuple[LoadedRuns, _Tables]:
    """Read each part as the outputs of an analysis: from FILE, or from its own file."""
    parts = _parts(args)
    files = {p: v[0] for p, v in parts.items() if len(v) == 1 and os.path.isfile(v[0])}
    columns = [name for p, names in parts.items() if p not in files for name in names]
    loaded = {
        part: _read(args, part, file=None, y_file=path, ignore=args.ignore + columns)
        for part, path in files.items()
    }
    tables = {part: runs.Y for part, runs in loaded.items()}
    if inside := [part for part in parts if part not in files]:
        loaded["FILE"] = runs = _read(args, " or --".join(inside), output=columns)
        for part in inside:
            # Parts are paired by position if not by name, so the flag's order counts.
            chosen = [n for name in parts[part] for n in match([name], list(runs.Y))]
            tables[part] = runs.Y[list(dict.fromkeys(chosen))]
    if len(inside) > 1 and (both := set(tables["costs"]) & set(tables["effects"])):
        raise ValueError(f"{min(both)!r} is in --costs and --effects. Keep it in one.")
    for part, table in tables.items():
        if table.shape[1] < 2:
            raise ValueError(
                f"--{part} needs a column for each option, but has only "
                f"{table.columns[0]!r}. If that is one option's gain over another, add "
                "a column of zeros."
            )
    notices = [notice for runs in loaded.values() for notice in runs.notices]
    rows = {name: lines for runs in loaded.values() for name, lines in runs.rows}
    return replace(loaded.popitem()[1], notices=notices, rows=[*rows.items()]), tables


def _read(args: Namespace, part: str, **source: Any) -> LoadedRuns:
    """Load the runs, with messages that name the part's flag for ``--output``."""
    x_file = args.file if "y_file" in source else None
    usual: Any = {"x_file": x_file, "y_file": None, "output": [], "column": None}
    try:
        runs = load_files(Namespace(**vars(args) | usual | source))
    except ValueError as error:
        raise ValueError(str(error).replace("--output", f"--{part}")) from error
    notices = [notice.replace("--output", f"--{part}") for notice in runs.notices]
    return replace(runs, notices=notices)


def _parts(args: Namespace) -> dict[str, list[str]]:
    """Return the flags that name the options' numbers, if they make sense together."""
    parts = {part: vars(args)[part] for part in _PARTS if vars(args)[part]}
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
    if args.costs and args.costs == args.effects:
        raise ValueError("--costs and --effects are the same. Give each its own.")
    return parts

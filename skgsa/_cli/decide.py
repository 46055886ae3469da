"""The value of information, from files or for the demo."""

import sys
import warnings
from argparse import Namespace
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from typing import Any

import pandas as pd

from skgsa import DecisionGSA, SensitivityWarning, datasets
from skgsa._cli.arguments import refuse_index_flags
from skgsa._cli.choices import PARTS, Tables, load_choices
from skgsa._cli.estimator import in_terms_of_flags
from skgsa._cli.loading import LoadedRuns, load_distribution
from skgsa._cli.reading.options import MAX_CELLS, check_size
from skgsa._cli.run import check_destinations, decompose_options, show, write
from skgsa._data.options import costs_and_effects
from skgsa._estimators.willingness import trace_prices

_DEMO_PRICES = 0, 2000, 4000, 6000, 10_000, 20_000


def decide(args: Namespace) -> None:
    """Check what can be checked at once, then analyse, print and write."""
    given = {name: vars(args).get(name) for name in DecisionGSA().get_params()}
    del given["estimator"], given["input_distribution"]
    given["verbose"] = int(sys.stderr.isatty() and not args.quiet)
    gsa = DecisionGSA(**{name: v for name, v in given.items() if v is not None})
    sources = [path for part in PARTS for path in vars(args).get(part, ())]
    check_destinations(args, sources)
    runs, tables = _load_demo(args) if args.command == "demo" else load_choices(args)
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


def _benefits(tables: Tables, price: float, runs: LoadedRuns) -> pd.DataFrame:
    if "benefits" in tables:
        return tables["benefits"]
    costs, effects, pairs = costs_and_effects(tables["costs"], tables["effects"])
    if runs.rows:  # The demo has no files to tell of.
        runs.notices.append(pairs.sentence)
    return pd.DataFrame(price * effects - costs, columns=pairs.options)


def _load_demo(args: Namespace) -> tuple[LoadedRuns, Tables]:
    refuse_index_flags(args)
    check_size(args.n_samples or 0, MAX_CELLS // 20, "runs in --n-samples")
    case: Any = datasets.make_decision(
        args.n_samples or 1000, random_state=args.random_state or 0, as_frame=True
    )
    args.price, args.prices = case.price, () if args.first_order_only else _DEMO_PRICES
    tables = {"costs": case.costs, "effects": case.effects}
    return LoadedRuns(case.data, case.target), tables

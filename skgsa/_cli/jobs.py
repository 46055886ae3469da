"""What the commands differ in: the estimator, its data and its further questions."""

from argparse import Namespace
from functools import cached_property
from typing import Any, ClassVar

import pandas as pd

from skgsa import DecisionGSA, datasets
from skgsa._cli.arguments import refuse_index_flags
from skgsa._cli.choices import Tables, load_choices
from skgsa._cli.estimator import build_estimator, with_flags
from skgsa._cli.loading import LoadedRuns, load_candidates, load_demo, load_files
from skgsa._cli.reading.options import MAX_CELLS, check_size
from skgsa._data.options import costs_and_effects
from skgsa._estimators.willingness import trace_prices
from skgsa._messages import Caution
from skgsa._names import listing
from skgsa.reports import DecisionSummary, Summary

_DEMO_PRICES = 0, 2000, 4000, 6000, 10_000, 20_000


class Job:
    """An estimator that the flags describe, and its runs, which are read on demand."""

    summary_type: ClassVar[type[Summary]]

    def __init__(self, args: Namespace, estimator: Any) -> None:
        self.args, self.estimator = args, estimator

    @cached_property
    def runs(self) -> LoadedRuns:
        raise NotImplementedError

    def outputs(self) -> Any:
        """Return the y of ``fit``."""
        raise NotImplementedError

    def settings(self) -> dict[str, Any]:
        """Return what the files add to the estimator's settings."""
        raise NotImplementedError

    def preamble(self, summary: Summary) -> str:
        """Return the lines to print above a summary."""
        return ""

    def ask(self) -> None:
        """Put the questions that flags ask to the fitted estimator."""
        for kind in self.summary_type._kinds:
            kind.ask(self.estimator, self.args)


class IndexJob(Job):
    summary_type = Summary

    def __init__(self, args: Namespace) -> None:
        super().__init__(args, build_estimator(args))

    @cached_property
    def runs(self) -> LoadedRuns:
        return (load_demo if self.args.command == "demo" else load_files)(self.args)

    def outputs(self) -> Any:
        return self.runs.Y if self.runs.Y.shape[1] > 1 else self.runs.Y.iloc[:, 0]

    def settings(self) -> dict[str, Any]:
        return {"outputs": list(self.runs.Y)}

    def ask(self) -> None:
        self.args.candidate_runs = load_candidates(self.args, self.runs)
        super().ask()

    def preamble(self, summary: Summary) -> str:
        outputs = listing(self.runs.Y, limit=4)
        return f"Output: {outputs}\nKernel: {summary.settings['output_kernel']}\n\n"


class DecisionJob(Job):
    summary_type = DecisionSummary
    tables: Tables

    def __init__(self, args: Namespace) -> None:
        if args.command == "demo":
            refuse_index_flags(args)
        super().__init__(args, with_flags(DecisionGSA(), args))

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

    def ask(self) -> None:
        super().ask()
        if prices := self.args.prices:
            gsa, runs = self.estimator, self.runs
            data = runs.X, self.tables["costs"], self.tables["effects"], prices
            report, raised = trace_prices(gsa, *data, **runs.fit_arguments)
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

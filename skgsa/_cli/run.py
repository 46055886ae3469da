"""One command from start to finish, whatever it analyses."""

import sys
from argparse import Namespace
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from typing import Any

import skgsa
from skgsa._cli.arguments import is_decision
from skgsa._cli.decision import DecisionJob
from skgsa._cli.estimator import in_terms_of_flags
from skgsa._cli.jobs import Job
from skgsa._cli.loading import LoadedRuns, load_distribution
from skgsa._decompositions.budget import DEFAULT_METHODS, make_plan
from skgsa._export.html import write_page
from skgsa._export.results_json import to_json
from skgsa._messages import Caution, said_once
from skgsa._names import InputNames
from skgsa._warnings import collected_warnings
from skgsa.reports import Summary

_LEADING_METHODS = ("ols", "shapley")


def run(args: Namespace) -> None:
    """Check what can be checked at once, then analyse, print and write."""
    job = (DecisionJob if is_decision(args) else Job)(args)
    job.check_destinations()
    gsa, runs = job.estimator, job.runs
    try:
        options = _decompose_options(args, runs)
        gsa.set_params(input_groups=runs.input_groups or None)
        if args.input_distribution:
            law = load_distribution(args, runs.X, runs.notices.append)
            gsa.set_params(input_distribution=law)
        # The summary carries these warnings.
        with collected_warnings():
            gsa.fit(runs.X, job.outputs(), **runs.fit_arguments)
            _ask(job, options)
            summary = _for_files(gsa.summary(), job)
    except (ValueError, BrokenExecutor) as error:
        message = error.args[0] if len(error.args) == 1 else error
        raise ValueError(in_terms_of_flags(message, runs.rows)) from error
    try:
        # Printing comes first, so that a failed write does not cost the results.
        _show(summary, job)
    finally:
        _write(gsa, summary, args)


def _decompose_options(args: Namespace, runs: LoadedRuns) -> dict[str, Any]:
    """Return the arguments of ``decompose``, or none if it is to be skipped."""
    if args.first_order_only:
        if args.decompositions or args.budget or args.max_order:
            raise ValueError(
                "--first-order-only skips the decompositions. Leave it out, or leave "
                "out --decompositions, --budget and --max-order."
            )
        return {}
    default = DEFAULT_METHODS if args.command == "analyze" else _LEADING_METHODS
    options: dict[str, Any] = {
        "methods": args.decompositions or default,
        "budget": args.budget or "auto",
        "max_order": args.max_order,
        "stop_early": None,
    }
    # An impossible request is refused here, before the fit.
    names = InputNames.from_columns(list(runs.X), runs.input_groups)
    make_plan(len(names.labels), **options)
    return options


def _ask(job: Job, options: dict[str, Any]) -> None:
    """Put every question, and show what is known so far if that is cut short."""
    gsa = job.estimator
    try:
        job.ask()
        if options:
            gsa.decompose(**options)
    except (KeyboardInterrupt, BrokenExecutor):
        job.runs.notices.append(
            Caution("Interrupted before the decompositions were complete.")
        )
        _show(_for_files(gsa.__skgsa_analysis__().summary(), job), job)
        raise


def _for_files(summary: Summary, job: Job) -> Summary:
    """Add what reading the files found, and word the warnings in terms of flags."""
    runs, raised = job.runs, said_once(job.estimator.warnings_)
    reworded = [in_terms_of_flags(message, runs.rows) for message in raised]
    notes = (n for n in runs.notices if not isinstance(n, Caution))
    return replace(
        summary,
        settings=summary.settings | job.settings(),
        warnings=tuple(dict.fromkeys([*runs.notices, *reworded])),
        notes=tuple(dict.fromkeys(notes)),
    )


def _show(summary: Summary, job: Job) -> None:
    """Print the tables or the JSON, and repeat the warnings that could be missed."""
    if as_json := job.args.json:
        sys.stdout.write(to_json(summary))
    else:
        print(job.preamble(summary), summary, sep="", flush=True)
    # The results may go to a file, or their headline may have scrolled away.
    watched = as_json and sys.stderr.isatty()
    _warn(summary.warnings if watched else summary._fatal_warnings())


def _write(gsa: Any, summary: Summary, args: Namespace) -> None:
    if args.csv:
        with collected_warnings() as messages:
            skgsa.write_csv(summary, args.csv)
        _warn(messages)
    if args.report:
        write_page(gsa, summary, args.report)


def _warn(messages: Any) -> None:
    for message in messages:
        print(f"skgsa: warning: {message}", file=sys.stderr)

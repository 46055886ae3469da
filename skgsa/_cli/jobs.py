"""What a command does: its estimator, its data and its further questions."""

import os
from argparse import Namespace
from functools import cached_property
from pathlib import Path
from typing import Any

from skgsa._cli.estimator import build_estimator
from skgsa._cli.loading import LoadedRuns, load_candidates, load_demo, load_files
from skgsa._export.results_csv import FILE_NAMES
from skgsa._names import as_list, listing
from skgsa.reports import Summary


class Job:
    """An estimator that the flags describe, and its runs, which are read on demand."""

    summary_type: type[Summary] = Summary
    #: The flags that may name a file of data.
    sources: tuple[str, ...] = (
        "file",
        "x_file",
        "y_file",
        "paramfile",
        "input_distribution",
        "candidates",
    )

    def __init__(self, args: Namespace) -> None:
        self.args, self.estimator = args, build_estimator(args)

    @cached_property
    def runs(self) -> LoadedRuns:
        return (load_demo if self.args.command == "demo" else load_files)(self.args)

    def outputs(self) -> Any:
        """Return the y of ``fit``."""
        return self.runs.Y if self.runs.Y.shape[1] > 1 else self.runs.Y.iloc[:, 0]

    def settings(self) -> dict[str, Any]:
        """Return what the files add to the estimator's settings."""
        return {"outputs": list(self.runs.Y)}

    def preamble(self, summary: Summary) -> str:
        """Return the lines to print above a summary."""
        outputs = listing(self.runs.Y, limit=4)
        return f"Output: {outputs}\nKernel: {summary.settings['output_kernel']}\n\n"

    def ask(self) -> None:
        """Put the questions that flags ask to the fitted estimator."""
        self.args.candidate_runs = load_candidates(self.args, self.runs)
        for kind in self.summary_type._kinds:
            kind.ask(self.estimator, self.args)

    def check_destinations(self) -> None:
        """Raise if a result could not be written, or would replace a file of data."""
        args = self.args
        targets = [Path(args.csv, name) for name in FILE_NAMES] if args.csv else []
        if args.report:
            targets.append(report := Path(args.report))
            made = args.csv and report.parent == Path(args.csv)
            if report.is_dir() or not (made or report.parent.is_dir()):
                raise ValueError(
                    f"--report {report} must name a file in an existing folder."
                )
        sources = (
            path for flag in self.sources for path in as_list(vars(args).get(flag))
        )
        existing = [source for source in sources if source and os.path.exists(source)]
        for target in targets:
            if target.exists() and any(map(target.samefile, existing)):
                raise ValueError(
                    f"The results would replace {target}. Write them elsewhere."
                )
            folder = next(path for path in target.absolute().parents if path.exists())
            writable = folder.is_dir() and os.access(folder, os.W_OK)
            if not (writable or target.exists()):
                raise ValueError(
                    f"Cannot write {target}: {folder} is no writable folder."
                )

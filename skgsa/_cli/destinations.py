"""Check the files that a command will write, before it does any work."""

import os
from argparse import Namespace
from pathlib import Path

from skgsa._cli.choices import PARTS
from skgsa._export.results_csv import FILE_NAMES


def check_destinations(args: Namespace) -> None:
    """Raise if a result could not be written, or would replace a file of data."""
    targets = [Path(args.csv, name) for name in FILE_NAMES] if args.csv else []
    if args.report:
        targets.append(report := Path(args.report))
        made = args.csv and report.parent == Path(args.csv)
        if report.is_dir() or not (made or report.parent.is_dir()):
            raise ValueError(
                f"--report {report} must name a file in an existing folder."
            )
    flags = (
        "file",
        "x_file",
        "y_file",
        "paramfile",
        "input_distribution",
        "candidates",
    )
    others = (path for part in PARTS for path in vars(args).get(part, ()))
    sources = [*map(vars(args).get, flags), *others]
    existing = [source for source in sources if source and os.path.exists(source)]
    for target in targets:
        if target.exists() and any(map(target.samefile, existing)):
            raise ValueError(
                f"The results would replace {target}. Write them elsewhere."
            )
        folder = next(path for path in target.absolute().parents if path.exists())
        writable = folder.is_dir() and os.access(folder, os.W_OK)
        if not (writable or target.exists()):
            raise ValueError(f"Cannot write {target}: {folder} is no writable folder.")

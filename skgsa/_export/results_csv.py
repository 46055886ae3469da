"""Results as one CSV file for each table."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np

from skgsa._export.atomic import write_atomically
from skgsa._questions import SUMMARY_TYPES
from skgsa._reports.summary import Summary, as_summary
from skgsa._warnings import warn

_KINDS = (kind for own in SUMMARY_TYPES for kind in own._kinds if kind.holds)
FILE_NAMES = (*dict.fromkeys(f"{kind.name}.csv" for kind in _KINDS), "notes.csv")


def write_csv(results: Any, directory: str | os.PathLike[str]) -> list[Path]:
    """Write each table of the results to a file of its own.

    The files are ``notes.csv`` with the findings, warnings and settings, and one for
    each of the summary's ``results``, such as ``first_order.csv``, ``effects.csv`` and
    ``shapley.csv``. A report's columns are those of its
    ``to_frame()``. Text that a spreadsheet would run as a formula gets an apostrophe
    in front. A failed write leaves each earlier file whole.

    Parameters
    ----------
    results : fitted estimator or Summary
        What to write.
    directory : path-like
        Where to write. It is made if it does not exist.

    Returns
    -------
    list of pathlib.Path
        The files written.

    Examples
    --------
    >>> import tempfile
    >>> from skgsa import ExactGSA, write_csv
    >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in write_csv(gsa, folder)]
    ['first_order.csv', 'notes.csv']
    """
    summary, folder = as_summary(results), Path(directory)
    sections = (kind(summary) for kind in summary._kinds)
    tables = {own.name: own.columns() for own in sections if own.reports}
    tables["notes"] = _notes(summary)
    files = {folder / f"{name}.csv": _as_csv(table) for name, table in tables.items()}

    folder.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        write_atomically(path, content)
    others = (folder / name for name in FILE_NAMES if folder / name not in files)
    if stale := [path.name for path in others if path.exists()]:
        warn(
            f"{folder} still holds {', '.join(stale)} from another analysis. Do not "
            "read them with these results."
        )
    return list(files)


def _notes(summary: Summary) -> dict[str, Any]:
    rows = [
        *(("finding", sentence) for sentence in summary.sentences),
        *(("warning", message) for message in summary.warnings),
        ("n_samples", summary.n_samples),
        *summary.settings.items(),
    ]
    return {"item": [item for item, _ in rows], "text": [text for _, text in rows]}


def _as_csv(columns: dict[str, Any]) -> bytes:
    buffer = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(buffer).writerows(map(_cell, row) for row in rows)
    text = buffer.getvalue()
    # Excel reads UTF-8 as such only after a byte-order mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return None if isinstance(value, float) and np.isnan(value) else value

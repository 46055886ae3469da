"""One self-contained page with an analysis's summary, pictures and settings."""

import os
from importlib import resources
from typing import Any

from skgsa._export.atomic import write_atomically
from skgsa._export.svg import encoded_svg, picture_style
from skgsa._reports.base import require
from skgsa._reports.summary import Summary, as_summary
from skgsa._reports.text import explain_marks, html_table
from skgsa._version import __version__


def write_report(gsa: Any, path: str | os.PathLike[str]) -> None:
    """Write all that has been computed as one HTML page.

    The page holds the summary, the pictures, the tables and the settings. It needs
    no network and has no scripts, so it can be sent as it is. Writing it needs
    matplotlib and Jinja2, from the ``plot`` extra.

    Parameters
    ----------
    gsa : fitted estimator or Summary
        Call ``decompose()`` or ``by_output()`` first to include their reports. A
        :class:`~skgsa.KernelGSA` also adds its held-out predictions, and the inner
        statistical functions of its leading inputs.
    path : path-like
        The file to write. A failed write leaves an earlier file whole.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skgsa import ExactGSA, write_report
    >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "report.html")
    ...     write_report(gsa, page)
    ...     page.read_bytes()[:15]
    b'<!DOCTYPE html>'
    """
    write_page(gsa, as_summary(gsa), path)


def write_page(gsa: Any, summary: Summary, path: str | os.PathLike[str]) -> None:
    """Write this summary's text and tables, with the estimator's own pictures."""
    jinja2, folder = require("jinja2", "The report"), resources.files("skgsa._export")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals.update(
        svg=encoded_svg, explain_marks=explain_marks, html_table=html_table
    )
    opening, sections = summary._layout(gsa)
    with picture_style():
        page = environment.get_template("report.html").render(
            summary=summary, opening=opening, sections=sections, version=__version__
        )
    write_atomically(path, page.encode("utf-8", "xmlcharrefreplace"))

"""One self-contained page with an analysis's summary, pictures and settings."""

import base64
import io
import os
import warnings
from collections.abc import Iterator
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from skgsa import plot
from skgsa._displays.base import Display, matplotlib
from skgsa._export.atomic import write_atomically
from skgsa._names import quote
from skgsa._reports import text
from skgsa._reports.base import Report
from skgsa._reports.summary import Summary, as_summary
from skgsa._version import __version__

_N_CLOSE_UPS = 3
_MAX_OPEN_ROWS = 12
#: The page may load nothing, and run nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PICTURE_STYLE = {
    # The browser sets the text, so it can use fonts that matplotlib lacks.
    "svg.fonttype": "none",
    "svg.hashsalt": "skgsa",
}
_PREFACE = (
    "An index is the share of the output's spread that knowing some inputs explains, "
    "from 0 to 1. It describes association within the ranges sampled, not cause."
)
_GUIDES = {
    "indices": (
        "Each input's index",
        "A first-order index is what an input explains on its own. A total index is "
        "what it adds once all the others are known.",
    ),
    "ols": (
        "What to learn first",
        "Each step takes the input that adds most to those already known.",
    ),
    "shapley": (
        "Each input's share",
        "Shapley effects split the explained share among the inputs, dividing what "
        "they explain jointly or in common.",
    ),
    "anova": (
        "Joint effects",
        "An ANOVA term is what some inputs explain together beyond their parts.",
    ),
    "by_output": (
        "Output by output",
        "The first-order indices of each output column on its own.",
    ),
    "functions": (
        "Where the leading inputs matter",
        "Each curve averages to the input's first-order index, and shows at which of "
        "its values the input tells most. The grey bars show where the data lie.",
    ),
}


def write_report(gsa: Any, path: str | os.PathLike[str]) -> None:
    """Write all that has been computed as one HTML page. It needs matplotlib.

    The page holds the summary, the pictures, the tables and the settings. It needs
    no network and has no scripts, so it can be sent as it is.

    Parameters
    ----------
    gsa : fitted estimator or Summary
        Call ``decompose()`` or ``by_output()`` first to include their reports. A
        :class:`~skgsa.KernelGSA` also adds the inner statistical functions of its
        leading inputs.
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
    summary = as_summary(gsa)
    title = summary._title()
    style = resources.files("skgsa._export").joinpath("report.css").read_text("utf-8")
    settings = {
        "setting": list(summary.settings),
        "value": list(map(str, summary.settings.values())),
    }
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        text.element("title", title),
        f"<style>\n{style}</style>\n</head>\n<body>",
        text.element("h1", title),
        text.element("p", _PREFACE),
        *(text.element('p class="warning"', f"Warning: {w}") for w in summary.warnings),
        f"<ul>{''.join(text.element('li', s) for s in summary.sentences)}</ul>",
        *_sections(gsa, summary),
        '<section class="settings">',
        text.html_table("Settings", settings, [f"Made by skgsa {__version__}."]),
        "</section>\n</body>\n</html>\n",
    ]
    write_atomically(path, "\n".join(lines).encode("utf-8", "xmlcharrefreplace"))


def _sections(gsa: Any, summary: Summary) -> Iterator[str]:
    reports = list(filter(None, [summary.first_order, summary.total]))
    display = plot.IndexDisplay({report._quantity: report for report in reports})
    yield _section("indices", {"Indices of each input": display}, *reports)
    if ols := summary.ols:
        pictures: dict[str, Display] = {
            "The learning sequence": plot.LearningSequenceDisplay(ols),
            "Each input's gain at each step": plot.LearningTableDisplay(ols),
        }
        yield _section("ols", pictures, ols)
    if shapley := summary.shapley:
        pictures = {"Shapley effects": plot.ShapleyDisplay(shapley)}
        yield _section("shapley", pictures, shapley)
    if anova := summary.anova:
        pictures = {"The largest ANOVA terms": plot.AnovaDisplay(anova)}
        if anova.max_order > 1:
            pictures["The terms of pairs of inputs"] = plot.InteractionDisplay(anova)
        yield _section("anova", pictures, anova)
    if by_output := summary.by_output:
        pictures = {"Indices by output": plot.OutputwiseDisplay(by_output)}
        yield _section("by_output", pictures, by_output)
    if hasattr(gsa, "embedding") and (pictures := _close_ups(gsa, summary)):
        yield _section("functions", pictures)


def _close_ups(gsa: Any, summary: Summary) -> dict[str, Display]:
    report = summary.first_order
    clear = report._clear()
    labels = [report.inputs[i] for i in np.argsort(-report.values) if clear[i]]
    analysis = gsa.__skgsa_analysis__()
    single = [label for label in labels if len(analysis.columns(label)) == 1]
    return {
        f"The functions of {quote(label)}": plot.ISFDisplay._evaluate(gsa, label)
        for label in single[:_N_CLOSE_UPS]
    }


def _section(topic: str, pictures: dict[str, Display], *reports: Report) -> str:
    heading, guide = _GUIDES[topic]
    parts = [
        text.element("h2", heading),
        text.element("p", guide),
        *(_picture(display, caption) for caption, display in pictures.items()),
        *map(_table, reports),
    ]
    return "\n".join(["<section>", *parts, "</section>"])


def _table(report: Report) -> str:
    """Fold a long table away, so that it does not bury the next picture."""
    title, table = report._title(), report._table()
    if max(map(len, table.values())) <= _MAX_OPEN_ROWS:
        return report._repr_html_()
    handle = text.element("summary", f"Table: {title}")
    folded = text.html_table(title, table, text.explain_marks(table))
    # The notes say what was sampled or left out, so they stay in view.
    return f"<details>{handle}{folded}</details>{text.html_notes(report._notes())}"


def _picture(display: Display, caption: str) -> str:
    """Draw without pyplot, and in the default style whatever the user has set."""
    buffer = io.BytesIO()
    style = matplotlib("style").context(["default", _PICTURE_STYLE])
    with style, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = matplotlib("figure").Figure(display._size(), layout="constrained")
        display.plot(figure.subplots())
        figure.savefig(buffer, format="svg", metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    image = f'<img alt="{escape(caption)}" src="{source}">'
    return f"<figure>{text.element('figcaption', caption)}{image}</figure>"

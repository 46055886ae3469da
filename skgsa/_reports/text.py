"""Numbers, names and tables as plain text and as escaped HTML."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from math import ceil, floor, log10

import numpy as np

from skgsa._decompositions.contrasts import ROUNDING
from skgsa._typing import Array

#: Columns of formatted cells, by heading. The first column names the rows.
PrintedTable = Mapping[str, Sequence[str]]

#: The headings of columns that hold words, and not numbers.
_WORDS = ("", "tied with", "direction", "shape", "of")
PARENTHESES = "In the table, values in parentheses cannot be told from 0."
MARKS = {
    "~0": "cannot be told from 0",
    ">=": "only a lower bound, as the rows are too few",
    "?": "may be off either way, as it rests on an index that is only a lower bound",
}


def number(value: float, digits: int = 3) -> str:
    """Format an index, without a minus sign on zero."""
    return f"{value:z.{digits}f}"


def nonzero(value: float) -> str:
    """Format a value that is said to differ from 0, so that it never reads as 0."""
    return number(value) if float(number(value)) or not value else f"{value:.1g}"


def at_most(bound: float) -> str:
    """Format an upper bound on a size, rounded up so that it still holds."""
    thousandths = ceil(1000 * (bound - ROUNDING))
    if thousandths < 1:
        return "less than 0.001"
    return f"at most {number(thousandths / 1000)}"


def span(interval: Sequence[float] | Array, digits: int = 3) -> str:
    """Format an interval."""
    return f"{number(interval[0], digits)} to {number(interval[1], digits)}"


def with_interval(value: float, interval: Sequence[float] | Array) -> str:
    """Format a value inside a sentence, with its interval unless it is exact."""
    if interval[1] - interval[0] < ROUNDING:
        return number(value)
    # A narrow interval gets the digits that tell its ends apart.
    apart = (d for d in range(3, 6) if len({number(end, d) for end in interval}) > 1)
    digits = next(apart, 6)
    return f"{number(value, digits)} ({span(interval, digits)})"


def amounts(values: Array) -> list[str]:
    """Format numbers in any units alike, with three digits of their spread."""
    known = values[np.isfinite(values)]
    size = np.abs(known).max(initial=0)
    spread = np.ptp(known) if size and np.ptp(known) > ROUNDING * size else size or 1
    # Values that span decades need the digits of the smallest.
    if size and known.min() > 0:
        spread = min(spread, max(10 * known.min(), spread / 1e4))
    decimals = 2 - floor(log10(spread)) if np.any(known % 1) or size < 1 else 0
    if decimals > 7 or size > 1e10:
        digits = 2 + floor(log10(size)) - floor(log10(spread))
        return [f"{value:z.{digits}e}" for value in values]
    grouped = "," * bool(size >= 1e4)
    return [f"{value:z{grouped}.{max(decimals, 0)}f}" for value in values]


def spread_over(length: int, count: int) -> Array:
    """Return at most so many evenly spaced positions, with the first and the last."""
    return np.linspace(0, length - 1, min(length, count)).round().astype(int)


def percent(level: float) -> str:
    """Format a confidence level."""
    return f"{100 * level:g}%"


def capitalised(words: str) -> str:
    """Begin a sentence. A quoted name stays as it is."""
    return words[:1].upper() + words[1:]


def counted(count: int, noun: str) -> str:
    """Put a count before a noun with a regular plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def covers_zero(ci: Array) -> Array:
    """Tell which intervals, along the last axis, hold zero."""
    return (ci[..., 0] <= ROUNDING) & (ci[..., 1] >= -ROUNDING)


def in_order(table: PrintedTable, rows: Iterable[int]) -> dict[str, list[str]]:
    """Rearrange the rows of a table."""
    rows = list(rows)
    return {heading: [cells[i] for i in rows] for heading, cells in table.items()}


def marks(zeros: Array, lower_bound: Array, bound: str) -> dict[str, list[str]]:
    """Return a table's column of marks, if it needs one."""
    cells = [
        " ".join(["~0"] * int(zero) + [bound] * int(bounded))
        for zero, bounded in zip(zeros, lower_bound, strict=True)
    ]
    return {"": cells} if any(cells) else {}


def explain_marks(table: PrintedTable) -> list[str]:
    """Return the legend for the marks that a table uses."""
    used = {mark for cell in table.get("", ()) for mark in cell.split()}
    return [f"{mark} {meaning}." for mark, meaning in MARKS.items() if mark in used]


def wrap(paragraph: str, bullet: str = "") -> str:
    """Fold a paragraph to the width of a terminal."""
    return textwrap.fill(
        paragraph,
        width=88,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def text_table(title: str, table: PrintedTable, notes: Iterable[str]) -> str:
    """Lay out a table in aligned columns."""
    columns = []
    for position, (heading, cells) in enumerate(table.items()):
        width = max(map(len, [heading, *cells]))
        align = str.ljust if not position or heading in _WORDS else str.rjust
        columns.append([align(cell, width) for cell in [heading, *cells]])
    rows = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join([title, *rows, *map(wrap, notes)])


def element(tag: str, text: str) -> str:
    """Wrap text in an HTML element. All text reaches a notebook through here."""
    return f"<{tag}>{escape(text)}</{tag.split()[0]}>"


def container(html: str) -> str:
    """Wrap HTML so that notebooks do not typeset the text between dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


def html_table(title: str, table: PrintedTable, notes: Iterable[str]) -> str:
    """Lay out a table for the page, or for a notebook, which may lack Jinja2."""
    head = "".join(element('th scope="col"', heading) for heading in table)
    body = "".join(
        "<tr>"
        + element('th scope="row"', name)
        + "".join(element("td", cell) for cell in cells)
        + "</tr>"
        for name, *cells in zip(*table.values(), strict=True)
    )
    return container(
        (f"<p>{element('strong', title)}</p>" if title else "")
        + f'<div style="overflow-x:auto"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
        + "".join(f"<p>{element('small', note)}</p>" for note in notes)
    )


def interpolated(n_subsets: int | None) -> str:
    """Say that a result rests on some of the subsets."""
    return (
        f"{n_subsets:,} subsets were measured, and the others interpolated. The "
        "intervals include that error."
    )

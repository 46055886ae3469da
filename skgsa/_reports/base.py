"""What every report can do: print, show in a notebook, tabulate and plot."""

from collections.abc import Iterable, Sequence
from importlib import import_module
from itertools import product
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from skgsa._decompositions.contrasts import ROUNDING
from skgsa._reports import text
from skgsa._storage import stored
from skgsa._typing import Array

KEYS_SHOWN = 7
#: A longer chart is slow to draw and to read. Its table has every input.
MAX_CHARTED = 30


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install it, or the extra 'skgsa[plot]'."
        ) from error


def display_class(name: str) -> Any:
    """Find a display. Displays import reports, so the way back waits until needed."""
    return getattr(import_module("skgsa.plot"), name)


def estimate_columns(
    values: Array, standard_errors: Array, ci: Array
) -> dict[str, Any]:
    """Return the data-frame columns that all estimates share."""
    low, high = np.reshape(ci, (-1, 2)).T
    return {
        "value": np.ravel(values),
        "standard_error": np.ravel(standard_errors),
        "ci_low": low,
        "ci_high": high,
    }


def estimate_cells(
    heading: str,
    values: Array,
    ci: Array,
    confidence_level: float,
    lower_bound: Array,
    *,
    differences: bool,
) -> dict[str, list[str]]:
    """Return the printed columns that all estimates share, marks last."""
    widest = np.max(ci[:, 1] - ci[:, 0], initial=0)
    zeros = text.covers_zero(ci)
    # A value that can be told from 0 should not print as 0.
    digits = 3 if widest > 0.004 and np.all(np.abs(values[~zeros]) > 5e-4) else 4
    cells = {heading: [text.number(value, digits) for value in values]}
    if widest > ROUNDING:
        spans = [text.span(interval, digits) for interval in ci]
        cells[f"{text.percent(confidence_level)} interval"] = spans
    return cells | text.marks(zeros, lower_bound, "?" if differences else ">=")


def grid_columns(report: Any, key: str, keys: Iterable[Any]) -> dict[str, Any]:
    """Return the data-frame columns of a report with indices for each of some keys."""
    firsts, inputs = zip(*product(keys, report.inputs), strict=True)
    numbers = estimate_columns(report.values, report.standard_errors, report.ci)
    if hasattr(report, "lower_bound"):
        numbers["lower_bound"] = report.lower_bound.ravel()
    return {key: firsts, "input": inputs, **numbers}


def grid_cells(report: Any, key: str, headings: Sequence[str]) -> dict[str, list[str]]:
    """Return the printed columns of such a report, for a few evenly spaced keys."""
    table = {f"input \\ {key}": list(map(str, report.inputs))}
    lower_bound = getattr(report, "lower_bound", np.zeros_like(report.values))
    for row in text.spread_over(len(headings), KEYS_SHOWN):
        zeros = text.covers_zero(report.ci[row])
        numbers = map(text.number, report.values[row])
        table[headings[row]] = [
            f">={number}" if bounded else f"({number})" if zero else number
            for number, zero, bounded in zip(
                numbers, zeros, lower_bound[row], strict=True
            )
        ]
    return text.in_order(table, report._ranking())


@stored
class Report:
    """A result that reads as one table with notes."""

    #: The name of the class in :mod:`skgsa.plot` that draws this report.
    _display: ClassVar[str]
    #: The title, where no number changes it.
    _caption: ClassVar[str]
    #: How many of the leading data-frame columns identify a row.
    _n_keys: ClassVar[int] = 1

    def _title(self) -> str:
        return self._caption

    def _table(self) -> text.PrintedTable:
        raise NotImplementedError

    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

    def _parts(self) -> tuple[str, text.PrintedTable, list[str]]:
        table = self._table()
        return self._title(), table, [*text.explain_marks(table), *self._notes()]

    def _picture(self) -> tuple[str, Any]:
        """Return a caption and a display for the page."""
        return self._title(), display_class(self._display)(self)

    def __repr__(self) -> str:
        return text.text_table(*self._parts())

    def _repr_html_(self) -> str:
        return text.html_table(*self._parts())

    def to_frame(self) -> Any:
        """Return every number of the report, unrounded.

        Returns
        -------
        pandas.DataFrame
            One row for each estimate, indexed by what it is an estimate of.
        """
        columns = self._columns()
        frame = require("pandas", "to_frame()").DataFrame(columns)
        return frame.set_index(list(columns)[: self._n_keys])

    def plot(self, ax: Any = None) -> Any:
        """Draw the report.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        display
            An object from :mod:`skgsa.plot`, with ``ax_`` and ``figure_``.
        """
        return display_class(self._display)(self).plot(ax=ax)

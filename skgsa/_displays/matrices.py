"""Heat maps: the learning sequence's table, and ANOVA terms of pairs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import INK, WIDTH, ReportDisplay
from skgsa._reports import text
from skgsa._reports.base import MAX_CHARTED
from skgsa._typing import Array

#: Past this many columns, numbers no longer fit in the cells.
_MAX_ANNOTATED = 10
_MAX_PAIRED = 16


def _heat_map(
    ax: Any, values: Array, zero: Array, rows: Sequence[str], name: str
) -> None:
    """Colour the values that can be told from 0, and bracket the others."""
    limit = np.nanmax(np.abs(values), initial=0.01)
    signed = np.any(values[~zero] < 0)
    colours = base.matplotlib().colormaps["RdBu" if signed else "Blues"]
    mesh = ax.pcolormesh(
        *(np.arange(size + 1) - 0.5 for size in values.shape[::-1]),
        np.where(zero, 0, values),
        cmap=colours,
        vmin=-limit if signed else 0,
        vmax=limit,
        edgecolors="white",
        linewidth=0.5,
    )
    ax.figure.colorbar(mesh, ax=ax, label=name, aspect=max(25, 2 * len(rows)))
    if values.shape[1] <= _MAX_ANNOTATED:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            cell = text.number(value, 2).replace("0.", ".")
            dark = abs(value) > 0.6 * limit and not zero[row, column]
            ax.text(
                column,
                row,
                f"({cell})" if zero[row, column] else cell,
                color="white" if dark else INK,
                fontsize="x-small",
                ha="center",
                va="center",
            )
    base.label_rows(ax, rows)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


class LearningTableDisplay(ReportDisplay):
    """Every input's conditional index at each step of the learning sequence.

    The input taken is outlined. Values that cannot be told from 0 are coloured as
    0 and stand in parentheses. The table ends one step after the last informative
    one. Of the inputs that it never takes, the least are left out past thirty rows.

    Parameters
    ----------
    report : OLSReport
        The sequence whose table to draw.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_affine
    >>> from skgsa.plot import LearningTableDisplay
    >>> gsa = ExactGSA(make_affine().true_index, 4).decompose()
    >>> LearningTableDisplay.from_estimator(gsa).ax_.texts[0].get_text()
    '.52'
    """

    _field = "ols"

    def _labels(self) -> list[Any]:
        report = self.report
        alone = np.argsort(-report.table[:1], kind="stable").ravel()
        labels = list(
            dict.fromkeys([*report.order, *(report.inputs[i] for i in alone)])
        )
        return labels[: max(MAX_CHARTED, report.n_informative + 1)]

    def _size(self) -> tuple[float, float]:
        return base.rows_size(len(self._labels()))

    def _draw(self, ax: Any) -> None:
        report = self.report
        if not report.order:
            ax.text(0.5, 0.5, "No gain can be told from 0.", ha="center")
            ax.set_axis_off()
            return
        n_steps = min(report.n_informative + 1, len(report.order))
        labels = self._labels()
        rows = [report.inputs.index(label) for label in labels]
        values = report.table[:n_steps, rows].T
        zero = text.covers_zero(report.table_ci[:n_steps, rows]).T
        _heat_map(ax, values, zero, base.short_labels(labels), "Conditional index")
        rectangle = base.matplotlib("patches").Rectangle
        for step in range(n_steps):
            corner = (step - 0.5, step - 0.5)
            ax.add_patch(rectangle(corner, 1, 1, fill=False, ec=INK, clip_on=False))
        steps = np.arange(0, n_steps, 1 + n_steps // 11)
        ax.set_xticks(steps, steps + 1)
        n_left = len(report.inputs) - len(labels)
        ax.set_xlabel("Step" + f" ({n_left:,} inputs are not shown)" * bool(n_left))


class InteractionDisplay(ReportDisplay):
    """The ANOVA terms of pairs of inputs, as a matrix.

    Values that cannot be told from 0, allowing for how many were looked at, are
    coloured as 0 and stand in parentheses. At most sixteen inputs are shown, those
    with the largest clear terms first.

    Parameters
    ----------
    report : AnovaReport
        The terms to draw, with ``max_order`` of at least 2.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_ishigami
    >>> from skgsa.plot import InteractionDisplay
    >>> gsa = ExactGSA(make_ishigami().true_index, 3).decompose()
    >>> [cell.get_text() for cell in InteractionDisplay.from_estimator(gsa).ax_.texts]
    ['.24', '(.00)', '(.00)']
    """

    _field = "anova"

    def __init__(self, report: Any) -> None:
        if report.max_order < 2:
            raise ValueError(
                "The report has no terms of pairs. Call decompose(max_order=2) on two "
                "inputs or more."
            )
        super().__init__(report)

    def _size(self) -> tuple[float, float]:
        return WIDTH, min(2.4 + 0.25 * len(self.report.inputs), 5.6)

    def _draw(self, ax: Any) -> None:
        report = self.report
        count = len(report.inputs)
        # Each cell holds its term's value, then whether it may be 0.
        cells = np.full((count, count, 2), np.nan)
        numbers = np.column_stack([report.values, ~report._distinct()])
        for term, cell in zip(report.terms, numbers, strict=True):
            if len(term) == 2:
                first, second = map(report.inputs.index, term)
                cells[first, second] = cells[second, first] = cell
        sizes = np.abs(cells[..., 0])
        strengths = np.nanmax([sizes, sizes * (cells[..., 1] == 0)], axis=1)
        kept = np.lexsort(-strengths)[:_MAX_PAIRED]
        cells = cells[np.ix_(kept[1:], kept[:-1])]
        cells[np.triu_indices(len(cells), 1)] = np.nan

        labels = [report.inputs[i] for i in kept]
        rows = base.short_labels(labels[1:], 24)
        _heat_map(ax, cells[..., 0], cells[..., 1] == 1, rows, "ANOVA term of the pair")
        base.label_columns(ax, range(len(cells)), labels[:-1])
        if len(kept) < count:
            ax.set_xlabel(f"The {len(kept)} of {count} inputs with the largest terms")
        base.warn_of_dependence(ax, report)

"""The optimal learning sequence as a waterfall."""

from typing import Any

import numpy as np

from skgsa._displays import base
from skgsa._displays.bars import draw_intervals, label_scale
from skgsa._displays.base import COLOURS, GREY, PALE, ReportDisplay
from skgsa._reports import text


class LearningSequenceDisplay(ReportDisplay):
    """Each input's gain, starting where the earlier ones end, and the rest up to 1.

    The lines are the intervals of the gains. Gains that cannot be told from 0 are
    grey. The steps after the last informative one share a row.

    Parameters
    ----------
    report : OLSReport
        The sequence to draw.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_heteroscedastic
    >>> from skgsa.plot import LearningSequenceDisplay
    >>> gsa = ExactGSA(make_heteroscedastic().true_index, ["a", "b", "c"])
    >>> display = LearningSequenceDisplay.from_estimator(gsa.decompose())
    >>> [label.get_text() for label in display.ax_.get_yticklabels()]
    ['a', '2 other inputs', 'unexplained']
    """

    _field = "ols"

    def _n_steps(self) -> int:
        report = self.report
        # A lone remaining input may as well keep its name.
        lone = report.n_informative == len(report.inputs) - 1
        return int(len(report.order) if lone else report.n_informative)

    def _size(self) -> tuple[float, float]:
        return base.rows_size(1.3 * (self._n_steps() + 2))

    def _draw(self, ax: Any) -> None:
        report = self.report
        count = self._n_steps()
        labels = base.short_labels(report.order[:count])
        for row, ties in enumerate(report.ties[:count]):
            labels[row] += " *" if ties else ""
        ends = list(report.cumulative[:count])
        colours = [
            GREY if z else COLOURS[4] for z in text.covers_zero(report.ci[:count])
        ]
        if n_others := len(report.inputs) - count:
            labels.append(text.counted(n_others, "other input"))
            ends.append(1 - report.unexplained)
            colours.append(GREY)

        edges = np.array([0, *ends, 1])
        starts, gains, rows = edges[:-1], np.diff(edges), np.arange(len(ends) + 1)
        ax.barh(rows, gains, 0.7, starts, color=[*colours, PALE])
        ax.vlines(ends, rows[:-1] - 0.35, rows[1:] + 0.35, color=GREY, linewidth=0.6)
        ci = starts[:count, None] + report.ci[:count]
        notes = draw_intervals(ax, rows[:count], ci, report.lower_bound[:count])
        place = ax.get_yaxis_transform()
        for row, gain in enumerate(gains):
            value = text.number(gain)
            ax.text(1.01, row, value, transform=place, va="center", fontsize="small")

        base.label_rows(ax, [*labels, "unexplained"])
        ax.set_xlim(0, 1.02)
        label_scale(ax, "Share explained", ci, report.confidence_level)
        if any(report.ties[:count]):
            notes += ax.plot([], [], " ", label="* tied with another input")
        if notes:
            base.legend_above(ax, notes)

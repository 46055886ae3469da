"""Pictures of a decision: its options, its values, and both against the price."""

from itertools import cycle
from typing import Any

import numpy as np

from skgsa._displays import base
from skgsa._displays.bars import BarsDisplay, draw_intervals, label_scale
from skgsa._displays.base import COLOURS, GREY, INK, Display, ReportDisplay
from skgsa._questions.decision.report import ValueEstimate, amounts, chance
from skgsa._reports import text

_DASHES = ("-", "--", ":", "-.")


class ValueDisplay(BarsDisplay):
    """The value of learning each input, with the EVPI as a line.

    Parameters
    ----------
    report : ValueReport or ValueEstimate
        The values to draw, the largest first.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> from skgsa.plot import ValueDisplay
    >>> X = make_linear(200).data
    >>> ValueDisplay.from_estimator(DecisionGSA().fit(X, X[:, :2])).ax_.get_xlabel()
    'Value of learning, with 95% interval'
    """

    _field = "values"

    def __init__(self, report: Any) -> None:
        is_one = isinstance(report, ValueEstimate)
        self.report = report._as_report() if is_one else report

    def _draw(self, ax: Any, *marks: Any) -> None:
        report = self.report
        label = f"knowing everything (EVPI), {amounts([report.evpi], report.evpi)[0]}"
        line = ax.axvline(report.evpi, color=INK, lw=0.8, ls="--", label=label)
        super()._draw(ax, line)
        ax.set_xlim(0, None if report.evpi else 1)


class OptionsDisplay(ReportDisplay):
    """Each option's expected loss against the best, and its chance of being best.

    Parameters
    ----------
    report : OptionsReport
        The options to draw, the best first.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.plot import OptionsDisplay
    >>> gsa = DecisionGSA().fit([[0], [1]] * 10, [[3, 5]] * 20)
    >>> OptionsDisplay.from_estimator(gsa).ax_.get_yticklabels()[0].get_text()
    '1'
    """

    _field = "options"

    def _size(self) -> tuple[float, float]:
        return base.WIDTH, 1.1 + 0.3 * len(self.report.options)

    def _draw(self, ax: Any) -> None:
        report = self.report
        shown = report._ranking()
        rows = np.arange(len(shown))
        ax.plot(report.shortfalls[shown], rows, "o", color=COLOURS[0])
        draw_intervals(ax, rows, report.ci[shown], np.zeros(len(rows), dtype=bool))
        style = {"transform": ax.get_yaxis_transform(), "va": "center", "size": "small"}
        for row, value in enumerate(report.chances[shown]):
            ax.text(1.02, row, f"best in {chance(value)}", **style)
        base.label_rows(ax, base.short_labels(report.options[i] for i in shown))
        name = "Expected loss against the best"
        label_scale(ax, name, report.ci, report.confidence_level)


class WillingnessDisplay(Display):
    """The options' chances above, and the values of information below, by price.

    A dot marks the option to choose, which need not be the likeliest to be best.

    Parameters
    ----------
    report : WillingnessReport
        From :func:`skgsa.willingness_curve`.

    Attributes
    ----------
    chance_ax_ : matplotlib.axes.Axes
        The upper panel. ``ax_`` is the lower one.

    Examples
    --------
    >>> from skgsa import DecisionGSA, willingness_curve
    >>> X, costs, effects = [[0], [1]] * 10, [[0, 5]] * 20, [[0, 1]] * 20
    >>> curve = willingness_curve(DecisionGSA(), X, costs, effects, [1, 10])
    >>> curve.plot().ax_.get_xlabel()
    'Price of a unit of effect'
    """

    def _size(self) -> tuple[float, float]:
        return base.WIDTH, 5.2

    def _draw(self, ax: Any) -> None:
        report, order = self.report, np.argsort(self.report.prices)
        x = report.prices[order]

        def curve(values: Any, ci: Any, **style: Any) -> None:
            ax.plot(x, values[order], marker="." * (len(x) == 1), **style)
            ax.fill_between(x, *ci[order].T, color=style["color"], alpha=0.15, lw=0)

        curve(report.evpi, report.evpi_ci, color=INK, label="everything (EVPI)")
        clear = (report.ci[..., 0] > 0).any(axis=0)
        count = len(clear) if len(clear) <= len(COLOURS) else clear.sum()
        leading, others = np.split(report._ranking(), [min(count, len(COLOURS))])
        labels = base.short_labels(report.inputs[i] for i in leading)
        for i, label, colour in zip(leading, labels, COLOURS, strict=False):
            curve(report.values[:, i], report.ci[:, i], color=colour, label=label)
        if len(others):
            lines = ax.plot(
                x, report.values[order][:, others], c=GREY, lw=0.6, zorder=1
            )
            lines[0].set_label(f"{len(others)} more")
        ax.set_ylim(bottom=0)
        ax.set_xlabel("Price of a unit of effect")
        ax.set_ylabel(f"Value, with {text.percent(report.confidence_level)} interval")
        ax.locator_params(axis="x", nbins=6)
        base.legend_beside(ax, title="Learning", alignment="left")
        if (place := ax.get_subplotspec()) is None:
            self.chance_ax_ = ax.inset_axes([0, 1.1, 1, 0.55], sharex=ax)
        else:
            upper, lower = place.subgridspec(2, 1, height_ratios=[2, 3])
            ax.set_subplotspec(lower)
            self.chance_ax_ = ax.figure.add_subplot(upper, sharex=ax)
        self._draw_chances(self.chance_ax_, order)

    def _draw_chances(self, ax: Any, order: Any) -> None:
        report = self.report
        x, chances = report.prices[order], report.chances[order]
        styles = zip(base.short_labels(report.options), cycle(_DASHES), strict=False)
        for column, (label, dashes) in zip(chances.T, styles, strict=True):
            ax.plot(x, column, dashes, color=INK, lw=1.2, label=label)
        chosen = [report.options.index(report.best[row]) for row in order]
        ax.plot(x, chances[np.arange(len(x)), chosen], "o", c=INK, ms=4, label="choice")
        ax.set(ylim=(-0.04, 1.04), ylabel="Chance of being best")
        ax.tick_params(labelbottom=False)
        ax.spines[["top", "right"]].set_visible(False)
        base.legend_beside(ax)

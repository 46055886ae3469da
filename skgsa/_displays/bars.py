"""Bars with intervals: indices, Shapley and proportional effects, ANOVA terms."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import COLOURS, GREY, INK, PALE, Display, ReportDisplay
from skgsa._reports import text
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import IndexReport
from skgsa._reports.summary import as_summary
from skgsa._typing import Array

_KINDS = ("first_order", "total", "shapley", "pme")
_HATCHES = ("", "////", "....")


def draw_intervals(ax: Any, rows: Array, ci: Array, doubtful: Array) -> list[Any]:
    """Draw intervals, dotted where rows were too few. Return legend entries."""
    styles = [":" if flag else "-" for flag in doubtful]
    if styles:
        ax.hlines(rows, ci[:, 0], ci[:, 1], color=INK, linewidth=1, linestyles=styles)
    if not doubtful.any():
        return []
    return ax.plot([], [], ":", color=INK, linewidth=1, label="too few rows")


def label_scale(ax: Any, quantity: str, ci: Array, confidence_level: float) -> None:
    """Name the horizontal axis, and mark zero."""
    if np.any(ci[:, 1] > ci[:, 0]):
        quantity += f", with {text.percent(confidence_level)} interval"
    ax.set_xlabel(quantity)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.grid(axis="x", color=PALE, linewidth=0.6)
    ax.spines["left"].set_visible(False)


def _draw_bars(
    ax: Any, report: IndexReport, shown: Array, rows: Array, **style: Any
) -> list[Any]:
    bars = ax.barh(rows, report.values[shown], edgecolor="white", linewidth=0, **style)
    notes = draw_intervals(ax, rows, report.ci[shown], report.lower_bound[shown])
    return [bars, *notes]


def draw_report(
    ax: Any, report: IndexReport, shown: Array, labels: list[str], *marks: Any
) -> None:
    """Draw some values as bars, under a legend with any marks already drawn."""
    rows = np.arange(len(shown))
    _, *notes = _draw_bars(ax, report, shown, rows, height=0.7, color=COLOURS[4])
    base.label_rows(ax, labels)
    label_scale(ax, report._quantity, report.ci, report.confidence_level)
    if notes or marks:
        base.legend_above(ax, [*notes, *marks])


def _as_report(result: IndexReport | Estimate) -> IndexReport:
    return IndexReport(*result._as_row()) if isinstance(result, Estimate) else result


class IndexDisplay(Display):
    """First-order and total indices with their intervals, and the screening line.

    The inputs are sorted by their largest value.

    Parameters
    ----------
    reports : report, or dict of str to report
        Reports with one value for each input, to draw side by side, or one
        :class:`~skgsa.reports.Estimate`. The keys label the legend.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_ishigami
    >>> from skgsa.plot import IndexDisplay
    >>> gsa = ExactGSA(make_ishigami().true_index, 3).decompose()
    >>> list(IndexDisplay.from_estimator(gsa).reports)
    ['First-order index', 'Total index']
    """

    def __init__(self, reports: Any) -> None:
        if not isinstance(reports, Mapping):
            reports = {_as_report(reports)._quantity: reports}
        if not reports:
            raise ValueError("There is nothing to draw. Pass at least one report.")
        self.reports = {name: _as_report(report) for name, report in reports.items()}

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, kind: str | Sequence[str] | None = None, ax: Any = None
    ) -> Self:
        """Draw what one estimator or several have computed.

        Parameters
        ----------
        estimator : fitted estimator, Summary, or dict of str to them
            Several are drawn side by side, labelled by their keys.
        kind : {"first_order", "total", "shapley", "pme"} or list, default=None
            By default first-order indices, and total indices if all have them.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        IndexDisplay
            With ``ax_`` and ``figure_`` set.
        """
        named = estimator if isinstance(estimator, Mapping) else {"": estimator}
        if kind is None:
            summaries = (as_summary(one, effects=False) for one in named.values())
            kind = _KINDS[: 2 if all(summary.total for summary in summaries) else 1]
        kinds = [kind] if isinstance(kind, str) else kind
        if not set(kinds) <= set(_KINDS):
            raise ValueError(f"kind must be one or more of {_KINDS}; got {kind!r}.")
        reports = {}
        for field in kinds:
            for name, source in named.items():
                report = base.stored_report(source, field)
                quantity = report._quantity if len(kinds) > 1 or name == "" else ""
                reports[": ".join(filter(None, [str(name), quantity]))] = report
        return cls(reports).plot(ax)

    def _ranking(self) -> list[Any]:
        largest: dict[Any, float] = {}
        for report in self.reports.values():
            for label, value in zip(report.inputs, report.values, strict=True):
                largest[label] = max(value, largest.get(label, -np.inf))
        return sorted(largest, key=lambda label: -largest[label])

    def _size(self) -> tuple[float, float]:
        return base.rows_size(len(self._ranking()) * (0.6 + 0.35 * len(self.reports)))

    def _draw(self, ax: Any) -> None:
        ranking, reports = self._ranking(), list(self.reports.values())
        height = 0.8 / len(reports)
        handles: list[Any] = []
        notes: list[Any] = []
        for k, name in enumerate(base.short_labels(self.reports)):
            rows = np.array([ranking.index(label) for label in reports[k].inputs])
            bars, *note = _draw_bars(
                ax,
                reports[k],
                np.arange(len(rows)),
                rows - 0.4 + (k + 0.5) * height,
                height=height,
                color=COLOURS[(4, 1, 2, 3, 0, 5)[k % len(COLOURS)]],
                hatch=_HATCHES[k // len(COLOURS) % len(_HATCHES)],
                label=name,
            )
            handles.append(bars)
            notes = note or notes
        for threshold in {getattr(r, "threshold", None) for r in reports} - {None}:
            label = f"screening line, {threshold:g}"
            notes.append(ax.axvline(threshold, color=INK, lw=0.8, ls="--", label=label))

        # Stripes tie each group of bars to its name.
        for row in range(1, len(ranking), 2) if len(reports) > 1 else ():
            ax.axhspan(row - 0.5, row + 0.5, color=PALE, alpha=0.35, lw=0, zorder=0)
        base.label_rows(ax, base.short_labels(ranking))
        quantities = {report._quantity for report in reports}
        quantity = quantities.pop() if len(quantities) == 1 else "Index"
        levels = {report.confidence_level for report in reports}
        ci = np.vstack([report.ci for report in reports])
        # Intervals of different levels have no one caption.
        label_scale(ax, quantity, ci if len(levels) == 1 else ci[:0], levels.pop())
        if handles := [*(handles if list(self.reports) != [quantity] else []), *notes]:
            base.legend_above(ax, handles)


class BarsDisplay(ReportDisplay):
    """One value for each input, the largest first."""

    def _size(self) -> tuple[float, float]:
        return base.rows_size(len(self.report.inputs))

    def _draw(self, ax: Any, *marks: Any) -> None:
        shown = self.report._ranking()
        labels = base.short_labels(self.report.inputs[i] for i in shown)
        draw_report(ax, self.report, shown, labels, *marks)


class ShapleyDisplay(BarsDisplay):
    """Shapley effects with their intervals, the largest first.

    Parameters
    ----------
    report : ShapleyReport
        The effects to draw.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_ishigami
    >>> from skgsa.plot import ShapleyDisplay
    >>> gsa = ExactGSA(make_ishigami().true_index, 3).decompose()
    >>> ShapleyDisplay.from_estimator(gsa).ax_.get_xlabel()
    'Shapley effect'
    """

    _field = "shapley"


class PMEDisplay(ShapleyDisplay):
    """Proportional marginal effects with their intervals, the largest first.

    Parameters
    ----------
    report : PMEReport
        The effects to draw.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_affine
    >>> from skgsa.plot import PMEDisplay
    >>> gsa = ExactGSA(make_affine().true_index, 4).decompose(methods="pme")
    >>> PMEDisplay.from_estimator(gsa).ax_.get_xlabel()
    'Proportional marginal effect'
    """

    _field = "pme"


class AnovaDisplay(ReportDisplay):
    """The ANOVA terms that can be told from 0, and the sum of the others.

    At most twenty are drawn, the largest first.

    Parameters
    ----------
    report : AnovaReport
        The terms to draw.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_ishigami
    >>> from skgsa.plot import AnovaDisplay
    >>> gsa = ExactGSA(make_ishigami().true_index, ["a", "b", "c"]).decompose()
    >>> AnovaDisplay.from_estimator(gsa).ax_.get_yticklabels()[2].get_text()
    'a & c'
    """

    _field = "anova"

    def _size(self) -> tuple[float, float]:
        return base.rows_size(len(self.report._shown()[0]) + 1)

    def _draw(self, ax: Any) -> None:
        report = self.report
        shown, rest = report._shown()
        names = dict(zip(report.inputs, base.shorten(report.inputs, 22), strict=True))
        labels = [" & ".join(map(names.__getitem__, report.terms[i])) for i in shown]
        draw_report(ax, report, shown, [*base.short_labels(labels, 48), *rest])
        for value in rest.values():
            ax.barh(len(shown), value, height=0.7, color=GREY)
        base.warn_of_dependence(ax, report)

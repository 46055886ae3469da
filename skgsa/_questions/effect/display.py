"""How the output's mean changes with an input."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import COLOURS, GREY, Display
from skgsa._questions.effect.report import EffectReport, spans_decades
from skgsa._reports.text import capitalised, percent, spread_over
from skgsa._typing import Array

_MAX_LEVELS = 30
#: A number with no more values than this gets a mark at each.
_FEW_POINTS = 12


def scale_axis(ax: Any, side: str, points: Array, kind: str) -> None:
    """Give the "x" or the "y" axis a scale that fits an input's values."""
    if kind == "date":
        dates, axis = base.matplotlib("dates"), getattr(ax, f"{side}axis")
        locator = dates.AutoDateLocator(minticks=2, maxticks=7)
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif spans_decades(points, kind):
        ax.set(**{f"{side}scale": "log"})
    else:
        ax.ticklabel_format(axis=side, scilimits=(-3, 5))
        ax.locator_params(axis=side, nbins=5, integer=bool(np.all(points % 1 == 0)))


class EffectDisplay(Display):
    """An effect with its pointwise band. Of many outputs, six are drawn.

    Parameters
    ----------
    report : EffectReport
        What :meth:`skgsa.KernelGSA.effect` returned.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> from skgsa.plot import EffectDisplay
    >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True, as_frame=True))
    >>> EffectDisplay.from_estimator(gsa, "x3").ax_.get_title()
    'the mean rises'
    """

    #: The letters of a name that fit along an axis.
    _room = 36

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        input: Any,
        given: str | None = None,
        *,
        of: Any = None,
        ax: Any = None,
    ) -> Self:
        """Estimate an effect, and draw it.

        Parameters
        ----------
        estimator : KernelGSA or NearestNeighborGSA
            A fitted estimator.
        input : str or int
            One column.
        given : "others", default=None
            Whether to hold the other inputs.
        of : callable, default=None
            A function of one run's output, to follow in its place.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        EffectDisplay
            With ``ax_`` and ``figure_`` set.
        """
        return cls(estimator.effect(input, given, of=of)).plot(ax)

    def _draw(self, ax: Any) -> None:
        report = self.report
        shown = spread_over(len(report.outputs), len(COLOURS))
        effects = [report._of_output(j) for j in shown]
        if report._is_unknown():
            ax.set(xticks=[], yticks=[])
        elif report.kind == "category":
            self._draw_levels(ax, effects)
        else:
            self._draw_curves(ax, effects)
        if report.given and not report._is_unknown():
            ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
        if len(effects) > 1 and not report._is_unknown():
            base.legend_beside(ax)
        ax.ticklabel_format(axis="y", scilimits=(-3, 6))
        self._label(ax)

    def _label(self, ax: Any) -> None:
        report, name = self.report, self.report.input
        name = name if isinstance(name, str) else f"column {name}"
        name, subject = base.short_labels([name, report._subject()], self._room)
        verdict = f"the {'chance' if report.probability else 'mean'}"
        verdict += " is" * (report.direction == "flat") + f" {report.direction}"
        verdict = "they determine it" if report._is_unknown() else verdict
        ax.set_title(f"others held: {verdict}" if report.given else verdict)
        ax.set_xlabel(name + ", in seconds" * (report.kind == "duration"))
        subject = capitalised("change in " * bool(report.given) + subject)
        level = percent(report.confidence_level)
        ax.set_ylabel(f"{subject}\n({level} intervals)")

    def _styled(self, effects: Sequence[EffectReport]) -> Any:
        labels = base.short_labels([effect.output for effect in effects], 24)
        colours = COLOURS[-1:] if self.report.given and len(effects) == 1 else COLOURS
        return zip(effects, labels, colours, strict=False)

    def _draw_levels(self, ax: Any, effects: Sequence[EffectReport]) -> None:
        rows = np.sort(np.argsort(-self.report.shares, kind="stable")[:_MAX_LEVELS])
        for k, (effect, label, colour) in enumerate(self._styled(effects)):
            x = np.arange(len(rows)) + 0.7 * ((k + 0.5) / len(effects) - 0.5)
            known = np.isfinite(effect.ci[rows, 0])
            values = effect.values[rows]
            ax.vlines(x[known], *effect.ci[rows][known].T, color=colour)
            ax.plot(x[known], values[known], "o", ms=4, color=colour, label=label)
            # A level of one run has a value but no interval.
            ax.plot(x[~known], values[~known], "o", ms=4, color=colour, mfc="none")
        ax.set_xlim(-0.5, len(rows) - 0.5)
        labels = np.array(self.report._point_labels())[rows]
        base.label_columns(ax, range(len(rows)), labels)

    def _draw_curves(self, ax: Any, effects: Sequence[EffectReport]) -> None:
        x = self.report.points
        scale_axis(ax, "x", x, self.report.kind)
        marker = "o" if len(x) <= _FEW_POINTS else None
        for effect, label, colour in self._styled(effects):
            known = np.isfinite(effect.ci[:, 0])
            low, high = effect.ci[known].T
            ax.fill_between(x[known], low, high, color=colour, alpha=0.2, linewidth=0)
            ax.plot(x, effect.values, color=colour, label=label, marker=marker, ms=3)


class SmallEffectDisplay(EffectDisplay):
    """The same, for a page that shows many side by side."""

    _room = 24

    @property
    def _is_wide(self) -> bool:
        """Whether it needs a row to itself, for a legend or for many levels."""
        many = self.report.kind == "category" and len(self.report.points) > _FEW_POINTS
        return many or self.report.values.ndim > 1

    def _size(self) -> tuple[float, float]:
        height = 4.0 if self.report.kind == "category" else 3.0
        return (base.WIDTH, height) if self._is_wide else (3.2, 2.3)

    def _label(self, ax: Any) -> None:
        super()._label(ax)
        ax.set(title="", ylabel=ax.get_ylabel().partition("\n")[0])
        if self.report.kind == "category" and not self._is_wide:
            labels = self.report._point_labels()
            base.label_columns(ax, range(len(labels)), labels, room=24)

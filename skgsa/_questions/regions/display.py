"""The boxes in which an event happens."""

from typing import Any, Self

from skgsa._displays import base
from skgsa._displays.base import COLOURS, INK, PALE, Display
from skgsa._questions.regions.report import RegionsReport, share


class RegionsDisplay(Display):
    """Each box's limits, as the part of each input's values that it keeps.

    Parameters
    ----------
    report : RegionsReport
        What :meth:`skgsa.KernelGSA.regions` returned.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> from skgsa.plot import RegionsDisplay
    >>> X = np.random.default_rng(0).integers(10, size=(200, 2))
    >>> gsa = KernelGSA().fit(X, X[:, 1] > 6)
    >>> RegionsDisplay.from_estimator(gsa).ax_.get_yticklabels()[1].get_text()
    'column 1 at least 7'
    """

    def __init__(self, report: RegionsReport) -> None:
        self.report = report

    @classmethod
    def from_estimator(cls, estimator: Any, *, of: Any = None, ax: Any = None) -> Self:
        """Find the boxes, and draw them.

        Parameters
        ----------
        estimator : KernelGSA or NearestNeighborGSA
            A fitted estimator.
        of : callable, default=None
            The event, as for :meth:`~skgsa.KernelGSA.regions`.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.

        Returns
        -------
        RegionsDisplay
            With ``ax_`` and ``figure_`` set.
        """
        return cls(estimator.regions(of=of)).plot(ax)

    def _size(self) -> tuple[float, float]:
        return base.rows_size(
            1.2 * sum(len(b.conditions) + 1 for b in self.report.boxes)
        )

    def _draw(self, ax: Any) -> None:
        labels: list[str] = []
        for k, box in enumerate(self.report.boxes):
            density, coverage = (
                share(e).split()[0] for e in (box.density, box.coverage)
            )
            heading = (
                f"Box {k + 1}: a chance of {density}, and {coverage} of the events"
            )
            ax.text(0, len(labels) + 0.1, heading, color=INK, va="center", size="small")
            labels.append("")
            for own in box.conditions:
                start, end = own.span
                ax.barh(len(labels), 1, 0.6, color=PALE)
                colour = COLOURS[k % len(COLOURS)]
                ax.barh(len(labels), end - start, 0.6, start, color=colour)
                parts = base.shorten([own.name], 20) + base.shorten([own.words], 32)
                labels.append(base.literal(" ".join(parts)))
        if not labels:
            ax.text(0.5, 0, "These rows show no box.", ha="center")
        base.label_rows(ax, labels or [""])
        ax.spines["left"].set_visible(False)
        ax.xaxis.set_major_formatter(base.matplotlib("ticker").PercentFormatter(1))
        ax.set(xlim=(0, 1), xlabel="Share of runs, from the input's lowest value")
        ax.set_title(base.short_labels([self.report._title()], 44)[0])

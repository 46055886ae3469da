"""Indices as curves: over the outputs, the number of rows, or the bandwidth."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import COLOURS, GREY, ReportDisplay
from skgsa._reports import text
from skgsa._typing import Array
from skgsa.studies import bandwidth_sweep, convergence_curve

_MARKERS = "osD^vP"
#: Up to this many outputs are taken as separate quantities, and not joined by lines.
_MAX_SEPARATE = 6


def _draw_curves(ax: Any, x: Array, report: Any, *, joined: bool = True) -> None:
    """Draw the leading inputs in colour, and the others in grey."""
    leading, others = np.split(report._ranking(), [len(COLOURS)])
    for rank, label in enumerate(base.short_labels(report.inputs[i] for i in leading)):
        values = report.values[:, leading[rank]]
        low, high = report.ci[:, leading[rank]].T
        colour = COLOURS[rank]
        style = {"color": colour, "marker": _MARKERS[rank], "ms": 4, "label": label}
        if joined:
            ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
            ax.plot(x, values, markevery=1 + len(x) // 12, **style)
        else:
            dodged = x + 0.08 * (rank - len(leading) / 2)
            ax.vlines(dodged, low, high, color=colour)
            ax.plot(dodged, values, linestyle="", **style)
    if len(others):
        style = {"lw": 0.6} if joined else {"linestyle": "", "marker": "_"}
        shifted = x if joined else x + 0.04 * len(leading)
        lines = ax.plot(
            shifted, report.values[:, others], color=GREY, zorder=1, **style
        )
        lines[0].set_label(f"{len(others)} more")
    ax.set_ylim(bottom=0)
    ax.set_ylabel(f"Index, with {text.percent(report.confidence_level)} interval")
    base.legend_beside(ax)


def _label_log_axis(ax: Any, ticks: Array, labels: Sequence[str], name: str) -> None:
    ax.set_xscale("log")
    ax.minorticks_off()
    every = slice(None, None, 1 + len(ticks) // 9)
    ax.set_xticks(ticks[every], labels[every], fontsize="small")
    ax.set_xlabel(name)


class OutputwiseDisplay(ReportDisplay):
    """First-order indices for each output column: for a curve, over time.

    Parameters
    ----------
    report : OutputwiseReport
        The indices to draw, from an estimator's ``by_output()``.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> KernelGSA().fit(X, X.cumsum(axis=1)).by_output().plot().ax_.get_xlabel()
    'Output'
    """

    _field = "by_output"

    def _draw(self, ax: Any) -> None:
        outputs = self.report.outputs
        x = np.arange(len(outputs))
        _draw_curves(ax, x, self.report, joined=len(x) > _MAX_SEPARATE)
        ticks = text.spread_over(len(x), _MAX_SEPARATE)
        base.label_columns(ax, ticks, [outputs[tick] for tick in ticks])
        ax.set_xlabel("Output")


class _StudyDisplay(ReportDisplay):
    #: The function that makes the report.
    _study: ClassVar[Callable[..., Any]]

    @classmethod
    def from_estimator(  # type: ignore[override]
        cls, estimator: Any, X: Any, y: Any, *, ax: Any = None, **options: Any
    ) -> Self:
        """Run the study and draw it.

        Parameters
        ----------
        estimator : KernelGSA or NearestNeighborGSA
            It is cloned, so it need not be fitted.
        X, y : array-like or data frame
            The data, as for the estimator's ``fit``.
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default, on a new figure.
        **options : dict
            Passed to the function in :mod:`skgsa.studies`.

        Returns
        -------
        display
            With ``report``, ``ax_`` and ``figure_`` set.
        """
        return cls(cls._study(estimator, X, y, **options)).plot(ax)


class ConvergenceDisplay(_StudyDisplay):
    """Indices and their intervals as the number of rows grows.

    Parameters
    ----------
    report : ConvergenceReport
        From :func:`skgsa.studies.convergence_curve`.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_linear
    >>> from skgsa.plot import ConvergenceDisplay
    >>> X, y = make_linear(400, return_X_y=True)
    >>> ConvergenceDisplay.from_estimator(KernelGSA(), X, y).ax_.get_xlabel()
    'Rows'
    """

    _study = staticmethod(convergence_curve)

    def _draw(self, ax: Any) -> None:
        sizes = self.report.sizes
        _draw_curves(ax, sizes, self.report)
        _label_log_axis(ax, sizes, [f"{size:,}" for size in sizes], "Rows")


class BandwidthDisplay(_StudyDisplay):
    """Indices and their intervals as the output kernel's bandwidth changes.

    Parameters
    ----------
    report : BandwidthReport
        From :func:`skgsa.studies.bandwidth_sweep`.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_linear
    >>> from skgsa.plot import BandwidthDisplay
    >>> X, y = make_linear(400, return_X_y=True)
    >>> BandwidthDisplay.from_estimator(KernelGSA(), X, y).ax_.get_xscale()
    'log'
    """

    _study = staticmethod(bandwidth_sweep)

    def _draw(self, ax: Any) -> None:
        factors = self.report.factors
        _draw_curves(ax, factors, self.report)
        name = "Output bandwidth, as a multiple of the estimator's"
        _label_log_axis(ax, factors, [f"{factor:.3g}" for factor in factors], name)

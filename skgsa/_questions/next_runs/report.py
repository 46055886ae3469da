"""The runs that were suggested, as a summary keeps them, and their picture."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._displays.base import COLOURS, ReportDisplay
from skgsa._reports import text
from skgsa._reports.base import KEYS_SHOWN, Report
from skgsa._typing import Array, Label

_RUNS_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class NextRunsReport(Report):
    """The runs that ``suggest`` returned last. It is a summary's ``next_runs``.

    Attributes
    ----------
    inputs : tuple of str or int
        The columns of X.
    runs : tuple of tuple
        Each run's values, the most useful run first. Dates are text.
    aim : str
        What the runs are to sharpen.
    error_left : ndarray of shape (n_runs,)
        The model's error where it bears on that aim, after each run, as a share of
        today's. It is the model's own forecast, and has no interval.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_linear
    >>> X, y = make_linear(150, return_X_y=True)
    >>> gsa = KernelGSA().fit(X[:100], y[:100])
    >>> runs = gsa.suggest(5, candidates=X[100:])
    >>> gsa.summary(effects=False).next_runs.to_frame().shape
    (5, 4)
    """

    inputs: tuple[Label, ...]
    runs: tuple[tuple[Any, ...], ...]
    aim: str
    error_left: Array

    _display = "NextRunsDisplay"

    def _title(self) -> str:
        return f"{text.counted(len(self.runs), 'run')} to sharpen {self.aim}"

    def _table(self) -> text.PrintedTable:
        return {
            str(name): [
                f"{v:.4g}" if isinstance(v, float) else str(v)
                for v in values[:_RUNS_SHOWN]
            ]
            for name, values in list(self._columns().items())[: 1 + KEYS_SHOWN]
        }

    def _notes(self) -> list[str]:
        is_cut = len(self.runs) > _RUNS_SHOWN or len(self.inputs) > KEYS_SHOWN
        return ["This is the start of the table. CSV and JSON have all of it."] * is_cut

    def _columns(self) -> dict[str, Any]:
        inputs = dict(zip(self.inputs, zip(*self.runs, strict=True), strict=True))
        first, last = (name + "_" * (name in inputs) for name in ("run", "error_left"))
        numbers = list(range(1, len(self.runs) + 1))
        return {first: numbers, **inputs, last: self.error_left}  # type: ignore[dict-item]


class NextRunsDisplay(ReportDisplay):
    """How the model expects its error to fall, run by run.

    Parameters
    ----------
    report : NextRunsReport
        A summary's ``next_runs``.

    Examples
    --------
    >>> from skgsa.plot import NextRunsDisplay
    >>> from skgsa.reports import NextRunsReport
    >>> report = NextRunsReport(("x",), ((0.1,), (0.7,)), "the indices", [0.8, 0.7])
    >>> NextRunsDisplay(report).plot().ax_.get_xlabel()
    'Suggested runs made'
    """

    _field = "next_runs"

    def _draw(self, ax: Any) -> None:
        ax.plot(np.r_[1, self.report.error_left], color=COLOURS[0])
        ax.set(xlabel="Suggested runs made", ylabel="Model's error, against today's")
        ax.set(xlim=0, ylim=(0, 1.02))
        ax.locator_params(axis="x", integer=True)
        ax.yaxis.set_major_formatter("{x:.0%}")

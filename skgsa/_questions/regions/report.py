"""The boxes in which an event happens, as a report and as a picture."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skgsa._data.cells import read_cells
from skgsa._data.inputs import column_of
from skgsa._displays import base
from skgsa._displays.base import COLOURS, INK, PALE, Display
from skgsa._names import listing
from skgsa._questions.risk.report import RiskEstimate
from skgsa._reports import text
from skgsa._reports.base import Report, estimate_columns
from skgsa._storage import stored
from skgsa._typing import Array, Label


@dataclass(frozen=True)
class Condition:
    """What a box asks of one input."""

    input: Label
    #: The input's column in X, and what it holds.
    position: int
    kind: str
    #: Such as "above 14.2".
    words: str
    #: The shares of the inputs' law at which it starts and ends.
    span: tuple[float, float]
    #: The least and the greatest value inside. Times are in seconds.
    low: float = -np.inf
    high: float = np.inf
    levels: tuple[Any, ...] = ()
    #: Whether a missing value is inside.
    missing: bool = False

    @property
    def name(self) -> str:
        return self.input if isinstance(self.input, str) else f"column {self.input}"

    @property
    def limits(self) -> tuple[Any, ...]:
        if self.kind == "category":
            return self.levels
        if self.kind == "number":
            return self.low, self.high
        time: Any = np.datetime64 if self.kind == "date" else np.timedelta64
        ends = self.low, self.high
        return tuple(
            time(round(1e6 * s), "us") if np.isfinite(s) else None for s in ends
        )

    def is_met(self, X: Any) -> Array:
        column = column_of(X, self.input, self.position)
        cells = read_cells(column, self.kind == "category")
        if self.kind == "category":
            # JSON holds some levels as text.
            known = set(self.levels)
            met: Any = [v in known or str(v) in known for v in cells.values.tolist()]
        elif cells.kind == self.kind or cells.missing.all():
            met = (cells.values >= self.low) & (cells.values <= self.high)
        else:
            raise ValueError(
                f"Column {self.input!r} held a {self.kind} in each row when fitted, "
                f"but now holds {cells.values[0]!r}. Pass the same kind of values."
            )
        return np.where(cells.missing, self.missing, met)


@stored
@dataclass(frozen=True, repr=False)
class Box:
    """Limits on a few inputs, within which an event is likely. It prints as words.

    Attributes
    ----------
    conditions : tuple
        What the box asks of each input. :attr:`limits` has the same as a dict.
    coverage : RiskEstimate
        The share of all events that lie inside, for unseen runs.
    density : RiskEstimate
        The chance of the event inside.
    cumulative_coverage : RiskEstimate
        The share of all events that lie inside this box or an earlier one.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> X = np.random.default_rng(0).integers(10, size=(200, 2))
    >>> box = KernelGSA().fit(X, X[:, 1]).regions(of=lambda y: y > 6).boxes[0]
    >>> box.limits, box.contains([[0, 8], [8, 0]])
    ({1: (7.0, inf)}, array([ True, False]))
    """

    conditions: tuple[Condition, ...]
    coverage: RiskEstimate
    density: RiskEstimate
    cumulative_coverage: RiskEstimate

    @property
    def limits(self) -> dict[Label, tuple[Any, ...]]:
        """For each input that is limited: its two ends, or its levels.

        The ends are inside. An open end is infinite, or None for a time.
        """
        return {own.input: own.limits for own in self.conditions}

    def contains(self, X: Any) -> Array:
        """Tell which rows lie inside.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Inputs as in ``fit``. A frame needs only the columns that are limited.

        Returns
        -------
        ndarray of bool, shape (n_samples,)
        """
        return np.all([own.is_met(X) for own in self.conditions], axis=0)

    def __repr__(self) -> str:
        return listing((f"{c.name} {c.words}" for c in self.conditions), limit=99)


def share(estimate: RiskEstimate) -> str:
    """Format a share and its interval in percent, with the digits that it needs."""
    numbers = 100 * np.array([estimate.value, *estimate.ci])
    digits = int(np.clip(np.ceil(-np.log10(np.ptp(numbers) / 4 + 1e-9)), 0, 4))
    value, low, high = (f"{number:.{digits}f}%" for number in numbers)
    return f"{value} ({low} to {high})"


@dataclass(frozen=True, eq=False, repr=False)
class RegionsReport(Report):
    """The conditions under which an event happens.

    Attributes
    ----------
    event : str
        The event's name.
    chance : RiskEstimate
        Its chance overall.
    boxes : tuple of Box
        The best first. Each is chosen for the events that the earlier ones left, and
        may overlap them. There is none if the rows show none.
    n_events : int
        The rows in which the event happened.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> X = np.random.default_rng(0).integers(10, size=(200, 2))
    >>> KernelGSA().fit(X, X[:, 1]).regions(of=lambda y: y > 6).boxes
    (column 1 at least 7,)
    """

    event: str
    chance: RiskEstimate
    boxes: tuple[Box, ...]
    n_events: int

    _display = "RegionsDisplay"

    def _title(self) -> str:
        return f"Where {self.event}"

    def _sentence(self) -> str:
        if not self.boxes:
            seen = f"It happened in {text.counted(self.n_events, 'row')}."
            return (
                f"These rows single out no conditions under which {self.event}. {seen}"
            )
        first, *later = self.boxes
        sentence = (
            f"With {first}, the chance that {self.event} is {share(first.density)}, "
            f"against {share(self.chance).split()[0]} overall. That box holds "
            f"{share(first.coverage)} of the events"
        )
        if later:
            whole = share(later[-1].cumulative_coverage)
            sentence += f", and with {len(later)} more they hold {whole}"
        return f"{sentence}."

    def _table(self) -> text.PrintedTable:
        table = {
            "box": [*(str(k + 1) for k in range(len(self.boxes))), "all runs"],
            "density": [
                share(e) for e in (*(b.density for b in self.boxes), self.chance)
            ],
            "coverage": [*(share(box.coverage) for box in self.boxes), "100%"],
        }
        if len(self.boxes) > 1:
            sums = (share(box.cumulative_coverage) for box in self.boxes)
            table["with the earlier boxes"] = [*sums, ""]
        return table

    def _notes(self) -> list[str]:
        if not self.boxes:
            return ["These rows show no box in which the event is clearly likelier."]
        return [
            *(f"Box {k}: {box}." for k, box in enumerate(self.boxes, 1)),
            "Density is the event's chance in a box, and coverage the box's share of "
            "the events. Both are for unseen runs, with "
            f"{text.percent(self.chance.confidence_level)} intervals.",
        ]

    _n_keys = 2

    def _columns(self) -> dict[str, Any]:
        rows = [
            (k, name, repr(box), getattr(box, name))
            for k, box in enumerate(self.boxes, 1)
            for name in ("density", "coverage", "cumulative_coverage")
        ]
        boxes, names, words, found = zip(
            (0, "density", "all runs", self.chance), *rows, strict=True
        )
        numbers = zip(*((e.value, e.standard_error, e.ci) for e in found), strict=True)
        columns = estimate_columns(*map(np.array, numbers))
        about = {"conditions": words, "event": [self.event] * len(words)}
        return {"box": boxes, "quantity": names, **columns, **about}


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

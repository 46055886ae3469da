"""One index with its uncertainty."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._names import listing
from skgsa._reports import text
from skgsa._reports.base import Report, estimate_cells, estimate_columns
from skgsa._typing import Label


@dataclass(frozen=True, repr=False)
class Estimate(Report):
    """The index of some inputs together, perhaps given others.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs measured.
    given : tuple of str or int
        The inputs taken as already known.
    value : float
        The index. With ``given`` it is a difference, and noise can make it negative.
    standard_error : float
        Its standard error.
    ci : tuple of (float, float)
        Its confidence interval. That of a lower bound reaches further up.
    confidence_level : float
        The level of the interval.
    lower_bound : bool
        Whether the rows are too few, so that the true index may be higher. With
        ``given``, the true value may lie on either side.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: len(subset) ** 2 / 4, ["a", "b"])
    >>> gsa.index("a", given="b").value
    0.75
    """

    inputs: tuple[Label, ...]
    given: tuple[Label, ...]
    value: float
    standard_error: float
    ci: tuple[float, float]
    confidence_level: float
    lower_bound: bool = False

    _display = "IndexDisplay"

    def __float__(self) -> float:
        return self.value

    def _label(self) -> str:
        label = listing(map(str, self.inputs)) or "no input"
        given = listing(map(str, self.given))
        return f"{label} given {given}" if given else label

    def _title(self) -> str:
        return "Conditional index" if self.given else "Index"

    def _as_row(self) -> tuple[Any, ...]:
        """Return the fields of an `IndexReport` of this estimate alone."""
        numbers = (np.array([v]) for v in (self.value, self.standard_error, self.ci))
        bounded = np.array([self.lower_bound])
        return (self._label(),), *numbers, self.confidence_level, bounded

    def _table(self) -> text.PrintedTable:
        label, value, _, *interval = self._as_row()
        cells = estimate_cells("index", value, *interval, differences=bool(self.given))
        return {"inputs": label, **cells}

    def _columns(self) -> dict[str, Any]:
        label, *numbers, _, bounded = self._as_row()
        return {"inputs": label, **estimate_columns(*numbers), "lower_bound": bounded}

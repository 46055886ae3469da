"""Reports on a decision: its options, and what learning inputs is worth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._questions.decision.options import option_name
from skgsa._reports import text
from skgsa._reports.base import KEYS_SHOWN, Report, estimate_columns
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import IndexReport
from skgsa._typing import Array, Label


def amounts(values: Any, size: float) -> list[str]:
    """Format numbers in the benefits' units, with the digits that ``size`` needs."""
    power = int(np.floor(np.log10(size))) if size > 0 else 2
    if not -6 < power < 15:
        return [f"{value:z.3g}" for value in values]
    return [f"{value:z,.{max(2 - power, 0)}f}" for value in values]


def amount(value: float, ci: Any) -> str:
    """Format a value with its interval, inside a sentence."""
    return "{} ({} to {})".format(*amounts([value, *ci], ci[1]))


def chance(value: float) -> str:
    """Format a probability, so that only a sure one reads as sure."""
    if 0 < value < 0.005 or 0.995 <= value < 1:
        return "<1%" if value < 0.5 else ">99%"
    return f"{value:.0%}"


def interval_cells(ci: Array, level: float, size: float) -> dict[str, list[str]]:
    spans = [" to ".join(amounts(interval, size)) for interval in ci]
    return {f"{text.percent(level)} interval": spans}


@dataclass(frozen=True, eq=False, repr=False)
class ValueReport(IndexReport):
    """What learning each input on its own is worth, in the benefits' units.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs, in the order of the arrays.
    values, standard_errors : ndarray of shape (n_inputs,)
        The values (EVPPI) and their standard errors.
    ci : ndarray of shape (n_inputs, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_inputs,)
        Where the rows are too few, so that the true value may be higher.
    evpi : float
        The value of knowing everything.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> DecisionGSA().fit(X, X[:, :2]).summary().values.values.shape
    (3,)
    """

    evpi: float

    _caption = "The value of learning each input"
    _display = "ValueDisplay"
    _quantity = "Value of learning"

    def _table(self) -> text.PrintedTable:
        table = {
            "input": list(map(str, self.inputs)),
            "value": amounts(self.values, self.evpi),
            **interval_cells(self.ci, self.confidence_level, self.evpi),
            "share": [f"{value / (self.evpi or 1):.0%}" for value in self.values],
        }
        marks = text.marks(self.ci[:, 0] <= 0, self.lower_bound, ">=")
        return text.in_order(table | marks, self._ranking())

    def _notes(self) -> list[str]:
        [evpi] = amounts([self.evpi], self.evpi)
        return [f"Shares are of the value of knowing everything (EVPI), {evpi}."]


@dataclass(frozen=True, repr=False)
class ValueEstimate(Estimate):
    """An `Estimate` of what learning some inputs is worth, in the benefits' units.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs learned. For the value of knowing everything, it is empty.
    given : tuple of str or int
        The inputs taken as already known.
    value : float
        The expected gain from choosing after learning, from 0 to ``evpi``.
    standard_error : float
        Its standard error.
    ci : tuple of (float, float)
        Its confidence interval, which ends no higher than that of the EVPI.
    confidence_level : float
        The level of the interval.
    lower_bound : bool
        Whether the rows are too few, so that the true value may be higher.
    evpi : float
        The value of knowing everything.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> worth = DecisionGSA().fit(X, X[:, :2]).value(0)
    >>> 0 < worth.value < worth.evpi
    True
    """

    evpi: float = 0.0

    _display = "ValueDisplay"

    def _title(self) -> str:
        return "Value of information"

    def _label(self) -> str:
        return super()._label() if self.inputs or not self.value else "everything"

    def _as_report(self) -> ValueReport:
        return ValueReport(*self._as_row(), self.evpi)  # type: ignore[call-arg]

    def _table(self) -> text.PrintedTable:
        return self._as_report()._table()


@dataclass(frozen=True, eq=False, repr=False)
class OptionsReport(Report):
    """How the options compare before any input is learned.

    Attributes
    ----------
    options : tuple of str or int
        The options, in the order of the arrays.
    best : str or int
        The one with the best expected benefit.
    means : ndarray of shape (n_options,)
        Each one's mean benefit, or loss. Like all else here, it refers to the declared
        distribution if there is one.
    shortfalls, standard_errors : ndarray of shape (n_options,)
        How much worse than ``best`` it is expected to do, and the standard error.
    ci : ndarray of shape (n_options, 2)
        Confidence intervals of the shortfalls.
    confidence_level : float
        The level of each interval.
    chances : ndarray of shape (n_options,)
        Each one's chance of turning out best. Options that tie in a run share it.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> DecisionGSA().fit(X, X[:, :2] + [0, 100]).summary().options.chances
    array([0., 1.])
    """

    options: tuple[Label, ...]
    best: Label
    means: Array
    shortfalls: Array
    standard_errors: Array
    ci: Array
    confidence_level: float
    chances: Array

    _caption = "The options"
    _display = "OptionsDisplay"

    def _rivals(self) -> list[Label]:
        """Return the options whose shortfall cannot be told from 0."""
        close = (self.ci[:, 0] <= 0) & (self.standard_errors > 0)
        return [label for label, tie in zip(self.options, close, strict=True) if tie]

    def _ranking(self) -> Array:
        return np.argsort(self.shortfalls, kind="stable")

    def _table(self) -> text.PrintedTable:
        size = min(self.ci[self.ci[:, 1] > 0, 1], default=np.abs(self.means).max())
        intervals = interval_cells(self.ci, self.confidence_level, size)
        [spans] = intervals.values()
        spans[self.options.index(self.best)] = ""
        table = {
            "option": list(map(str, self.options)),
            "mean": amounts(self.means, size),
            "shortfall": amounts(self.shortfalls, size),
            **intervals,
            "turns out best": list(map(chance, self.chances)),
        }
        return text.in_order(table, self._ranking())

    def _notes(self) -> list[str]:
        return [f"A shortfall is the expected loss against {option_name(self.best)}."]

    def _columns(self) -> dict[str, Any]:
        numbers = estimate_columns(self.shortfalls, self.standard_errors, self.ci)
        return {
            "option": list(self.options),
            "mean": self.means,
            "shortfall": numbers.pop("value"),
            **numbers,
            "chance": self.chances,
        }


@dataclass(frozen=True, eq=False, repr=False)
class WillingnessReport(Report):
    """A decision at each of several prices for a unit of effect.

    Attributes
    ----------
    prices : ndarray of shape (n_prices,)
        What a unit of effect is worth.
    options : tuple of str or int
        The options, in the order of the columns of ``chances``.
    best : tuple of str or int
        At each price, the option with the best expected net benefit.
    chances : ndarray of shape (n_prices, n_options)
        Each option's chance of turning out best.
    evpi : ndarray of shape (n_prices,)
        The value of knowing everything, in the costs' units.
    evpi_ci : ndarray of shape (n_prices, 2)
        Its confidence intervals.
    inputs : tuple of str or int
        What each value is of. The inputs of a subset are joined by ``&``.
    values : ndarray of shape (n_prices, n_inputs)
        The value of learning each.
    ci : ndarray of shape (n_prices, n_inputs, 2)
        Its confidence intervals.
    confidence_level : float
        The level of each interval.
    pairing : str
        Says which column of effects was paired with each column of costs.

    Examples
    --------
    >>> from skgsa import DecisionGSA, willingness_curve
    >>> X, costs, effects = [[0], [1]] * 10, [[0, 5]] * 20, [[0, 1]] * 20
    >>> willingness_curve(DecisionGSA(), X, costs, effects, [1, 10]).best
    (0, 1)
    """

    prices: Array
    options: tuple[Label, ...]
    best: tuple[Label, ...]
    chances: Array
    evpi: Array
    evpi_ci: Array
    inputs: tuple[Label, ...]
    values: Array
    ci: Array
    confidence_level: float
    pairing: str = ""

    _caption = "The decision at each price"
    _display = "WillingnessDisplay"

    def _ranking(self) -> Array:
        """Order the inputs by their highest value, those with a clear one first."""
        clear = (self.ci[..., 0] > 0).any(axis=0)
        return np.lexsort([-self.values.max(axis=0), ~clear])

    def _table(self) -> text.PrintedTable:
        names = [f"{option} turns out best" for option in self.options]
        table = {"price": ["choice", *names, "EVPI", *map(str, self.inputs)]}
        for row in text.spread_over(len(self.prices), KEYS_SHOWN):
            evpi, *values = amounts(
                [self.evpi[row], *self.values[row]], self.evpi.max()
            )
            table[f"{self.prices[row]:,.10g}"] = [
                str(self.best[row]),
                *map(chance, self.chances[row]),
                evpi,
                *np.where(self.ci[row, :, 0] > 0, values, [f"({v})" for v in values]),
            ]
        above = len(names) + 2
        return text.in_order(table, [*range(above), *above + self._ranking()])

    def _notes(self) -> list[str]:
        notes = ["Each input's row has the value of learning it.", text.PARENTHESES]
        return [*notes, self.pairing] if self.pairing else notes

    def _columns(self) -> dict[str, Any]:
        columns = {"price": self.prices, "best": list(self.best)}
        for option, chances in zip(self.options, self.chances.T, strict=True):
            columns[f"chance_{option}"] = chances
        names = ["evpi", *(f"value_{label}" for label in self.inputs)]
        values = np.column_stack([self.evpi, self.values])
        ci = np.hstack([self.evpi_ci[:, None], self.ci])
        for k, name in enumerate(names):
            columns[name] = values[:, k]
            columns[f"{name}_ci_low"], columns[f"{name}_ci_high"] = ci[:, k].T
        return columns

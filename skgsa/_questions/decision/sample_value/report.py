"""Reports on studies of several sizes, and their pictures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._displays import base
from skgsa._displays.base import COLOURS, INK, ReportDisplay
from skgsa._names import listing, named
from skgsa._questions.decision.report import amounts, interval_cells
from skgsa._reports import text
from skgsa._reports.base import Report, estimate_columns
from skgsa._typing import Array, Label


@dataclass(frozen=True, eq=False, repr=False)
class _BySize(Report):
    sizes: Array
    values: Array
    standard_errors: Array
    ci: Array
    confidence_level: float

    def __post_init__(self) -> None:
        # JSON is read as floats.
        object.__setattr__(self, "sizes", self.sizes.astype(int))

    def _cells(self, heading: str, size: float) -> text.PrintedTable:
        return {
            "size": [f"{n:,}" for n in self.sizes],
            heading: amounts(self.values, size),
            **interval_cells(self.ci, self.confidence_level, size),
        }

    def _columns(self) -> dict[str, Any]:
        numbers = estimate_columns(self.values, self.standard_errors, self.ci)
        return {"size": self.sizes, **numbers}


@dataclass(frozen=True, eq=False, repr=False)
class NetBenefitReport(_BySize):
    """What a study is worth to a whole population, less its cost, at each size.

    Attributes
    ----------
    sizes : ndarray of int, shape (n_sizes,)
        The sizes compared.
    values, standard_errors : ndarray of shape (n_sizes,)
        The expected net benefit of sampling (ENBS), and its standard error.
    ci : ndarray of shape (n_sizes, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    costs : ndarray of shape (n_sizes,)
        What each study costs.
    population : float
        The number of decisions that the study informs, after discounting.
    best_size : int or None
        The size with the largest net benefit, or None if no study pays.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> found = DecisionGSA().fit(X, X[:, :2]).sample_value({0: 5.0}, [10, 100])
    >>> found.net_benefit(population=10, fixed_cost=1000).best_size is None
    True
    """

    costs: Array
    population: float
    best_size: int | None

    _display = "NetBenefitDisplay"

    def _title(self) -> str:
        verdict = f"best at {self.best_size:,}" if self.best_size else "none pays"
        return f"The net benefit of a study by its size: {verdict}"

    def _table(self) -> text.PrintedTable:
        size = np.abs(self.ci).max()
        return {**self._cells("net benefit", size), "cost": amounts(self.costs, size)}

    def _notes(self) -> list[str]:
        notes = [f"The study informs {self.population:,.0f} decisions."]
        if self.best_size == self.sizes.max():
            notes.append("A larger study than these may be better still.")
        elif self.sizes.min() > 1 and self.values.argmax() == self.sizes.argmin():
            notes.append("A smaller study than these may do better.")
        return notes

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {"cost": self.costs}


@dataclass(frozen=True, eq=False, repr=False)
class SampleValueReport(_BySize):
    """What a study is worth to one decision (EVSI), at each size.

    Attributes
    ----------
    sizes : ndarray of int, shape (n_sizes,)
        The sizes, in the order given.
    values, standard_errors : ndarray of shape (n_sizes,)
        The values in the benefits' units, and their standard errors.
    ci : ndarray of shape (n_sizes, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    inputs : tuple of str or int
        The columns that the study observes.
    designs : tuple of str
        How it observes each.
    evppi : float
        The value of knowing those columns exactly, which no size passes.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> DecisionGSA().fit(X, X[:, :2]).sample_value({0: 5.0}, [10, 100]).designs
    ('normal, sd 5',)
    """

    inputs: tuple[Label, ...]
    designs: tuple[str, ...]
    evppi: float

    _display = "SampleValueDisplay"

    def net_benefit(
        self,
        population: float,
        fixed_cost: float = 0.0,
        unit_cost: float = 0.0,
        *,
        horizon: float = 1.0,
        discount_rate: float = 0.0,
    ) -> NetBenefitReport:
        """Set the value to all who face the decision against the study's cost.

        Parameters
        ----------
        population : float
            How often the decision is made: in all, or each year of a ``horizon``.
        fixed_cost, unit_cost : float, default=0.0
            A study costs ``fixed_cost + unit_cost * size``, in the benefits' units.
            If each unit of size is a patient in each of two arms, count both.
        horizon : float, default=1.0
            The number of years for which the result will be used.
        discount_rate : float, default=0.0
            Such as 0.035. Year t, from 0, counts ``(1 + discount_rate) ** -t``.

        Returns
        -------
        NetBenefitReport
            With ``best_size``, which is None if no study of these sizes pays.
        """
        given = {"population": population, "horizon": horizon}
        given |= {"fixed_cost": fixed_cost, "unit_cost": unit_cost}
        for name, number in given.items():
            if np.ndim(number) or isinstance(number, str) or not 0 <= number < np.inf:
                raise ValueError(f"{name} must be a number from 0; got {number!r}.")
        if not 0 <= discount_rate < 1 or (discount_rate and horizon == 1):
            raise ValueError(
                "discount_rate must be a yearly share such as 0.035, with a horizon "
                f"in years; got {discount_rate!r} with the horizon {horizon!r}."
            )
        factor = 1 / (1 + discount_rate)
        years = (1 - factor**horizon) / (1 - factor) if factor < 1 else horizon
        people = float(population * years)
        costs = (fixed_cost + float(unit_cost) * self.sizes) * (self.sizes > 0)
        net, ci = people * self.values - costs, people * self.ci - costs[:, None]
        best = int(self.sizes[net.argmax()]) if net.max() > 0 else None
        errors, level = people * self.standard_errors, self.confidence_level
        return NetBenefitReport(self.sizes, net, errors, ci, level, costs, people, best)

    def _study(self) -> str:
        """Name the inputs, and how they are observed."""
        observed: dict[str, list[Label]] = {}
        for label, design in zip(self.inputs, self.designs, strict=True):
            observed.setdefault(design, []).append(label)
        parts = (f"{named(own, limit=4)} ({way})" for way, own in observed.items())
        return listing(parts) or "no input"

    def _title(self) -> str:
        return f"The value of a study of {self._study()}"

    def _table(self) -> text.PrintedTable:
        shares = [f"{value / (self.evppi or 1):.0%}" for value in self.values]
        return {**self._cells("value", self.ci.max()), "share": shares}

    def _notes(self) -> list[str]:
        [evppi] = amounts([self.evppi], self.ci.max())
        return [f"Shares are of the value of knowing those inputs (EVPPI), {evppi}."]


def _draw_by_size(ax: Any, report: _BySize, quantity: str) -> None:
    order = np.argsort(report.sizes)
    x, (low, high) = report.sizes[order], report.ci[order].T
    ax.plot(x, report.values[order], "o-", color=COLOURS[0], ms=3)
    ax.fill_between(x, low, high, color=COLOURS[0], alpha=0.15, lw=4 * (len(x) == 1))
    # Sizes that grow by a factor would crowd at the left.
    if x[0] > 0 and np.median(x) < x[-1] / 4:
        ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.set_xlabel("Size of the study")
    ax.set_ylabel(f"{quantity}, with {text.percent(report.confidence_level)} interval")


class SampleValueDisplay(ReportDisplay):
    """A study's value against its size, below that of knowing its inputs.

    Parameters
    ----------
    report : SampleValueReport
        From :meth:`skgsa.DecisionGSA.sample_value`. Of several in an estimator,
        ``from_estimator`` draws the last.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> gsa = DecisionGSA().fit([[0], [1]] * 10, [[3, 5]] * 20)
    >>> gsa.sample_value({0: "binomial"}, [1, 2]).plot().ax_.get_xlabel()
    'Size of the study'
    """

    _field = "sample_values"

    def __init__(self, report: Any) -> None:
        self.report = report[-1] if isinstance(report, tuple) else report

    def _draw(self, ax: Any) -> None:
        _draw_by_size(ax, self.report, "Value")
        label = "knowing the inputs exactly (EVPPI)"
        line = ax.axhline(self.report.evppi, color=INK, lw=0.8, ls="--", label=label)
        ax.set_ylim(bottom=0)
        base.legend_above(ax, [line])


class NetBenefitDisplay(base.Display):
    """A study's net benefit against its size, with the best size marked.

    Parameters
    ----------
    report : NetBenefitReport
        From :meth:`skgsa.reports.SampleValueReport.net_benefit`.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> gsa = DecisionGSA().fit([[0], [1]] * 10, [[3, 5]] * 20)
    >>> net = gsa.sample_value({0: "binomial"}, [1, 2]).net_benefit(100, 5)
    >>> net.plot().ax_.get_ylabel()
    'Net benefit, with 95% interval'
    """

    def _draw(self, ax: Any) -> None:
        _draw_by_size(ax, self.report, "Net benefit")
        ax.axhline(0, color=INK, lw=0.8)
        if best := self.report.best_size:
            style = {"color": COLOURS[1], "label": f"the best size, {best:,}"}
            base.legend_above(ax, ax.plot(best, self.report.values.max(), "D", **style))

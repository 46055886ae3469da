"""A mean, chance or quantile as a result: its words, its table and its picture."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor, log10
from typing import Any

import numpy as np

from skgsa._displays import base
from skgsa._displays.bars import label_scale
from skgsa._names import named
from skgsa._reports import text
from skgsa._reports.base import Report, estimate_columns
from skgsa._reports.estimate import Estimate


@dataclass(frozen=True, repr=False)
class RiskEstimate(Estimate):
    """The output's mean, an event's chance or a quantile, or the change in one.

    Attributes
    ----------
    inputs : tuple of str or int
        For the change that a what-if makes, the inputs that it gives a new law.
    given : tuple
        It is empty.
    value, standard_error : float
        The estimate and its standard error. A chance lies between 0 and 1.
    ci : tuple of (float, float)
        Its confidence interval. A quantile's has no end where the runs give out.
    confidence_level : float
        The level of the interval.
    lower_bound, upper_bound : bool
        Whether the runs are too few to say more than the interval's lower end, or
        its upper end.
    quantity : str
        What is estimated, such as ``"chance that y > 5"``.
    probability : bool
        Whether that is a chance.
    before, after : RiskEstimate or None
        For a change, the two estimates that it lies between.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True))
    >>> gsa.mean(of=lambda y: y > 2).quantity
    'chance that y > 2'
    """

    quantity: str = ""
    probability: bool = False
    upper_bound: bool = False
    before: "RiskEstimate | None" = None
    after: "RiskEstimate | None" = None

    _display = "RiskDisplay"

    def _title(self) -> str:
        law = f", under the new law of {named(self.inputs)}" * bool(self.inputs)
        return text.capitalised(self._label() + law)

    def _label(self) -> str:
        return "change in the " * bool(self.before) + self.quantity

    def _cases(self) -> dict[str, "RiskEstimate"]:
        """Return the estimates that stand side by side."""
        if self.before is None or self.after is None:
            return {self.quantity: self}
        return {"before": self.before, "after": self.after}

    def _formatted(self, *values: float) -> list[str]:
        """Format numbers with the digits that the interval supports."""
        is_finite = np.isfinite(np.diff(self.ci)[0])
        step = (np.ptp(self.ci) if is_finite else 4 * self.standard_error) / 4
        if not step > 1e-15 * abs(self.value):
            return [f"{value:z,g}" for value in values]
        decimals = -floor(log10(step))
        if self.probability:
            # A change is in percentage points.
            unit, decimals = "" if self.before else "%", max(decimals - 2, 1)
            return [f"{100 * value:z.{decimals}f}{unit}" for value in values]
        if -9 < decimals < 8:
            return [f"{value:z,.{max(decimals, 0)}f}" for value in values]
        digits = floor(log10(max(abs(self.value), step))) + decimals
        return [f"{value:z.{max(digits, 1)}e}" for value in values]

    def _stated(self) -> str:
        """Word the value. What the runs can only bound is never given as a number."""
        value, low, high = self._formatted(self.value, *self.ci)
        if self.upper_bound:
            return f"at most {high}"
        return f"at least {low}" if self.lower_bound else value

    def _sentence(self) -> str:
        if self.before is None or self.after is None:
            span = " ({} to {})".format(*self._formatted(*self.ci))
            is_bound = self.upper_bound or self.lower_bound
            return f"The {self.quantity} is {self._stated()}{span * (not is_bound)}."
        sign = int(self.ci[0] > 0) - int(self.ci[1] < 0)
        ends = sorted(np.multiply(self.ci, sign or 1))
        size, low, high = self._formatted(abs(self.value), *ends)
        unit = " points" * self.probability
        amount = f"by {size}{unit} ({low} to {high})"
        if not sign:
            amount = f"which is no clear change ({low} to {high}{unit})"
        law = f"under the new law of {named(self.inputs, limit=3)}, " * bool(
            self.inputs
        )
        return text.capitalised(
            f"{law}the {self.quantity} {('goes', 'rises', 'falls')[sign]} from "
            f"{self.before._stated()} to {self.after._stated()}, {amount}."
        )

    def _rows(self) -> dict[str, "RiskEstimate"]:
        if self.before is None:
            return self._cases()
        cases = self._cases() | {"change": self}
        return {f"{self.quantity}: {case}": own for case, own in cases.items()}

    def _table(self) -> text.PrintedTable:
        return RiskTable([self])._table()

    def _columns(self) -> dict[str, Any]:
        return RiskTable([self])._columns()


class RiskTable(Report):
    """Several estimates, with each change under its two cases."""

    _caption = "Means, chances and quantiles"

    def __init__(self, estimates: Sequence[RiskEstimate]) -> None:
        self.rows = [row for own in estimates for row in own._rows().items()]

    def _table(self) -> text.PrintedTable:
        labels, estimates = zip(*self.rows, strict=True)
        # In a table, a change in a chance is a percentage like the others.
        estimates = tuple(replace(own, before=None) for own in estimates)
        spans = [" to ".join(own._formatted(*own.ci)) for own in estimates]
        return {
            "quantity": labels,
            "value": [own._stated() for own in estimates],
            f"{text.percent(estimates[0].confidence_level)} interval": spans,
        }

    def _columns(self) -> dict[str, Any]:
        def each(name: str) -> Any:
            return np.array([getattr(own, name) for _, own in self.rows])

        return {
            "quantity": [label for label, _ in self.rows],
            **estimate_columns(each("value"), each("standard_error"), each("ci")),
            "lower_bound": each("lower_bound"),
            "upper_bound": each("upper_bound"),
        }


class RiskDisplay(base.Display):
    """A mean, chance or quantile with its interval. A change shows its two cases.

    Parameters
    ----------
    report : RiskEstimate
        What ``mean`` or ``quantile`` returned.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True))
    >>> gsa.quantile(0.9).plot().ax_.get_xlabel()
    '90% quantile of y, with 95% interval'
    """

    def _size(self) -> tuple[float, float]:
        return base.WIDTH, 1.6

    def _draw(self, ax: Any) -> None:
        report, cases = self.report, self.report._cases()
        values = np.array([own.value for own in cases.values()])
        ci = np.array([own.ci for own in cases.values()])
        known = np.r_[values, ci[np.isfinite(ci)]]
        margin = np.ptp(known) / 4 or abs(known[0]) / 10 or 1
        limits = 0 if report.probability else known.min() - margin, known.max() + margin
        for row, own in enumerate(cases.values()):
            colour = base.COLOURS[row]
            ax.hlines(row, *ci[row].clip(*limits), color=colour, linewidth=2)
            marker = "<" if own.upper_bound else ">" if own.lower_bound else "o"
            place = {"<": own.ci[1], ">": own.ci[0], "o": own.value}[marker]
            ax.plot(place, row, marker, color=colour)
            above = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
            ax.annotate(own._stated(), (place, row), fontsize="small", **above)
        base.label_rows(ax, list(cases) if report.before else [""])
        [label] = base.short_labels([text.capitalised(report.quantity)], 50)
        label_scale(ax, label, ci, report.confidence_level)
        ax.set(xlim=limits, ylim=(len(cases) - 0.5, -0.8))
        if report.probability:
            ax.xaxis.set_major_formatter(base.matplotlib("ticker").PercentFormatter(1))

"""The estimators' ``mean`` and ``quantile``, and their section of a summary."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, Self

import numpy as np

from skgsa._analysis.analysis import Analysis
from skgsa._data.targets import Quantity, read_quantity
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.study import Study
from skgsa._questions.risk import flags
from skgsa._questions.risk.estimand import Figure, Risk
from skgsa._questions.risk.report import RiskDisplay, RiskEstimate, RiskTable
from skgsa._reports import text
from skgsa._reports.base import Report
from skgsa._reports.section import Lead, Section
from skgsa.kernels import Delta, Exceedance


class RiskQuestion:
    """Gives an estimator of one data set its ``mean`` and ``quantile``."""

    __skgsa_analysis__: Callable[[], Analysis]

    def mean(
        self, of: Callable[[Any], Any] | None = None, *, relative_to: Any = None
    ) -> RiskEstimate:
        """Estimate the output's mean, or an event's chance, under the inputs' law.

        With no ``input_distribution`` it is the rows' weighted mean. With one, the
        model is run over that law, which can be many times as accurate.

        Parameters
        ----------
        of : callable, default=None
            A function from one run's output to a number, or to a Boolean for a chance.
            By default y itself, or for two classes the chance of the second.
        relative_to : fitted estimator, default=None
            Give the change from that estimator's mean. If both have the same rows and
            seed, as after ``what_if``, the error that they share cancels. Otherwise
            their errors count as independent.

        Returns
        -------
        RiskEstimate
            With ``value``, ``standard_error`` and ``ci``. The summary keeps it.

        Examples
        --------
        >>> from skgsa import KernelGSA
        >>> from skgsa.datasets import make_affine
        >>> X, y = make_affine(300, return_X_y=True)
        >>> chance = KernelGSA().fit(X, y).mean(of=lambda y: y > 2)
        >>> chance.value == float((y > 2).mean())
        True
        """
        return _asked(self.__skgsa_analysis__(), of, None, relative_to)

    def quantile(
        self,
        q: float,
        of: Callable[[Any], Any] | None = None,
        *,
        relative_to: Any = None,
    ) -> RiskEstimate:
        """Estimate the value that the output stays at or below with a given chance.

        Parameters
        ----------
        q : float
            That chance, between 0 and 1.
        of : callable, default=None
            A function from one run's output to a number, such as ``max`` for a curve.
        relative_to : fitted estimator, default=None
            Give the change from that estimator's quantile, as :meth:`mean` does.

        Returns
        -------
        RiskEstimate
            With ``value``, ``standard_error`` and ``ci``. The summary keeps it.

        Examples
        --------
        >>> from skgsa import KernelGSA
        >>> from skgsa.datasets import make_affine
        >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True))
        >>> gsa.quantile(0.05).ci[1] < gsa.mean().value < gsa.quantile(0.95).ci[0]
        True
        """
        if not (isinstance(q, Real) and 0 < float(q) < 1):
            raise ValueError(
                f"q must be one number between 0 and 1, such as 0.95; got {q!r}."
            )
        return _asked(self.__skgsa_analysis__(), of, float(q), relative_to)

    def what_if(self, laws: Any) -> Self:
        """Raise an error, since only :meth:`KernelGSA.what_if` has a model to ask.

        Parameters
        ----------
        laws : dict
            The inputs' new distributions.
        """
        raise ValueError(
            "A what-if needs one model of the output, which this estimator does not "
            "fit. Use KernelGSA with its default method, search, kernel and penalty."
        )


def _asked(analysis: Analysis, of: Any, q: float | None, other: Any) -> RiskEstimate:
    """Answer, and keep the answer. A what-if keeps it beside the case that it left."""
    quantity = _quantity(analysis, of, q)
    if other is None:
        found = estimate(analysis, quantity, q)
    elif isinstance(other, RiskQuestion):
        base = other.__skgsa_analysis__()
        found = estimate(analysis, quantity, q, (base.study, _quantity(base, of, q)))
    else:
        raise TypeError(
            "relative_to must be a fitted KernelGSA or NearestNeighborGSA, such as the "
            f"one that what_if was called on; got a {type(other).__name__}."
        )
    analysis.record("risk", found)
    return found.after if found.after and other is None else found


def _quantity(analysis: Analysis, of: Any, q: float | None) -> Quantity:
    outputs, kernel = analysis.rows.outputs, analysis.rows.output_kernel.kernel
    # As for an effect, an event that only the kernel names leaves y an amount.
    is_amount = isinstance(kernel, Exceedance) or (q and isinstance(kernel, Delta))
    quantity = read_quantity(outputs, None if is_amount else kernel, of)
    if q and quantity.is_event:
        raise ValueError(
            f"A quantile needs amounts, but this is the {quantity.subject}. Use mean() "
            "for that, or pass of=, a function from one run's output to a number."
        )
    if np.ptp(quantity.values) or quantity.is_event:
        return quantity
    if quantity.values[0] or q:
        raise ValueError(
            f"of gives {quantity.values[0]:g} for every row, so the rows cannot tell "
            "its distribution. Check it against the values of y."
        )
    # Nothing bounds the size of what no run has shown, but its chance is bounded.
    return quantity._replace(
        name=f"P({quantity.name} != 0)",
        function=lambda runs: (quantity.function(runs) != 0) * 1.0,
        is_event=True,
    )


def estimate(
    analysis: Analysis,
    quantity: Quantity,
    q: float | None = None,
    other: tuple[Study, Quantity] | None = None,
) -> RiskEstimate:
    """Return the estimate, or its change from another study or a what-if's base."""
    study, level = analysis.study, analysis.level
    subject = (
        f"{text.percent(q)} quantile of {quantity.name}" if q else quantity.subject
    )

    def measured(study: Study, quantity: Quantity) -> Figure:
        risk = Risk(study, quantity, level)
        with one_blas_thread():
            return risk.quantile(q) if q else risk.mean()

    def labelled(figure: Figure, inputs: Any = (), **cases: Any) -> RiskEstimate:
        is_low = figure.low in (0, -np.inf) if q is None else figure.low == -np.inf
        found = RiskEstimate(
            *(inputs, (), figure.value, figure.standard_error),
            *((float(figure.low), float(figure.high)), level),
            lower_bound=figure.is_bound and not is_low,
            upper_bound=figure.is_bound and is_low,
            quantity=subject,
            probability=quantity.is_event,
            **cases,
        )
        if figure.is_bound:
            case = " under the new law" * bool(study.changed and figure is after)
            analysis.warn(
                f"The runs show only that the {subject}{case} is {found._stated()}. "
                "They are too few to say more about outputs so rare."
            )
        return found

    after = measured(study, quantity)
    if other is None and not study.changed:
        return labelled(after)
    base, own = other or (study.under(study.former_law), quantity)
    before = measured(base, own)
    paired = np.array_equal(base.sample.inputs, study.sample.inputs)
    changed = study.changed if paired and _is_former(base, study) else ()
    inputs = tuple(analysis.names.columns[j] for j in changed)
    cases = {"before": labelled(before), "after": labelled(after)}
    return labelled(after.minus(before, paired), inputs, **cases)


def _is_former(base: Study, study: Study) -> bool:
    """Tell whether a what-if started from this study's law, or from a stored copy."""
    if base.law is None or study.former_law is None:
        return base.law is study.former_law
    a, b = (law.draw(base.sample, 64).first for law in (base.law, study.former_law))
    return np.array_equal(a, b)


class RiskSection(Section):
    name, holds = "risk", tuple[RiskEstimate, ...]
    heading = "The output's distribution"
    add_flags, ask = staticmethod(flags.add_flags), staticmethod(flags.ask)

    @classmethod
    def complete(cls, summary: Any, analysis: Analysis) -> Any:
        """Put first the chance of an event that is the output, or a what-if's mean."""
        rows, asked = analysis.rows, summary.risk or ()
        # A what-if that has been asked nothing shows how it moves the mean.
        needs_mean = bool(analysis.study.changed and not asked)
        if (key := (cls.name, analysis.level, needs_mean)) not in analysis.kept:
            first = None
            # Several outputs or classes have no one mean.
            with suppress(ValueError):
                quantity = read_quantity(rows.outputs, rows.output_kernel.kernel)
                if quantity.is_event or needs_mean:
                    first = estimate(analysis, quantity)
            analysis.kept[key] = first
        if (first := analysis.kept[key]) is None:
            return summary
        others = (own for own in asked if own._title() != first._title())
        return summary._with(cls.name, (first, *others))

    about = "These figures hold under the inputs' law, with all inputs varying."

    def sentences(self) -> Iterable[str]:
        for own in self.result:
            yield Lead(own._sentence(), "comparison" if own.before else "answer")

    def tables(self) -> Sequence[Report]:
        # A sentence says all of a single number.
        is_more = len(self.result) > 1 or self.result[0].before
        return [RiskTable(self.result)] if is_more else []

    def pictures(self) -> dict[str, Any]:
        return {own._title(): RiskDisplay(own) for own in self.result if own.before}

"""All that has been computed about a decision, and what it supports in words."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skgsa._names import listing, named, quote
from skgsa._questions.decision.options import ONE_OPTION, option_name
from skgsa._questions.decision.report import (
    OptionsReport,
    ValueEstimate,
    ValueReport,
    WillingnessReport,
    amount,
    amounts,
    chance,
)
from skgsa._questions.indices import sentences
from skgsa._questions.indices.sections import TrustSection
from skgsa._reports import text
from skgsa._reports.base import Report
from skgsa._reports.section import Lead, Section
from skgsa._reports.summary import Summary

#: The start of the learning sequence is named once it has this share of the whole.
_MOST = 0.9
#: A smaller share of the EVPI, out of the inputs' reach, changes no plan.
_NOTABLE = 0.02


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DecisionSummary(Summary):
    """The `Summary` of a decision. Its indices are shares of the EVPI.

    Attributes
    ----------
    options : OptionsReport
        How the options compare today.
    evpi : ValueEstimate
        The value of knowing everything.
    values : ValueReport
        The value of learning each input on its own.
    willingness : WillingnessReport or None
        The decision at other prices, if the command line computed that.

    Examples
    --------
    >>> from skgsa import DecisionGSA
    >>> from skgsa.datasets import make_linear
    >>> X = make_linear(200).data
    >>> DecisionGSA().fit(X, X[:, :2] + [0, 100]).summary().sentences[0]
    'Nothing is worth learning: no option beats option 1 in any run.'
    """

    options: OptionsReport
    evpi: ValueEstimate
    values: ValueReport
    willingness: WillingnessReport | None = None

    _display = "ValueDisplay"

    def _title(self) -> str:
        inputs = text.counted(len(self.inputs), "input")
        options = text.counted(len(self.options.options), "option")
        rows = text.counted(self.n_samples or 0, "row")
        return f"The value of learning {inputs}, for {options}, from {rows}"


def _at_price(summary: DecisionSummary) -> str:
    price = summary.settings.get("price")
    return "" if price is None else f", at a price of {price:,.10g}"


def _settled(summary: DecisionSummary) -> Iterator[str]:
    options = summary.options
    best = option_name(options.best)
    at = _at_price(summary)
    if len(options.options) == 1:
        yield Lead(ONE_OPTION)
        return
    declared = summary.settings.get("input_distribution") is not None
    where = "under the declared distribution" if declared else "in any run"
    yield Lead(f"Nothing is worth learning{at}: no option beats {best} {where}.")
    if options.shortfalls.any():
        rare = "A case too rare to appear in these runs could still favour another."
        yield Lead(rare, "trust")


def _choice(summary: DecisionSummary) -> Iterator[str]:
    options = summary.options
    odds = chance(options.chances[options.options.index(options.best)])
    yield Lead(
        f"With what is known today{_at_price(summary)}, choose "
        f"{option_name(options.best)}, whose chance of turning out best is {odds}."
    )


def _foremost(summary: DecisionSummary) -> list[int]:
    chosen = sentences.foremost(summary.values, summary.first_order._clear())
    return [i for i in summary.values._ranking() if chosen[i]]


def _precision(summary: DecisionSummary) -> str:
    report, claim = summary.values, "that option is the best on average"
    if rivals := summary.options._rivals():
        names = listing(map(option_name, rivals), limit=2)
        claim = f"that choice is a close call against {names}"
    if rows := _foremost(summary):
        [bound] = amounts([sentences.reach(report, rows)], report.evpi)
        claim += f", and the leading values are known to within {bound}"
    return f"At {text.percent(report.confidence_level)} confidence, {claim}"


def _singles(summary: DecisionSummary) -> Iterator[str]:
    report, clear = summary.values, summary.first_order._clear()
    shown = amounts(report.values, report.evpi)
    found = "no input has a value that stands out from chance"
    if leaders := [
        f"{quote(report.inputs[i])} ({shown[i]})" for i in _foremost(summary)
    ]:
        found = f"most is gained by learning {listing(leaders, sentences.N_LEADERS)}"
    yield Lead(f"Taken one at a time, {found}.", "matters")
    if summary.explained is None and not clear.all():
        yield "An input of no value on its own may still have one together with others."


def _plan(summary: DecisionSummary) -> Iterator[str]:
    if (ols := summary.ols).n_informative > 1:
        enough = ols.cumulative >= _MOST * (1 - ols.unexplained)
        count = min([*np.flatnonzero(enough) + 1, ols.n_informative])
        share, evpi = ols._reached(count), summary.evpi.value
        [worth] = amounts([ols.cumulative[count - 1] * evpi], evpi)
        yield (
            f"The best order to learn in starts with {named(ols.order[:count])}. That "
            f"much is worth {worth}, a share of {share} of the EVPI."
        )


def _shares(summary: DecisionSummary) -> Iterator[str]:
    shapley = summary.shapley
    if (clear := shapley._clear()).any():
        yield f"The largest shares belong to {sentences.leaders(shapley, clear)}."


def _rest(summary: DecisionSummary) -> Iterator[str]:
    if (whole := summary.explained).ci[1] < 1 - _NOTABLE:
        yield (
            "Together, the inputs decomposed reach a share of "
            f"{text.with_interval(whole.value, whole.ci)} of the EVPI. The rest may be "
            f"{sentences.sources_of_rest(summary)}."
        )


class OptionsSection(Section):
    name, holds, nested, heading = "options", OptionsReport, False, "The choice today"
    about = (
        "With nothing more to go on, the option to take is the one with the best "
        "mean. It need not be the likeliest to turn out best."
    )

    def sentences(self) -> Iterable[str]:
        return (_choice if self.summary.evpi.value else _settled)(self.summary)


class WillingnessSection(Section):
    name, holds, nested = "willingness", WillingnessReport, False
    heading = "At other prices"
    about = "An option's net benefit is the price times its effect, less its cost."

    def tables(self) -> Sequence[Report]:
        is_said = self.result.pairing in self.summary.warnings
        return [replace(self.result, pairing="") if is_said else self.result]


class OpenChoiceSection(Section):
    """Is shown only if anything is worth learning."""

    def __bool__(self) -> bool:
        return super().__bool__() and bool(self.summary.evpi.value)


class EVPISection(OpenChoiceSection):
    name, holds, nested = "evpi", ValueEstimate, False
    heading = "What knowing everything is worth"
    is_said = True

    def sentences(self) -> Iterable[str]:
        worth = amount(self.result.value, self.result.ci)
        yield Lead(
            f"Knowing everything first (the EVPI) is worth {worth} for each decision, "
            "and no study is worth more.",
            "share",
        )


class ValuesSection(OpenChoiceSection):
    name, holds, nested = "values", ValueReport, False
    heading = "What each input is worth"
    about = (
        "An input's value is the expected gain from learning it exactly before "
        "choosing, in the benefits' units, for one decision. Values do not add up."
    )
    says = (_singles,)


class ChoiceTrustSection(TrustSection):
    def sentences(self) -> Iterable[str]:
        if self.summary.evpi.value:
            yield sentences.with_reservation(self.summary, _precision(self.summary))
        yield from filter(None, [self.summary.caveat])


#: What a decision says of a kind of index, where it says anything.
_SAYS = {"ols": (_plan,), "shapley": (_shares,), "explained": (_rest,)}


def in_shares_of_evpi(kind: Any) -> type[Section]:
    """Return a kind of result as a decision shows it: in its words, with no flags."""

    class InShares(OpenChoiceSection, kind):  # type: ignore[misc]
        add_flags, ask = Section.add_flags, Section.ask
        says, sentences = _SAYS.get(kind.name, ()), Section.sentences
        about = (
            kind.about and f"{kind.about} The figures are values divided by the EVPI."
        )

        def __bool__(self) -> bool:
            # The first-order indices are the shares in the table of values.
            return self.result is not self.summary.first_order and super().__bool__()

    return InShares

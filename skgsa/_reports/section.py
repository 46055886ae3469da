"""How a kind of result enters a summary, and through that every file and page."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np

from skgsa._reports.base import Report

#: What the opening of a summary may speak of, in its order.
Topic = Literal["answer", "comparison", "matters", "direction", "share", "trust"]
_OPENING_LENGTH = 4


class Lead(str):
    """One short sentence that a section offers for the opening of the summary.

    If the opening has no room, it stands in its section like any other.
    """

    topic: Topic

    def __new__(cls, sentence: str, topic: Topic = "answer") -> Self:
        lead = super().__new__(cls, sentence)
        lead.topic = topic
        return lead


def opening(sentences: Sequence[str]) -> list[str]:
    """Take the first sentence on each topic. That on trust always has its place."""
    firsts = {s.topic: str(s) for s in reversed(sentences) if isinstance(s, Lead)}
    last = [firsts.pop("trust")] if "trust" in firsts else []
    others = [firsts[topic] for topic in get_args(Topic) if topic in firsts]
    return others[: _OPENING_LENGTH - len(last)] + last


class Section:
    """One kind of result, as a summary holds it. `skgsa._questions` lists the kinds.

    The printed summary, JSON, CSV, the HTML page and the command line all go through
    these methods. The defaults suit a `Report`, or a tuple of them.
    """

    #: The summary's attribute, the key in JSON and the name of the CSV file.
    name: ClassVar[str]
    #: The result's type, such as ``tuple[EffectReport, ...]``. JSON is read by it. It
    #: is None for pictures that need the estimator, and are not stored.
    holds: ClassVar[Any] = None
    #: Whether JSON has it under ``reports``, or else at the top level.
    nested: ClassVar[bool] = True
    #: On the HTML page: the heading, and whether small pictures stand side by side.
    heading: ClassVar[str] = ""
    compact: ClassVar[bool] = False
    #: What the numbers mean, for a reader of the page who has no manual.
    about: Any = ""
    #: Functions of the summary, which give the section's sentences.
    says: ClassVar[tuple[Callable[[Any], Iterable[str]], ...]] = ()
    #: Whether its sentences say all, so that it needs no table or picture.
    is_said: ClassVar[bool] = False

    def __init__(self, summary: Any, estimator: Any = None) -> None:
        self.summary, self.estimator = summary, estimator
        self.result: Any = getattr(summary, self.name) if self.holds else None

    def __bool__(self) -> bool:
        """Tell whether there is anything to show."""
        return bool(self.reports)

    @property
    def reports(self) -> Sequence[Any]:
        """Return the results of this kind, of which there may be several or none."""
        if isinstance(self.result, tuple):
            return self.result
        return () if self.result is None else (self.result,)

    def sentences(self) -> Iterable[str]:
        """Say what the numbers support, and no more. A `Lead` may open the summary."""
        return (sentence for say in self.says for sentence in say(self.summary))

    def tables(self) -> Sequence[Report]:
        return () if self.is_said else self.reports

    def pictures(self) -> dict[str, Any]:
        """Return displays by their captions."""
        return dict(report._picture() for report in self.reports if not self.is_said)

    def columns(self) -> dict[str, Any]:
        """Return every number, as the columns of one table."""
        return stacked([report._columns() for report in self.reports])

    @classmethod
    def complete(cls, summary: Any, analysis: Any) -> Any:
        """Return the summary with what a data set's summary shows unasked."""
        return summary

    @classmethod
    def add_flags(cls, add: Callable[..., None]) -> None:
        """Offer flags to the command line, by ``add("--flag", help=..., ...)``."""

    @classmethod
    def ask(cls, estimator: Any, args: Any) -> None:
        """Put the question that the flags ask to a fitted estimator."""


def stacked(tables: Sequence[dict[str, Any]]) -> dict[str, list[Any]]:
    """Join tables end to end. A column that one lacks is empty there."""
    joined: dict[str, list[Any]] = {name: [] for table in tables for name in table}
    for table in tables:
        empty = [np.nan] * len(next(iter(table.values())))
        for name, column in joined.items():
            column.extend(table.get(name, empty))
    return joined

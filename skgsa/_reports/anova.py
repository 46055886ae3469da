"""The report of ANOVA terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._names import named
from skgsa._reports import text
from skgsa._reports.indices import IndexReport
from skgsa._typing import Array, Label

_ROWS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class AnovaReport(IndexReport):
    """What each set of inputs explains beyond all of its smaller parts.

    ``report["a", "b"]`` gives one term as a float, with the names in any order.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs decomposed.
    values, standard_errors : ndarray of shape (n_terms,)
        The terms, which are not clipped, and their standard errors.
    ci : ndarray of shape (n_terms, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_terms,)
        Where a value rests on an index that is only a lower bound.
    terms : tuple of tuple
        The inputs of each term, from the lowest order to the highest.
    max_order : int
        The highest order computed.
    remainder : float
        The sum of the terms of higher order. With it, ``values`` sum to the index
        of all the inputs.
    dependent : tuple of str or int
        The inputs found to depend on others. If there are any, the terms are not
        shares of the output's spread.
    positions : tuple of int or None
        The column of X behind each input, or None for a group of columns.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: len(subset) ** 2 / 4, ["a", "b"])
    >>> gsa.decompose().anova_["b", "a"]
    0.5
    """

    terms: tuple[tuple[Label, ...], ...]
    max_order: int
    remainder: float
    dependent: tuple[Label, ...]
    positions: tuple[int | None, ...]

    _display = "AnovaDisplay"
    _quantity = "ANOVA term"
    # Python would otherwise iterate by calling __getitem__ with 0, 1, 2 and so on.
    __iter__ = None

    def __getitem__(self, key: Any) -> float:
        wanted = set()
        for name in key if isinstance(key, tuple | list | set | frozenset) else [key]:
            known = self.inputs if isinstance(name, str) else self.positions
            if name is None or name not in known:
                raise KeyError(
                    f"{name!r} is not among the inputs decomposed, which are "
                    f"{named(self.inputs)}."
                )
            wanted.add(self.inputs[known.index(name)])
        term = tuple(label for label in self.inputs if label in wanted)
        if len(term) > self.max_order:
            raise KeyError(
                f"Terms above order {self.max_order} were left out. Call "
                f"decompose(max_order={len(term)})."
            )
        return float(self.values[self.terms.index(term)]) if term else 0.0

    def _labels(self) -> list[str]:
        return [" & ".join(map(str, term)) for term in self.terms]

    def _largest(self, count: int) -> Array:
        return np.argsort(-np.abs(self.values), kind="stable")[:count]

    def _title(self) -> str:
        return "ANOVA terms"

    def _table(self) -> text.PrintedTable:
        rows, labels = self._largest(_ROWS_SHOWN), self._labels()
        return {"term": [labels[row] for row in rows], **self._cells(rows)}

    def _columns(self) -> dict[str, Any]:
        orders = list(map(len, self.terms))
        return {"term": self._labels(), **self._numbers(), "order": orders}

    def _notes(self) -> list[str]:
        notes = []
        if len(self.terms) > _ROWS_SHOWN:
            notes.append(
                f"The table has the largest {_ROWS_SHOWN} of {len(self.terms):,} "
                "terms, so a few may stand out by chance."
            )
        if self.max_order < len(self.inputs):
            notes.append(
                f"Terms above order {self.max_order} were left out; they sum to "
                f"{text.number(self.remainder)}. Raise max_order to see them."
            )
        if self.dependent:
            notes.append(dependence_warning(self.dependent))
        return notes


def dependence_warning(dependent: tuple[Label, ...]) -> str:
    """Say why ANOVA terms mislead for these inputs."""
    return (
        f"Some inputs are dependent ({named(dependent)}), so ANOVA terms are not "
        "shares and can be negative. Read Shapley effects or the learning sequence."
    )

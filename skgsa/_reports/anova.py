"""The report of ANOVA terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._names import named
from skgsa._reports import text
from skgsa._reports.indices import IndexReport
from skgsa._typing import Array, Label

_TERMS_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class AnovaReport(IndexReport):
    """What each set of inputs explains beyond all of its smaller parts.

    ``report["a", "b"]`` gives one term as a float, with the names in any order. The
    table and the picture show the terms that can be told from 0, and sum the rest.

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
    n_subsets : int or None
        How many subsets were measured.
    interpolated : bool
        Whether the other subsets were interpolated. Terms of one or two inputs
        never rest on those.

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
    n_subsets: int | None = None
    interpolated: bool = False

    _caption = "ANOVA terms"
    _display = "AnovaDisplay"
    _per_input = False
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

    def _n_claims(self) -> Array:
        # Each order has an equal part of the risk, so that the many terms of high
        # order do not drown the few of low order.
        orders = list(map(len, self.terms))
        return self.max_order * np.bincount(orders)[orders]

    def _shown(self) -> tuple[Array, dict[str, float]]:
        """Return the largest terms that differ from 0, and a line for the others."""
        ranking = np.argsort(-np.abs(self.values), kind="stable")
        shown = ranking[self._distinct()[ranking]][:_TERMS_SHOWN]
        others = np.delete(self.values, shown)
        label = text.counted(len(others), "other term" if len(shown) else "term")
        return shown, {label: float(others.sum())} if len(others) else {}

    def _table(self) -> text.PrintedTable:
        (rows, rest), labels = self._shown(), self._labels()
        table = {"term": [labels[row] for row in rows], **self._cells(rows)}
        for label, value in rest.items():
            # The sum has as many decimals as the values above it.
            digits = len(table["value"][0].partition(".")[2]) if len(rows) else 3
            line = {"term": label, "value": text.number(value, digits)}
            for heading, cells in table.items():
                cells.append(line.get(heading, ""))
        return table

    def _columns(self) -> dict[str, Any]:
        orders = list(map(len, self.terms))
        return {"term": self._labels(), **self._numbers(), "order": orders}

    def _notes(self) -> list[str]:
        notes, count = [], int(self._distinct().sum())
        if min(count, _TERMS_SHOWN) < len(self.terms):
            cut = f" The largest {_TERMS_SHOWN} are shown." * (count > _TERMS_SHOWN)
            notes.append(
                f"Of {text.counted(len(self.terms), 'term')}, {count or 'none'} can be "
                f"told from 0, allowing for how many were looked at.{cut} The last "
                "line sums the rest; to_frame() lists every term."
            )
        if self.max_order < len(self.inputs):
            notes.append(
                f"Terms above order {self.max_order} were left out; they sum to "
                f"{text.number(self.remainder)}. Raise max_order to see them."
            )
        if self.interpolated:
            notes.append(text.interpolated(self.n_subsets))
        if self.dependent:
            notes.append(
                f"Some inputs are dependent ({named(self.dependent)}), so ANOVA terms "
                "are not shares and can be negative. Read Shapley effects or the "
                "learning sequence."
            )
        return notes

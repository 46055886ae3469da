"""The report of the optimal learning sequence."""

from dataclasses import dataclass
from typing import Any

from skgsa._names import listing, named, quote
from skgsa._reports import text
from skgsa._reports.base import Report, estimate_cells, estimate_columns
from skgsa._reports.estimate import Estimate
from skgsa._typing import Array, Label


@dataclass(frozen=True, eq=False, repr=False)
class OLSReport(Report):
    """The optimal learning sequence: at each step, the input that tells most.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs decomposed, in the order of the columns of ``table``.
    order : tuple of str or int
        The input taken at each step.
    gains, standard_errors : ndarray of shape (n_steps,)
        Its index given the earlier ones, not clipped, and the standard error.
    ci : ndarray of shape (n_steps, 2)
        Confidence intervals of the gains.
    cumulative : ndarray of shape (n_steps,)
        The index of the inputs taken so far.
    cumulative_ci : ndarray of shape (n_steps, 2)
        Its confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_steps,)
        Where a gain rests on an index that is only a lower bound.
    table : ndarray of shape (n_steps, n_inputs)
        Every candidate's conditional index at every step; NaN once it is taken.
    table_ci : ndarray of shape (n_steps, n_inputs, 2)
        Its confidence intervals.
    ties : tuple of tuple
        For each step, the other inputs whose gain can be told from 0 but not from
        that of the input taken.
    alternatives : list of tuple
        Other orders, which take a tied input somewhere.
    all_alternatives : bool
        False if there were too many ties to follow them all.
    guided : ndarray of bool, shape (n_steps,)
        Where no single gain could be told from 0 although much remained, and an
        input with a clear total index was taken in place of the largest gain.
    n_informative : int
        After this many steps, neither a single gain nor all that remains can be
        told from 0.
    remainder : Estimate or None
        What the inputs left out add together, if the sequence stopped early.
    unexplained : float
        One minus the index of all the inputs decomposed.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: len(subset) ** 2 / 4, ["a", "b"])
    >>> ols = gsa.decompose().ols_
    >>> ols.order, ols.gains, ols.alternatives
    (('a', 'b'), array([0.25, 0.75]), [('b', 'a')])
    """

    inputs: tuple[Label, ...]
    order: tuple[Label, ...]
    gains: Array
    standard_errors: Array
    ci: Array
    cumulative: Array
    cumulative_ci: Array
    confidence_level: float
    lower_bound: Array
    table: Array
    table_ci: Array
    ties: tuple[tuple[Label, ...], ...]
    alternatives: list[tuple[Label, ...]]
    all_alternatives: bool
    guided: Array
    n_informative: int
    remainder: Estimate | None
    unexplained: float

    _caption = "Optimal learning sequence"
    _display = "LearningSequenceDisplay"

    def _reached(self, count: int) -> str:
        """Word the index of the first inputs, with its interval."""
        last = count - 1
        return text.with_interval(self.cumulative[last], self.cumulative_ci[last])

    def _table(self) -> text.PrintedTable:
        cells = estimate_cells(
            "gain",
            self.gains,
            self.ci,
            self.confidence_level,
            self.lower_bound,
            differences=True,
        )
        table = {
            "input": list(map(str, self.order)),
            **cells,
            "cumulative": list(map(text.number, self.cumulative)),
        }
        if any(self.ties):
            table["tied with"] = [listing(map(str, t), 2) for t in self.ties]
        return table

    def _columns(self) -> dict[str, Any]:
        taken = self.table[:, [self.inputs.index(label) for label in self.order]]
        numbers = estimate_columns(self.gains, self.standard_errors, self.ci)
        return {
            "input": list(self.order),
            "step": range(1, len(self.order) + 1),
            "gain": numbers.pop("value"),
            **numbers,
            "lower_bound": self.lower_bound,
            "cumulative": self.cumulative,
            **{f"at_step_{step}": row for step, row in enumerate(taken, 1)},
        }

    def _notes(self) -> list[str]:
        notes = []
        if self.n_informative < len(self.inputs):
            start = "No"
            if count := self.n_informative:
                start = f"After step {count} ({quote(self.order[count - 1])}), no"
            notes.append(f"{start} gain can be told from 0.")
            if not text.covers_zero(self.ci[count:]).all():
                notes.append(
                    "A later interval excludes 0, but that gain is too small to print, "
                    "or may be chance among so many."
                )
        if rest := self.remainder:
            notes.append(
                f"The sequence stops there, and leaves out "
                f"{text.counted(len(rest.inputs), 'input')} with a joint gain of "
                f"{text.with_interval(rest.value, rest.ci)}."
            )
        if self.guided.any():
            guided = [i for i, g in zip(self.order, self.guided, strict=True) if g]
            notes.append(
                f"Total indices guided the choice of {named(guided)}, as much "
                "remained but no single gain stood out."
            )
        if self.alternatives:
            least = "" if self.all_alternatives else "at least "
            others = text.counted(len(self.alternatives), "other order")
            notes.append(f"Ties allow {least}{others}.")
        elif not self.all_alternatives:
            notes.append("The budget did not allow following the ties.")
        return notes

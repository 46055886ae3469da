"""Reports with one value for each input: indices, and shares of the whole."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from skgsa._decompositions.contrasts import ROUNDING, critical_value
from skgsa._names import named
from skgsa._reports import text
from skgsa._reports.base import MAX_CHARTED, Report, estimate_cells, estimate_columns
from skgsa._reports.estimate import Estimate
from skgsa._typing import Array, Label

#: An effect that may be this large must not be read as none.
_LARGE_EFFECT = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class IndexReport(Report):
    """The fields and tables that these reports, and ANOVA's, share."""

    inputs: tuple[Label, ...]
    values: Array
    standard_errors: Array
    ci: Array
    confidence_level: float
    lower_bound: Array

    _display = "IndexDisplay"
    _per_input = True
    #: What one value is called.
    _quantity: ClassVar[str] = "Index"
    _differences: ClassVar[bool] = True

    def _n_claims(self) -> Any:
        """Count the values among which each one might stand out by chance."""
        return len(self.values)

    def _distinct(self) -> Array:
        """Tell which values differ from 0, allowing for how many were looked at."""
        level, values = self.confidence_level, self.values
        z = np.vectorize(critical_value)(level, self._n_claims())
        # An interval may be lopsided, so its arm towards 0 counts as well.
        arm = np.where(values > 0, values - self.ci[:, 0], self.ci[:, 1] - values)
        errors = np.maximum(self.standard_errors, arm / critical_value(level))
        return np.abs(values) > z * errors + ROUNDING

    def _clear(self) -> Array:
        """Tell which values differ from 0 and are positive."""
        return self._distinct() & (self.values > 0)

    def _ranking(self) -> Array:
        """Return the rows of the table and of the chart: the largest value first."""
        return np.argsort(-self.values, kind="stable")

    def _picture(self) -> tuple[str, Any]:
        if len(self.inputs) <= MAX_CHARTED:
            return super()._picture()
        rows = self._ranking()[:MAX_CHARTED]
        drawn = {f: getattr(self, f)[rows] for f in ("values", "ci", "lower_bound")}
        largest = replace(self, inputs=tuple(self.inputs[i] for i in rows), **drawn)
        title, display = largest._picture()
        return f"{title}: the {len(rows)} largest of {len(self.inputs):,}", display

    def _cells(self, rows: Array) -> dict[str, list[str]]:
        return estimate_cells(
            "value",
            self.values[rows],
            self.ci[rows],
            self.confidence_level,
            self.lower_bound[rows],
            differences=self._differences,
        )

    def _table(self) -> text.PrintedTable:
        rows = self._ranking()
        return {"input": [str(self.inputs[i]) for i in rows], **self._cells(rows)}

    def _numbers(self) -> dict[str, Any]:
        columns = estimate_columns(self.values, self.standard_errors, self.ci)
        return {**columns, "lower_bound": self.lower_bound}

    def _columns(self) -> dict[str, Any]:
        return {"input": list(self.inputs), **self._numbers()}


@dataclass(frozen=True, eq=False, repr=False)
class FirstOrderReport(IndexReport):
    """How much of the output's spread each input explains on its own.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs, in the order of the arrays.
    values, standard_errors : ndarray of shape (n_inputs,)
        The indices and their standard errors.
    ci : ndarray of shape (n_inputs, 2)
        Confidence intervals, within [0, 1].
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_inputs,)
        Where the rows are too few, so that the true index may be higher.
    pvalues : ndarray of shape (n_inputs,) or None
        For the hypothesis that the output is independent of the input. They are
        not adjusted for the number of inputs.
    threshold : float or None
        The screening line, if the estimator selects inputs.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: len(subset) ** 2 / 4, ["a", "b"])
    >>> gsa.summary().first_order.values
    array([0.25, 0.25])
    """

    pvalues: Array | None = None
    threshold: float | None = None

    _caption = "First-order indices"
    _quantity = "First-order index"
    _differences = False

    def _related(self) -> Array:
        """Tell which inputs the output is seen to depend on, one at a time."""
        if self.pvalues is None:
            return self._clear()
        return self.pvalues < (1 - self.confidence_level) / len(self.inputs)

    def _notes(self) -> list[str]:
        return ["Each is the share of the output's spread that one input explains."]

    def _table(self) -> text.PrintedTable:
        table = dict(super()._table())
        if self.pvalues is not None:
            shown = self.pvalues[self._ranking()]
            table["p-value"] = [
                "<0.001" if p < 0.001 else text.number(p) for p in shown
            ]
        return table

    def _columns(self) -> dict[str, Any]:
        tests = {} if self.pvalues is None else {"pvalue": self.pvalues}
        return {**super()._columns(), **tests}


@dataclass(frozen=True, eq=False, repr=False)
class TotalReport(IndexReport):
    """What each input adds once all the others are known.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs, in the order of the arrays.
    values, standard_errors : ndarray of shape (n_inputs,)
        The total indices, which are not clipped, and their standard errors.
    ci : ndarray of shape (n_inputs, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_inputs,)
        Where a value rests on an index that is only a lower bound.
    dependent : tuple of str or int
        The inputs found to depend on others. Such an input can have a total index
        of zero only because another carries the same information.
    negligible : Estimate or None
        What the other inputs with no appreciable total index add all together.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: len(subset) ** 2 / 4, ["a", "b"])
    >>> gsa.decompose().total_.values
    array([0.75, 0.75])
    """

    dependent: tuple[Label, ...] = ()
    negligible: Estimate | None = None

    _caption = "Total indices"
    _quantity = "Total index"

    def _notes(self) -> list[str]:
        if not self.dependent:
            return []
        return [
            f"Some inputs depend on others: {named(self.dependent)}. For these, "
            "a total index of 0 may only mean that another input stands in."
        ]


@dataclass(frozen=True, eq=False, repr=False)
class ShapleyReport(IndexReport):
    """Each input's conditional index, averaged over all orders of the inputs.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs, in the order of the arrays.
    values : ndarray of shape (n_inputs,)
        The Shapley effects. They sum to the index of all these inputs.
    standard_errors : ndarray of shape (n_inputs,)
        Their standard errors, which include ``sampling_errors``.
    ci : ndarray of shape (n_inputs, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_inputs,)
        Where a value rests on an index that is only a lower bound.
    sampled : bool
        Whether only some subsets were measured, to be interpolated or as a sample.
    n_subsets : int
        How many subsets were measured.
    sampling_errors : ndarray of shape (n_inputs,)
        The part of the standard errors that a larger budget would remove.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> gsa = ExactGSA(lambda subset: len(subset) ** 2 / 4, ["a", "b"])
    >>> gsa.decompose().shapley_.values
    array([0.5, 0.5])
    """

    sampled: bool
    n_subsets: int
    sampling_errors: Array

    _caption = "Shapley effects"
    _display = "ShapleyDisplay"
    _quantity = "Shapley effect"

    def _notes(self) -> list[str]:
        start = f"The effects sum to {text.number(self.values.sum())}."
        subsets = text.counted(self.n_subsets, "subset")
        if not self.sampled:
            return [f"{start} They come from {subsets}, without sampling."]
        return [
            f"{start} Only {subsets} were measured. The intervals include the error "
            f"that this adds, which is at most {self.sampling_errors.max():.4f}."
        ]


@dataclass(frozen=True, eq=False, repr=False)
class PMEReport(IndexReport):
    """Proportional marginal effects: shares for the inputs that the model uses.

    An input that tells about the output only through its link with others gets 0,
    where a Shapley effect would credit it. A total index that cannot be told from 0
    counts as 0, and the intervals allow for that being wrong.

    Attributes
    ----------
    inputs : tuple of str or int
        The inputs, in the order of the arrays.
    values : ndarray of shape (n_inputs,)
        The effects. They sum to the index of all these inputs.
    standard_errors : ndarray of shape (n_inputs,)
        Those of normal intervals as wide as ``ci``.
    ci : ndarray of shape (n_inputs, 2)
        Confidence intervals, which can be very lopsided.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_inputs,)
        Where a value rests on an index that is only a lower bound.
    n_subsets : int or None
        How many subsets were measured. Any others were interpolated.

    Examples
    --------
    >>> from skgsa import ExactGSA
    >>> from skgsa.datasets import make_affine
    >>> gsa = ExactGSA(make_affine().true_index, 4).decompose(methods="pme")
    >>> float(gsa.pme_.values[3])
    0.0
    """

    n_subsets: int | None = None

    _caption = "Proportional marginal effects"
    _display = "PMEDisplay"
    _quantity = "Proportional marginal effect"

    def _notes(self) -> list[str]:
        notes = [f"The effects sum to {text.number(self.values.sum())}."]
        if np.any((self.ci[:, 0] <= ROUNDING) & (self.ci[:, 1] > _LARGE_EFFECT)):
            notes.append(
                "Where an interval runs from 0 to a large share, the data cannot tell "
                "whether the model uses that input, or others that stand in for it."
            )
        if self.n_subsets and self.n_subsets < 2 ** len(self.inputs) - 1:
            notes.append(text.interpolated(self.n_subsets))
        return notes

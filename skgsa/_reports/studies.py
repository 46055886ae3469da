"""Reports on how indices change with the number of rows, or with the bandwidth."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from skgsa._decompositions.contrasts import critical_value
from skgsa._names import listing, quote
from skgsa._reports import text
from skgsa._reports.base import Report, grid_cells, grid_columns
from skgsa._typing import Array, Label

_WIDTH_SHOWN = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class StudyReport(Report):
    """The fields that both studies share."""

    inputs: tuple[Label, ...]
    values: Array
    standard_errors: Array
    ci: Array
    confidence_level: float
    lower_bound: Array

    _n_keys = 2

    def _legend(self) -> list[str]:
        notes = [text.PARENTHESES]
        if self.lower_bound.any():
            notes.append(f">= {text.MARKS['>=']}.")
        return notes


@dataclass(frozen=True, eq=False, repr=False)
class ConvergenceReport(StudyReport):
    """Indices from nested samples of growing size.

    Attributes
    ----------
    inputs : tuple of str or int
        What each index is of. The inputs of a subset are joined by ``&``.
    values, standard_errors : ndarray of shape (n_sizes, n_inputs)
        The indices and their standard errors.
    ci : ndarray of shape (n_sizes, n_inputs, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_sizes, n_inputs)
        Where the rows are too few, so that the true index may be higher.
    sizes : ndarray of int, shape (n_sizes,)
        The rows analysed, in rising order. The last is all of them.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_linear
    >>> from skgsa.studies import convergence_curve
    >>> X, y = make_linear(400, return_X_y=True)
    >>> curve = convergence_curve(KernelGSA(), X, y, sizes=[100])
    >>> bool(curve.rows_needed(0.02).max() > 10_000)
    True
    """

    sizes: Array

    _caption = "Indices by number of rows"
    _display = "ConvergenceDisplay"

    def rows_needed(self, width: float) -> Array:
        """Forecast the rows that would narrow each interval to a width.

        The forecast takes the width on all the rows, and lets it fall with the
        square root of their number. It is too high for an index near 0 or 1, whose
        interval narrows faster.

        Parameters
        ----------
        width : float
            The wanted distance between the two ends of the interval.

        Returns
        -------
        ndarray of shape (n_inputs,)
            The rows in all, not the rows to add. NaN where the index is only a
            lower bound, since its error is then unknown.
        """
        if not isinstance(width, Real) or not 0 < float(width) < 1:
            raise ValueError(
                f"width must lie between 0 and 1, such as 0.02; got {width!r}."
            )
        reached = 2 * critical_value(self.confidence_level) * self.standard_errors[-1]
        rows = np.ceil(self.sizes[-1] * (reached / width) ** 2)
        return np.where(self.lower_bound[-1], np.nan, rows)

    def _ranking(self) -> Array:
        return np.argsort(-self.values[-1], kind="stable")

    def _table(self) -> text.PrintedTable:
        headings = [f"{size:,}" for size in self.sizes]
        needed = [
            "unknown"
            if np.isnan(rows)
            else "reached"
            if rows <= self.sizes[-1]
            else f"{float(f'{rows:.2g}'):,.0f}"
            for rows in self.rows_needed(_WIDTH_SHOWN)[self._ranking()]
        ]
        cells = grid_cells(self, "rows", headings)
        return {**cells, "rows needed": needed}

    def _columns(self) -> dict[str, Any]:
        return grid_columns(self, "n_samples", self.sizes)

    def _notes(self) -> list[str]:
        level = text.percent(self.confidence_level)
        return [
            *self._legend(),
            f"The rows needed are a forecast, for a {level} interval of width "
            f"{_WIDTH_SHOWN}. Call rows_needed for another width.",
        ]


@dataclass(frozen=True, eq=False, repr=False)
class BandwidthReport(StudyReport):
    """Indices under wider and narrower output kernels.

    Attributes
    ----------
    inputs : tuple of str or int
        What each index is of. The inputs of a subset are joined by ``&``.
    values, standard_errors : ndarray of shape (n_factors, n_inputs)
        The indices and their standard errors.
    ci : ndarray of shape (n_factors, n_inputs, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.
    lower_bound : ndarray of bool, shape (n_factors, n_inputs)
        Where the rows are too few, so that the true index may be higher.
    factors : ndarray of shape (n_factors,)
        The bandwidths, as multiples of the estimator's own, in rising order.
    reversals : tuple of (str or int, str or int)
        The pairs that swap places by more than noise. The first of each leads at
        the narrower bandwidth.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> from skgsa.studies import bandwidth_sweep
    >>> X, y = make_affine(400, return_X_y=True)
    >>> bandwidth_sweep(KernelGSA(), X, y, factors=[0.5, 2]).reversals
    ()
    """

    factors: Array
    reversals: tuple[tuple[Label, Label], ...]

    _caption = "Indices by output bandwidth"
    _display = "BandwidthDisplay"

    def _ranking(self) -> Array:
        return np.argsort(-self.values.max(axis=0), kind="stable")

    def _table(self) -> text.PrintedTable:
        headings = [f"x{factor:g}" for factor in self.factors]
        return grid_cells(self, "bandwidth", headings)

    def _columns(self) -> dict[str, Any]:
        return grid_columns(self, "factor", self.factors)

    def _notes(self) -> list[str]:
        verdict = "At these bandwidths, no two indices swap places by more than noise."
        if self.reversals:
            swaps = (
                f"{quote(wide)} overtakes {quote(narrow)}"
                for narrow, wide in self.reversals
            )
            verdict = (
                "The ranking depends on the bandwidth. As it widens, "
                f"{listing(swaps, 4)}."
            )
        return [*self._legend(), verdict]

"""The report of first-order indices for each output column."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._reports import text
from skgsa._reports.base import KEYS_SHOWN, Report, grid_cells, grid_columns
from skgsa._typing import Array, Label


@dataclass(frozen=True, eq=False, repr=False)
class OutputwiseReport(Report):
    """First-order indices for each output column: for a curve, over time.

    Attributes
    ----------
    inputs, outputs : tuple of str or int
        The inputs and the output columns.
    values, standard_errors : ndarray of shape (n_outputs, n_inputs)
        The indices and their standard errors.
    ci : ndarray of shape (n_outputs, n_inputs, 2)
        Confidence intervals.
    confidence_level : float
        The level of each interval.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> X = np.random.default_rng(0).normal(size=(200, 2))
    >>> report = KernelGSA().fit(X, X[:, [1, 1, 0]]).by_output()
    >>> report.values.argmax(axis=1)
    array([1, 1, 0])
    """

    inputs: tuple[Label, ...]
    outputs: tuple[Label, ...]
    values: Array
    standard_errors: Array
    ci: Array
    confidence_level: float

    _caption = "First-order indices by output"
    _display = "OutputwiseDisplay"
    _n_keys = 2

    def _ranking(self) -> Array:
        return np.argsort(-self.values.max(axis=0), kind="stable")

    def _table(self) -> text.PrintedTable:
        return grid_cells(self, "output", list(map(str, self.outputs)))

    def _columns(self) -> dict[str, Any]:
        return grid_columns(self, "output", self.outputs)

    def _notes(self) -> list[str]:
        notes = [text.PARENTHESES]
        if len(self.outputs) > KEYS_SHOWN:
            notes.append(f"It has {KEYS_SHOWN} of {len(self.outputs)} outputs.")
        return notes

"""The report of first-order indices for each output column."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from skgsa._reports import text
from skgsa._reports.base import Report, estimate_columns
from skgsa._typing import Array, Label

_OUTPUTS_SHOWN = 6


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

    _display = "OutputwiseDisplay"
    _n_keys = 2

    def _title(self) -> str:
        return "First-order indices by output"

    def _table(self) -> text.Table:
        count = min(len(self.outputs), _OUTPUTS_SHOWN)
        table = {"input \\ output": list(map(str, self.inputs))}
        for row in np.linspace(0, len(self.outputs) - 1, count).round().astype(int):
            zeros = text.covers_zero(self.ci[row])
            table[str(self.outputs[row])] = [
                f"({text.number(value)})" if zero else text.number(value)
                for value, zero in zip(self.values[row], zeros, strict=True)
            ]
        return table

    def _columns(self) -> dict[str, Any]:
        outputs, inputs = zip(*product(self.outputs, self.inputs), strict=True)
        numbers = estimate_columns(self.values, self.standard_errors, self.ci)
        return {"output": outputs, "input": inputs, **numbers}

    def _notes(self) -> list[str]:
        notes = ["Values in parentheses cannot be told from 0."]
        if len(self.outputs) > _OUTPUTS_SHOWN:
            notes.append(f"These are {_OUTPUTS_SHOWN} of {len(self.outputs)} outputs.")
        return notes

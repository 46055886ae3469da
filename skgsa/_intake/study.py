"""Prepare all that the index estimators need from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skgsa._indices.coordinates import Coordinates
from skgsa._indices.kernel_ridge import KernelRegression
from skgsa._indices.outputs import ConstantOutputError, OutputMap
from skgsa._indices.patterns import is_low_discrepancy, without_aliases
from skgsa._indices.repeats import arrange_rows
from skgsa._indices.sample import Sample
from skgsa._indices.scales import Scale, fit_scale
from skgsa._intake.diagnosis import (
    alias_warning,
    input_warnings,
    is_identifier,
    one_at_a_time_warning,
    spread_warnings,
)
from skgsa._intake.inputs import Column, encode
from skgsa._intake.missing import missing_error
from skgsa._intake.output_kernel import OutputKernel, output_warnings
from skgsa._intake.outputs import Outputs, read_outputs
from skgsa._intake.table import Table, require_same_length
from skgsa._typing import Array
from skgsa.kernels._precomputed import Precomputed


@dataclass(frozen=True)
class Study:
    """The rows in a random order that depends only on their values and the seed."""

    columns: tuple[Column, ...]
    sample: Sample
    #: None for a column that can explain nothing: a constant or an identifier.
    scales: tuple[Scale | None, ...]
    outputs: Outputs
    output_kernel: OutputKernel
    output_map: OutputMap
    #: Where each row stood in the user's X.
    rows: Array
    seed: int
    #: Whether the inputs are a low-discrepancy design.
    patterned: bool
    warnings: tuple[str, ...]

    @classmethod
    def prepare(
        cls,
        table: Table,
        seed: int,
        *,
        standardize: bool = False,
        precise: bool = False,
        drop_copies: bool = True,
    ) -> Self:
        """Order the rows and factor the output.

        ``precise`` keeps enough of the output's kernel to match a dense formula.
        """
        categorical = [column.is_categorical for column in table.columns]
        order, units = arrange_rows(
            table.inputs, categorical, table.outputs.keys(), seed, drop_copies
        )
        inputs = np.empty((len(order), len(categorical)), order="F")
        for target, source in zip(inputs.T, table.inputs.T, strict=True):
            target[:] = source[order]
        outputs, rows = table.outputs.take(order), table.rows[order]

        kernel = OutputKernel.fit(table.kernel_spec, outputs, standardize)
        output_map, sample = _factor(kernel, outputs, inputs, units, precise)

        scales = tuple(
            None
            if np.ptp(values) == 0 or is_identifier(column, values)
            else fit_scale(values, column.is_categorical)
            for column, values in zip(table.columns, inputs.T, strict=True)
        )
        patterned = is_low_discrepancy(inputs[sample.independent_rows], scales)
        if patterned:
            scales = without_aliases(inputs, scales)
        warnings = (
            *table.warnings,
            *input_warnings(table.columns, inputs),
            *output_warnings(table.kernel_spec, kernel, outputs, rows),
            *one_at_a_time_warning(inputs),
            *alias_warning(table.columns, scales),
            *spread_warnings(sample, output_map),
        )
        parts = outputs, kernel, output_map, rows, seed, patterned, warnings
        return cls(table.columns, sample, scales, *parts)

    def of_output(self, position: int, precise: bool) -> Self | None:
        """Return the study of one output column, or None if that is constant."""
        outputs = self.outputs.column(position)
        kernel = self.output_kernel.of_column(
            position, outputs, len(self.outputs.labels)
        )
        arrays = self.sample.inputs, self.sample.units
        try:
            output_map, sample = _factor(kernel, outputs, *arrays, precise)
        except ConstantOutputError:
            return None
        changed = {
            "outputs": outputs,
            "output_kernel": kernel,
            "output_map": output_map,
        }
        return replace(self, sample=sample, **changed)  # type: ignore[arg-type]

    def kernel_regression(
        self, columns: Sequence[int], centred: bool, robust: bool
    ) -> KernelRegression:
        """Set up kernel ridge regression of the output on some columns."""
        points = self.sample.inputs[:, list(columns)]
        coordinates = Coordinates.fit(points, [self.scales[j] for j in columns], robust)
        centre = self.output_map.centre
        return KernelRegression(
            self.sample,
            points,
            coordinates,
            centre,
            centred,
            self.seed,
        )

    def read_test_rows(
        self, table: Any, y: Any, columns: Sequence[Column], on_missing: str
    ) -> tuple[Array, Array, Array]:
        """Return new runs' encoded inputs, and their outputs' features and tail."""
        kernel = self.output_kernel
        if isinstance(kernel.kernel, Precomputed) and np.ndim(y) != 1:
            raise ValueError(
                "A precomputed kernel matrix says nothing of new runs, so they cannot "
                "be scored. Pass the Kernel itself as output_kernel."
            )
        inputs, outputs = (
            encode(table, columns, complete=False),
            read_outputs(y, kernel.kernel),
        )
        require_same_length(len(inputs), len(outputs.values))
        incomplete = outputs.missing | ~np.isfinite(inputs).all(axis=1)
        if incomplete.all() or (incomplete.any() and on_missing != "drop"):
            raise missing_error(incomplete, inputs, columns, outputs.missing)
        rows = np.flatnonzero(~incomplete)
        return inputs[rows], *self.output_map(kernel.arguments(outputs.take(rows)))


def _is_constant(outputs: Outputs) -> bool:
    comparable = outputs.kind in ("numbers", "labels")
    return comparable and bool((outputs.values == outputs.values[0]).all())


def _factor(
    kernel: OutputKernel,
    outputs: Outputs,
    inputs: Array,
    units: Array | None,
    precise: bool,
) -> tuple[OutputMap, Sample]:
    if _is_constant(outputs):
        raise ConstantOutputError(
            "y is constant, so there is no variation to explain. Check that the right "
            "output was passed."
        )
    y = kernel.arguments(outputs)
    tolerance = (1e-9 if y[0:1].size == 1 else 1e-6) if precise else 1e-4
    output_map, arrays = OutputMap.fit(kernel.kernel, y, tolerance)
    return output_map, Sample(inputs, *arrays, arrays.spread, units)

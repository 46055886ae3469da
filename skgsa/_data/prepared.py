"""Prepare all that the index estimators need from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from skgsa._data.checked import CheckedRows, require_same_length
from skgsa._data.diagnosis import (
    alias_warning,
    input_warnings,
    is_identifier,
    one_at_a_time_warning,
    spread_warnings,
)
from skgsa._data.given import GivenRows
from skgsa._data.inputs import Column, encode
from skgsa._data.metadata import read_weights
from skgsa._data.missing import missing_error
from skgsa._data.output_kernel import OutputKernel, output_warnings
from skgsa._data.outputs import Outputs, read_outputs
from skgsa._data.patterns import is_quasi_monte_carlo, without_aliases
from skgsa._data.runs.arrangement import Arrangement, renumbered
from skgsa._data.runs.confirmation import confirmed
from skgsa._data.runs.long_form import long_form_warning
from skgsa._data.runs.partitions import Finding
from skgsa._data.runs.wording import runs_note, runs_warnings
from skgsa._methods.output_map import ConstantOutputError, OutputMap
from skgsa._methods.sample import Sample
from skgsa._methods.scales import MAX_WAVES, fit_scale
from skgsa._methods.study import Study
from skgsa._typing import Array
from skgsa.kernels._precomputed import Precomputed


@dataclass(frozen=True)
class PreparedRows:
    """The rows in a random order that depends only on their values and the seed."""

    columns: tuple[Column, ...]
    sample: Sample
    outputs: Outputs
    output_kernel: OutputKernel
    #: Whether enough of the output's kernel is kept to match a dense formula.
    precise: bool
    warnings: tuple[str, ...]
    #: What the intervals rest on, unless it is independent rows.
    note: str | None
    given: GivenRows
    #: What a weight of 1 in the sample is in the user's terms.
    unit_weight: float
    #: The study that confirmed the rows' groups, whose model need not be fitted again.
    tried: Study | None = field(default=None, metadata={"stored": False})

    @classmethod
    def prepare(
        cls,
        table: CheckedRows,
        seed: int,
        *,
        standardize: bool = False,
        precise: bool = False,
        guess: bool = True,
        has_kernel: bool = True,
    ) -> Self:
        """Order the rows, factor the output, and ``guess`` how the rows were drawn.

        ``has_kernel`` tells whether the output's kernel is the user's to choose.
        """
        categorical = tuple(column.is_categorical for column in table.columns)
        arranged = Arrangement.of(table, seed, guess)
        order, groups, weights = arranged[:3]
        inputs = np.empty((len(order), len(categorical)), order="F")
        for target, source in zip(inputs.T, table.inputs.T, strict=True):
            target[:] = source[order]
        outputs, rows = table.outputs.take(order), table.rows[order]

        kernel = OutputKernel.fit(table.kernel_spec, outputs, standardize, weights)
        factored = _factor(kernel, outputs, precise, groups, weights)
        scales = tuple(
            None
            if np.ptp(values) == 0 or is_identifier(column, values)
            else fit_scale(values, column.is_categorical)
            for column, values in zip(table.columns, inputs.T, strict=True)
        )
        sample = Sample(
            inputs, categorical, scales, False, groups, weights, rows, seed, **factored
        )
        grouped = partial(_grouped, sample, guess)
        detection, tried = confirmed(arranged.detection, sample, grouped)
        sample = tried.sample if tried else grouped(detection.factors)
        is_design = any(f.kind == "base points" for f in detection.factors)
        warnings = (
            *table.warnings,
            *input_warnings(table.columns, inputs),
            *output_warnings(
                table.kernel_spec, kernel, outputs, rows, weights, has_kernel
            ),
            *runs_warnings(detection, table.columns, sample),
            *long_form_warning(table.columns, inputs, outputs.keys(), is_design),
            *one_at_a_time_warning(inputs),
            *alias_warning(table.columns, sample.scales),
            *spread_warnings(sample),
        )
        return cls(
            table.columns,
            sample,
            outputs,
            kernel,
            precise,
            warnings,
            runs_note(detection, table.columns, sample, len(table.rows)),
            GivenRows(
                table.n_given, table.rows, arranged.places, table.groups, table.weights
            ),
            arranged.unit_weight,
            tried,
        )

    def sample_of_output(self, position: int) -> Sample | None:
        """Return the sample of one output column, or None if that is constant."""
        outputs, count = self.outputs.column(position), len(self.outputs.labels)
        kernel = self.output_kernel.of_column(
            position, outputs, count, self.sample.weights
        )
        try:
            factored = _factor(kernel, outputs, self.precise, *self.sample.metadata())
            return replace(self.sample, **factored)
        except ConstantOutputError:
            return None

    def read_test_rows(
        self,
        table: Any,
        y: Any,
        sample_weight: Any,
        columns: Sequence[Column],
        on_missing: str,
    ) -> tuple[Array, Array, Array, Array]:
        """Return new runs' encoded inputs and weights, then their features and tail."""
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
        weights = read_weights(sample_weight, len(inputs))
        incomplete = outputs.missing | ~np.isfinite(inputs).all(axis=1)
        incomplete &= weights > 0
        rows = np.flatnonzero(~incomplete & (weights > 0))
        if not len(rows) or (incomplete.any() and on_missing == "raise"):
            raise missing_error(incomplete, inputs, columns, outputs.missing)
        y = kernel.arguments(outputs.take(rows))
        return inputs[rows], weights[rows], *self.sample.output_map(y)


def _grouped(sample: Sample, guess: bool, factors: Sequence[Finding]) -> Sample:
    """Put the rows in groups, and keep each column from standing in for others."""
    inputs, scales = sample.inputs, sample.scales
    if factors:
        codes = np.column_stack([factor.codes for factor in factors])
        sample = sample.with_groups(renumbered(codes))
    if guess and is_quasi_monte_carlo(inputs[sample.independent_rows], scales):
        scales = without_aliases(inputs, scales, len(inputs))
        return replace(sample, scales=scales, quasi_monte_carlo=True)
    if sample.groups is None:
        return sample
    # Groups can hide the pattern of their base points, as Saltelli's do.
    # Such points differ in every column, unlike the days of a week.
    n_runs = sample.n_effective
    scales = without_aliases(inputs, scales, n_runs, min(n_runs, MAX_WAVES))
    return replace(sample, scales=scales)


def _is_constant(outputs: Outputs) -> bool:
    comparable = outputs.kind in ("numbers", "labels")
    return comparable and bool((outputs.values == outputs.values[0]).all())


def _factor(
    kernel: OutputKernel,
    outputs: Outputs,
    precise: bool,
    groups: Array | None,
    weights: Array | None,
) -> dict[str, Any]:
    """Return the fields of a sample that describe its output."""
    if _is_constant(outputs):
        raise ConstantOutputError(
            "y is constant, to 13 digits or more, so there is no variation to explain. "
            "Check that the right output was passed. If its last digits are no "
            "rounding error, subtract its mean."
        )
    y = kernel.arguments(outputs)
    tolerance = (1e-9 if y[0:1].size == 1 else 1e-6) if precise else 1e-4
    output_map, arrays = OutputMap.fit(kernel.kernel, y, tolerance, weights)
    spread = arrays.spread(groups, weights)
    return dict(arrays._asdict(), spread=spread, outputs=y, output_map=output_map)

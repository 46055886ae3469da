"""Validate a user's X and y, and keep their complete rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from skgsa._data.cells import without_xarray
from skgsa._data.frames import with_names
from skgsa._data.inputs import Column, as_table, learn_columns
from skgsa._data.labels import lookalike_warnings
from skgsa._data.metadata import exact_labels, read_groups, read_weights
from skgsa._data.missing import dropping_warnings, missing_error, places
from skgsa._data.outputs import Outputs, read_outputs
from skgsa._data.round_off import without_round_off
from skgsa._data.suspects import angle_warnings
from skgsa._typing import Array
from skgsa.kernels._precomputed import Precomputed


@dataclass(frozen=True)
class CheckedRows:
    """The complete rows of X and y, in the order given."""

    columns: tuple[Column, ...]
    inputs: Array
    outputs: Outputs
    #: Where each row stood, among how many, before any was dropped.
    rows: Array
    n_given: int
    #: The ``output_kernel`` asked for. A Gram matrix has become a kernel.
    kernel_spec: Any
    warnings: tuple[str, ...]
    #: Codes, and positive weights, if the user gave any.
    groups: Array | None
    weights: Array | None

    @classmethod
    def read(
        cls,
        estimator: Any,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        min_rows: int = 8,
    ) -> Self:
        """Validate data under an estimator's parameters, and record X's names on it."""
        output_kernel = getattr(estimator, "output_kernel", "linear")
        on_missing = estimator.on_missing
        if on_missing not in ("raise", "drop", "level", None):
            raise ValueError(
                f"on_missing must be 'raise', 'drop' or 'level'; got {on_missing!r}."
            )
        if y is None:
            raise ValueError(
                f"{type(estimator).__name__} requires y to be passed, but the target y "
                "is None."
            )
        X, y = without_xarray(X), without_xarray(y)
        table = validated(estimator, X, reset=True)
        labels = list(getattr(estimator, "feature_names_in_", range(table.shape[1])))
        columns, inputs = learn_columns(
            table, labels, estimator.categorical_features, on_missing == "level"
        )

        if isinstance(output_kernel, str) and output_kernel == "precomputed":
            output_kernel = Precomputed.checked(y, len(inputs))
            outputs = Outputs(np.arange(len(inputs)), "objects", output_kernel.missing)
        else:
            outputs = read_outputs(y, output_kernel)
        require_same_length(len(inputs), len(outputs.values))

        n_rows = len(inputs)
        weights = read_weights(sample_weight, n_rows)
        wanted = weights > 0
        incomplete = wanted & (outputs.missing | ~np.isfinite(inputs).all(axis=1))
        rows = np.flatnonzero(wanted & ~incomplete)
        warnings = list(
            _label_warnings(X, y=y, sample_weight=sample_weight, groups=groups)
        )
        facts = incomplete, inputs, columns, outputs.missing
        if incomplete.any() and on_missing in ("raise", None):
            raise missing_error(*facts, droppable=on_missing is not None)
        if len(rows) < min_rows:
            gaps = (
                f" There are gaps in {places(*facts[1:])}." if incomplete.any() else ""
            )
            raise ValueError(
                f"Too few rows: found {len(rows)} sample(s) with complete values"
                f"{'' if wanted.all() else ' and a weight above zero'}, but "
                f"at least {min_rows} are required.{gaps} Add complete runs."
            )
        if incomplete.any():
            warnings += dropping_warnings(*facts)
        if len(rows) < n_rows:
            inputs, outputs = inputs[rows], outputs.take(rows)
        outputs, doubts = without_round_off(outputs)
        warnings += doubts
        warnings += angle_warnings(inputs, outputs, output_kernel)
        for column in columns:
            warnings += lookalike_warnings(f"Column {column.label!r}", column.levels)
        if outputs.kind == "labels":
            warnings += lookalike_warnings("y", outputs.values.flat)
        metadata = (
            read_groups(groups, n_rows, rows),
            None if sample_weight is None else weights[rows],
        )
        if groups is not None and (runs := exact_labels(groups)).dtype.kind in "OU":
            for factor in runs.reshape(n_rows, -1).T:
                warnings += lookalike_warnings("The column of groups", factor)
        return cls(
            columns,
            inputs,
            outputs,
            rows,
            n_rows,
            output_kernel,
            tuple(warnings),
            *metadata,
        )


def validated(estimator: BaseEstimator, X: Any, reset: bool = False) -> Any:
    """Return X as a table, and record or check its names and width."""
    table = as_table(X)
    validate_data(estimator, with_names(table), skip_check_array=True, reset=reset)
    return table


def _label_warnings(X: Any, **paired: Any) -> Iterator[str]:
    """Point out pandas labels that a user may expect to count, but do not."""
    labels = list(X.columns) if hasattr(X, "iloc") else []
    numbered = all(isinstance(label, Integral) for label in labels)
    if numbered and labels != list(range(len(labels))):
        yield (
            "X's column labels are integers, but an integer names a column by its "
            "position, counting from 0, here and in all results. To use the labels, "
            "pass X.rename(columns=str)."
        )
    for name, other in paired.items():
        labelled = hasattr(X, "iloc") and hasattr(other, "iloc") and X.index.is_unique
        if (
            labelled
            and not X.index.equals(other.index)
            and X.index.isin(other.index).all()
        ):
            yield (
                f"X and {name} have the same row labels in different orders. Rows are "
                f"paired by position; to pair them by label, pass {name}.loc[X.index]."
            )


def require_same_length(n_rows: int, n_outputs: int) -> None:
    """Raise unless there is one output for each row."""
    if n_rows != n_outputs:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: X has {n_rows} rows, but y "
            f"has length {n_outputs}. Pass one output for each row."
        )

"""First-order indices for each output column."""

from collections.abc import Callable, Sequence

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from skgsa._decompositions.contrasts import Contrasts, weighted_sums
from skgsa._indices.cache import one_blas_thread
from skgsa._indices.measurement import Measurement
from skgsa._intake.study import Study
from skgsa._reports.outputwise import OutputwiseReport
from skgsa._typing import Subset

#: The outputs that are measured together hold about this many values.
_BATCH_VALUES = 200_000


def outputwise_report(
    study: Study,
    estimator: Callable[[Sequence[Study], Subset], list[Measurement]],
    keys: Sequence[Subset],
    precise: bool,
    confidence_level: float,
    n_jobs: int | None,
) -> OutputwiseReport:
    """Measure sets of columns for each output, and label them by position."""
    if study.outputs.kind not in ("numbers", "labels"):
        raise ValueError(
            "by_output needs the same output columns in each run, which y lacks. "
            "Interpolate the runs at common points, and fit again."
        )
    labels = study.outputs.labels
    n_batches = min(len(labels), len(labels) * len(study.rows) // _BATCH_VALUES + 1)
    batches = Parallel(n_jobs=n_jobs)(
        delayed(_measure_outputs)(study, estimator, keys, outputs, precise)
        for outputs in np.array_split(np.arange(len(labels)), n_batches)
    )
    rows = [row for batch in batches for row in batch]
    indices = Contrasts(*map(np.array, zip(*rows, strict=True)))
    ci = np.array([row.subset_intervals(confidence_level) for row in rows])
    numbers = indices.values, indices.standard_errors, ci, float(confidence_level)
    return OutputwiseReport(tuple(range(len(keys))), labels, *numbers)


def _measure_outputs(
    study: Study,
    estimator: Callable[[Sequence[Study], Subset], list[Measurement]],
    keys: Sequence[Subset],
    outputs: Sequence[int],
    precise: bool,
) -> list[Contrasts]:
    with one_blas_thread():
        parts = {j: part for j in outputs if (part := study.of_output(j, precise))}
        measured = {
            key: dict(zip(parts, estimator(list(parts.values()), key), strict=True))
            for key in set(keys)
            if key and parts
        }
    nothing = Measurement(0.0)
    return [
        weighted_sums(([1], [measured.get(key, {}).get(j, nothing)]) for key in keys)
        for j in outputs
    ]

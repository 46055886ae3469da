"""First-order indices for each output column."""

from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from skgsa._analysis.cache import Cache
from skgsa._decompositions.contrasts import Contrasts, conditional_indices
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.measurement import Measurement
from skgsa._names import InputNames
from skgsa._reports.outputwise import OutputwiseReport


def outputwise_report(
    rows: Any, method: Any, names: InputNames, level: float, n_jobs: int | None
) -> OutputwiseReport:
    """Measure the inputs against each output of prepared rows, by a sample method."""
    if rows.outputs.kind not in ("numbers", "labels"):
        raise ValueError(
            "by_output needs the same output columns in each run, which y lacks. "
            "Interpolate the runs at common points, and fit again."
        )
    labels = rows.outputs.labels
    found = Parallel(n_jobs=n_jobs)(
        delayed(_first_order)(rows, method, names, output)
        for output in range(len(labels))
    )
    return OutputwiseReport(
        names.labels,
        labels,
        np.array([indices.values for indices in found]),
        np.array([indices.whole_errors(level) for indices in found]),
        np.array([indices.subset_intervals(level) for indices in found]),
        float(level),
    )


def _first_order(rows: Any, method: Any, names: InputNames, output: int) -> Contrasts:
    with one_blas_thread():
        sample = rows.sample_of_output(output)
    if sample is None:
        return conditional_indices(lambda s: [Measurement(0.0)] * len(s), names.members)
    return conditional_indices(Cache(method.for_output(sample)), names.members)

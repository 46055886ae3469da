"""The seam between index estimators and decompositions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from skgsa._typing import Array, Subset

SKETCH_SIZE = 512


@dataclass(frozen=True, eq=False)
class Measurement:
    """The index of one subset, with what it takes to propagate its error.

    ``Measurement(value)`` is an exact index.
    """

    value: float
    #: Sampling error shared between subsets. Dot products are covariances.
    influence: Array = field(default_factory=lambda: np.zeros(0))
    #: Variance of the error that is this subset's own.
    variance: float = 0.0
    #: Likely size of the smoothing bias, which has the same sign in all subsets.
    bias: float = 0.0
    #: The rows are too few for this subset, so the true index may be higher.
    lower_bound: bool = False
    #: The regression behind the index, and its hyperparameters.
    choices: Mapping[str, Any] = field(default_factory=dict)


#: Measures a batch of subsets, so that it can work in parallel. The empty subset
#: gives ``Measurement(0.0)``. Subsets known to be equivalent give the same object.
SetFunction: TypeAlias = Callable[[Sequence[Subset]], list[Measurement]]


def combine(
    weights: Sequence[float] | Array, measurements: Sequence[Measurement]
) -> tuple[float, float]:
    """Return the value and standard error of a weighted sum of indices."""
    merged: dict[Measurement, float] = {}
    for weight, measurement in zip(weights, measurements, strict=True):
        merged[measurement] = merged.get(measurement, 0.0) + float(weight)

    value = variance = bias = 0.0
    influence = np.zeros(max((m.influence.size for m in merged), default=0))
    for measurement, weight in merged.items():
        value += weight * measurement.value
        variance += weight**2 * measurement.variance
        bias += weight * measurement.bias
        influence[: measurement.influence.size] += weight * measurement.influence
    return value, float(np.sqrt(influence @ influence + variance + bias**2))


def sketch(influence: Array, units: Array | None = None) -> Array:
    """Fold the rows' influences on a mean into a vector of bounded length.

    Sums over random buckets keep variances and covariances unbiased. The rows
    must come in random order. Rows with the same ``units`` number are dependent,
    and share a bucket.
    """
    units = np.arange(len(influence)) if units is None else units
    sums = np.bincount(units % SKETCH_SIZE, influence - influence.mean())
    return sums / len(influence) * np.sqrt(len(sums) / max(len(sums) - 1, 1))

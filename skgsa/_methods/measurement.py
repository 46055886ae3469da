"""The seam between index estimators and decompositions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from skgsa._linalg.jackknife import Jackknife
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
    #: A share of the output that belongs to the inputs, but to which is unknown. The
    #: true index holds between none and all of it.
    unassigned: float = 0.0
    #: The part of that share which ``value`` already holds.
    bias_correction: float = 0.0
    #: Independent errors, one for each column, shared by the subsets that hold it.
    column_errors: Array = field(default_factory=lambda: np.zeros(0))
    #: How far the index may be too low, beyond random error, for lack of fit.
    bias_bound: float = 0.0
    #: For a value of information, what a near tie between options adds to the error.
    #: All subsets share it.
    tie_error: float = 0.0
    #: For a lower bound, how far the index may be too low, beyond random error.
    headroom: float = 1.0


#: Measures a batch of subsets, so that it can work in parallel. The empty subset
#: gives ``Measurement(0.0)``. Subsets known to be equivalent give the same object.
SetFunction: TypeAlias = Callable[[Sequence[Subset]], list[Measurement]]


def sketch(
    influence: Array, groups: Array | None = None, weights: Array | None = None
) -> Array:
    """Fold the rows' influences on a weighted mean into a vector of bounded length.

    These are the terms of its `Jackknife`, so the rows must come in random order.
    """
    return Jackknife(len(influence), groups, weights, SKETCH_SIZE).of_mean(influence)

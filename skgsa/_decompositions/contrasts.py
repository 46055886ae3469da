"""Weighted sums of indices: subset, conditional and total indices."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from skgsa._methods.measurement import Measurement, SetFunction, combine
from skgsa._typing import Array, Subset

#: Differences below this are rounding, even between exact indices.
ROUNDING = 1e-10


def critical_value(confidence_level: float, n_claims: int = 1) -> float:
    """Return the half-width, in standard errors, of intervals that hold together."""
    return float(-ndtri((1 - confidence_level) / (2 * max(n_claims, 1))))


class Contrasts(NamedTuple):
    """Several weighted sums of indices. Each field has one entry for each."""

    values: Array
    standard_errors: Array
    #: Whether the sum rests on an index that is only a lower bound.
    lower_bound: Array

    def positive(self, z: float) -> Array:
        """Tell which values lie more than ``z`` standard errors above zero."""
        return self.values > z * self.standard_errors + ROUNDING

    def intervals(self, confidence_level: float) -> Array:
        """Return intervals for differences, which may lie outside [0, 1]."""
        margin = critical_value(confidence_level) * self.standard_errors
        return np.stack([self.values - margin, self.values + margin], axis=-1)

    def subset_intervals(self, confidence_level: float) -> Array:
        """Return intervals for indices of subsets. A lower bound reaches up to 1."""
        intervals = np.clip(self.intervals(confidence_level), 0, 1)
        intervals[self.lower_bound, 1] = 1
        return intervals


def as_subset(inputs: Iterable[int]) -> Subset:
    """Sort the positions and drop repeats."""
    return tuple(sorted(set(inputs)))


def weighted_sums(
    sums: Iterable[tuple[Sequence[float] | Array, Sequence[Measurement]]],
) -> Contrasts:
    """Combine each pair of weights and measurements."""
    rows = [
        (*combine(weights, terms), any(term.lower_bound for term in terms))
        for weights, terms in sums
    ]
    values, standard_errors, lower_bound = np.reshape(rows, (-1, 3)).T.astype(float)
    return Contrasts(values, standard_errors, lower_bound > 0)


def differences(
    set_function: SetFunction, pairs: Iterable[tuple[Iterable[int], Iterable[int]]]
) -> Contrasts:
    """Return β_A − β_B for each pair (A, B), from one batch."""
    subsets = [(as_subset(first), as_subset(second)) for first, second in pairs]
    distinct = list(dict.fromkeys(subset for pair in subsets for subset in pair))
    measured = dict(zip(distinct, set_function(distinct), strict=True))
    return weighted_sums(((1, -1), (measured[a], measured[b])) for a, b in subsets)


def conditional_indices(
    set_function: SetFunction, subsets: Iterable[Sequence[int]], given: Subset = ()
) -> Contrasts:
    """Return β_{R∪S} − β_S for each R, with S given (the paper's equation 20)."""
    return differences(set_function, (((*s, *given), given) for s in subsets))


def total_indices(set_function: SetFunction, inputs: Sequence[int]) -> Contrasts:
    """Return β_all − β_{all∖i} for each input i."""
    return differences(set_function, ((inputs, set(inputs) - {i}) for i in inputs))

"""Weighted sums of indices: subset, conditional and total indices."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skgsa._linalg.designs import sparse_rows
from skgsa._methods.measurement import Measurement, SetFunction
from skgsa._typing import Array, Subset

#: Differences below this are rounding, even between exact indices.
ROUNDING = 1e-10
#: Up to this many entries, a dense product costs less than a sparse one's set-up.
_MAX_DENSE = 5000


def critical_value(confidence_level: float, n_claims: int = 1) -> float:
    """Return the half-width, in standard errors, of intervals that hold together."""
    return float(-ndtri((1 - confidence_level) / (2 * max(n_claims, 1))))


class Contrasts(NamedTuple):
    """Several weighted sums of indices. Each field has one entry for each."""

    values: Array
    standard_errors: Array
    #: Whether the sum rests on an index that is only a lower bound.
    lower_bound: Array
    #: How far below and above its value the sum may lie, apart from random error.
    below: Array
    above: Array
    #: What takes the place of ``above``, if it is more, for the index of a subset.
    headroom: Array

    def positive(self, z: float) -> Array:
        """Tell which values lie surely, by ``z`` standard errors, above zero."""
        return self.values - self.below > z * self.standard_errors + ROUNDING

    def whole_errors(self, confidence_level: float) -> Array:
        """Return the standard errors of normal intervals as wide as `intervals`."""
        z = critical_value(confidence_level)
        return self.standard_errors + (self.below + self.above) / (2 * z)

    def intervals(self, confidence_level: float) -> Array:
        """Return intervals for differences, which may lie outside [0, 1]."""
        margin = critical_value(confidence_level) * self.standard_errors
        ends = self.values - self.below - margin, self.values + self.above + margin
        return np.stack(ends, axis=-1)

    def subset_intervals(self, confidence_level: float) -> Array:
        """Return intervals for indices of subsets. A lower bound reaches further up."""
        widest = self._replace(above=np.maximum(self.above, self.headroom))
        return np.clip(widest.intervals(confidence_level), 0, 1)


def as_subset(inputs: Iterable[int]) -> Subset:
    """Sort the positions and drop repeats."""
    return tuple(sorted(set(inputs)))


def weight_matrix(positions: Array, weights: Any, n_columns: int) -> Any:
    """Return a matrix whose rows hold the same weights, each at its own positions."""
    n_rows = len(positions)
    if n_rows * n_columns <= _MAX_DENSE:
        matrix = np.zeros((n_rows, n_columns))
        np.add.at(matrix, (np.arange(n_rows)[:, None], positions), weights)
        return matrix
    return sparse_rows(positions, weights, n_columns)


def _padded(vectors: Sequence[Array]) -> Array:
    """Return the vectors as rows, with zeros after the shorter ones."""
    rows = np.zeros((len(vectors), max(map(len, vectors), default=0)))
    for row, vector in zip(rows, vectors, strict=True):
        row[: len(vector)] = vector
    return rows


class Stack:
    """A batch of measurements as arrays, so that sums are matrix products."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        # Equivalent subsets share one measurement, and so one error.
        distinct = {m: row for row, m in enumerate(dict.fromkeys(measurements))}
        self.rows = np.array([distinct[m] for m in measurements], dtype=int)
        self.value = np.array([m.value for m in distinct])
        self.variance = np.array([m.variance for m in distinct])
        self.bias = np.array([m.bias for m in distinct])
        self.bias_bound = np.array([m.bias_bound for m in distinct])
        self.unassigned = np.array([m.unassigned for m in distinct])
        self.bias_correction = np.array([m.bias_correction for m in distinct])
        self.bounded = np.array([m.lower_bound for m in measurements], dtype=float)
        self.headroom = np.array([m.headroom * m.lower_bound for m in distinct])
        ties = np.array([m.tie_error for m in distinct]).reshape(-1, 1)
        #: All the errors that subsets share. Dot products of rows are covariances.
        self.shared = np.hstack(
            [
                _padded([m.influence for m in distinct]),
                _padded([m.column_errors for m in distinct]),
                ties[:, : int(ties.any())],
            ]
        )

    def weighted_sums(self, weights: Any) -> Contrasts:
        """Sum the measurements with each row of a dense or sparse matrix."""
        lower_bound = abs(weights) @ self.bounded > 0
        if len(self.value) < len(self.rows):
            weights = weights @ weight_matrix(self.rows[:, None], [1], len(self.value))
        shared = weights @ self.shared
        variances = np.einsum("sk,sk->s", shared, shared)
        variances += weights**2 @ self.variance + (weights @ self.bias) ** 2
        values = (weights * self.value).sum(axis=1)
        # What is unassigned is a set function too: a gain holds none to all of it.
        bound = (abs(weights) @ self.unassigned > 0) * self.unassigned.max(initial=0)
        below = np.clip(weights @ self.bias_correction, 0, bound)
        # Subsets that lack the same detail are too low by the same amount.
        short = weights @ self.bias_bound
        ends = below + np.maximum(-short, 0), bound - below + np.maximum(short, 0)
        headroom = abs(weights) @ self.headroom
        return Contrasts(values, np.sqrt(variances), lower_bound, *ends, headroom)

    def differences(self, pairs: Any) -> Contrasts:
        """Subtract the second measurement of each pair of positions from the first."""
        positions = np.array(pairs, dtype=int).reshape(-1, 2)
        return self.weighted_sums(weight_matrix(positions, [1, -1], len(self.rows)))

    def draw_errors(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Draw normal errors with the covariance that `weighted_sums` assumes."""
        errors = self.shared @ rng.normal(size=(self.shared.shape[1], n_draws))
        errors += np.sqrt(self.variance)[:, None] * rng.normal(size=errors.shape)
        errors += self.bias[:, None] * rng.normal(size=n_draws)
        worst = rng.integers(2, size=n_draws)
        errors -= np.outer(self.bias_bound, worst)
        wrong = self.bias_correction[:, None] - np.outer(self.unassigned, worst)
        return (errors + wrong * (self.unassigned > 0)[:, None])[self.rows]


def differences(
    set_function: SetFunction, pairs: Iterable[tuple[Iterable[int], Iterable[int]]]
) -> Contrasts:
    """Return β_A − β_B for each pair (A, B), from one batch."""
    places: dict[Subset, int] = {}
    found = [places.setdefault(as_subset(s), len(places)) for p in pairs for s in p]
    return Stack(set_function(list(places))).differences(found)


def conditional_indices(
    set_function: SetFunction, subsets: Iterable[Sequence[int]], given: Subset = ()
) -> Contrasts:
    """Return β_{R∪S} − β_S for each R, with S given (the paper's equation 20)."""
    return differences(set_function, (((*s, *given), given) for s in subsets))


def total_indices(set_function: SetFunction, inputs: Sequence[int]) -> Contrasts:
    """Return β_all − β_{all∖i} for each input i."""
    return differences(set_function, ((inputs, set(inputs) - {i}) for i in inputs))

"""Shapley effects, from every subset or from a sample of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import comb

from skgsa._decompositions.budget import MIN_SUBSETS_PER_INPUT
from skgsa._decompositions.coalitions import all_coalitions, sample_pairs, subsets_of
from skgsa._decompositions.contrasts import Contrasts, Stack, as_subset
from skgsa._decompositions.sampled_shapley import regression_weights
from skgsa._methods.measurement import Measurement, SetFunction
from skgsa._typing import Array

#: The least factor by which a sample grows.
_GROWTH = 1.4
#: A sampling error this share of the data's own error widens an interval by 4%.
_SHARE_OF_ERROR = 0.3
#: A sampling error this small is enough, however many the rows.
_SMALL_ERROR = 0.001


@dataclass(frozen=True)
class ShapleyEffects:
    """The effects, and what they were computed from."""

    #: Their standard errors include the sampling errors.
    effects: Contrasts
    sampling_errors: Array
    n_subsets: int
    sampled: bool


def equivalences(
    set_function: SetFunction, inputs: Sequence[int]
) -> tuple[Array, Array]:
    """Find the inputs known to be constant, and the pairs known to be duplicates."""
    parts = [(), *((i,) for i in inputs)]
    rests = [as_subset(set(inputs) - set(part)) for part in parts]
    measured = set_function([*parts, *rests])
    # Measurements compare by identity, which only equivalent subsets share.
    marks = list(zip(measured[: len(parts)], measured[len(parts) :], strict=True))
    same = np.array([[first == second for second in marks] for first in marks])
    return same[0, 1:], same[1:, 1:]


def exact_weights(members: Array) -> Array:
    """Weigh β_S by 1 / (n C(n−1, |S∖i|)), positively if S holds i.

    The weighted sum is Shᵢ, the paper's equation 29.
    """
    n_inputs = members.shape[1]
    n_others = members.sum(axis=1) - members.T
    return np.where(members.T, 1, -1) / (n_inputs * comb(n_inputs - 1, n_others))


def shapley_effects(
    set_function: SetFunction,
    inputs: Sequence[int],
    budget: int,
    seed: int,
    *,
    adaptive: bool = False,
) -> ShapleyEffects:
    """Return the effects, from at most ``budget`` subsets. They sum to β_all.

    With ``adaptive``, sampling ends once it adds little to the errors.
    """
    constant, duplicates = equivalences(set_function, inputs)
    players = list(compress(inputs, ~constant))
    n_players = len(players)
    # Duplicates have equal effects, so each takes their mean. Constants take nothing.
    sharing = (duplicates / duplicates.sum(axis=1, keepdims=True))[:, ~constant]

    def measure(members: Array) -> list[Measurement]:
        return set_function(subsets_of(players, members))

    if 2**n_players - 1 <= budget:
        members = all_coalitions(n_players)
        weights = sharing @ exact_weights(members)
        effects = Stack(measure(members)).weighted_sums(weights)
        return ShapleyEffects(effects, np.zeros(len(inputs)), len(members) - 1, False)

    size = min(MIN_SUBSETS_PER_INPUT * n_players, budget) if adaptive else budget
    while True:
        pairs = sample_pairs(n_players, (size - 1) // 2, seed)
        measured = measure(pairs.coalitions())
        fit = regression_weights(pairs, np.array([m.value for m in measured]))
        effects = Stack(measured).weighted_sums(sharing @ fit.weights)
        sampling_errors = np.linalg.norm(sharing @ fit.deviations, axis=1)
        tolerance = _SHARE_OF_ERROR * effects.standard_errors.max()
        # Exact indices have no other error, so they take the whole budget.
        excess = sampling_errors.max() / max(tolerance, _SMALL_ERROR)
        if size == budget or (tolerance and excess <= 1):
            break
        # The error falls no faster than the sample grows.
        size = min(int(size * max(excess, _GROWTH)), budget) if tolerance else budget
    errors = np.hypot(effects.standard_errors, sampling_errors)
    effects = effects._replace(standard_errors=errors)
    return ShapleyEffects(effects, sampling_errors, len(measured) - 1, True)

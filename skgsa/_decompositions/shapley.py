"""Shapley effects, from every subset or from a sample of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import comb

from skgsa._decompositions.coalitions import sample_pairs
from skgsa._decompositions.contrasts import Contrasts, as_subset, weighted_sums
from skgsa._decompositions.regression import regression_weights
from skgsa._indices.measurement import SetFunction
from skgsa._typing import Array


@dataclass(frozen=True)
class ShapleyEffects:
    """The effects, and what they were computed from."""

    #: Their standard errors include the sampling errors.
    effects: Contrasts
    sampling_errors: Array
    n_subsets: int
    sampled: bool


def _equivalences(
    set_function: SetFunction, inputs: Sequence[int]
) -> tuple[Array, Array]:
    """Find the inputs known to be constant, and the pairs known to be twins."""
    parts = [(), *((i,) for i in inputs)]
    rests = [as_subset(set(inputs) - set(part)) for part in parts]
    measured = set_function([*parts, *rests])
    # Measurements compare by identity, which only equivalent subsets share.
    marks = list(zip(measured[: len(parts)], measured[len(parts) :], strict=True))
    same = np.array([[first == second for second in marks] for first in marks])
    return same[0, 1:], same[1:, 1:]


def _exact_weights(members: Array) -> Array:
    """Weigh β_S by 1 / (n C(n−1, |S∖i|)), positively if S holds i."""
    n_inputs = members.shape[1]
    n_others = members.sum(axis=1) - members.T
    return np.where(members.T, 1, -1) / (n_inputs * comb(n_inputs - 1, n_others))


def shapley_effects(
    set_function: SetFunction, inputs: Sequence[int], budget: int, seed: int
) -> ShapleyEffects:
    """Return the effects, from at most ``budget`` subsets. They sum to β_all."""
    constant, twins = _equivalences(set_function, inputs)
    players = list(compress(inputs, ~constant))
    n_players = len(players)
    sampled = 2**n_players - 1 > budget
    if sampled:
        pairs = sample_pairs(n_players, (budget - 1) // 2, np.random.default_rng(seed))
        members = pairs.coalitions()
    else:
        members = (np.arange(2**n_players)[:, None] >> np.arange(n_players)) & 1 == 1
    measured = set_function([as_subset(compress(players, row)) for row in members])

    # Twins have equal effects, so each takes their mean. Constants take nothing.
    sharing = (twins / twins.sum(axis=1, keepdims=True))[:, ~constant]
    if sampled:
        values = np.array([measurement.value for measurement in measured])
        weights, deviations = regression_weights(pairs, values)
    else:
        weights, deviations = _exact_weights(members), np.zeros((n_players, 0))
    effects = weighted_sums((row, measured) for row in sharing @ weights)
    sampling_errors = np.linalg.norm(sharing @ deviations, axis=1)
    errors = np.hypot(effects.standard_errors, sampling_errors)
    return ShapleyEffects(
        effects._replace(standard_errors=errors),
        sampling_errors,
        len(members) - 1,
        sampled,
    )

"""Proportional marginal effects, after Herin, Il Idrissi, Chabridon and Iooss.

The worth of a coalition is its total index, v(S) = β_all − β_{all∖S}. The effects
are ratios of worths, and jump where two worths vanish together. So no linear
formula gives their errors: the intervals come from worths drawn within theirs.
"""

from collections.abc import Sequence
from math import ceil

import numpy as np

from skgsa._decompositions.coalitions import all_coalitions, subsets_of
from skgsa._decompositions.contrasts import ROUNDING, Contrasts, Stack, critical_value
from skgsa._methods.measurement import SetFunction
from skgsa._typing import Array

#: Stands for a worth of 0. Beside any worth above rounding, it gives the limit.
_VANISHING = ROUNDING**3
#: The ends of an interval then vary by 4% of its half-width from seed to seed.
_N_DRAWS = 1000
#: The quantiles that so many draws find well. Other levels rescale the errors.
_DRAWN_LEVEL = 0.95
#: Worths held at once, which bounds the memory.
_BATCH_SIZE = 2**21


def _layer(members: Array, size: int) -> tuple[Array, Array]:
    """Return the coalitions of a size, and for each its parts that lack one input."""
    layer = np.flatnonzero(members.sum(axis=1) == size)
    return layer, layer - (1 << np.nonzero(members[layer])[1].reshape(-1, size).T)


def _ratios(worths: Array, real: Array, members: Array) -> Array:
    """Return Q(S) = Σ_{j∈S} Q(S∖j) / v(S), with Q(∅) = 1, for each column of worths.

    A worth that is not ``real`` is 0, unless part of its coalition has a worth:
    no true worth is below that of a part.
    """
    settled, ratios = np.zeros(worths.shape), np.ones(worths.shape)
    for size in range(1, members.shape[1]):
        layer, parts = _layer(members, size)
        least = settled[parts].max(axis=0)
        raised = np.where(least > 0, np.maximum(worths[layer], least), 0)
        settled[layer] = np.where(real[layer], worths[layer], raised)
        found = ratios[parts].sum(axis=0) / np.maximum(settled[layer], _VANISHING)
        # Only ratios within a layer matter, and powers of 1 / 0 would overflow.
        ratios[layer] = found / found.sum(axis=0)
    return ratios


def _shares(worths: Array, real: Array, members: Array) -> Array:
    """Return each input's share of v(all), which is its part of Σ_j Q(all∖j)."""
    rests = len(members) - 1 - (1 << np.arange(members.shape[1]))
    shares = _ratios(worths, real, members)[rests]
    return np.where(shares > _VANISHING / ROUNDING, shares, 0)


def visits(worths: Contrasts, members: Array, z: float) -> Array:
    """Return the weight of the orders of the inputs that begin with each coalition.

    That bounds how far a relative error of its worth moves a share.
    """
    ratios = _ratios(worths.values[:, None], worths.positive(z)[:, None], members)[:, 0]
    chances = np.zeros(len(members))
    chances[-1] = 1
    for size in range(members.shape[1], 0, -1):
        layer, parts = _layer(members, size)
        steps = ratios[parts] / (ratios[parts].sum(axis=0) + np.finfo(float).tiny)
        np.add.at(chances, parts, chances[layer] * steps)
    return chances


def _intervals(
    stack: Stack, worths: Contrasts, members: Array, z: float, seed: int
) -> Array:
    """Return intervals that span every reading of the worths that may be 0.

    Draws alone would not do: they seldom make several worths 0 at once, and so
    always take a little from the inputs that are used. So the doubtful worths are
    read in turn as all drawn, as all 0, and as 0 but for those that hold one input.
    """
    real = worths.positive(z)
    doubtful = (~real & (worths.whole_errors(_DRAWN_LEVEL) > 0))[
        1 << np.arange(members.shape[1])
    ]
    readings = np.unique([real | True, real, *(real | members.T[doubtful])], axis=0)
    rng, stretch = np.random.default_rng(seed), z / critical_value(_DRAWN_LEVEL)
    n_batches, draws = ceil(_N_DRAWS * len(members) / _BATCH_SIZE), []
    for _ in range(n_batches):
        errors = stretch * stack.draw_errors(ceil(_N_DRAWS / n_batches), rng)
        # No true worth is negative, so the draws start from 0 at the least.
        drawn = worths.values.clip(0)[:, None] + errors[0] - errors
        kept = ((drawn > ROUNDING) & reading[:, None] for reading in readings)
        draws.append([drawn[-1].clip(0) * _shares(drawn, k, members) for k in kept])
    tail = (1 - _DRAWN_LEVEL) / 2
    lows, highs = np.quantile(np.concatenate(draws, axis=2), [tail, 1 - tail], axis=2)
    # An input whose own worth may be 0 may be one that the model does not use.
    return np.column_stack([np.where(doubtful, 0, lows.min(axis=0)), highs.max(axis=0)])


def proportional_effects(
    set_function: SetFunction, inputs: Sequence[int], confidence_level: float, seed: int
) -> tuple[Contrasts, Array]:
    """Return the effects, which sum to β_all, and their intervals.

    A worth that cannot be told from 0 counts as 0. The intervals do not rely on
    that decision. A standard error is that of a normal interval of the same width.
    """
    members = all_coalitions(len(inputs))
    stack = Stack(set_function(subsets_of(inputs, ~members)))
    worths = stack.differences([(0, rest) for rest in range(len(members))])
    z = critical_value(confidence_level)
    shares = _shares(worths.values[:, None], worths.positive(z)[:, None], members)
    values = worths.values[-1] * shares[:, 0]
    ends = [values]
    if worths.whole_errors(confidence_level).any():
        ends += list(_intervals(stack, worths, members, z, seed).T)
    low, high = np.min(ends, axis=0), np.max(ends, axis=0)
    lower_bound = np.full(len(inputs), worths.lower_bound.any())
    effects = Contrasts(
        values, (high - low) / (2 * z), lower_bound, *np.zeros((3, len(inputs)))
    )
    return effects, np.column_stack([low, high])

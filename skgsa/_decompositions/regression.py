"""Shapley effects from paired coalitions, by regression with interactions.

Write s_i = ±1 for whether input i is in S. Shapley effects depend only on the odd
part of the set function, which a coalition and its complement reveal:

    β_S − β_{all∖S} = Σ_{|T| odd} c_T Π_{i∈T} s_i,      Sh_i = Σ_{T∋i} c_T / |T|.

Under the Shapley kernel's weights, a least-squares fit gives the exact effects in
the limit whichever interactions T it includes. They serve to shrink the residuals,
and so the sampling error.
"""

from itertools import combinations

import numpy as np

from skgsa._decompositions.coalitions import Pairs
from skgsa._typing import Array

#: For each order of interaction, how many of the leading inputs may take part.
_LEADING_INPUTS = {3: 16, 5: 10, 7: 8}
_INTERACTION_COUNTS = (4, 12, 28, 64, 128, 256)
#: With fewer pairs for each coefficient, the residuals understate the error.
_PAIRS_PER_TERM = 3


def _likely_interactions(effects: Array) -> list[tuple[int, ...]]:
    """Rank interactions by the product of their inputs' shares."""
    shares = np.abs(effects) / (np.abs(effects).sum() or 1.0)
    ranking = np.argsort(-shares, kind="stable").tolist()
    terms = [
        term
        for order, n_leading in _LEADING_INPUTS.items()
        for term in combinations(ranking[:n_leading], order)
    ]
    return sorted(terms, key=lambda term: -shares[list(term)].prod())


def _fit(
    pairs: Pairs, odd: Array, interactions: list[tuple[int, ...]]
) -> tuple[Array, Array]:
    """Return the weights on ``odd``, and how far each pair sways each effect."""
    signs = np.where(pairs.members, 1.0, -1.0)
    n_inputs = signs.shape[1]
    terms = [[i] for i in range(n_inputs)] + [list(term) for term in interactions]
    # An equal split of β_all is the baseline. Every column is a departure from it
    # whose effects sum to zero, so the estimates sum to β_all exactly.
    balance = signs.mean(axis=1)
    columns = [signs[:, term].prod(axis=1) - balance for term in terms]
    effects = np.zeros((n_inputs, len(terms) + 1))
    for position, term in enumerate(terms):
        effects[:, position] = -1 / n_inputs
        effects[term, position] += 1 / len(term)
    # A trend with size alone, as a bias that grows with it, favours no input.
    design = np.column_stack([*columns, balance**3 - balance])

    root = np.sqrt(pairs.weights)
    solver = np.linalg.pinv(design * root[:, None], rcond=1e-9) * root
    weights = effects @ solver
    target = odd[:-1] - odd[-1] * balance
    residuals = target - design @ (solver @ target)
    leverages = np.einsum("pt,tp->p", design, solver)
    # The jackknife, with the correction for sampling without replacement.
    sway = residuals * np.sqrt(pairs.unseen) / np.maximum(1 - leverages, 1e-6)
    return np.column_stack([weights, 1 / n_inputs - weights @ balance]), weights * sway


def regression_weights(pairs: Pairs, values: Array) -> tuple[Array, Array]:
    """Express each effect as a weighted sum of the indices of ``pairs.coalitions()``.

    Also returns a matrix whose row norms are the effects' sampling errors.
    """
    odd = np.subtract(*np.split(values, 2))
    best = _fit(pairs, odd, [])
    room = np.count_nonzero(pairs.unseen) / _PAIRS_PER_TERM
    for count in (count for count in _INTERACTION_COUNTS if count <= room):
        fit = _fit(pairs, odd, _likely_interactions(best[0] @ odd)[:count])
        best = min(best, fit, key=lambda candidate: np.square(candidate[1]).sum())
    weights, deviations = best
    return np.hstack([weights, -weights]), deviations

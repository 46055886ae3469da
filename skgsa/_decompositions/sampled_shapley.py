"""Shapley effects from paired coalitions, by regression with interactions.

Write s_i = ±1 for whether input i is in S. Shapley effects depend only on the odd
part of the set function, which a coalition and its complement reveal:

    β_S − β_{all∖S} = Σ_{|T| odd} c_T Π_{i∈T} s_i,      Sh_i = Σ_{T∋i} c_T / |T|.

Under the Shapley kernel's weights, a fit whose single-input terms are free gives the
exact effects in the limit, whichever interactions T it includes and however it
shrinks them. They serve to reduce the residuals, and so the sampling error.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from skgsa._decompositions.coalitions import Pairs
from skgsa._typing import Array

#: For each order of interaction, how many of the leading inputs may take part.
_LEADING_INPUTS = {3: 16, 5: 10, 7: 8}
_MAX_INTERACTIONS = 300
#: Penalties on the interactions, relative to their largest squared singular value.
_PENALTIES = 10.0 ** np.arange(0, -9, -1)
#: Past this mean leverage, the residuals understate the error.
_MAX_LEVERAGE = 0.7


class Fit(NamedTuple):
    """Each effect as a weighted sum. Both fields have one row for each input."""

    weights: Array
    #: How far each pair sways each effect. The row norms are the sampling errors.
    deviations: Array


def _likely_interactions(effects: Array) -> tuple[list[tuple[int, ...]], Array]:
    """Return the interactions of the largest inputs, and a guess at their sizes."""
    shares = np.abs(effects) / (np.abs(effects).max() or 1.0)
    ranking = np.argsort(-shares, kind="stable").tolist()
    terms = [
        term
        for order, n_leading in _LEADING_INPUTS.items()
        for term in combinations(ranking[:n_leading], order)
    ]
    # The constants bear on the size of the sampling error, not on the limit.
    factors = 0.7 * shares**0.7
    sizes = np.array([factors[list(term)].prod() for term in terms])
    largest = np.argsort(-sizes, kind="stable")[:_MAX_INTERACTIONS]
    return [terms[k] for k in largest], sizes[largest]


def _columns(signs: Array, terms: Sequence[Sequence[int]]) -> tuple[Array, Array]:
    """Return each term's values on the pairs, and its Shapley effects.

    Both are departures from an equal split, so the effects sum to β_all exactly.
    """
    n_inputs = signs.shape[1]
    values = np.column_stack([signs[:, list(term)].prod(axis=1) for term in terms])
    effects = np.full((n_inputs, len(terms)), -1 / n_inputs)
    for position, term in enumerate(terms):
        effects[list(term), position] += 1 / len(term)
    return values - signs.mean(axis=1, keepdims=True), effects


def _fits(pairs: Pairs, odd: Array, guess: Array | None) -> Iterator[Fit]:
    """Yield the fit of single inputs, then fits with ever freer interactions."""
    signs = np.where(pairs.members, 1.0, -1.0)
    n_inputs, balance = signs.shape[1], signs.mean(axis=1)
    root = np.sqrt(pairs.weights)
    target = root * (odd[:-1] - odd[-1] * balance)

    def fit(solver: Array, fitted: Array, leverages: Array) -> Fit:
        # The jackknife, with the correction for sampling without replacement.
        held_out = (target - fitted) / np.maximum(1 - leverages, 1e-9)
        weights = solver * root
        return Fit(
            np.column_stack([weights, 1 / n_inputs - weights @ balance]),
            solver * held_out * np.sqrt(pairs.unseen),
        )

    singles, single_effects = _columns(signs, [(i,) for i in range(n_inputs)])
    # A trend with size alone favours no input. It is steepest at the first few, if
    # they stand in for one another.
    trends = balance, balance**3, balance / pairs.members.sum(axis=1)
    free = np.column_stack([singles, *trends]) * root[:, None]
    inverse = np.linalg.pinv(free, rcond=1e-9)
    solver, fitted = single_effects @ inverse[:n_inputs], free @ (inverse @ target)
    leverages = np.einsum("pt,tp->p", free, inverse)
    yield fit(solver, fitted, leverages)
    if guess is None:
        return

    terms, sizes = _likely_interactions(guess)
    joint, joint_effects = (part * sizes for part in _columns(signs, terms))
    joint *= root[:, None]
    joint_effects -= solver @ joint
    left, singular, right = np.linalg.svd(
        joint - free @ (inverse @ joint), full_matrices=False
    )
    for penalty in _PENALTIES * max(singular[0] ** 2, 1e-12):
        gains = singular / (singular**2 + penalty)
        shrunk = left * (singular * gains)
        total_leverages = leverages + np.einsum("pk,pk->p", shrunk, left)
        if total_leverages[pairs.unseen > 0].mean() > _MAX_LEVERAGE:
            return
        yield fit(
            solver + (joint_effects @ right.T * gains) @ left.T,
            fitted + shrunk @ (left.T @ target),
            total_leverages,
        )


def regression_weights(pairs: Pairs, values: Array) -> Fit:
    """Write each effect as a weighted sum of the indices of ``pairs.coalitions()``."""
    odd = np.subtract(*np.split(values, 2))
    guess = None
    # Better effects give a better guess at the interactions, and so on.
    for _ in range(3):
        fits = _fits(pairs, odd, guess)
        best = min(fits, key=lambda fit: np.square(fit.deviations).sum())
        guess = best.weights @ odd
    return best._replace(weights=np.hstack([best.weights, -best.weights]))

"""The ANOVA terms of a set function."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from skgsa._decompositions.contrasts import Contrasts, Stack, as_subset, weight_matrix
from skgsa._methods.measurement import SetFunction


def anova_terms(
    set_function: SetFunction, inputs: Sequence[int], max_order: int
) -> tuple[list[tuple[int, ...]], Contrasts]:
    """Return every term R up to an order, and its value.

    S_R = Σ_{U⊆R} (−1)^{|R|−|U|} β_U, the paper's equation 26.
    """
    n_inputs, orders = len(inputs), range(max_order + 1)
    subsets = [s for order in orders for s in combinations(range(n_inputs), order)]
    places = {subset: place for place, subset in enumerate(subsets)}
    terms = [tuple(inputs[i] for i in subset) for subset in subsets]
    stack = Stack(set_function(list(map(as_subset, terms))))

    # Where each subset stands once a later input joins it.
    joined = np.zeros((len(subsets), n_inputs), dtype=np.int32)
    # The parts of a term are those of its start, without its last input and with it.
    parts, signs, first, sums = joined[:1, :1].copy(), np.ones(1), 0, []
    for order in orders[1:]:
        steps = [(places[s[:-1]], s[-1], places[s]) for s in subsets if len(s) == order]
        starts, lasts, wholes = np.transpose(steps)
        joined[starts, lasts] = wholes
        parts = parts[starts - first]
        parts = np.hstack([parts, joined[parts, lasts[:, None]]])
        signs, first = np.concatenate([-signs, signs]), wholes[0]
        sums.append(stack.weighted_sums(weight_matrix(parts, signs, len(subsets))))
    return terms[1:], Contrasts(*map(np.concatenate, zip(*sums, strict=True)))

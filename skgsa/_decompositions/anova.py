"""The ANOVA terms of a set function."""

from collections.abc import Sequence
from itertools import combinations

from skgsa._decompositions.contrasts import Contrasts, as_subset, weighted_sums
from skgsa._methods.measurement import SetFunction


def subsets_up_to(inputs: Sequence[int], max_size: int) -> list[tuple[int, ...]]:
    """List the subsets by size, the empty one first, each in the inputs' order."""
    return [s for size in range(max_size + 1) for s in combinations(inputs, size)]


def anova_terms(
    set_function: SetFunction, inputs: Sequence[int], max_order: int
) -> tuple[list[tuple[int, ...]], Contrasts]:
    """Return every term R up to an order, and its value.

    S_R = Σ_{U⊆R} (−1)^{|R|−|U|} β_U, the paper's equation 26.
    """
    subsets = subsets_up_to(inputs, max_order)
    measurements = set_function([as_subset(subset) for subset in subsets])
    measured = dict(zip(subsets, measurements, strict=True))
    signs = [
        [(-1) ** (order - len(part)) for part in subsets_up_to(range(order), order)]
        for order in range(max_order + 1)
    ]
    terms = subsets[1:]
    return terms, weighted_sums(
        (signs[len(term)], [measured[part] for part in subsets_up_to(term, len(term))])
        for term in terms
    )

"""All coalitions, or a sample in complementary pairs, stratified by size."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from math import comb

import numpy as np

from skgsa._typing import Array, Subset


def all_coalitions(n_inputs: int) -> Array:
    """Return every coalition as a Boolean row: the bits of that row's number."""
    return (np.arange(2**n_inputs)[:, None] >> np.arange(n_inputs)) & 1 == 1


def subsets_of(inputs: Sequence[int], members: Array) -> list[Subset]:
    """Return the inputs that each Boolean row picks."""
    return [tuple(sorted(compress(inputs, row))) for row in members.tolist()]


@dataclass(frozen=True)
class Pairs:
    """The smaller coalition of each pair, with its place in the design."""

    #: Boolean, (n_pairs, n_inputs).
    members: Array
    #: The Shapley kernel's mass that each pair stands for.
    weights: Array
    #: The share of each pair's stratum that was not drawn.
    unseen: Array

    def coalitions(self) -> Array:
        """Stack the coalitions and all inputs, then the complement of each."""
        first = np.vstack([self.members, np.ones_like(self.members[0])])
        return np.vstack([first, ~first])


def _draw(n_inputs: int, size: int, count: int, seed: int) -> list[Array]:
    """Draw distinct pairs whose smaller coalition has this size."""
    rng = np.random.default_rng([seed, size])
    drawn: dict[bytes, Array] = {}
    while len(drawn) < count:
        members = rng.permutation(n_inputs) < size
        if 2 * size == n_inputs and not members[0]:
            members = ~members
        drawn[members.tobytes()] = members
    return list(drawn.values())


def sample_pairs(n_inputs: int, n_pairs: int, seed: int) -> Pairs:
    """Take every single input, and spread the other pairs over the sizes.

    A larger sample holds every smaller one, so no measured subset is wasted.
    """
    sizes = np.arange(1, n_inputs // 2 + 1)
    halved = np.where(2 * sizes == n_inputs, 0.5, 1.0)
    # Strata beyond this size are as good as infinite, and might overflow a float.
    capacity = halved * [float(min(comb(n_inputs, s), 10**12)) for s in sizes.tolist()]
    spread = sizes * (n_inputs - sizes)
    mass = halved / spread

    # Neyman allocation, if the regression's residuals are alike at every size.
    share = mass * np.sqrt(spread)
    counts = np.where(sizes == 1, capacity, np.minimum(capacity, 2)).astype(int)
    for _ in range(n_pairs - counts.sum()):
        counts[np.argmax(np.where(counts < capacity, share / (counts + 1), 0))] += 1

    members = [
        row
        for size, count in zip(sizes.tolist(), counts.tolist(), strict=True)
        for row in _draw(n_inputs, size, count, seed)
    ]
    return Pairs(
        np.array(members),
        np.repeat(mass / counts, counts),
        np.repeat(1 - counts / capacity, counts),
    )

"""Effects that differ from level to level of a category."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from skgsa._methods.default.screening import FALSE_PASSES, GainTest, orthonormal_probes
from skgsa._methods.scales import NumericScale, Scale
from skgsa._typing import Array

#: The features that all crossings together may take.
_MAX_FEATURES = 500
_BENDS = 3


class Crossing(NamedTuple):
    """For each level of a category, some functions of another column."""

    category: int
    other: int
    n_functions: int

    def __call__(self, points: Array, scales: Sequence[Scale]) -> Array:
        levels = scales[self.category].coordinates(points[:, self.category])
        scale, values = scales[self.other], points[:, self.other]
        functions = scale.coordinates(values)
        if isinstance(scale, NumericScale):
            bends = scale.probes(values, self.n_functions)[:, 1:]
            functions = np.hstack([functions, bends / 2])
        return (levels[:, :, None] * functions[:, None]).reshape(len(points), -1)


def find_crossings(
    points: Array, scales: Sequence[Scale], residual: Array, n_units: int
) -> list[Crossing]:
    """Return the crossings that explain some of the residual, the clearest first."""
    categories = [j for j, s in enumerate(scales) if not isinstance(s, NumericScale)]
    if not categories:
        return []
    probes = [
        orthonormal_probes(s, c, _BENDS) for s, c in zip(scales, points.T, strict=True)
    ]
    test, budget = GainTest(residual, n_units), min(_MAX_FEATURES, n_units)
    found = []
    for a, b in product(categories, range(len(scales))):
        n_levels, n_functions = probes[a].shape[1], probes[b].shape[1]
        if b in categories and (b <= a or n_levels * n_functions > budget):
            continue
        gains = len(points) * sum(
            np.square(probes[a].T @ (probes[b] * column[:, None])).sum(axis=0)
            for column in residual.T
        )
        for count in {n_functions} if b in categories else {1, n_functions}:
            pvalue = test(np.cumsum(gains)[count - 1], n_levels * count)
            found.append((pvalue, n_levels * count, Crossing(a, b, count)))

    chosen: dict[tuple[int, int], Crossing] = {}
    for pvalue, size, crossing in sorted(found):
        if (
            pvalue * len(found) < FALSE_PASSES
            and size <= budget
            and crossing[:2] not in chosen
        ):
            chosen[crossing[:2]] = crossing
            budget -= size
    return list(chosen.values())

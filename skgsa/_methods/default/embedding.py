"""The embedding on the default estimator's features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from skgsa._linalg.designs import Composed, Design
from skgsa._linalg.ridge import Ridge
from skgsa._methods.default.candidates import best, candidates
from skgsa._methods.published.embedding import Embedding
from skgsa._methods.sample import TUNING_ROWS, Sample
from skgsa._typing import Array


@dataclass(frozen=True)
class _SideBySide:
    maps: tuple[Callable[[Array], Array], ...]
    weights: tuple[float, ...]

    def __call__(self, points: Array) -> Array:
        blocks = [w * m(points) for m, w in zip(self.maps, self.weights, strict=True)]
        return np.hstack([np.zeros((len(points), 1)), *blocks])


def learned_embedding(sample: Sample, columns: Sequence[int]) -> tuple[Embedding, str]:
    """Return the embedding on the default estimator's features, and their name."""
    points = sample.inputs[:, list(columns)]
    scales = [sample.scales[j] for j in columns]
    used = np.flatnonzero([scale is not None for scale in scales])
    name, maps = "constant", []
    if len(used):
        options = candidates(
            sample, points[:, used], [s for s in scales if s is not None]
        )
        winner = best(option for option in options if option.feature_maps)
        name = winner.name
        maps = [
            Composed(m, partial(np.take, indices=used, axis=1))
            for m in winner.feature_maps
        ]
    sizes = [m(points[:TUNING_ROWS]).var(axis=0).sum() or 1.0 for m in maps]
    feature_map = _SideBySide(tuple(maps), tuple(size**-0.5 for size in sizes))
    ridge = Ridge(Design(feature_map, points), sample.features, *sample.metadata())
    grid = ridge.penalty_grid(per_decade=2)
    penalty = float(grid[ridge.held_out_errors(grid).argmin()])
    return Embedding.of(ridge, penalty, centred=True), name

"""The standardised columns in which kernels and neighbours measure distance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from skgsa._linalg.cells import variance
from skgsa._methods.scales import CategoricalScale, Scale
from skgsa._typing import Array


@dataclass(frozen=True)
class _Standardised:
    mean: float
    deviation: float

    def __call__(self, values: Array) -> Array:
        return ((values - self.mean) / self.deviation)[:, None]


@dataclass(frozen=True)
class Coordinates:
    """Sends a number to one column of variance 1, and a category to indicators."""

    maps: tuple[Callable[[Array], Array], ...]
    #: For each coordinate, the position of the column that it came from.
    sources: Array

    @classmethod
    def fit(
        cls,
        points: Array,
        scales: Sequence[Scale | None],
        robust: bool,
        weights: Array | None = None,
    ) -> Self:
        """With ``robust``, tame the columns that have outliers or long tails."""
        maps: list[Callable[[Array], Array]] = []
        for values, scale in zip(points.T, scales, strict=True):
            if scale is None:
                maps.append(_Standardised(0.0, np.inf))
            elif isinstance(scale, CategoricalScale) or (robust and scale.is_tamed):
                maps.append(scale.coordinates)
            else:
                width = np.ptp(values)
                deviation = width * np.sqrt(variance(values / width, weights))
                maps.append(
                    _Standardised(np.average(values, weights=weights), deviation)
                )
        widths = [
            m(values).shape[1] for m, values in zip(maps, points[:1].T, strict=True)
        ]
        return cls(tuple(maps), np.repeat(np.arange(len(maps)), widths))

    def __call__(self, points: Array) -> Array:
        return np.hstack(
            [m(values) for m, values in zip(self.maps, points.T, strict=True)]
        )

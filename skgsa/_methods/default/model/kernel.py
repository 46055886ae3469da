"""The model's kernel, Πⱼ (1 − wⱼ + wⱼ kⱼ), and the coordinates on which it acts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skgsa._methods.components import rounded
from skgsa._methods.scales import NumericScale, Scale
from skgsa._typing import Array

#: The log likelihood ratio at which a column counts as log-normal, not normal.
_CLEARLY_SKEWED = 2.0


@dataclass(frozen=True, eq=False)
class Axis:
    """Sends one column to the coordinate in which its values are compared."""

    scale: Scale
    #: "levels" are only equal or not. "ranks" tames what a logarithm does not.
    kind: str
    centre: float = 0.0
    width: float = 1.0
    #: For "log", the least value that is told apart, so that 0 and less are near it.
    floor: float = 1e-300

    @classmethod
    def fit(cls, values: Array, scale: Scale) -> Self:
        """Prefer a smooth map, since a table's corners would show in an exact model."""
        if not isinstance(scale, NumericScale):
            return cls(scale, "levels")
        if scale.knots[0] > 0 and len(scale.knots) > 2:
            logs, relative = np.log(values), values / values.mean()
            gain = np.log(relative.std() / logs.std()) - np.log(relative).mean()
            if gain * len(values) > _CLEARLY_SKEWED and not (
                NumericScale.fit(logs).is_tamed
            ):
                # Their own law hardly reaches a standard deviation below the rows,
                # and down to half of them a logarithm is nearly a line.
                floor = np.exp(logs.min() - max(logs.std(), np.log(2)))
                return cls(scale, "log", logs.mean(), logs.std(), floor)
        if scale.is_tamed:
            return cls(scale, "ranks")
        size = np.ptp(values)
        return cls(scale, "linear", values.mean(), size * (values / size).std())

    def __call__(self, values: Array) -> Array:
        if self.kind == "ranks":
            return self.scale.coordinates(values)[:, 0]
        if self.kind == "log":
            values = np.log(np.maximum(values, self.floor))
        return (values - self.centre) / self.width

    def trend(self, coordinates: Array) -> Array:
        """Return the terms of a linear model: the coordinate, or its indicators."""
        if self.kind == "levels":
            return self.scale.coordinates(coordinates)
        return coordinates[:, None]

    def distances(self, a: Array, b: Array) -> Array:
        """Return the distances between coordinates, which are broadcast."""
        return (a != b).astype(a.dtype) if self.kind == "levels" else np.abs(a - b)


@dataclass(frozen=True, eq=False)
class ProductKernel:
    """Πⱼ (1 − wⱼ + wⱼ k(rⱼ)), with rⱼ a column's distance over its length scale.

    The correlation function k is Gaussian, exp(−r² / 2), or Matérn 3/2, which is
    (1 + r) exp(−r). A small wⱼ makes a column nearly additive, and 0 switches it off,
    as in the ANOVA kernels of Durrande, Ginsbourger, Roustant and Carraro (2013).
    """

    axes: Sequence[Axis]
    #: The columns that have a factor, and for each its length scale and wⱼ.
    columns: tuple[int, ...]
    lengths: Array
    shares: Array
    matern: bool

    def factor(self, position: int, a: Array, b: Array) -> Array:
        """Return the factor of ``columns[position]`` between two lists of values."""
        axis = self.axes[self.columns[position]]
        return self.at(position, axis.distances(a[:, None], b))

    def at(self, position: int, distances: Array) -> Array:
        """Return that factor at some distances, in their precision."""
        length, share = float(self.lengths[position]), float(self.shares[position])
        if self.matern:
            exponent = distances * (-1 / length)
        else:
            exponent = distances * distances
            exponent *= -0.5 / length**2
        # Subnormal numbers would slow every later product.
        if length < 1:
            exponent.clip(-36, 0, out=exponent)
        factor = np.exp(exponent)
        if self.matern:
            factor *= np.subtract(1, exponent, out=exponent)
        factor *= share
        factor += 1 - share
        return factor

    def derivatives(
        self, position: int, distances: Array, factor: Array, product: Array
    ) -> tuple[Array, Array]:
        """Differentiate the product by one log length scale, and by one logit of wⱼ."""
        length, share = float(self.lengths[position]), float(self.shares[position])
        # The product with w k in place of this factor.
        varying = factor - (1 - share)
        varying /= factor
        varying *= product
        by_length = distances * distances
        by_length *= varying
        if self.matern:
            by_length /= distances + length
        by_length *= 1 / length if self.matern else 1 / length**2
        varying -= share * product
        return by_length, varying

    def keeping(self, positions: list[int]) -> Self:
        """Return the kernel with only some of its factors."""
        columns = tuple(self.columns[position] for position in positions)
        lengths, shares = self.lengths[positions], self.shares[positions]
        return replace(self, columns=columns, lengths=lengths, shares=shares)

    def __call__(self, a: Array, b: Array) -> Array:
        gram = np.ones((len(a), len(b)))
        for position, j in enumerate(self.columns):
            gram *= self.factor(position, a[:, j], b[:, j])
        return gram


def trend_terms(axes: Sequence[Axis], points: Array) -> tuple[Array, Array]:
    """Return the terms of a linear model in all columns, and the column of each."""
    terms = [axis.trend(x) for axis, x in zip(axes, points.T, strict=True)]
    return np.hstack(terms), np.repeat(range(len(axes)), [t.shape[1] for t in terms])


def coordinates(axes: Sequence[Axis], values: Array) -> Array:
    """Return the points at which columns have these values."""
    points = np.empty(values.shape)
    for j, axis in enumerate(axes):
        points[:, j] = rounded(axis(values[:, j]))
    return points

"""Functions of one column that are given by their values at some knots."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._linalg.designs import linear_basis
from skgsa._typing import Array

#: More knots or levels than these would not show in a picture.
MAX_KNOTS, MAX_LEVELS = 60, 200
#: For detail that those miss. So many reach each day of a year.
_FINE_KNOTS = 400
#: A picture leaves out at most this share of the values at each end.
_TAIL = 0.01
#: With so many runs between two knots, leaving one out still leaves a slope.
_RUNS_PER_INTERVAL = 5


@dataclass(frozen=True)
class Knots:
    """A linear spline of a number, or the levels of a category.

    A value that the knots do not reach, such as a gap, has a last level to itself.
    """

    #: In rising order.
    points: Array
    categorical: bool
    #: Whether values occur between the knots.
    continuous: bool

    @classmethod
    def of_levels(cls, codes: Array, limit: int = MAX_LEVELS) -> Self:
        """Take the commonest levels."""
        levels, counts = np.unique(codes, return_counts=True)
        return cls(
            np.sort(levels[np.argsort(-counts, kind="stable")[:limit]]), True, False
        )

    @classmethod
    def of_numbers(cls, values: Array, limit: int = MAX_KNOTS) -> Self:
        """Take each distinct value if they are few, and else quantiles."""
        return cls._of_count(values, int(np.clip(2 * np.sqrt(len(values)), 2, limit)))

    @classmethod
    def fine(cls, values: Array) -> Self:
        """Take as many knots as the values can bear."""
        return cls._of_count(values, int(np.clip(len(values) / 2, 2, _FINE_KNOTS)))

    @classmethod
    def _of_count(cls, values: Array, count: int) -> Self:
        distinct, repeats = np.unique(values, return_counts=True)
        if len(distinct) <= count:
            return cls(distinct, False, False)
        # A heap of equal values needs one knot, however many rows it has.
        capped = np.maximum(without_heaps(repeats, count), 1).astype(int)
        ordered = distinct.repeat(
            np.maximum(capped, repeats.clip(0, _RUNS_PER_INTERVAL))
        )
        # Chebyshev's spacing adds knots in the tails, where values lie far apart.
        shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        n_steps = max(len(ordered) // _RUNS_PER_INTERVAL, 2)
        ranks = np.rint(np.rint(shares * n_steps) / n_steps * (len(ordered) - 1))
        return cls(np.unique(ordered[ranks.astype(int)]), False, True)

    def __len__(self) -> int:
        return len(self.points)

    def reaches(self, values: Array) -> Array:
        """Tell at which values the functions are defined."""
        if self.categorical:
            return np.isin(values, self.points)
        return (values >= self.points[0]) & (values <= self.points[-1])

    def locate(self, values: Array) -> tuple[Array, Array]:
        """Return the knot at or below each value, and how far it is to the next."""
        inside = self.reaches(values)
        place = np.interp(values, self.points, np.arange(len(self)))
        below = np.where(inside, place.astype(int), len(self))
        return below, np.where(inside, place - below, 0)

    def design(self, values: Array) -> Any:
        """Return the sparse matrix from values at the knots, and the last level."""
        below, share = self.locate(values)
        beyond = below == len(self)
        return linear_basis(below - beyond, share + beyond, len(self) + 1)

    @property
    def bendable(self) -> bool:
        """Whether a function of the knots can be more or less smooth."""
        return not self.categorical and len(self) > 2

    @property
    def places(self) -> Array:
        """The points of a number, from the middle one and in units of their range."""
        return (self.points - self.points[len(self) // 2]) / np.ptp(self.points)

    @property
    def _spacing(self) -> Array:
        return np.diff(self.points) / np.ptp(self.points)

    @cached_property
    def bends(self) -> Array:
        """The matrix of second differences, which is 0 for a straight line.

        Each is a change of slope times the spacing there, so about h² f″.
        """
        if not self.bendable:
            return np.zeros((0, len(self)))
        spacing = self._spacing[:, None]
        slopes = np.diff(np.eye(len(self)), axis=0) / spacing
        return np.diff(slopes, axis=0) * 2 / (1 / spacing[1:] + 1 / spacing[:-1])

    def priors(self, masses: Array) -> Iterator[Array]:
        """Yield priors on a curve, each as functions with independent coefficients."""
        spacing = self._spacing
        widths = (spacing[1:] + spacing[:-1]) / 2
        sides = np.where(np.arange(1, len(self) - 1) < len(self) // 2, -1, 1)
        offsets = np.subtract.outer(self.points, self.points[1:-1]) / np.ptp(
            self.points
        )
        hinges = np.maximum(offsets * sides, 0)
        # Equal `bends` let a curve turn more sharply where the rows are dense.
        yield hinges * (1 / spacing[1:] + 1 / spacing[:-1]) / 2
        # The usual penalty, ∫ f″², makes the slope a random walk.
        yield (usual := hinges * np.sqrt(widths))
        # A smoother curve has such a curvature, and one with jumps has such values.
        yield (
            hinges
            * widths
            @ np.column_stack([_walk(spacing[1:-1]), np.full(len(widths), 0.5)])
        )
        yield _walk(np.ones(len(spacing)))
        # Along a skewed input, a curve such as a logarithm is smoother in the rank.
        ranks = np.linspace(0, 1, len(self))
        bent = np.maximum(np.subtract.outer(ranks, ranks[1:-1]) * sides, 0)
        yield np.column_stack([bent / np.sqrt(len(self)), ranks])
        if masses.max() > masses.sum() / 4:
            # A value such as "none" may stand apart from the curve through the rest.
            yield np.column_stack([usual, np.arange(len(self)) == masses.argmax()])


def _walk(variances: Array) -> Array:
    """Return the steps of a random walk that starts at its middle."""
    steps = np.arange(len(variances))
    passed = 1.0 * (np.arange(len(steps) + 1)[:, None] > steps)
    return (passed - passed[len(passed) // 2]) * np.sqrt(variances)


def usual_range(values: Array) -> tuple[float, float]:
    """Leave out the far ends, where both the distinct values and the rows are few."""
    distinct, repeats = np.unique(values, return_counts=True)
    low, high = (
        min(int(_TAIL * len(own)), np.sum(own.cumsum() <= _TAIL * own.sum()))
        for own in (repeats, repeats[::-1])
    )
    return distinct[low], distinct[-1 - high]


def without_heaps(masses: Array, count: int) -> Array:
    """Cap the masses, so that none is more than one of so many equal parts of all."""
    largest = np.sort(masses[masses > 0])[::-1]
    rests = np.cumsum(largest[::-1])[::-1][:count]
    caps = rests / (count - np.arange(len(rests)))
    fits = largest[:count] <= caps
    return np.minimum(masses, caps[fits.argmax()] if fits.any() else largest[-1])

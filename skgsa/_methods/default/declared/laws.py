"""The inputs' law, as pairs of points that share the inputs of a subset."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from skgsa._distributions import quantiles
from skgsa._linalg.cells import cell_codes
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset
from skgsa.samplers import GaussianSampler

#: A number's own distribution counts as this many classes of neighbouring values.
#: They are narrower at the ends, where an input's influence changes most.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 17)[1:-1])) / 2


@dataclass(frozen=True, eq=False)
class Points:
    """Two independent sets of points from the law, with X's columns."""

    first: Array
    second: Array
    #: For each input that was drawn from the rows, the class of its value in each
    #: row, each first point and each second point.
    classes: Sequence[Sequence[Array]] = ()


class Law:
    """A law of independent inputs, unless a subclass says otherwise."""

    #: Whether the points are Sobol' points, of which fewer are needed.
    even = True

    def draw(self, sample: Sample, count: int) -> Points:
        raise NotImplementedError


def _uniform(count: int, width: int, seed: int) -> list[Array]:
    """Return two sets of Sobol' points, which take alternate dimensions."""
    points = qmc.Sobol(2 * width, seed=seed).random(count) + 2.0**-31
    return [points[:, ::2], points[:, 1::2]]


@dataclass(frozen=True, eq=False)
class Marginals(Law):
    """Independent inputs, each with a given law or else with that of its rows."""

    #: The columns that are drawn together.
    inputs: Sequence[Subset]
    #: For each, a frozen SciPy distribution or None.
    distributions: Sequence[Any]
    #: Turns values of all the columns into the numbers that a sample holds.
    encode: Callable[[int, Array], Array]

    def draw(self, sample: Sample, count: int) -> Points:
        both = np.empty((2, count, sample.inputs.shape[1]))
        uniform, classes = _uniform(count, len(self.inputs), sample.seed), []
        for k, (columns, law) in enumerate(
            zip(self.inputs, self.distributions, strict=True)
        ):
            levels = np.array([u[:, k] for u in uniform])
            if law is not None:
                values = self.encode(columns[0], quantiles(law, levels.ravel()))
                both[:, :, columns[0]] = values.reshape(2, -1)
                continue
            own = cell_codes(sample.inputs[:, columns])
            masses = np.bincount(own, sample.weights)
            below = np.cumsum(masses) / masses.sum()
            drawn = np.searchsorted(below[:-1], levels)
            examples = np.unique(own, return_index=True)[1]
            both[:, :, columns] = sample.inputs[:, columns][examples[drawn]]
            if len(columns) == 1 and not sample.categorical[columns[0]]:
                merged = np.searchsorted(_EDGES, below - masses / masses.sum() / 2)
                own, drawn = merged[own], merged[drawn]
            classes.append((own, *drawn))
        return Points(both[0], both[1], classes)


@dataclass(frozen=True, eq=False)
class Joint(Law):
    """Dependent inputs, from a `ConditionalSampler`."""

    #: Checks what the sampler returns, and has its ``draw`` and ``redraw``.
    source: Any

    @property
    def even(self) -> bool:  # type: ignore[override]
        return type(self.source.sampler) is GaussianSampler

    def draw(self, sample: Sample, count: int) -> Points:
        if not self.even:
            return Points(self.source.draw(count, 0), self.source.draw(count, 1))
        normal: GaussianSampler = self.source.sampler
        uniform = _uniform(count, len(normal.mean), sample.seed)
        first, second = (normal._from_standard(ndtri(u)) for u in uniform)
        return Points(first, second)

    def mix(self, points: Points, kept: Subset) -> Array:
        """Return points that equal the first in some columns, and are else new."""
        if not self.even:
            return self.source.redraw(len(points.first), kept)  # type: ignore[no-any-return]
        return self.source.sampler._moved(points.second, points.first, list(kept))  # type: ignore[no-any-return]

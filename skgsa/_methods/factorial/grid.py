"""Exact indices for a full factorial design.

On a complete grid the mean at each combination of levels is the conditional mean
itself, so nothing has to be smoothed or held out. With L combinations and a noise
variance σ², 1 − β = (squares within combinations + L σ²) / (all squares + σ²).
With weights, as in quadrature, the means and squares are weighted, and each
combination counts Σw² / Σw toward L.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod
from typing import Self

import numpy as np
from scipy.fft import dctn

from skgsa._linalg.cells import cell_codes, weighted, within_groups
from skgsa._methods.base import SampleMethod
from skgsa._methods.components import candidate_components
from skgsa._methods.factorial.surface import ResponseSurface
from skgsa._methods.measurement import Measurement
from skgsa._methods.study import Study
from skgsa._typing import Array, Subset

#: With fewer rows than this, noise cannot be told from detail.
_MIN_ROWS_FOR_NOISE = 64
_MAX_NOISE = 0.01


@dataclass(eq=False)
class Factorial(SampleMethod):
    """Measures subsets of the factors of a complete, balanced grid."""

    #: The grid point of each row.
    points: Array
    n_replicates: int

    @classmethod
    def detect(cls, study: Study) -> Self | None:
        """Return the estimator if the columns form a grid whose noise is known."""
        sample, factors = study.sample, study.columns
        if sample.groups is not None:
            return None
        n_rows, shape = len(sample.inputs), []
        for j in factors:
            shape.append(len(np.unique(sample.inputs[:, j])))
            if n_rows % prod(shape):
                return None
        if len(shape) < 2:
            return None
        points = cell_codes(sample.inputs[:, factors])
        counts = np.bincount(points)
        if len(counts) < prod(shape) or np.ptp(counts):
            return None
        if counts[0] == 1 and n_rows >= _MIN_ROWS_FOR_NOISE:
            values = next(candidate_components(sample)).values[np.argsort(points), 0]
            if _noise_share(values.reshape(shape)) > _MAX_NOISE:
                return None
        return cls(study, points, int(counts[0]))

    def caveat(self) -> str:
        if self.n_replicates == 1:
            return (
                "The rows form a full factorial design. The indices are exact for its "
                "levels, and say nothing of values between them. Without replicates, "
                "any noise counts as an interaction of all inputs."
            )
        return (
            "The rows form a replicated full factorial design. The intervals cover "
            "the noise between replicates, not values between the levels."
        )

    def pvalues(self, keys: Iterable[Subset]) -> Array:
        surface = ResponseSurface.detect(self.study)
        return surface.pvalues(keys) if surface else super().pvalues(keys)

    def measure(self, key: Subset) -> Measurement:
        sample = self.sample
        cells = cell_codes(sample.inputs[:, key])
        n_rows, r = len(cells), self.n_replicates
        mass = weighted(np.ones(n_rows), sample.weights)
        features = sample.features.astype(float)

        def squares_within(cells: Array) -> Array:
            return np.square(within_groups(features, cells[:, None], mass)).sum(axis=1)

        def freedom(cells: Array) -> Array:
            return np.bincount(cells, mass**2) / np.bincount(cells, mass)

        noise = mass @ squares_within(self.points)
        noise /= max(n_rows - freedom(self.points).sum(), 1)
        within = squares_within(cells) + sample.tail
        spread = np.einsum("ij,ij->i", features, features) + sample.tail
        total, used = mass @ spread + noise * np.mean(mass**2), freedom(cells)
        share = (mass @ within + used.sum() * noise) / total
        # The grid is fixed, so only the noise at each of its points is random.
        scaling = n_rows / max(n_rows - used.sum(), 1) if r > 1 else 0
        terms = (share * spread - scaling * within) * n_rows / total
        terms = within_groups(terms, self.points[:, None], mass)
        terms *= np.sqrt(r / max(r - 1, 1))
        variance = 2 * used @ used * (sample.concentration * noise / total) ** 2
        value = float(np.clip(1 - share, 0, 1))
        return Measurement(
            value, sample.sketch(terms), variance, choices={"model": "full factorial"}
        )


def _noise_share(grid: Array) -> float:
    """Take the median of the finest components, which noise fills evenly."""
    squares = dctn(grid, norm="ortho") ** 2
    fineness = sum(
        i / n for i, n in zip(np.indices(grid.shape), grid.shape, strict=True)
    )
    finest = squares[fineness >= np.quantile(fineness, 0.75)]
    median_of_chi_square = 0.455
    return float(np.median(finest) / median_of_chi_square / (grid.var() or 1.0))


def design_method(study: Study) -> SampleMethod | None:
    """Return None unless the rows are a full grid or a small orthogonal design."""
    return Factorial.detect(study) or ResponseSurface.detect(study)

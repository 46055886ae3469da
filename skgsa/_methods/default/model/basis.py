"""The functions that the model sums."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag, lapack

from skgsa._linalg.gaussian import GaussianMap
from skgsa._methods.default.model.kernel import ProductKernel, trend_terms
from skgsa._typing import Array

#: Landmarks are chosen among this many rows.
_CANDIDATES = 1200
#: Rows times landmarks that one subset may cost, unless few landmarks would remain.
_AFFORDABLE, _FEWEST_LANDMARKS = 1_200_000, 400


@dataclass(frozen=True, eq=False)
class Basis:
    """The product kernel and the surface at their landmarks, a linear trend, and 1."""

    kernel: ProductKernel
    #: The most telling come first.
    landmarks: Array
    #: The inverse of the Cholesky factor of their kernel matrix, transposed.
    normaliser: Array
    surface: GaussianMap | None

    @classmethod
    def of(
        cls,
        kernel: ProductKernel,
        surface: GaussianMap | None,
        points: Array,
        noise: float,
    ) -> Self:
        """Choose landmarks among the first points, by pivoted Cholesky."""
        candidates = points[: _CANDIDATES if kernel.columns else 1]
        gram = kernel(candidates, candidates)
        # The ramp settles ties between pivots, which rounding would settle otherwise.
        np.fill_diagonal(gram, 1 + np.linspace(1e-12, 0, len(gram)))
        # Detail that some dozens of rows could not tell from noise needs no landmark.
        tolerance = np.clip(noise * min(30 / len(points), 0.1), 1e-11, 0.5)
        root, pivots, rank, _ = lapack.dpstrf(gram, tol=tolerance, lower=True)
        rank = min(rank, max(_AFFORDABLE // len(points), _FEWEST_LANDMARKS))
        inverse = lapack.dtrtri(np.tril(root[:rank, :rank]), lower=True)[0]
        return cls(kernel, candidates[pivots[:rank] - 1], inverse.T, surface)

    def halved(self) -> tuple[Self, Array]:
        """Return the basis with half of the landmarks, and which features remain."""
        half = slice((len(self.landmarks) + 1) // 2)
        shorter = replace(
            self, landmarks=self.landmarks[half], normaliser=self.normaliser[half, half]
        )
        return shorter, np.arange(half.stop, len(self.landmarks))

    def whitening(self, trend: float, surface: float) -> Array:
        """Return the map to features on which these variances are a plain ridge."""
        n_terms = trend_terms(self.kernel.axes, self.landmarks)[0].shape[1]
        curved = self.surface.normaliser if self.surface else np.eye(0)
        linear = np.eye(n_terms + 1, n_terms) * np.sqrt(trend)
        return block_diag(self.normaliser, curved * np.sqrt(surface), linear)

    def __call__(self, points: Array) -> Array:
        terms = trend_terms(self.kernel.axes, points)[0]
        curved = self.surface.kernel(terms) if self.surface else terms[:, :0]
        near = self.kernel(points, self.landmarks)
        return np.hstack([near, curved, terms, np.ones((len(points), 1))])

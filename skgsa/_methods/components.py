"""The few numbers that the model predicts in place of the output."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skgsa._linalg.designs import apply_in_blocks
from skgsa._methods.sample import TUNING_ROWS, Sample
from skgsa._typing import Array
from skgsa.kernels import Gaussian
from skgsa.kernels._base import as_rows

MAX_COMPONENTS = 12
#: The share of the variance that may be left out: the same as Φ leaves out.
_NEGLIGIBLE = 1e-4
#: With a kurtosis past this, least squares would see little but the tails.
_MAX_KURTOSIS = 12
#: Over a smaller ratio of sizes, a logarithm hardly bends.
_SPAN = 2.5


@dataclass(frozen=True, eq=False)
class PrincipalComponents:
    """The leading principal components of an output, perhaps after a monotone warp."""

    #: For each row. They are centred, and their variances sum to 1.
    values: Array
    #: "none", "log" or "arcsinh".
    warp: str
    origin: Array
    unit: float
    #: The warped output is ``mean + values @ axes``, but for what is left out.
    mean: Array
    axes: Array

    @classmethod
    def of(cls, vectors: Array, warp: str = "none") -> Self:
        """Warp and rotate the output's vectors."""
        origin = np.median(vectors[:TUNING_ROWS], axis=0)
        distance = np.linalg.norm(vectors[:TUNING_ROWS] - origin, axis=1)
        unit = float(np.median(distance[distance > 0])) if distance.any() else 1.0
        if warp != "none":
            offsets = (vectors - origin) / unit
            vectors = np.log(abs(vectors)) if warp == "log" else np.arcsinh(offsets)
        mean = vectors.mean(axis=0, dtype=float)
        head = vectors[: None if len(mean) == 1 else TUNING_ROWS] - mean
        _, sizes, axes = np.linalg.svd(head, full_matrices=False)
        left = np.cumsum(sizes[::-1] ** 2)
        axes = axes[: np.clip(np.sum(left > _NEGLIGIBLE * left[-1]), 1, MAX_COMPONENTS)]
        # LAPACK's signs are arbitrary.
        axes *= np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1), None])
        values = (vectors - mean) @ axes.T
        size = np.sqrt(values.var(axis=0).sum()) or 1.0
        return cls(rounded(values / size), warp, origin, unit, mean, axes * size)

    def spans(self, features: Array) -> bool:
        """Tell whether the components say no less than Φ, and in a linear way."""
        return self.warp == "none" and self.values.shape[1] >= features.shape[1]

    def decode(self, values: Array) -> Array:
        """Return the output's vectors for some values of the components."""
        # BLAS is slow at an inner dimension of 1.
        warped = values * self.axes[0] if len(self.axes) == 1 else values @ self.axes
        warped += self.mean
        if self.warp == "arcsinh":
            return self.origin + self.unit * np.sinh(warped)
        return np.sign(self.origin) * np.exp(warped) if self.warp == "log" else warped


def output_vectors(sample: Sample) -> Any:
    """Return the numbers that the output's kernel compares, or else None."""
    kernel = sample.output_map.kernel
    if isinstance(kernel, Gaussian):
        return apply_in_blocks(kernel._vectors, sample.outputs)
    return as_rows(sample.outputs) if kernel.requires_vector_input else None


def candidate_components(sample: Sample) -> Iterator[PrincipalComponents]:
    """Yield the forms of the output that are worth a model."""
    if (vectors := output_vectors(sample)) is None:
        yield PrincipalComponents.of(sample.features)
        return
    plain = PrincipalComponents.of(vectors)
    kurtosis = np.mean(np.square(plain.values).sum(axis=1) ** 2)
    if kurtosis > _MAX_KURTOSIS:
        yield PrincipalComponents.of(vectors, "arcsinh")
    if not kurtosis > max(len(vectors) / 2, _MAX_KURTOSIS):
        yield plain
    sizes = vectors[:, 0] * np.sign(vectors[0, 0])
    skewed = np.mean((sizes - sizes.mean()) ** 3) > 0
    if vectors.shape[1] == 1 and skewed and sizes.max() > _SPAN * sizes.min() > 0:
        yield PrincipalComponents.of(vectors, "log")


def rounded(standardised: Array) -> Array:
    """Drop the last digits, by which other units could send a search another way."""
    return np.rint(standardised * 2**16) / 2**16

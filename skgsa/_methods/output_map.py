"""The output in its kernel's feature space, factored once for all subsets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skgsa._linalg.blocks import BLOCK_ROWS, row_blocks
from skgsa._linalg.cells import weighted
from skgsa._linalg.folds import held_out_means
from skgsa._typing import Array
from skgsa.kernels import Delta, Exceedance, Linear
from skgsa.kernels._base import as_rows
from skgsa.kernels._explicit import label_codes
from skgsa.kernels._features import kernel_diagonal, nystrom_features

_MAX_RANK = 512
_MAX_ENTRIES = 100_000_000
_PART_ENTRIES = 4_000_000


class ConstantOutputError(ValueError):
    """The output does not vary, so no index is defined."""


class OutputArrays(NamedTuple):
    """What the index estimators know of the output, row by row."""

    #: Φ: centred, with uncorrelated columns, the largest first.
    features: Array
    #: The part of k(y, y) that Φ leaves out. It always counts as unexplained.
    tail: Array

    def spread(self, groups: Array | None, weights: Array | None) -> Array:
        """Return each row's term of V̂ = C − C′."""
        n_rows, norms = len(self.tail), _squared_norms(self.features).astype(float)
        if groups is None and weights is None:
            return norms * n_rows / (n_rows - 1) + self.tail
        # The mean lies nearer to the rows it came from than to others. Allowing for
        # that as a regression does gives a constant one an index of exactly 0.
        nearer = sum(
            weighted(part * held_out_means(part, groups, weights), weights).sum()
            for part in np.array_split(
                self.features, 1 + self.features.size // _PART_ENTRIES, axis=1
            )
        )
        return norms * (1 - nearer / weighted(norms, weights).sum()) + self.tail


@dataclass(frozen=True)
class OutputMap:
    """Sends outputs to centred features, scaled so that their variance is near 1."""

    kernel: Kernel
    raw: Callable[[Any], Array]
    mean: Array
    axes: Array
    #: What one unit of squared distance between features is in the kernel's terms.
    scale: float

    @classmethod
    def fit(
        cls,
        kernel: Kernel,
        y: Array,
        tolerance: float = 1e-4,
        weights: Array | None = None,
    ) -> tuple[Self, OutputArrays]:
        """Factor the kernel, leaving out about ``tolerance`` of the output's spread.

        The rows of y must come in random order, and the weights have a mean of 1.
        """
        max_rank = min(_MAX_RANK, max(_MAX_ENTRIES // len(y), 32))
        raw = _raw_features(kernel, y, tolerance / 2, max_rank)
        blocks = row_blocks(len(y))
        # Subtracting a rough mean first keeps the covariance accurate.
        origin = raw(y[blocks[0]]).mean(axis=0)
        sums = gram = np.zeros(())
        for block in blocks:
            shifted = raw(y[block]) - origin
            scaled = weighted(shifted, None if weights is None else weights[block])
            sums, gram = sums + scaled.sum(axis=0), gram + scaled.T @ shifted
        mean = sums / len(y)
        variances, axes = np.linalg.eigh(gram / len(y) - np.outer(mean, mean))
        scale = float(variances.sum())
        if not scale > 1e-26 * (origin @ origin):
            raise ConstantOutputError(
                f"The output is constant as the kernel {kernel} sees it, so there is "
                "no variation to explain. Check y, or change the kernel's parameters."
            )
        rank = min(int(np.sum(np.cumsum(variances) > tolerance / 2 * scale)), max_rank)
        axes = axes[:, ::-1][:, :rank] / np.sqrt(scale)
        fitted = cls(kernel, raw, origin + mean, axes, scale)

        dtype: Any = np.float32 if len(y) > 4 * BLOCK_ROWS else np.float64
        features, tail = np.empty((len(y), rank), dtype), np.empty(len(y))
        for block in blocks:
            features[block], tail[block] = fitted(y[block])
        return fitted, OutputArrays(features, tail)

    @property
    def centre(self) -> Array:
        """Return μ along the features' axes, and last its length across them."""
        along = self.mean @ self.axes
        across = self.mean @ self.mean / self.scale - along @ along
        return np.r_[along, np.sqrt(max(across, 0))]

    def __call__(self, y: Any) -> tuple[Array, Array]:
        """Return the features of these outputs, and the squared norm they leave."""
        raw = self.raw(y)
        centred = raw - self.mean
        features = centred @ self.axes
        tail = _squared_norms(centred) / self.scale - _squared_norms(features)
        if not isinstance(self.kernel, Linear):
            tail += (kernel_diagonal(self.kernel, y) - _squared_norms(raw)) / self.scale
        return features, np.maximum(tail, 0)


def _squared_norms(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


def _raw_features(
    kernel: Kernel, y: Array, tolerance: float, max_rank: int
) -> Callable[[Any], Array]:
    if isinstance(kernel, Linear) and as_rows(y[:1]).shape[1] <= 2 * _MAX_RANK:
        return as_rows
    if isinstance(kernel, Delta | Exceedance):
        # A rare class may be missing from a sample, so take one row of each.
        labels = kernel._occurs(y) if isinstance(kernel, Exceedance) else y
        _, first, counts = np.unique(
            label_codes(labels)[0], return_index=True, return_counts=True
        )
        commonest = first[np.argsort(-counts, kind="stable")[:max_rank]]
        return partial(kernel, Y=y[commonest])
    return nystrom_features(kernel, y[:BLOCK_ROWS], tolerance, max_rank)

"""Indices from new runs of a model: pick-freeze and the double loop.

Both are written in terms of h(a, b) = ‖φ(a) − φ(b)‖² / 2, whose mean over two
independent runs is the spread V. Where k(y, y) is constant this gives the paper's
formulas exactly. For the linear kernel it keeps a shift of y from adding noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import gen_batches, gen_even_slices

from skgsa._linalg.cholesky import require_positive_semidefinite
from skgsa._methods.base import Method
from skgsa._methods.measurement import Measurement, sketch
from skgsa._typing import Array, Subset
from skgsa.kernels import Linear
from skgsa.kernels._features import kernel_diagonal

_BLOCK = 1024
# Pairs are read off the diagonals of small matrices, as kernels have no other way.
_PAIR_BLOCK = 64


def half_distances(kernel: Kernel, a: Array, b: Array) -> Array:
    """Return the matrix of h(aᵢ, bⱼ)."""
    if isinstance(kernel, Linear):
        a, b = a - b[0], b - b[0]  # A large mean would cancel away the digits.
    norms = kernel_diagonal(kernel, a)[:, None] + kernel_diagonal(kernel, b)
    return norms / 2 - kernel(a, b)


def _means_over_others(kernel: Kernel, y: Array) -> Array:
    """Return each run's mean of h over the other runs of its block."""
    means = np.empty(len(y))
    for block in gen_even_slices(len(y), -(-len(y) // _BLOCK)):
        h = half_distances(kernel, y[block], y[block])
        means[block] = (h.sum(axis=1) - np.diag(h)) / (len(h) - 1)
    return means


def _means_within(kernel: Kernel, y: Array, size: int) -> Array:
    """Return the mean of h over the pairs within each ``size`` successive runs."""
    if size > _PAIR_BLOCK:
        draws = gen_batches(len(y), size)
        return np.array([_means_over_others(kernel, y[d]).mean() for d in draws])
    # A call costs more than a small matrix, so several draws share one.
    sums = []
    for rows in gen_batches(len(y), _PAIR_BLOCK // size * size):
        h = half_distances(kernel, y[rows], y[rows])
        np.fill_diagonal(h, 0)
        sums.append(np.einsum("iaib->i", h.reshape((len(h) // size, size) * 2)))
    return np.concatenate(sums) / (size * (size - 1))


@dataclass(frozen=True, eq=False)
class BaseRuns:
    """Independent runs from the joint distribution, which all subsets share."""

    kernel: Kernel
    y: Array
    #: V̂, a U-statistic.
    spread: float
    #: Each run's influence on V̂, relative to V̂.
    influence: Array

    @classmethod
    def of(cls, kernel: Kernel, y: Array) -> Self:
        sample = y[:200]
        require_positive_semidefinite(np.asarray(kernel(sample, sample), float), kernel)
        means = _means_over_others(kernel, y)
        spread = float(means.mean())
        size = 0.0 if isinstance(kernel, Linear) else kernel_diagonal(kernel, sample)
        if not spread > 1e-12 * np.max(size):
            raise ValueError(
                f"The model's output is constant over {len(y)} runs as the kernel "
                f"{kernel} sees it. Check the model and sampler, or raise n_samples."
            )
        return cls(kernel, y, spread, 2 * (means / spread - 1))

    @property
    def effective_size(self) -> float:
        """Return how many runs, in effect, the spread rests on."""
        shares = np.maximum(1 + self.influence, 0)
        return float(shares.sum() ** 2 / (shares @ shares))


def _clipped(value: float, influence: Array) -> Measurement:
    """Clip to [0, 1]. The part cut off no longer cancels in differences."""
    index = float(np.clip(value, 0, 1))
    return Measurement(index, influence, variance=float(value - index) ** 2)


@dataclass(eq=False)
class Reruns(Method):
    """A method that calls the model again for each subset."""

    #: Draws inputs, runs the model and counts the runs.
    simulator: Any
    base: BaseRuns
    #: The inputs of the base runs.
    X: Array

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        columns = [j for own in inputs for j in own]
        return [
            i
            for i, own in enumerate(inputs)
            if self.simulator.depends(self.X, own, [j for j in columns if j not in own])
        ]

    def settings(self) -> dict[str, Any]:
        return {"n_model_calls": self.simulator.n_calls}


@dataclass(eq=False)
class PickFreeze(Reruns):
    """Pairs each base run with a new one that shares the subset."""

    def measure(self, key: Subset) -> Measurement:
        """Return β̂ = 1 − mean h(yᵢ, y′ᵢ) / V̂, where y′ᵢ shares the subset with yᵢ."""
        base, X = self.base, self.X
        partners = self.simulator.rerun(X, key)
        blocks = (
            half_distances(base.kernel, base.y[block], partners[block])
            for block in gen_batches(len(X), _PAIR_BLOCK)
        )
        unexplained = np.concatenate([np.diag(h) for h in blocks]) / base.spread
        share = unexplained.mean()
        return _clipped(1 - share, sketch(share * base.influence - unexplained))


@dataclass(eq=False)
class DoubleLoop(Reruns):
    """Runs the model ``n_inner`` times at each outer value of the subset."""

    outer: Array
    n_inner: int

    def measure(self, key: Subset) -> Measurement:
        """Return the mean unbiased MMD² between conditional and base runs, over V̂.

        For the runs c of one outer draw, MMD² = 2 mean h(c, base) − mean h(c, c′) − V̂.
        """
        base, outer, n_inner = self.base, self.outer, self.n_inner
        y = self.simulator.rerun(np.repeat(outer, n_inner, axis=0), key)
        within = _means_within(base.kernel, y, n_inner)
        by_run, by_base = np.zeros(len(y)), np.zeros(len(base.y))
        for rows in gen_batches(len(y), _BLOCK):
            for columns in gen_batches(len(base.y), _BLOCK):
                h = half_distances(base.kernel, y[rows], base.y[columns])
                by_run[rows] += h.sum(axis=1) / len(base.y)
                by_base[columns] += h.sum(axis=0) / len(y)

        across = by_run.reshape(len(outer), n_inner).mean(axis=1)
        terms = (2 * across - within) / base.spread
        # The outer draws and the base runs are independent, so their errors add.
        from_base = 2 * by_base / base.spread - terms.mean() * base.influence
        influence = np.concatenate([sketch(terms), sketch(from_base)])
        return _clipped(terms.mean() - 1, influence)

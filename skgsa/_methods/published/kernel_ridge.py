"""Regress Φ with a given input kernel, and tune it by closed-form leave-one-out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cholesky import ridge_factor, solve_factored
from skgsa._linalg.designs import Composed, Design
from skgsa._linalg.ridge import MAX_MEAN_LEVERAGE, Ridge
from skgsa._methods.coordinates import Coordinates
from skgsa._methods.measurement import Measurement
from skgsa._methods.published.embedding import (
    BaseEmbedding,
    DenseEmbedding,
    Embedding,
    regression_targets,
)
from skgsa._methods.published.smoothing_bias import measure_ridge
from skgsa._methods.sample import TUNING_ROWS, Sample
from skgsa._typing import Array
from skgsa.kernels._features import (
    nugget,
    nystrom_features,
    ranks_needed,
    relative_rank,
)
from skgsa.kernels._resolve import (
    has_length_scale,
    map_leaves,
    resolve,
    restrict,
    stretch,
)

#: Up to this many rows, every row can be a landmark and the fit is exact.
_EXACT_ROWS = 1200
_TUNING_RANK = 500
_LANDMARK_ROWS = 10_000
_WIDEST_STEP = 8
#: The trace of what landmarks leave out of L may be this share of the penalty.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class KernelRegression:
    """The regression of Φ on some columns, before its hyperparameters are chosen."""

    sample: Sample
    points: Array
    coordinates: Coordinates
    #: Whether the fit shrinks toward μ, or toward 0 as published.
    centred: bool
    #: The weight of a row against the penalty, where the sample gives it 1.
    unit_weight: float = 1.0

    @classmethod
    def of(
        cls, sample: Sample, columns: Sequence[int], centred: bool, robust: bool
    ) -> Self:
        """With ``robust``, tame the columns that have outliers or long tails."""
        points = sample.inputs[:, list(columns)]
        scales = [sample.scales[j] for j in columns]
        coordinates = Coordinates.fit(points, scales, robust, sample.weights)
        return cls(sample, points, coordinates, centred)

    def resolved(self, kernel: Kernel) -> Kernel:
        """Turn each rule for a length scale into a number."""
        coordinates = self.coordinates(self.points[:_LANDMARK_ROWS])

        def settle(leaf: Kernel) -> Kernel:
            if isinstance(getattr(leaf, "length_scale", None), str):
                leaf.length_scale = resolve(
                    self._spread_out(leaf), coordinates
                ).length_scale
            return leaf

        return map_leaves(kernel, settle)

    def _spread_out(self, kernel: Kernel) -> Kernel:
        """Give each indicator of a category the length scale of its column."""
        return restrict(kernel, self.coordinates.sources.tolist(), self.points.shape[1])

    def _on_rows(
        self, kernel: Kernel, rows: slice = slice(None)
    ) -> tuple[Kernel, Array]:
        """Return a kernel that is ready to call, and the rows that may be landmarks."""
        candidates = self.coordinates(self.points[rows][:_LANDMARK_ROWS])
        return resolve(self._spread_out(kernel), candidates), candidates

    def _design(
        self, kernel: Kernel, rows: slice, tolerance: float, max_rank: int
    ) -> Design:
        points = self.points[rows]
        if len(points) <= _EXACT_ROWS:
            tolerance = 0.0
        rng = np.random.default_rng(self.sample.seed)
        features = nystrom_features(
            *self._on_rows(kernel, rows), tolerance, max_rank, rng
        )
        return Design(Composed(features, self.coordinates), points)

    def _ridge(self, design: Design, hold_out: bool = True) -> Ridge:
        rows = slice(len(design.points))
        targets = regression_targets(self.sample, self.centred)[rows]
        groups, weights = self.sample.metadata(rows)
        return Ridge(
            design, targets, groups if hold_out else None, weights, intercept=False
        )

    def _nugget(self, kernel: Kernel) -> float:
        """A `WhiteKernel` adds to L's diagonal alone, just as λ does."""
        return float(
            nugget(self._spread_out(kernel), self.coordinates(self.points[:2])).mean()
        )

    def tune(
        self, kernel: Kernel, alpha: float | None, widths: bool
    ) -> tuple[Kernel, float]:
        """Return the multiple of the length scales, and the λ, that predict best."""
        # The debiased index needs residuals, but the published ones may interpolate.
        max_leverage = MAX_MEAN_LEVERAGE if self.centred else 0.99

        @cache
        def trial(step: int) -> tuple[float, float]:
            wider = stretch(kernel, np.sqrt(2) ** step)
            ridge = self._ridge(
                self._design(wider, slice(TUNING_ROWS), 1e-8, _TUNING_RANK)
            )
            extra = self._nugget(wider)
            grid = (
                ridge.penalty_grid(3, max_leverage)
                if alpha is None
                else np.array([alpha / self.unit_weight])
            )
            errors = ridge.held_out_errors(grid + extra)
            return errors.min(), alpha or grid[errors.argmin()] * self.unit_weight

        best = 0
        if widths and has_length_scale(kernel):
            best = min(range(-4, 5, 2), key=trial)
            best = _descend(_descend(best, 2, trial), 1, trial)
        return stretch(kernel, np.sqrt(2) ** best), float(trial(best)[1])

    def _penalty(self, kernel: Kernel, alpha: float) -> float:
        return alpha / self.unit_weight + self._nugget(kernel)

    def _whole_design(self, kernel: Kernel, penalty: float, tuned: bool) -> Design:
        """Return the features of all rows.

        Hyperparameters that a user fixed get as many landmarks as they need, within
        what the number of rows can afford.
        """
        n_rows = len(self.points)
        affordable = int(np.clip(np.sqrt(2e10 / n_rows), 300, 2000))
        max_rank = min(affordable, 2 * _TUNING_RANK) if tuned else affordable
        tolerance = _NEGLIGIBLE * penalty / n_rows
        return self._design(kernel, slice(None), tolerance, max_rank)

    def fit(self, kernel: Kernel, alpha: float, tuned: bool) -> tuple[Ridge, float]:
        """Return the regression on all rows, and its whole penalty."""
        penalty = self._penalty(kernel, alpha)
        return self._ridge(self._whole_design(kernel, penalty, tuned)), penalty

    def embedding(self, kernel: Kernel, alpha: float, tuned: bool) -> BaseEmbedding:
        """Return the same regression for new points only, which costs less."""
        penalty = self._penalty(kernel, alpha)
        if (dense := self._dense(kernel)) and (embedding := dense(penalty)):
            return embedding
        ridge = self._ridge(self._whole_design(kernel, penalty, tuned), hold_out=False)
        return Embedding.of(ridge, penalty, self.centred)

    def _dense(
        self, kernel: Kernel, n_penalties: int = 1
    ) -> Callable[[float], DenseEmbedding | None] | None:
        """Return the embedding at any penalty, unless features would be quicker."""
        if len(self.points) > _EXACT_ROWS:
            return None
        kernel, points = self._on_rows(kernel)
        # Features cost more to form than the matrix, and less for each penalty.
        if relative_rank(kernel, points) <= (0.5 if n_penalties == 1 else 0.9):
            return None
        gram, weights = kernel(points, points), self.sample.weights

        def at(penalty: float) -> DenseEmbedding | None:
            if (factor := ridge_factor(gram, penalty, weights)) is None:
                return None
            return DenseEmbedding(
                kernel, self.coordinates, points, weights, factor, self.centred
            )

        return at

    def predictions(
        self, kernel: Kernel, alphas: Sequence[float], points: Array
    ) -> Iterator[Array]:
        """Yield for each penalty the uncentred Φ that its `embedding` predicts.

        The kernel's matrix, or its features, are formed once for all of them.
        """
        targets = regression_targets(self.sample, centred=False)
        penalties = np.divide(alphas, self.unit_weight) + self._nugget(kernel)
        shared: Iterator[Array | None]
        if dense := self._dense(kernel, len(alphas)):
            fits = map(dense, penalties)
            shared = (fit.averager(targets)(points) if fit else None for fit in fits)
        else:
            shared = self._from_features(kernel, penalties, targets, points)
        for alpha, predicted in zip(alphas, shared, strict=True):
            if predicted is None:
                yield self.embedding(kernel, alpha, False).averager(targets)(points)
            else:
                yield predicted

    def _from_features(
        self, kernel: Kernel, penalties: Array, targets: Array, points: Array
    ) -> Iterator[Array | None]:
        """Yield `predictions`, with None for a penalty that is too small."""
        n_rows, weights = len(self.points), self.sample.weights
        design = self._whole_design(kernel, penalties.min(), tuned=False)
        offset = np.average(targets, axis=0, weights=weights) * self.centred
        _, gram, cross = design.moments(targets - offset, weights)
        ranks = np.full(len(penalties), len(gram))
        if n_rows > _EXACT_ROWS and np.ptp(penalties):
            kernel, candidates = self._on_rows(kernel)
            features = np.vstack(
                [
                    design.rows(b)
                    for b in row_blocks(n_rows)
                    if b.start < len(candidates)
                ]
            )
            squares = np.square(features[: len(candidates)]).mean(axis=0)
            tolerances = _NEGLIGIBLE * penalties / n_rows
            ranks = ranks_needed(kernel, candidates, squares, tolerances)
        new, blocks = Design(design.feature_map, points), row_blocks(len(points))
        for penalty, rank in zip(penalties, ranks, strict=True):
            if (factor := ridge_factor(gram[:rank, :rank], penalty)) is None:
                yield None
                continue
            coefficients = solve_factored(factor, cross[:rank])
            yield offset + np.vstack(
                [new.rows(block)[:, :rank] @ coefficients for block in blocks]
            )

    def measure(self, ridge: Ridge, penalty: float, method: str) -> Measurement:
        """Return the debiased index, or β̂ = mean γ̂(xᵢ) (the paper's equation 19)."""
        products, errors = np.empty((2, len(self.points)))
        for rows, fitted, held_out in ridge.residuals(penalty):
            products[rows] = np.einsum("ij,ij->i", fitted, held_out)
            errors[rows] = np.einsum("ij,ij->i", held_out, held_out)
        sample = self.sample
        measurement = measure_ridge(
            sample, products, sample.mean(errors), self.points.shape[1]
        )
        if method == "debiased":
            return measurement
        embedding = Embedding.of(ridge, penalty, self.centred)
        inner = sample.mean(embedding.inner_function(self.points, method, sample))
        # The debiased index's allowance says nothing of this estimator's bias.
        return replace(measurement, value=float(np.clip(inner, 0, 1)), bias=0.0)


def _descend(
    start: int, stride: int, trial: Callable[[int], tuple[float, float]]
) -> int:
    """Walk downhill from ``start``."""
    steps = [
        s for s in (start, start - stride, start + stride) if abs(s) <= _WIDEST_STEP
    ]
    best = min(steps, key=lambda step: trial(step)[0])
    return start if best == start else _descend(best, stride, trial)

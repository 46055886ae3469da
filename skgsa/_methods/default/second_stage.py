"""Features of the model's predictions, on which Φ is regressed."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.linalg import block_diag

from skgsa._linalg.gaussian import GaussianMap, gaussian
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.sample import TUNING_ROWS, Sample
from skgsa._methods.scales import NumericScale
from skgsa._typing import Array

#: Rounding a prediction to this many steps adds a ten-thousandth to its variance.
_STEPS = 1024
#: Features may leave out this share of what the model misses, or of 1% if it is less.
_NEGLIGIBLE = 0.003
#: The features that a change of spread or shape may scale.
_LEADING = 5


def shapes(residuals: Array) -> Array:
    """Return cos(kπ · rank) for k = 2, 3, 4, which follow spread, skew and tails."""
    found = np.empty((len(residuals), 3), residuals.dtype)
    found[residuals[:, 0].argsort()] = _cosines(len(residuals))
    return found


@lru_cache(maxsize=2)
def _cosines(n_rows: int) -> Array:
    return np.cos(np.linspace(0, np.pi, n_rows)[:, None] * np.arange(2, 5))


@dataclass(frozen=True, eq=False)
class SecondStageFeatures:
    """Sends draws z₁ … z_B of the components to the mean of f(z_b).

    Φ is a function of the components z, so E[Φ | x] is linear in E[f(z) | x] for any f
    whose span holds Φ. Smoother functions join those, to allow for noise around z.
    """

    #: For one component, the ends of an even grid. For several, Gaussians' centres.
    places: Array
    #: The functions on the grid, or as sums of those Gaussians and of the components.
    #: The largest come first.
    table: Array

    @classmethod
    def fit(cls, sample: Sample, model: OutputModel) -> Self:
        """Return the features that suit a model's held-out predictions."""
        return cls.between(sample, model.components.values, model.held_out)

    @classmethod
    def between(cls, sample: Sample, known: Array, predicted: Array) -> Self:
        """Span Φ as a function of the components, and smoothed forms of it."""
        error = sample.mean_square(known - predicted)
        predicted = predicted[:TUNING_ROWS]
        n_smooth = int(4 * len(predicted) ** (1 / 3))
        if known.shape[1] > 1:
            # The output's spread is 1, so this is the default kernel's own width.
            identity = np.eye(known.shape[1])
            features = GaussianMap.fit(predicted, identity, 2 * n_smooth)
            second_stage = cls(
                features.inducing_points, block_diag(features.normaliser, identity / 2)
            )
        else:
            ends = np.quantile(np.r_[known, predicted], [0, 1])
            grid, order = np.linspace(ends[0], ends[1], _STEPS), np.argsort(known[:, 0])
            scale = NumericScale.fit(np.r_[known[:TUNING_ROWS], predicted][:, 0])
            smooth = scale.basis(grid, n_smooth)
            own = sample.features.T[: 2 * n_smooth]
            exact = [np.interp(grid, known[order, 0], f[order]) for f in own]
            second_stage = cls(ends, np.column_stack([smooth, *exact]))
        variances, axes = np.linalg.eigh(np.cov(second_stage(predicted[:, None]).T))
        count = np.sum(np.cumsum(variances) > _NEGLIGIBLE * max(error, 1e-2))
        table = second_stage.table @ axes[:, ::-1][:, : max(count, 1)]
        return cls(second_stage.places, table.astype(np.float32))

    def __call__(
        self, draws: Array, predicted_shapes: Array | None = None, dtype: Any = float
    ) -> Array:
        """Return features of draws of shape (n_rows, n_draws, n_components).

        Each column of ``predicted_shapes`` adds features that let it change the
        distribution.
        """
        _, n_draws, n_components = draws.shape
        if n_components > 1:
            mean = draws.mean(axis=1, dtype=self.table.dtype)
            near = gaussian(mean, self.places)
            rows = near @ self.table[:-n_components] + mean @ self.table[-n_components:]
        else:
            low, high = self.places.tolist()
            steps = (draws[..., 0].T - low) * ((_STEPS - 1) / (high - low)) + 0.5
            first, *rest = steps.clip(0, _STEPS - 1, out=steps).astype(np.intp)
            rows = self.table.take(first, axis=0)
            for draw in rest:
                rows += self.table.take(draw, axis=0)
            rows /= n_draws
        if predicted_shapes is None or not predicted_shapes.size:
            return rows.astype(dtype, copy=False)
        # Stored regressors rely on this order of the features.
        own, changes = rows.T.astype(dtype, "C"), predicted_shapes.T.astype(dtype, "C")
        scaled = (own[:_LEADING, None] * changes).reshape(-1, len(rows))
        return np.concatenate([own, changes / 2, scaled]).T

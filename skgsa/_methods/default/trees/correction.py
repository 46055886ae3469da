"""A smooth fit, stacked with the forests that correct it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skgsa._linalg.regression import blend
from skgsa._methods.default.trees.forest import Forest
from skgsa._methods.sample import Sample
from skgsa._typing import Array


class Correction:
    """Replaces a smooth fit s of some targets by a·s + Σ_t w_t f_t, for forests f_t.

    The weights are 0 or more, and minimise the held-out error (Breiman 1996).
    ``residuals`` are the held-out ones of s.
    """

    def __init__(
        self,
        sample: Sample,
        targets: Array,
        residuals: Array,
        forests: Sequence[Forest] = (),
    ) -> None:
        self.forests, self.row_weights = forests, sample.weights
        #: a, and each w_t.
        self.smooth_weight, self.weights = 1.0, np.zeros(0)
        #: Σ_t w_t f_t at each row and the new residuals, both without the row's run.
        self.of_forests: Any = 0.0
        self.residuals = residuals
        if forests:
            smooth, parts = targets - residuals, [f.held_out for f in forests]
            weights = blend([smooth, *parts], targets, sample.weights)[0]
            self.smooth_weight, self.weights = float(weights[0]), weights[1:]
            self.of_forests = sum(map(np.multiply, self.weights.tolist(), parts))
            self.residuals = targets - self.smooth_weight * smooth - self.of_forests
        self.error = sample.mean_square(self.residuals)
        #: The forests' variance as a share of the error, which is how far a fit that
        #: saw a row would move towards it.
        self.leverage = self._sum([f.variance for f in forests]) / (self.error + 1e-300)
        #: A bound on the squared bias from misplaced splits. `Booster` adds to it.
        self.lack_of_fit = self._sum([f.instability for f in forests])

    def _sum(self, variances: Sequence[float]) -> float:
        return float(self.weights**2 @ variances)

    def fitted_residuals(self, shift: Array) -> Array:
        """Return the residuals of a fit that saw each row, which moves s by a shift."""
        return (1 - self.leverage) * self.residuals - self.smooth_weight * shift

    def predict(self, values: Array) -> Any:
        """Return Σ_t w_t f_t at some points."""
        pairs = zip(self.weights, self.forests, strict=True)
        return sum(weight * forest.predict(values) for weight, forest in pairs)

    def predict_held_out(self, values: Array, rows: Array) -> Any:
        """Return that sum at points, each without the run of its entry in ``rows``."""
        pairs = zip(self.weights, self.forests, strict=True)
        return sum(w * forest.predict_held_out(values, rows) for w, forest in pairs)

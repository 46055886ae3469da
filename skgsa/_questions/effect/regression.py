"""Regression on the knots of one column, perhaps beside controls for the others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from skgsa._linalg.jackknife import Jackknife
from skgsa._questions.effect.knots import Knots
from skgsa._questions.effect.noise import Noise
from skgsa._questions.effect.smoothing import Splines
from skgsa._typing import Array

#: Penalties that only settle what the rows leave open: a knot with no rows follows
#: its neighbours, and anything else is 0, with a vast variance.
_LEAST_PENALTY, _RIDGE = 1e-6, 1e-10


class CurveContrasts(NamedTuple):
    """Some linear functions of a curve, and what it takes to judge them."""

    #: Of shape (n_contrasts, n_targets), and the same for each jackknife term.
    values: Array
    deviations: Array
    #: The variance if the noise is the same everywhere, and the mean squared bias.
    even_variance: Array
    squared_bias: Array
    #: For each contrast: its variance for independent noise of variance 1, the degrees
    #: of freedom of its jackknife, and about how many rows it rests on.
    variance: Array
    degrees_of_freedom: Array
    n_rows: Array


@dataclass(frozen=True, eq=False)
class SplineFit:
    """The values at the knots and at the last level, under one penalty."""

    regression: "KnotRegression"
    #: The rows of the penalised Gram matrix's inverse that give those values, and the
    #: part of the penalty that is for open knots.
    inverse: Array
    settling: Array
    values: Array
    deviations: Array
    residuals: Array
    noise: Noise
    biases: Array

    def plus(self, deviations: Array | None) -> Self:
        """Add the jackknife terms of an independent error at the knots."""
        if deviations is None:
            return self
        missing = len(self.values) - deviations.shape[1]
        deviations = np.pad(deviations, [(0, 0), (0, missing), (0, 0)])
        return replace(self, deviations=np.concatenate([self.deviations, deviations]))

    def even_variance(self, matrix: Array) -> Array:
        """Return the variance of contrasts if the noise were the same everywhere."""
        loadings, noise = matrix @ self.inverse[: matrix.shape[1]], self.noise
        parts = [(loadings @ g * loadings).sum(axis=1) for g in self.regression.spreads]
        return np.abs(np.transpose(parts) @ np.vstack([noise.own, noise.shared]))

    def local_variance(self, matrix: Array) -> Array:
        """Scale that by the noise at the knots that each contrast rests on."""
        shares = self._loads(matrix, 2).clip(1e-300)
        profile = shares @ self.noise.profile / shares.sum(axis=1, keepdims=True)
        return self.even_variance(matrix) * profile

    def _loads(self, matrix: Array, power: int) -> Array:
        """Return a power of the rows' loadings, summed as if each lay at a knot."""
        regression, count = self.regression, len(self.values)
        loadings = matrix @ self.inverse[: matrix.shape[1], :count]
        masses = regression.own.T @ regression.jackknife.weights**power
        return loadings**power * masses

    @cached_property
    def _covariances(self) -> Array:
        """Each bucket's part of the values' covariance, for noise of variance 1."""
        return self.inverse @ self.regression.squares @ self.inverse.T  # type: ignore[no-any-return]

    def contrasts(self, matrix: Array, mixing: Array | None = None) -> CurveContrasts:
        """Apply a matrix with a column for each knot, and perhaps the last level.

        ``mixing`` is applied after it, which is quick for many mixes of few rows.
        """
        regression, (_, width) = self.regression, matrix.shape
        inner, count = self._covariances[:, :width, :width], len(regression.knots)
        if mixing is None:
            by_bucket = [(matrix @ part * matrix).sum(axis=1) for part in inner]
        else:
            by_bucket = (mixing @ (matrix @ inner @ matrix.T) * mixing).sum(axis=2)
            matrix = mixing @ matrix
        loadings = matrix @ self.inverse[:width]
        variance, freedom = regression.jackknife.total(np.array(by_bucket))
        unsettled = np.abs((loadings @ self.settling * loadings).sum(axis=1))
        bias = np.square(matrix[:, :count] @ self.biases).sum(axis=0)
        second, fourth = (self._loads(matrix, p).sum(axis=1) for p in (2, 4))
        return CurveContrasts(
            values=matrix @ self.values[:width],
            deviations=matrix @ self.deviations[:, :width],
            even_variance=self.even_variance(matrix),
            squared_bias=bias + np.outer(unsettled, self.noise.total),
            variance=np.abs(variance),
            degrees_of_freedom=freedom,
            n_rows=second**2 / fourth.clip(1e-300),
        )


class KnotRegression:
    """targets = h(x) + controls · γ + noise, with a penalty on the bends of h.

    It is no `Ridge`, whose penalty is a multiple of the identity: this one is a full
    matrix that `Splines` learns, and the controls have none.
    """

    def __init__(
        self,
        knots: Knots,
        values: Array,
        targets: Array,
        jackknife: Jackknife,
        controls: Any = None,
    ) -> None:
        self.own = design = knots.design(values)
        if controls is not None:
            design = sparse.hstack([design, controls], format="csr")
        self.knots, self.design, self.jackknife = knots, design, jackknife
        self.targets = targets
        self.squares = jackknife.products(design, design)
        self.grams = jackknife.leave_out(self.squares)
        self._eliminate(jackknife.leave_out(jackknife.products(design, targets)))
        if np.ptp(jackknife.weights):
            self.squares = jackknife.products(design, design, 2)
        #: The covariance of the moments, for each part of the `Noise`.
        self.spreads = [
            self.squares.sum(axis=0) / jackknife.n_factors,
            *jackknife.group_squares(design),
        ]

    def _eliminate(self, moments: Array) -> None:
        """Solve for the controls once, since no smoothing changes their penalty."""
        count = len(self.knots)
        table = np.concatenate([self.grams[..., :count], moments], axis=2)
        rest = self.grams[:, count:, count:] + self._settling(0)[count:, count:]
        #: γ at h = 0, after its slopes on h. Then the normal equations that h has left.
        self._solved = np.linalg.solve(rest, table[:, count:])
        self._reduced = table[:, :count] - self.grams[:, :count, count:] @ self._solved

    def _settling(self, strength: float) -> Array:
        bends, count = self.knots.bends(), len(self.knots)
        per_knot = len(self.targets) / count
        penalty = _RIDGE * per_knot * np.eye(self.design.shape[1])
        penalty[:count, :count] += (
            max(strength, _LEAST_PENALTY * per_knot) * bends.T @ bends
        )
        return penalty

    def _fit(self, strength: float = 0, smoothing: Array | float = 0) -> SplineFit:
        """Fit with and without each bucket."""
        count, settling = len(self.knots), self._settling(strength)
        penalty = settling.copy()
        penalty[:count, :count] += smoothing
        grams, moments = np.split(self._reduced, [count], axis=2)
        curves = np.linalg.solve(grams + penalty[:count, :count], moments)
        slopes, rest = np.split(self._solved, [count], axis=2)
        fits = np.concatenate([curves, rest - slopes @ curves], axis=1)
        residuals, own = self.targets - self.design @ fits[-1], fits[:, : count + 1]
        return SplineFit(
            regression=self,
            inverse=np.linalg.inv(self.grams[-1] + penalty)[: count + 1],
            settling=settling,
            values=own[-1],
            deviations=self.jackknife.deviations(own),
            residuals=residuals,
            noise=self._noise(residuals, fits),
            biases=np.zeros((0, count, fits.shape[2])),
        )

    def _noise(self, residuals: Array, fits: Array) -> Noise:
        jackknife = self.jackknife
        held_out = [self.targets - p for p in jackknife.held_out(self.design, fits)]
        weights = jackknife.weights
        if not self.knots.bendable:
            # A level of one run is fitted exactly, and hides its noise. If most are
            # such, all that sets them apart is taken for noise.
            masses = self.grams.diagonal(axis1=1, axis2=2)[:, : self.own.shape[1]]
            alone = self.own @ (masses.min(axis=0) < 1e-9 * masses[-1]) > 0
            if weights @ alone < weights.sum() / 2:
                weights = weights * ~alone
            else:
                residuals = np.where(alone[:, None], held_out[0], residuals)
        return Noise.of(residuals, held_out, weights, jackknife.groups, self.own)

    @cached_property
    def _rough(self) -> SplineFit:
        return self._fit()

    @property
    def rough(self) -> SplineFit:
        """The fit with no smoothing."""
        return replace(self._rough, noise=self.smooth.noise)

    @cached_property
    def smooth(self) -> SplineFit:
        """The mean over smoothing splines."""
        if not self.knots.bendable:
            return self._rough
        count = len(self.knots)
        splines = Splines(self.knots, self._reduced[-1, :, :count])
        fit = self._fit(len(self.targets) / count)
        # The noise depends on the smoothing, and that on the noise.
        for _ in range(2 * bool(len(splines.forth))):
            rough = replace(self._rough, noise=fit.noise)
            found = splines.likeliest(
                rough.values[:count], rough.local_variance, fit.noise.total
            )
            fit = self._fit(found.strength, found.penalty)
            fit = replace(fit, biases=found.biases)
        return fit

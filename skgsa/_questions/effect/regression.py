"""Regression on the knots of one column, perhaps beside controls for the others."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.jackknife import Jackknife
from skgsa._questions.effect.controls import Span
from skgsa._questions.effect.knots import Knots
from skgsa._questions.effect.noise import Noise
from skgsa._questions.effect.smoothing import Splines
from skgsa._typing import Array

#: Penalties that only settle what the rows leave open: a knot with no rows follows
#: its neighbours, and anything else is 0, with a vast variance.
_LEAST_PENALTY, _RIDGE = 1e-6, 1e-10
#: With this share of the noise, a curve would get about the same smoothing.
_SAME_NOISE = 0.9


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
    #: The penalised Gram matrix's inverse, and the penalty's part for open knots.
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
        parts = (loadings @ self.regression.spreads * loadings).sum(axis=2)
        return np.abs(parts.T @ np.vstack([noise.own, noise.shared]))

    def local_variance(self, matrix: Array) -> Array:
        """Scale that by the noise at the knots that each contrast rests on."""
        loadings = matrix @ self.inverse[: matrix.shape[1]]
        shares = (loadings**2 * self.regression.masses[0]).clip(1e-300)
        profile = shares @ self.noise.profile / shares.sum(axis=1, keepdims=True)
        return self.even_variance(matrix) * profile

    def contrasts(self, matrix: Array) -> CurveContrasts:
        """Apply a matrix with a column for each knot, and perhaps the last level."""
        regression, (_, width) = self.regression, matrix.shape
        loadings, count = matrix @ self.inverse[:width], len(regression.knots)
        variance, freedom = regression.jackknife.total(regression.by_bucket(loadings))
        unsettled = np.abs((loadings @ self.settling * loadings).sum(axis=1))
        bias = np.square(self.biases @ matrix[:, :count].T).sum(axis=1).T
        # The rows' loadings are summed as if each lay at a knot.
        squares = loadings**2
        second, fourth = map(np.dot, (squares, squares**2), regression.masses)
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
        #: The second and fourth powers of the weights, summed at each knot.
        self.masses = (jackknife.weights ** [[2], [4]]) @ design
        self.inflation, self.per_knot = 1.0, len(targets) / len(knots)
        if isinstance(controls, Span):
            design, targets = map(controls.residuals, (design.toarray(), targets))
            self.inflation, controls = controls.inflation, None
        elif controls is not None:
            design = sparse.hstack([design, controls], format="csr")
        self.knots, self.design, self.jackknife = knots, design, jackknife
        self.targets, self._held_out = targets, jackknife.held_out(design)
        squares = jackknife.products(design, design)
        self._eliminate(squares, jackknife.products(design, targets))
        if np.ptp(jackknife.weights):
            squares = jackknife.products(design, design, 2)
        spreads = [
            squares.sum(axis=0) / jackknife.n_factors,
            *jackknife.group_squares(design),
        ]
        #: The covariance of h's moments for each part of the `Noise`, and by bucket.
        self.spreads, self.squares = np.array(spreads), squares
        if controls is not None:
            slopes = self._solved[-1, :, : len(knots) + 1]
            net = np.hstack([np.eye(len(knots) + 1), -slopes.T])
            self.spreads, self.squares = net @ spreads @ net.T, net @ squares @ net.T

    def _eliminate(self, squares: Array, moments: Array) -> None:
        """Solve for the controls once, since no smoothing changes their penalty."""
        count, moments = len(self.knots) + 1, self.jackknife.leave_out(moments)
        grams = self.jackknife.leave_out(squares)
        #: The normal equations that h has left, and γ at h = 0 after its slopes on h.
        self._grams, self._moments = grams[:, :count, :count], moments[:, :count]
        self._solved = np.concatenate([grams[:, count:, :count], moments[:, count:]], 2)
        if size := len(grams[0]) - count:
            ridge = _RIDGE * self.per_knot * np.eye(size)
            for own, table, moment in zip(grams, self._solved, moments, strict=True):
                table[:] = _solve(own[count:, count:] + ridge, table)
                shift = own[:count, count:] @ table
                own[:count, :count] -= shift[:, :count]
                moment[:count] -= shift[:, count:]

    @cached_property
    def _entries(self) -> tuple[Array, ...]:
        return np.nonzero(np.triu(self.spreads[0]))

    def by_bucket(self, loadings: Array) -> Array:
        """Return each bucket's part of the variances, for noise of variance 1."""
        # Without controls only neighbouring knots share rows, so the entries are few.
        total, loadings = np.zeros((len(self.squares), 1)), loadings.T.copy()
        for block in row_blocks(len(self._entries[0])):
            i, j = (own[block] for own in self._entries)
            entries = self.squares[:, i, j] * (1 + (i < j))
            total = total + entries @ (loadings[i] * loadings[j])
        return total

    def _fit(
        self, strength: float = 0, smoothing: Array | float = 0, noise: Any = None
    ) -> SplineFit:
        """Fit with and without each bucket. The residuals give the noise by default."""
        count, bends = len(self.knots), self.knots.bends
        settling = _RIDGE * self.per_knot * np.eye(count + 1)
        strength = max(strength, _LEAST_PENALTY * self.per_knot)
        settling[:count, :count] += strength * bends.T @ bends
        penalty = settling.copy()
        penalty[:count, :count] += smoothing
        systems = (gram + penalty for gram in self._grams)
        own = np.array(list(map(_solve, systems, self._moments)))
        slopes, rest = np.split(self._solved, [count + 1], axis=2)
        fits = np.concatenate([own, rest - slopes @ own], axis=1)
        residuals = self.targets - self.design @ fits[-1]
        return SplineFit(
            regression=self,
            inverse=np.linalg.inv(self._grams[-1] + penalty),
            settling=settling,
            values=own[-1],
            deviations=self.inflation * self.jackknife.deviations(own),
            residuals=residuals,
            noise=noise or self._noise(residuals, fits),
            biases=np.zeros((fits.shape[2], 0, count)),
        )

    def _noise(self, residuals: Array, fits: Array) -> Noise:
        jackknife, weights = self.jackknife, self.jackknife.weights
        predicted = self._held_out(fits)
        held_out = [self.inflation * (self.targets - own) for own in predicted]
        if not self.knots.bendable:
            # A level of one run is fitted exactly, and hides its noise. If most are
            # such, all that sets them apart is taken for noise.
            masses = jackknife.leave_out(jackknife.products(self.own))[..., 0]
            alone = self.own @ (masses.min(axis=0) < 1e-9 * masses[-1]) > 0
            if weights @ alone < weights.sum() / 2:
                weights = weights * ~alone
            else:
                residuals = np.where(alone[:, None], held_out[0], residuals)
        return Noise.of(residuals, held_out, weights, jackknife.groups, self.own)

    def fits(self) -> tuple[SplineFit, SplineFit]:
        """Return the fit with no smoothing, and the mean over smoothing splines."""
        if not self.knots.bendable:
            return (fit := self._fit()), fit
        # The smoothing depends on the noise, which a slightly smoothed fit shows.
        fit = self._fit(self.per_knot)
        rough = self._fit(noise=fit.noise)
        count, gram = len(self.knots), self._grams[-1]
        last = gram[:count, count] / (gram[count, count] + rough.settling[-1, -1])
        splines = Splines(self.knots, (gram[:count] - np.outer(last, gram[-1]))[:, :-1])
        for _ in range(2 * bool(len(splines.forth))):
            noise = fit.noise.total
            found = splines.likeliest(rough.values[:count], rough.local_variance, noise)
            fit = replace(self._fit(found.strength, found.penalty), biases=found.biases)
            rough = replace(rough, noise=fit.noise)
            # Where there is little noise, that first fit's bias has passed for some.
            if (fit.noise.total > _SAME_NOISE * noise).all():
                break
        return rough, fit


def _solve(gram: Array, moments: Array) -> Array:
    """Solve by Cholesky's factor, unless rounding has left the matrix without one."""
    *_, solution, failed = lapack.dposv(gram.T, moments, lower=True)
    return np.linalg.solve(gram, moments) if failed else solution

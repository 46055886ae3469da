"""`regress` on features that fit in memory, factored once for any targets.

Every subset needs it. It works in the features' precision, and so takes a third of
the time of a `Ridge`, or less with groups.
"""

from typing import Any

import numpy as np
from scipy.linalg import cholesky, get_blas_funcs, get_lapack_funcs, solve_triangular

from skgsa._linalg.cells import effective_count
from skgsa._linalg.folds import Folds, leave_one_out
from skgsa._linalg.regression import Regression
from skgsa._linalg.ridge import MAX_MEAN_LEVERAGE, cautious_gains, likeliest_penalties
from skgsa._typing import Array

#: A kernel's penalty is the noise's variance over the signal's. A parabola through the
#: likelihoods at three such ratios gives it, within the range of the others.
_TRIED, _ALLOWED = np.log([1 / 5, 1, 5]), np.linspace(np.log(1 / 25), np.log(25), 65)


def smoother(
    features: Array,
    groups: Array | None,
    weights: Array | None,
    noise: Array | float = 0.0,
) -> "Smoother":
    """Return a function from targets to their `Regression`. See `Ridge`."""
    if groups is None:
        return Smoother(features, weights, noise)
    return _FoldSmoother(features, weights, noise, Folds.of(groups, len(groups)))


def kernel_smoother(
    kernel: Array, normaliser: Array, groups: Array | None, weights: Array | None
) -> "Smoother":
    """Return the same for Nyström features. ``kernel`` has a row for each point."""
    features = _times(normaliser.T, kernel).T
    if groups is None:
        return _KernelSmoother(features, weights, 0.0)
    return smoother(features, groups, weights)


def _times(lower: Array, rows: Array) -> Array:
    """Multiply by a triangular matrix, in half the time of a full one."""
    multiply = get_blas_funcs("trmm", [rows])
    return multiply(1, lower, rows.T, side=1, lower=True, trans_a=True).T  # type: ignore[no-any-return]


class Smoother:
    """A row's held-out residual is its fitted one over 1 − h.

    Its leverage is h = 1/n + Σ u² / (s + λ).
    """

    def __init__(
        self, features: Array, weights: Array | None, noise: Array | float
    ) -> None:
        n_rows, dtype = len(features), features.dtype
        self.n_effective = effective_count(n_rows, None, weights)
        self.mass = None if weights is None else weights.astype(dtype)
        self.shares = np.ones(n_rows, dtype) if self.mass is None else self.mass.copy()
        self.shares /= self.shares.sum()
        self.mean = self.shares @ features
        # Rows run along the last axis from here on, which keeps NumPy's loops long.
        self._factor(np.subtract(features.T, self.mean[:, None], order="C"), noise)

    def _factor(self, centred: Array, noise: Array | float) -> None:
        self._diagonalise(self._weighted(centred) @ centred.T + noise)
        self.rotated = self.axes.T @ centred
        spare = centred[: len(self.rotated)]
        self.squares = self._weighted(np.square(self.rotated, out=spare))

    def _diagonalise(self, gram: Array) -> None:
        variances, axes, _ = get_lapack_funcs("syevd", [gram])(gram)
        # Directions that rounding could account for are left out.
        self.rounding = 8 * np.finfo(gram.dtype).eps * float(gram.trace())
        lost = variances.searchsorted(self.rounding, "right")
        self.variances, self.axes = variances[lost:].astype(float), axes[:, lost:]

    def _weighted(self, values: Array, rows: Any = ...) -> Array:
        return values if self.mass is None else values * self.mass[rows]

    def _penalties(self, cross: Array, targets: Array) -> Array:
        squares = np.einsum("ij,ij->i", self._weighted(targets), targets)
        spectrum = self.variances, cross.astype(float), squares.astype(float) + 1e-300
        return likeliest_penalties(*spectrum, self.n_effective)

    def __call__(self, targets: Array) -> Regression:
        level = self.shares @ targets
        fitted = np.subtract(targets.T, level[:, None], order="C")
        slopes, held_out = self._fit(fitted)
        return Regression(fitted.T, held_out.T, slopes, level - self.mean @ slopes)

    def _fit(self, targets: Array) -> tuple[Array, Array]:
        """Turn centred targets into residuals. Return the slopes, and held-out ones."""
        cross = self.rotated @ self._weighted(targets).T
        penalties = self._penalties(cross, targets)
        inverse = (1 / (self.variances + penalties[:, None])).astype(targets.dtype)
        coefficients = cross.T * inverse
        targets -= coefficients @ self.rotated
        leverages = inverse @ self.squares
        leverages += self.shares
        return self.axes @ coefficients.T, leave_one_out(targets, leverages)


class _KernelSmoother(Smoother):
    """Gives all targets one penalty, so Cholesky factors do in place of eigenvectors.

    For hundreds of inducing points, that takes a third of the time.
    """

    def _factor(self, centred: Array, noise: Array | float) -> None:
        self.centred, self.gram = centred, self._weighted(centred) @ centred.T

    def _root(self, log_penalty: float) -> Array:
        matrix = self.gram.copy()
        matrix.ravel()[:: len(matrix) + 1] += np.exp(log_penalty)
        return cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)  # type: ignore[no-any-return]

    def _fit(self, targets: Array) -> tuple[Array, Array]:
        cross = self.centred @ self._weighted(targets).T
        squares = np.vdot(self._weighted(targets), targets) or 1

        def deviance(log_penalty: float) -> float:
            root = self._root(log_penalty)
            fitted = solve_triangular(root, cross, lower=True, check_finite=False)
            left = max(1 - np.square(fitted).sum() / squares, 1e-6)
            complexity = 2 * np.log(root.diagonal()).sum() - len(root) * log_penalty
            return float((self.n_effective - 1) * np.log(left) + complexity)

        parabola = np.polyfit(_TRIED, list(map(deviance, _TRIED)), 2)
        likeliest = np.polyval(parabola, _ALLOWED).argmin()
        invert = get_lapack_funcs("trtri", [self.gram])
        for log_penalty in _ALLOWED[likeliest::5]:
            inverse, _ = invert(self._root(log_penalty), lower=True, overwrite_c=True)
            freedom = len(inverse) - np.exp(log_penalty) * np.square(inverse).sum()
            if freedom <= MAX_MEAN_LEVERAGE * self.n_effective:
                break
        slopes = inverse.T @ (inverse @ cross)
        targets -= slopes.T @ self.centred
        rotated = _times(inverse, self.centred)
        leverages = self._weighted(np.einsum("ij,ij->j", rotated, rotated))
        return slopes, leave_one_out(targets, leverages + self.shares)


class _FoldSmoother(Smoother):
    """Holds out whole folds, and takes the penalty by their error, as `Ridge` does.

    Groups call for at least the penalty of independent rows. So the search starts
    there, and goes up by factors of 10 while that pays.
    """

    def __init__(
        self, features: Array, weights: Array | None, noise: Array | float, folds: Folds
    ) -> None:
        self.overlaps, self.rows = folds.overlaps, [tested for tested, _ in folds]
        super().__init__(features, weights, noise)

    def _factor(self, centred: Array, noise: Array | float) -> None:
        self.centred = centred
        # The last feature is 1, since each fold's fit has a mean of its own.
        features = np.vstack([centred, np.ones_like(self.shares)])
        self.parts = [features.take(rows, axis=1) for rows in self.rows]
        grams = self._products(self.parts)
        self.masses = grams[:, -1, -1]
        self._diagonalise(grams.sum(axis=0)[:-1, :-1] + noise)
        self.grams = np.tensordot(~self.overlaps, grams, 1)
        self.grams[:, :-1, :-1] += noise
        self.grams[:, -1, -1] += 1e-9

    def _products(self, others: list[Array]) -> Array:
        own = zip(self.parts, others, self.rows, strict=True)
        return np.array([self._weighted(a, rows) @ b.T for a, b, rows in own])

    def _fit(self, targets: Array) -> tuple[Array, Array]:
        tested = [targets.take(rows, axis=1) for rows in self.rows]
        crosses = self._products(tested)
        cross = self.axes.T @ crosses.sum(axis=0)[:-1]
        crosses = np.tensordot(~self.overlaps, crosses, 1)
        means = crosses[:, -1] / self.grams[:, -1, -1:]
        best = [own - mean[:, None] for own, mean in zip(tested, means, strict=True)]
        without = self._errors(best)

        least = self._penalties(cross, targets).clip(self.rounding)
        gains, chosen = np.zeros(len(targets)), np.full(len(targets), np.inf)
        penalty, searching = 10 * self.variances.max(initial=0), gains == 0
        n_steps = int(np.log10(penalty / least.min()).clip(0) + 1.5) if penalty else 0
        for step in penalty / 10.0 ** np.arange(n_steps)[::-1]:
            if not len(tried := np.flatnonzero(searching & (least < 10**0.5 * step))):
                continue
            found = self._held_out(step, crosses[..., tried], tested, tried)
            saved = without[:, tried] - self._errors(found)
            gain = cautious_gains(saved, self.masses, self.overlaps)
            better = gain > gains[tried]
            searching[tried] = better | (gains[tried] == 0)
            gains[tried[better]], chosen[tried[better]] = gain[better], step
            for own, new in zip(best, found, strict=True):
                own[tried[better]] = new[better]

        slopes = self.axes @ (cross / (self.variances[:, None] + chosen))
        slopes, held_out = slopes.astype(targets.dtype), np.empty_like(targets)
        targets -= slopes.T @ self.centred
        held_out[:, np.concatenate(self.rows)] = np.hstack(best)
        return slopes, held_out

    def _held_out(
        self, penalty: float, crosses: Array, tested: list[Array], tried: Array
    ) -> list[Array]:
        """Return each fold's residuals under the fit to the other folds."""
        found, solve = [], get_lapack_funcs("posv", [self.grams])
        for gram, cross, part, targets in zip(
            self.grams, crosses, self.parts, tested, strict=True
        ):
            matrix = gram.copy()
            matrix.ravel()[: -1 : len(gram) + 1] += penalty
            _, slopes, failed = solve(matrix.T, cross, lower=True, overwrite_a=True)
            found.append(targets[tried] - (0 if failed else slopes.T @ part))
        return found

    def _errors(self, residuals: list[Array]) -> Array:
        """Return each fold's sum of squares, for each target."""
        pairs = zip(residuals, self.rows, strict=True)
        sums = [np.einsum("ij,ij->i", self._weighted(r, rows), r) for r, rows in pairs]
        return np.array(sums, float)

"""A Gaussian process on the cube {0, 1}ᵈ, whose corners are the subsets of d inputs.

It models how far an index lies below that of all inputs. Two subsets correlate as
exp(−Σ θᵢ), summed over the inputs that only one of them holds. Each input also scales
the amplitude of the subsets that hold it, since a telling one leaves little to others.
A nugget stands for what each subset's own fit adds. Corners are numbered by their bits.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dtrtri
from scipy.optimize import minimize

from skgsa._typing import Array

#: For the logarithms of the rates, of the amplitude's factors and of the nugget: their
#: bounds, and normal priors that keep the search off the likelihood's plateaus.
_BOUNDS = (-12, 2), (-2, 2), (-14, 0)
_MEANS, _SPREADS = (-3.0, 0.0, -8.0), (3.0, 0.2, 10.0)
#: Each search starts where the last one ended, so a few steps will do.
_MAX_STEPS = 15


def _correlations(first: Array, second: Array, rates: Array) -> Array:
    common = (first * (2 * rates)) @ second.T.astype(float)
    return np.exp(common - (first @ rates)[:, None] - second @ rates)  # type: ignore[no-any-return]


def _inverse_root(covariance: Array) -> Array:
    return dtrtri(np.linalg.cholesky(covariance), lower=True)[0]  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class Kriging:
    """The process, given its values at some corners, of which one is the last."""

    #: Boolean, with a row for each corner.
    cube: Array
    known: list[int]
    gaps: Array
    logs: Array

    @classmethod
    def fit(
        cls, cube: Array, known: list[int], values: Array, last: Self | None
    ) -> Self:
        """Choose the most probable rates, amplitudes and nugget."""
        corners, count, d = cube[known], len(known), cube.shape[1]
        gaps = values - values[np.argmax(known)]
        means, spreads = np.repeat([_MEANS, _SPREADS], (d, d, 1), axis=1)
        # On this scale, the likelihood bends about alike in every direction.
        units = np.minimum(spreads, 1)

        def loss(scaled: Array) -> tuple[float, Array]:
            logs = scaled * units
            rates, nugget = np.exp(logs[:d]), np.exp(logs[-1])
            smooth = _correlations(corners, corners, rates)
            root = _inverse_root(smooth + nugget * np.eye(count))
            inverse, heights = root.T @ root, corners @ logs[d:-1]
            dual = inverse @ (even := gaps / np.exp(heights))
            squares = even @ dual + 1e-300
            slope = inverse - np.outer(dual, dual * (count / squares))
            by_rate = -2 * np.sum(corners * ((slope * smooth) @ ~corners), axis=0)
            by_height = 2 * (1 - dual * even * (count / squares)) @ corners
            gradient = np.r_[by_rate * rates, by_height, slope.trace() * nugget]
            apart = (logs - means) / spreads
            value = count * np.log(squares) + apart @ apart
            value += 2 * np.sum(heights - np.log(root.diagonal()))
            return value / count, (gradient + 2 * apart / spreads) * units / count

        found = minimize(
            loss,
            (means if last is None else last.logs) / units,
            jac=True,
            bounds=np.repeat(_BOUNDS, (d, d, 1), axis=0) / units[:, None],
            options={"maxiter": _MAX_STEPS},
        )
        return cls(cube, known, gaps, found.x * units)

    @property
    def _rates(self) -> Array:
        return np.exp(self.logs[: self.cube.shape[1]])

    @cached_property
    def _amplitudes(self) -> Array:
        return np.exp(self.cube @ self.logs[self.cube.shape[1] : -1])  # type: ignore[no-any-return]

    def _with(self, corners: list[int]) -> Array:
        """Return the covariance between every corner and some, at an even amplitude."""
        found = _correlations(self.cube, self.cube[corners], self._rates)
        found[corners, range(len(corners))] += np.exp(self.logs[-1])
        return found

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Return L⁻¹ for the known corners' Cholesky factor, and L at all corners."""
        covariance = self._with(self.known)
        root = _inverse_root(covariance[self.known])
        return root, covariance @ root.T

    @cached_property
    def weights(self) -> Array:
        """Return each corner's value as a weighted sum of the known ones."""
        (root, factor), amplitudes = self._factors, self._amplitudes
        weights = amplitudes[:, None] * (factor @ (root / amplitudes[self.known]))
        weights[:, np.argmax(self.known)] += 1 - weights.sum(axis=1)
        weights[self.known] = np.eye(len(self.known))
        return weights  # type: ignore[no-any-return]

    def errors(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Draw errors for all corners, whose dot products are their covariances.

        The scale is that of the errors made when a known corner is left out.
        """
        draws = rng.normal(size=(len(self.cube), n_draws))
        # The covariance is a Kronecker product, so its root acts on one bit at a time.
        for bit, near in enumerate(np.exp(-self._rates)):
            pairs = draws.reshape(-1, 2, n_draws << bit)
            pairs[:, 1] = near * pairs[:, 0] + np.sqrt(1 - near**2) * pairs[:, 1]
        draws += np.exp(self.logs[-1] / 2) * rng.normal(size=draws.shape)
        draws *= self._amplitudes[:, None]
        root = self._factors[0]
        dual = root.T @ (root @ (self.gaps / self._amplitudes[self.known]))
        scale = np.sqrt(np.mean(dual**2 / np.square(root).sum(axis=0)) / n_draws)
        return scale * (draws - self.weights @ draws[self.known])  # type: ignore[no-any-return]

    def least_certain(self, count: int) -> list[int]:
        """Return corners that are each the least certain, given those before."""
        order = list(self.known)
        factor = np.zeros((len(order) + count, len(self.cube)))
        factor[: len(order)] = self._factors[1].T
        variances = 1 + np.exp(self.logs[-1]) - np.square(factor).sum(axis=0)
        for step in range(len(order), len(factor)):
            variances[order] = -np.inf
            order.append(corner := int(np.argmax(variances * self._amplitudes**2)))
            column = self._with([corner])[:, 0] - factor[:step, corner] @ factor[:step]
            factor[step] = column / np.sqrt(max(variances[corner], 1e-12))
            variances -= factor[step] ** 2
        return order[len(self.known) :]

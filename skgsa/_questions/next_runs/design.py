"""Choose runs that lower the Gaussian process's error where it matters.

With C the posterior covariance and σ² the noise, a run at c lowers ∫ w(x) C(x, x) dx by

    ∫ w(x) C(x, c)² dx / (C(c, c) + σ²),

whatever its output (Cohn, 1996). So a whole batch can be chosen, greedily. The weight w
is the squared change in what is asked about, for a unit of the model's error.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, cholesky, solve_triangular

from skgsa._methods.default.model.kernel import coordinates, trend_terms
from skgsa._methods.default.model.process import GaussianProcess
from skgsa._typing import Array

#: The posterior takes the cube of its rows. More are taken as repeats of these.
_ROWS = 1024
#: So many points stand for the law, and so many are offered.
_POINTS, _CHOICES = 2048, 1024
#: Each run costs a pass over C. Any more than these are drawn plainly.
_MAX_PLANNED = 1000
#: The process would repeat a run to average out its noise, which may be misfit. So runs
#: keep about so many standard deviations apart, which costs nothing if it is noise.
_APART = 0.1
#: Below this share of the prior's variance, noise is lost in rounding.
_LEAST_NOISE = 1e-11


class Posterior:
    """The covariance of the process at some points, up to the output's scale."""

    def __init__(self, process: GaussianProcess, values: Array) -> None:
        self.kernel, rows = process.basis.kernel, process.points[:_ROWS]
        self.points = coordinates(self.kernel.axes, values[:, process.columns])
        noise, trend, metric = process.variances

        def features(points: Array) -> Array:
            """Return features for the kernels that are added to the product."""
            terms = trend_terms(self.kernel.axes, points)[0]
            parts = [np.ones((len(points), 1)), np.sqrt(trend) * terms]
            if process.basis.metric_kernel:
                parts.append(np.sqrt(metric) * process.basis.metric_kernel(terms))
            return np.hstack(parts)

        self.added, added = features(self.points), features(rows)
        prior = self.kernel(rows, rows) + added @ added.T
        self.noise = max(noise, _LEAST_NOISE * prior.diagonal().max())
        prior += self.noise * len(rows) / len(process.points) * np.eye(len(rows))
        inverse = solve_triangular(cholesky(prior), np.eye(len(rows)))
        cross = self.kernel(self.points, rows) + self.added @ added.T
        self.known = cross @ inverse
        variances = 1 + np.square(self.added).sum(1) - np.square(self.known).sum(1)
        self.variances = variances.clip(self.noise / len(process.points))
        #: The mean variance of a row when it is left out.
        self.held_out = np.mean(1 / np.square(inverse).sum(axis=1))

    def __call__(self, a: Array, b: Array) -> Array:
        covariance = self.kernel(self.points[a], self.points[b])
        covariance += self.added[a] @ self.added[b].T
        return covariance - self.known[a] @ self.known[b].T


def plan_runs(
    process: GaussianProcess,
    points: Array,
    masses: Array,
    offered: Array,
    count: int,
    doubt: Callable[[Array], Array],
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the places of the points to run, and the error that each leaves.

    The ``masses`` stand for the law, and ``offered`` has the places that may be run, in
    random order. ``doubt`` turns a likely error of g at each point into the squared
    change that it makes.
    """
    posterior, residuals = Posterior(process, points), process.components.values
    residuals = residuals - process.held_out
    # The model's own variance says where it errs, and held-out rows say how much.
    errors = np.outer(posterior.variances / posterior.held_out, residuals.var(axis=0))
    doubts = doubt(np.sqrt(errors) * rng.choice([-1, 1], errors.shape))
    doubts = doubts if masses @ doubts else posterior.variances

    # Priority sampling (Duffield, Lund and Thorup, 2007) keeps weighted sums unbiased.
    chance = rng.random(len(points))
    priorities = masses * doubts / chance
    kept = np.argsort(-priorities, kind="stable")[: _POINTS + 1]
    threshold = priorities[kept[-1]] * (len(kept) > _POINTS)
    weights = np.zeros(len(points))
    weights[kept] = np.maximum(masses * doubts, threshold)[kept]
    weights /= posterior.variances

    # As far as the model misses the output, it is no guide, and runs follow the law.
    n_guided = round(min(count, _MAX_PLANNED) * max(1 - process.held_out_error, 0))
    plain, offered = np.split(offered, [count - n_guided])
    leading = np.argsort(-(doubts / chance)[offered], kind="stable")[:_CHOICES]
    choices = np.r_[offered[leading], plain[: _MAX_PLANNED - n_guided]]
    places = np.union1d(kept, choices)
    covariance = np.asfortranarray(posterior(places, choices))
    own, weights = np.asarray(np.searchsorted(places, choices)), weights[places]

    chosen: list[int] = []
    is_free = np.arange(len(choices)) < len(leading)
    removed, apart = np.zeros(count), np.ones(len(choices))
    located = posterior.points[choices] / _APART
    for step in range(min(count, _MAX_PLANNED)):
        variances = covariance[own, np.arange(len(own))].clip(0) + posterior.noise
        gains = np.einsum("i,ij,ij->j", weights, covariance, covariance) / variances
        best = len(leading) + step - n_guided
        if step < n_guided:
            best = int(np.where(is_free, gains * apart, -1).argmax())
            chosen.append(choices[best])
        is_free[best], removed[step] = False, gains[best]
        apart *= -np.expm1(-np.square(located - located[best]).sum(axis=1))
        column = covariance[:, best] / np.sqrt(variances[best])
        covariance = blas.dger(-1, column, column[own], a=covariance, overwrite_a=True)
    left = 1 - np.cumsum(removed) / (weights @ posterior.variances[places])
    return np.r_[chosen, plain].astype(int), np.sqrt(left.clip(0))

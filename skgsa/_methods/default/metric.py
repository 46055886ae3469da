"""Learn the Mahalanobis metric of a Gaussian kernel from a fit's own gradients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from skgsa._linalg.block_ridge import BlockFit, BlockRidge
from skgsa._linalg.gaussian import GaussianMap
from skgsa._linalg.whitening import decorrelation
from skgsa._typing import Array

#: A fit that leaves less than this share of the variance needs no more work.
GOOD_ENOUGH = 3e-4
_POOR_FIT = 0.1
_RANK = 80
_GRADIENT_STEPS = 2
_WIDTH_STEP = 1.7


@dataclass(frozen=True)
class Trial:
    """A regression with one Gaussian kernel added to its fixed blocks."""

    fit: BlockFit
    surface: GaussianMap
    metric: Array
    width: float


def learn_metric(
    regression: BlockRidge, coordinates: Array, plain: BlockFit, n_final: int
) -> Trial | None:
    """Return the best kernel found, or None if none improves on the plain fit.

    It will be fitted to ``n_final`` runs.
    """
    white = decorrelation(coordinates)
    unwhite = np.linalg.pinv(white)
    # More rows support, and need, more detail.
    growth = np.clip(np.sqrt(n_final / 1000), 1, 1.6)
    rank = int(_RANK * growth)

    def attempt(
        metric: Array, width: float, start: BlockFit, rank: int = rank
    ) -> Trial:
        variances, axes = np.linalg.eigh(metric)
        # The root is a cautious step: a weak direction shrinks but survives.
        weights = np.sqrt(np.maximum(variances, 0))
        kept = weights > 1e-3 * weights.max()
        stretch = white @ axes[:, kept] * np.sqrt(weights[kept] / weights.sum()) / width
        # With nearly a feature for each run, a tuned kernel can fit any noise.
        rank = min(rank, max(regression.n_units // 2, 2))
        surface = GaussianMap.fit(coordinates, stretch, rank)
        fit = regression.fit(surface(coordinates), start, 3 if start is plain else 2)
        return Trial(fit, surface, metric, width)

    def gains(trial: Trial, over: BlockFit) -> bool:
        return trial.fit.loss < over.loss * (1 - 2 / regression.n_units)

    slopes = (coordinates @ white).T @ regression.targets
    linear = slopes @ slopes.T / (regression.total * len(coordinates))
    rest = np.eye(len(white)) * max(1 - np.trace(linear), 1e-3) / len(white)
    best = attempt(linear + rest, 1.0, plain)
    if best.fit.loss > _POOR_FIT or not gains(best, plain):
        # Fine structure can be invisible to a wide kernel, with no slope toward it.
        narrow = attempt(np.eye(len(white)), _WIDTH_STEP**-2, plain)
        best = narrow if gains(narrow, best.fit) else best
    if not gains(best, plain):
        return None

    def descend(best: Trial, propose: Callable[[Trial], Trial], n_steps: int) -> Trial:
        for _ in range(n_steps):
            if best.fit.loss < GOOD_ENOUGH or not gains(
                trial := propose(best), best.fit
            ):
                break
            best = trial
        return best

    def reshaped(last: Trial) -> Trial:
        outer = last.surface.gradient_outer_product(
            coordinates[:400], last.fit.coefficients[-1]
        )
        return attempt(unwhite @ outer @ unwhite.T, last.width, last.fit)

    def resized(last: Trial, factor: float) -> Trial:
        return attempt(last.metric, last.width * factor, last.fit)

    n_reshapes = _GRADIENT_STEPS if len(white) > 1 else 0
    shaped = descend(best, reshaped, n_reshapes)
    best = descend(shaped, partial(resized, factor=1 / _WIDTH_STEP), 3)
    if best is shaped:
        best = descend(shaped, partial(resized, factor=_WIDTH_STEP), 3)
    if best is not shaped:
        # At a better width the gradients are worth another look.
        best = descend(best, reshaped, n_reshapes)
    if best.fit.loss < GOOD_ENOUGH:
        return best

    if len(best.surface.landmarks) == rank and best.fit.freedom[-1] > 0.4 * rank:
        for width in (best.width, best.width / _WIDTH_STEP):
            trial = attempt(best.metric, width, best.fit, 2 * rank)
            if not gains(trial, best.fit):
                break
            best = trial
    return best


def holds_up(regression: BlockRidge, coordinates: Array) -> bool:
    """Tell whether a metric learned on most rows clearly helps on the others."""
    n_train = len(coordinates) * 2 // 3
    train = regression.on_rows(n_train)
    plain = train.fit(steps=4)
    trial = learn_metric(train, coordinates[:n_train], plain, train.n_units)
    if trial is None:
        return False

    def errors(features: Array, fit: BlockFit) -> Array:
        residual = regression.targets - features @ np.vstack(fit.coefficients)
        return np.square(residual[n_train:] - residual[:n_train].mean(axis=0)).sum(
            axis=1
        )

    extended = np.hstack([regression.features, trial.surface(coordinates)])
    gains = errors(regression.features, plain) - errors(extended, trial.fit)
    repeats = len(coordinates) / regression.n_units
    return bool(gains.sum() > 2 * np.sqrt(repeats * gains @ gains))

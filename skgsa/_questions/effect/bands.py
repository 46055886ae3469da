"""Pointwise confidence bands around a fitted curve."""

import numpy as np
from scipy.special import ndtri, stdtrit

from skgsa._questions.effect.noise import Noise
from skgsa._questions.effect.regression import CurveContrasts
from skgsa._questions.risk.estimand import wilson
from skgsa._typing import Array

#: The noise elsewhere counts for so many degrees of freedom at a point, as it would if
#: variances differed from point to point by a factor of about 2 (Smyth, 2004).
_PRIOR_FREEDOM = 4
#: With fewer degrees of freedom a point rests on one run, which shows no scatter.
_LEAST_FREEDOM = 0.5


def half_widths(curve: CurveContrasts, noise: Noise, level: float) -> Array:
    """Return t √(variance + smoothing bias²).

    The variance is the jackknife's. But a few rows can agree by chance, above all if
    the noise has heavy tails, so it is raised towards what even noise would give.
    """
    freedom, even = curve.degrees_of_freedom[:, None], curve.even_variance + 1e-300
    own = np.square(curve.deviations).sum(axis=0)
    own = np.where(freedom < _LEAST_FREEDOM, even, own)
    design_effect = np.maximum(even / np.outer(curve.variance + 1e-300, noise.total), 1)
    evidence = 2 * (curve.n_rows[:, None] / design_effect - 1).clip(0) / noise.wildness
    moderated = (evidence * own + _PRIOR_FREEDOM * even) / (evidence + _PRIOR_FREEDOM)
    variances = np.maximum(own, moderated)
    freedom = freedom.clip(0) + _PRIOR_FREEDOM * np.minimum(even / variances, 1)
    quantiles = stdtrit(freedom.clip(1), (1 + level) / 2)
    return quantiles * np.sqrt(variances + curve.squared_bias)


def for_chances(ci: Array, chances: Array, variance: Array, level: float) -> Array:
    """Widen intervals to Wilson's, which keep a width where no event was seen.

    ``variance`` is that for unit noise, so one over the rows that each point rests on.
    """
    low, high = wilson(chances, ndtri((1 + level) / 2) ** 2 * variance[:, None])
    ends = np.minimum(ci[..., 0], low), np.maximum(ci[..., 1], high)
    return np.stack(ends, axis=-1).clip(0, 1)

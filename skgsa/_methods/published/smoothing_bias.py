"""The index of a kernel ridge regression, with an allowance for its smoothing."""

from dataclasses import replace

import numpy as np

from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import MAX_OPTIMISM, ROWS_PER_COLUMN, TUNING_ROWS, Sample
from skgsa._typing import Array

#: The bias allowed for each unit of optimism, for a smooth and for a rough function.
_BIAS_PER_OPTIMISM = (0.25, 3.5)
_LARGE_OPTIMISM = 0.03
#: Over the root of the rows, the share of an index that its features may miss.
_LACK_OF_FIT = 0.06


def measure_ridge(
    sample: Sample, products: Array, error: float, n_columns: int
) -> Measurement:
    """Return the index of a regression of Φ.

    ``products`` holds each row's fitted residual times its held-out one, and
    ``error`` is the `mean` squared held-out residual. Their difference, the optimism,
    is what the fit loses by having few rows, so it gauges the smoothing bias.
    """
    total, n_runs = sample.mean(sample.spread), sample.effective_size(sample.features)
    share = max(sample.mean(products) / total, 0)
    optimism = max(error / total - share, 0)
    # The influences vanish at an index of 0, where the fit's own noise remains.
    noise = sample.concentration / n_runs
    at_zero = 2 * noise**2 * share * (share + n_runs * optimism)
    if not sample.is_plain:
        # Few runs leave optimism even around a constant, and that is no smoothing.
        optimism = max(optimism - share * max(total - 1, 0), 0)
    # Optimism that is large beside what is left marks a function too rough to learn.
    roughness = (
        optimism / (share + optimism + 1e-12) * min(optimism / _LARGE_OPTIMISM, 1)
    )
    smoothing = optimism * np.interp(roughness, [0, 1], _BIAS_PER_OPTIMISM)
    # They vanish at 1 too, where a small rest cannot be told from lack of fit.
    n_tuned = n_runs if n_columns == 1 else min(n_runs, TUNING_ROWS)
    reach = _LACK_OF_FIT * max(1 - share, 0) / np.sqrt(n_tuned)
    lack_of_fit = share if share <= reach else reach**2 / share
    # Further rows refine the fit, but not the features that it rests on.
    lack_of_fit = max(lack_of_fit, min(share, reach) * np.sqrt(1 - n_tuned / n_runs))
    return replace(
        sample.measure(products + sample.tail, at_zero + (lack_of_fit / 2) ** 2),
        bias=float(smoothing + lack_of_fit + sample.mean(sample.tail) / total),
        lower_bound=bool(
            optimism > MAX_OPTIMISM or n_runs < ROWS_PER_COLUMN * n_columns
        ),
    )

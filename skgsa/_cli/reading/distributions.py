"""SALib's distributions, with its meaning of their numbers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from skgsa._names import listing


def _triangular(*numbers: float) -> Any:
    lower, upper, peak = numbers if len(numbers) > 2 else (0, *numbers)
    return stats.triang(peak, lower, upper - lower)


def _truncated_normal(lower: float, upper: float, mean: float, sd: float) -> Any:
    return stats.truncnorm((lower - mean) / sd, (upper - mean) / sd, mean, sd)


#: How each is built from its numbers, and what those must be.
DISTRIBUTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    "unif": (
        lambda lower, upper: stats.uniform(lower, upper - lower),
        "a lower and a higher bound",
    ),
    "logunif": (
        lambda lower, upper: stats.loguniform(lower, upper),
        "a lower and a higher bound, both above 0",
    ),
    "norm": (
        lambda mean, sd: stats.norm(mean, sd),
        "a mean and a standard deviation above 0",
    ),
    "lognorm": (
        lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
        "the mean and the standard deviation of the natural logarithm",
    ),
    "triang": (
        _triangular,
        "an optional lower bound, an upper bound, and the peak's place from 0 to 1",
    ),
    "truncnorm": (
        _truncated_normal,
        "a lower and a higher bound, a mean and a standard deviation above 0",
    ),
    "weibull": (
        lambda shape, scale, location=0: stats.weibull_min(shape, location, scale),
        "a shape and a scale above 0, and an optional location",
    ),
}


def frozen(name: str, dist: str, numbers: Sequence[float]) -> Any:
    """Return the SciPy distribution that one row of a parameter file describes."""
    if dist not in DISTRIBUTIONS:
        raise ValueError(
            f"The parameter {name!r} has the unknown distribution {dist!r}. The known "
            f"ones are {listing(DISTRIBUTIONS)}."
        )
    build, needs = DISTRIBUTIONS[dist]
    with suppress(TypeError, ValueError, ZeroDivisionError), np.errstate(all="ignore"):
        # SciPy answers NaN where the numbers make no distribution.
        if np.isfinite((distribution := build(*numbers)).median()):
            return distribution
    raise ValueError(
        f"The parameter {name!r} has the numbers {listing(f'{n:g}' for n in numbers)}, "
        f"but {dist!r} needs {needs}."
    )

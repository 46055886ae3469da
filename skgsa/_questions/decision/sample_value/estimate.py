"""The share of the inputs' value that a study's result delivers.

    EVSI = E max_d E[B_d | S] − max_d E[B_d]

The statistics S depend on the benefits only through the inputs R that are observed, so
E[B | S] = E[g | S] with g = E[B | X_R]. As in Strong, Oakley, Brennan and Breeze
(2015), S is simulated for each row and enters a regression. Its target here is g, which
lacks the noise of the other inputs. The result is a share of g's own EVPI, and so of
the EVPPI.
"""

from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.designs import Design
from skgsa._linalg.regression import regress
from skgsa._methods.measurement import Measurement
from skgsa._methods.scales import NumericScale
from skgsa._questions.decision.method import InformationValue
from skgsa._typing import Array, Subset

#: Each row is studied often enough to give so many results.
_RESULTS = 2**13
#: The regression has so many terms for each statistic, up to a limit.
_TERMS, _MAX_TERMS = 20, 120
#: A term's prior size falls with this power of its degree, as a smoothing spline's.
_DECAY = 2


class Delivery(NamedTuple):
    """What choosing by a study's result achieves."""

    #: Its value, as a share of the EVPPI.
    share: float
    #: The correlation of the posterior means with g.
    correlation: float
    #: For each row, the chance that each option is chosen.
    taken: Array


class Preposterior:
    """Values studies of the columns of one key, given their value ``whole``."""

    def __init__(self, method: InformationValue, key: Subset, whole: Measurement):
        self.method, self.key, self.whole = method, key, whole
        self.sample = sample = method.average().sample
        count = len(sample.inputs)
        self.rows = np.tile(np.arange(count), -(-_RESULTS // count))
        #: The inputs to simulate a study for.
        self.inputs = sample.inputs[self.rows]

    @cached_property
    def gains(self) -> Array:
        """Return g, less that of the option with the best mean."""
        expected = self.method.average().expected(self.key).values
        return expected - expected[:, [self.sample.mean(expected).argmax()]]

    def measure(self, statistics: Array) -> Measurement:
        """Return the value of a study with these results, as a share of the EVPI."""
        found, whole = self._delivery(statistics, self.rows), self.whole
        share, value = found.share, found.share * whole.value
        influence, tie_error = self.method.errors_of_rule(found.taken, value)
        return replace(
            whole,
            value=value,
            influence=influence,
            tie_error=tie_error,
            # An error in g reaches the choice as far as the study reveals g.
            bias=found.correlation * whole.bias,
            bias_bound=found.correlation * whole.bias_bound + self._missed * value,
            unassigned=share * whole.unassigned,
            bias_correction=share * whole.bias_correction,
        )

    @cached_property
    def _missed(self) -> float:
        """Return what the regression loses of exact inputs, over what it delivers."""
        exact = self.sample.inputs[:, self.key]
        return 1 / max(self._delivery(exact, np.arange(len(exact))).share, 1e-3) - 1

    def _delivery(self, statistics: Array, rows: Array) -> Delivery:
        count, gains = len(self.gains), self.gains[rows]
        groups, weights = self.sample.metadata(rows)
        mean = partial(np.average, axis=0, weights=weights)
        predicted = np.tile(mean(gains), (len(rows), 1))
        varies = np.ptp(gains, axis=0) > 0
        if (informative := np.ptp(statistics, axis=0) > 0).any() and varies.any():
            design = _tensor_design(statistics[:, informative])
            # A row's results are held out together, since they share its g.
            groups = rows[:, None] if groups is None else groups
            fit = regress(design, gains[:, varies], groups, weights)
            predicted[:, varies] = gains[:, varies] - fit.held_out
        taken = np.eye(gains.shape[1])[predicted.argmax(axis=1)]
        # What a held-out choice is paid is too low, and what it expects too high.
        value = mean(np.sum(taken * (gains + predicted), axis=1)) / 2
        most = mean(gains.max(axis=1))
        spreads = [np.sum(mean((g - mean(g)) ** 2)) for g in (predicted, gains)]
        return Delivery(
            float(np.clip(value / most, 0, 1)) if most else 0.0,
            min(np.sqrt(spreads[0] / spreads[1]), 1) if spreads[1] else 1.0,
            taken.reshape(-1, count, gains.shape[1]).mean(axis=0),
        )


def _tensor_design(statistics: Array) -> Design:
    """Return the simplest products of a line or a cosine of each statistic.

    A term's degree is the product of its factors' degrees, each plus one. Keeping the
    lowest gives a hyperbolic cross: fine detail alone, and coarse detail together.
    """
    scales = list(map(NumericScale.fit, statistics.T))
    count = max(min(_TERMS * len(scales), _MAX_TERMS), 2 * len(scales))
    # Each term has its degree, and its factors as (statistic, function).
    terms: list[tuple[int, Any]] = [(1, ())]
    for j, scale in enumerate(scales):
        functions = range(min(_TERMS, len(scale.knots) - 1))
        more = [(d * (k + 2), (*f, (j, k))) for d, f in terms for k in functions]
        terms = sorted(terms + more)[: count + 1]

    def features(points: Array) -> Array:
        bases = []
        for scale, values in zip(scales, points.T, strict=True):
            # Single precision makes the cosines several times cheaper.
            places = np.interp(values, scale.knots, np.pi * scale.position)
            waves = np.outer(np.arange(_TERMS), places).astype(np.float32)
            bases.append(np.vstack([scale.trend(values).T, np.cos(waves[1:])]))
        products = [
            reduce(np.multiply, (bases[j][k] for j, k in factors)) / degree**_DECAY
            for degree, factors in terms[1:]
        ]
        return np.array(products).T

    return Design(features, statistics)

"""A model's indices under a law, by pick-freeze on quasi-Monte Carlo points.

Let a and b be independent points of the law, and c a point that shares the subset with
a, and is otherwise independent of it. With h and the noise U of the `Emulator`,

    β̂ = (E h(a, b) − E h(a, c)) / (E h(a, b) + U).

This is Jansen's (1999) estimator of a closed Sobol' index, in the kernel's geometry.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from skgsa._methods.components import output_vectors
from skgsa._methods.default.declared.average import CHECKED, LawMean
from skgsa._methods.default.declared.emulator import Emulator
from skgsa._methods.default.declared.laws import Joint
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset
from skgsa.kernels._bandwidth import RULES

#: The products that one subset may cost, and the fewest and most points as powers of 2.
#: They leave about 0.001 of error in an index. Random points get four times as many.
_AFFORDABLE, _POWERS = 2**25, (13, 15)
#: The integral's error is gauged from this many parts.
_PARTS = 16
_LAST, _ALL = slice(-1, None), slice(None)


class Integral:
    """The points, and all that the model says of them whatever the subset."""

    def __init__(
        self, sample: Sample, model: OutputModel, law: Any, rule: str | None
    ) -> None:
        self.model, self.law = model, law
        power = np.log2(_AFFORDABLE) - np.log2(model.cost)
        power = int(np.clip(power, *_POWERS)) + 2 * (not law.even)
        self.mean = LawMean(sample, model, law, 2**power)
        self.points, self.matching = self.mean.points, self.mean.matching
        points = self.points
        self.mixes = model.mixes(points.first, points.second)
        #: The subsets that one call of `measure` should get.
        self.batch_size = 1 if isinstance(law, Joint) else self.mixes.batch_size

        first, second = self._at_mixes([range(points.first.shape[1]), ()])
        self.predicted = first[0][0]
        local = self.matching.pooled
        kernel = self._kernel(local, rule) if rule else sample.output_map.kernel
        #: The rows with their own weights, under the law's kernel.
        self.sample = sample.with_kernel(kernel) if rule else sample
        local = self.sample if local is sample else local.with_kernel(kernel)
        self.emulator = Emulator(local, model, self.matching.precisions)
        self.first = [self.emulator.vectors(part, points.first) for part in first]
        self.apart = self._distances(second, points.second)
        self.spread = self.apart[0].mean() + self.emulator.noise[-1]

    @property
    def unexplained(self) -> float:
        """Return the share of the output's spread that the model leaves."""
        return float(self.emulator.noise[-1] / self.spread)

    def measure(self, keys: Sequence[Subset]) -> list[Measurement]:
        """Return the indices that the model accounts for."""
        return [self._index(self._distances(*mixed)) for mixed in self._mixed(keys)]

    def _kernel(self, sample: Sample, rule: str) -> Kernel:
        """Apply the bandwidth's rule to the outputs that the law would give."""
        model, kernel = self.model, copy(sample.output_map.kernel)
        residuals = output_vectors(sample) - model.components.decode(model.held_out)
        rows = sample.typical_rows(len(self.predicted))
        outputs = model.components.decode(self.predicted)
        outputs += residuals[np.random.default_rng(0).permutation(rows)]
        kernel.length_scale = RULES[rule](outputs) or kernel.length_scale
        return kernel

    def _at_mixes(self, keys: Sequence[Sequence[int]]) -> Iterator[Sequence[Array]]:
        """Yield the last fit's g at all points, and every fit's at the first few."""
        kept = np.zeros((len(keys), self.points.first.shape[1]), dtype=bool)
        for mask, key in zip(kept, keys, strict=True):
            mask[list(key)] = True
        last, every = self.mixes(kept, _LAST), self.mixes(kept, _ALL, CHECKED)
        return zip(last, every, strict=True)

    def _mixed(self, keys: Sequence[Subset]) -> Iterator[tuple[Any, Array | None]]:
        """Yield for each key the same predictions at its points c, and those points."""
        law, predict = self.law, self.mixes.predict
        if isinstance(law, Joint):
            for values in (law.mix(self.points, key) for key in keys):
                yield (predict(values, _LAST), predict(values[:CHECKED], _ALL)), values
            return
        for key, found in zip(keys, self._at_mixes(keys), strict=True):
            yield found, None if self.emulator.direct else law.mix(self.points, key)

    def _distances(self, found: Sequence[Array], values: Array | None) -> list[Array]:
        """Return h from the first points: for the last fit, and for every fit."""
        vectors = (self.emulator.vectors(part, values) for part in found)
        return list(map(self.emulator.distances, self.first, vectors))

    def _index(self, within: Sequence[Array]) -> Measurement:
        """Return β̂, with the errors of the model, the integral and the marginals."""
        (apart,), apart_by_fit = self.apart[0], self.apart[1].mean(axis=1)
        gains = apart - within[0][0]
        value = gains.mean() / self.spread
        scores = (gains - value * apart) / self.spread

        # The model's error, by the jackknife over its folds.
        spreads = apart_by_fit + self.emulator.noise
        changes = (apart_by_fit - within[1].mean(axis=1) - value * spreads)[:-1]
        of_model = self.model.folds.jackknife(changes / self.spread)
        parts = self.mean.of_integral(scores, _PARTS)
        of_rows: Any = self.mean.of_marginals(scores, 2) if self.points.classes else []
        of_noise = value * self.unexplained * self.matching.doubt
        influence = np.r_[of_model, parts, of_rows, of_noise]
        clipped = min(max(float(value), 0.0), 1.0)
        choices = {"model": "shared model, integrated over the law"}
        return Measurement(clipped, influence, (value - clipped) ** 2, choices=choices)

"""A model's indices under a law, by pick-freeze on quasi-Monte Carlo points.

Let a and b be independent points of the law, and c a point that shares the subset with
a, and is otherwise independent of it. With h and the noise U of the `Emulator`,

    β̂ = (E h(a, b) − E h(a, c)) / (E h(a, b) + U).

This is Jansen's (1999) estimator of a closed Sobol' index, in the kernel's geometry.

If the inputs are independent, the point c′ that takes from a and b what c does not is
independent of c, and shares the subset with b. So h(c, c′) and h(b, c′) join the two
means (Azzini, Mara and Rosati, 2021). Much of their error then cancels, so half of the
points do, and the same predictions give the index of the other inputs.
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
_AFFORDABLE, _POWERS = 2**24, (12, 14)
#: The integral's error is gauged from this many parts.
_PARTS = 16
_LAST, _ALL = slice(-1, None), slice(None)


class Integral:
    """The points, and all that the model says of them whatever the subset."""

    def __init__(
        self, sample: Sample, model: OutputModel, law: Any, rule: str | None
    ) -> None:
        self.model, self.law, is_joint = model, law, isinstance(law, Joint)
        power = np.log2(_AFFORDABLE) - np.log2(model.cost)
        power = int(np.clip(power, *_POWERS)) + is_joint + 2 * (not law.even)
        self.mean = LawMean(sample, model, law, 2**power)
        self.points, self.matching = self.mean.points, self.mean.matching
        points = self.points
        self.mixes = model.mixes(points.first, points.second)
        #: The subsets that one call of `measure` should get.
        self.batch_size = 1 if is_joint else self.mixes.batch_size
        self._n_checked = CHECKED if is_joint else CHECKED // 2
        #: Indices by the bytes of their subset's mask.
        self._known: dict[bytes, Measurement] = {}

        first, second = self._at_mixes(self._masks([model.columns, ()]))
        self.predicted = first[0][0]
        local = self.matching.pooled
        kernel = self._kernel(local, rule) if rule else sample.output_map.kernel
        #: The rows with their own weights, under the law's kernel.
        self.sample = sample.with_kernel(kernel) if rule else sample
        local = self.sample if local is sample else local.with_kernel(kernel)
        self.emulator = Emulator(local, model, self.matching.precisions)
        self.first = self._vectors(first, points.first)
        self.second = self._vectors(second, points.second)
        self.apart = self._distances(self.first, self.second)
        self.spread = self.apart[0].mean() + self.emulator.noise[-1]

    @property
    def unexplained(self) -> float:
        """Return the share of the output's spread that the model leaves."""
        return float(self.emulator.noise[-1] / self.spread)

    def measure(self, keys: Sequence[Subset]) -> list[Measurement]:
        """Return the indices that the model accounts for."""
        if isinstance(self.law, Joint):
            return list(map(self._of_dependent, keys))
        masks, known = self._masks(keys), self._known
        new = masks[[mask.tobytes() not in known for mask in masks]]
        # A subset and the rest count as one pair.
        used = self._masks([self.model.columns])
        new = np.unique(new ^ (used & new[:, self.model.columns[:1]]), axis=0)
        pairs = np.stack([new, new ^ used], axis=1)
        mixed = self._at_mixes(pairs.reshape(-1, used.size))
        for pair in pairs:
            c, d = (self._vectors(next(mixed), self._values(mask)) for mask in pair)
            apart = _halfway(self.apart, self._distances(c, d))
            for mask, (own, rest) in zip(pair, [(c, d), (d, c)], strict=True):
                both = map(self._distances, (self.first, self.second), (own, rest))
                known[mask.tobytes()] = self._index(apart, _halfway(*both))
        return [known[mask.tobytes()] for mask in masks]

    def _of_dependent(self, key: Subset) -> Measurement:
        values, predict = self.law.mix(self.points, key), self.mixes.predict
        found = predict(values, _LAST), predict(values[: self._n_checked], _ALL)
        within = self._distances(self.first, self._vectors(found, values))
        return self._index(self.apart, within)

    def _kernel(self, sample: Sample, rule: str) -> Kernel:
        """Apply the bandwidth's rule to the outputs that the law would give."""
        model, kernel = self.model, copy(sample.output_map.kernel)
        residuals = output_vectors(sample) - model.components.decode(model.held_out)
        rows = sample.typical_rows(len(self.predicted))
        outputs = model.components.decode(self.predicted)
        outputs += residuals[np.random.default_rng(0).permutation(rows)]
        kernel.length_scale = RULES[rule](outputs) or kernel.length_scale
        return kernel

    def _masks(self, keys: Sequence[Subset]) -> Array:
        """Mark each key's columns that the model reads."""
        columns = range(self.points.first.shape[1])
        used = set(self.model.columns)
        return np.array([[j in key and j in used for j in columns] for key in keys])

    def _at_mixes(self, kept: Array) -> Iterator[Sequence[Array]]:
        """Yield the last fit's g at all points, and every fit's at the first few."""
        last, every = self.mixes(kept, _LAST), self.mixes(kept, _ALL, self._n_checked)
        return zip(last, every, strict=True)

    def _values(self, kept: Array) -> Array | None:
        """Return the points of a mix, if the emulator needs them."""
        points = self.points
        return (
            None
            if self.emulator.direct
            else np.where(kept, points.first, points.second)
        )

    def _vectors(self, found: Sequence[Array], values: Array | None) -> list[Array]:
        return [self.emulator.vectors(part, values) for part in found]

    def _distances(self, a: Sequence[Array], b: Sequence[Array]) -> list[Array]:
        """Return h at each point for the last fit, and its mean for every fit."""
        last, every = map(self.emulator.distances, a, b)
        return [last[0], every.mean(axis=1)]

    def _index(self, apart: Sequence[Array], within: Sequence[Array]) -> Measurement:
        """Return β̂, with the errors of the model, the integral and the marginals."""
        gains, spread = apart[0] - within[0], apart[0].mean() + self.emulator.noise[-1]
        value = gains.mean() / spread
        scores = (gains - value * apart[0]) / spread

        # The model's error, by the jackknife over its folds.
        changes = apart[1] - within[1] - value * (apart[1] + self.emulator.noise)
        of_model = self.model.folds.jackknife(changes[:-1] / spread)
        parts = self.mean.of_integral(scores, _PARTS)
        of_rows: Any = self.mean.of_marginals(scores, 2) if self.points.classes else []
        of_noise = value * self.unexplained * self.matching.doubt
        influence = np.r_[of_model, parts, of_rows, of_noise]
        clipped = min(max(float(value), 0.0), 1.0)
        choices = {"model": "shared model, integrated over the law"}
        return Measurement(clipped, influence, (value - clipped) ** 2, choices=choices)


def _halfway(a: Sequence[Array], b: Sequence[Array]) -> list[Array]:
    return [(one + other) / 2 for one, other in zip(a, b, strict=True)]

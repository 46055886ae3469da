"""The law of the output at any point, and the means of functions under it.

The model's components are taken to be z = g(x) + s(x) ε. The scale s is fitted to the
held-out residuals, and ε follows their own distribution. So runs far from a limit help
to tell the chance of passing it. What this form misses of a function's mean, which for
labels is all of it, is regressed on the `PredictionFeatures`.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import weighted
from skgsa._linalg.regression import CLEAR, Regression, regress
from skgsa._methods.components import output_vectors
from skgsa._methods.conditional.residuals import ResidualScale, bounds, typical_size
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.default.prediction_features import PredictionFeatures
from skgsa._methods.sample import PART_ROWS, TUNING_ROWS, Sample
from skgsa._typing import Array

LAST_FIT, EVERY_FIT = slice(-1, None), slice(None)
#: One output's ε is cut into strata at these levels. They are narrow in the tails,
#: where a small chance lies.
_LEVELS = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2
#: A function of one output is tabulated at so many values of z, over the rows' range
#: and as far again to either side. A step is about a thousandth of a deviation.
_STEPS = 2**14
#: A function of several outputs is called on each draw. Points share about so many.
_CALLS = 2**17
#: The draws for so many points stay in the processor's cache.
_CACHED = 512
#: The share of the outputs' variance that the components may leave out.
_LEFT_OUT = 0.1


class PredictiveLaw:
    """The output given the inputs, by a model and its residuals. `Study` makes it.

    ``outputs`` are the rows', as the user gave them.
    """

    def __init__(self, sample: Sample, model: OutputModel, outputs: Array) -> None:
        self.sample, self.model, self.outputs = sample, model, outputs
        self._features = PredictionFeatures.fit(sample, model)
        known = model.components.values
        residuals = known - model.held_out
        # A g that is no better than the mean differs only by its folds' own noise.
        spread = sample.mean_square(known - sample.mean(known))
        self._predicts = sample.mean_square(residuals) < spread
        self.row_features = self.features(model.held_out, sample.inputs)
        sizes = np.linalg.norm(residuals, axis=1, keepdims=True)
        sizes /= typical_size(sample, sizes[:, 0]) or 1.0
        self._scale = ResidualScale(sample, self.row_features, sizes)
        #: Each row's s, fitted without it, and its ε.
        self.row_scales = self._scale.held_out
        self.noise = residuals / self.row_scales
        self.noise -= sample.mean(self.noise)

    def features(self, predicted: Array, points: Array) -> Array:
        """Return features of g, at points with all of the sample's columns."""
        return self._features(predicted * self._predicts, points[:, self.model.columns])

    def regress(self, targets: Array) -> Regression | None:
        """Fit one column to the rows' features, if it clearly depends on them."""
        sample = self.sample
        centred = targets - sample.mean(targets)
        if not (spread := sample.mean_square(centred)):
            return None
        fit = regress(self.row_features, targets, *sample.metadata())
        gain = 1 - sample.mean_square(fit.held_out) / spread
        return fit if gain * sample.size_of_fit(centred, fit.held_out) > CLEAR else None

    def scales(self, predicted: Array, points: Array) -> Array:
        """Return s, of the predictions' shape but for a last axis of length 1."""
        # The fits differ too little in g to differ in s.
        scales = self._scale(self.features(predicted[-1], points))
        return np.broadcast_to(scales, (*predicted.shape[:-1], 1))

    @property
    def has_draws(self) -> bool:
        """Tell whether outputs can be made of components: they are amounts."""
        return self._line is not None

    @property
    def is_scalar(self) -> bool:
        return self.outputs[0].size == self.noise.shape[1] == 1

    @cached_property
    def _line(self) -> Array | None:
        """Return the affine map from what the kernel compares to the outputs."""
        if self.outputs.dtype.kind != "f" or output_vectors(self.sample) is None:
            return None
        rows = slice(PART_ROWS if self.is_scalar else TUNING_ROWS)
        outputs = self.outputs[rows].reshape(len(self.outputs[rows]), -1)
        if len(np.unique(outputs, axis=0)) <= 2:
            return None
        terms = self._terms(self.model.components.values[rows])
        line = np.linalg.lstsq(terms, outputs)[0]
        both = np.array([outputs - terms @ line, outputs]) / np.abs(outputs).max()
        left, whole = both.var(axis=1).sum(axis=1)
        return line if left <= _LEFT_OUT * whole else None

    def _terms(self, components: Array) -> Array:
        own = self.model.components
        if own.warp != "none":
            components = (own.decode(components) - own.origin) / own.unit
        return np.column_stack([components, np.ones(len(components))])

    def decode(self, components: Array, rows: Array | None = None) -> Array:
        """Return outputs of the kind that the rows have: signed, bounded or whole.

        What the components leave out of several outputs is taken from ``rows``.
        """
        shape = self.outputs.shape[1:]
        terms = self._terms(components)
        if rows is not None:
            terms -= self._terms(self.model.components.values[rows])
        outputs = (terms @ self._line).reshape(-1, *shape)
        outputs += 0 if rows is None else self.outputs[rows]
        lower, upper, are_whole = self._support
        return np.where(are_whole, np.rint(outputs), outputs).clip(lower, upper)  # type: ignore[no-any-return]

    @cached_property
    def _support(self) -> tuple[Array, Array, Any]:
        # A false bound would cut off the tail that another law may reach.
        ends = bounds(self.outputs, by_chance=len(self.outputs) ** 0.5)
        return *ends, ~(self.outputs % 1).any(axis=0)

    @cached_property
    def strata(self) -> tuple[Array, Array]:
        """Return the mean of one output's ε in each stratum, and their masses."""
        order = np.argsort(self.noise[:, 0])
        masses = weighted(np.ones(len(order)), self.sample.weights)[order]
        masses /= masses.sum()
        sums = np.r_[0, np.cumsum(masses * self.noise[order, 0])]
        sums = np.interp(_LEVELS, np.r_[0, np.cumsum(masses)], sums)
        return np.diff(sums) / np.diff(_LEVELS), np.diff(_LEVELS)

    @cached_property
    def grid(self) -> Array:
        """Return the values of one output's z at which its functions are tabulated."""
        known = self.model.components.values
        return np.linspace(-1, 2, _STEPS) * np.ptp(known) + known.min()

    def steps(self, predicted: Array, scales: Array) -> Array:
        """Return the places on the `grid` of g + s ε, with a last axis of strata."""
        start, step = self.grid[0], np.ptp(self.grid) / (_STEPS - 1)
        steps = (scales / step) * self.strata[0] + ((predicted - start) / step + 0.5)
        return steps.clip(0, _STEPS - 1, out=steps).astype(np.intp)  # type: ignore[no-any-return]


class Expectation:
    """m(x) = E[f(y) | x], for an f from an array of outputs to a number for each."""

    def __init__(
        self, law: PredictiveLaw, function: Callable[[Array], Array], observed: Array
    ) -> None:
        self.law, self.function, self.observed = law, function, observed
        #: Whether f is 0 or 1 in all rows, so that m is kept between those.
        self.is_chance = bool(np.isin(observed, (0, 1)).all())
        #: Whether m rests on outputs drawn from the model, and not on regression alone.
        self.has_draws, found = False, np.zeros(len(observed))
        # A function need not be defined for outputs that no row has.
        with suppress(ValueError):
            if law.has_draws:
                [found] = self._averaged(law.model.held_out[None], law.row_scales[None])
                self.has_draws = True
        self.is_chance &= bool(((found >= 0) & (found <= 1 + 1e-9)).all())
        self._rest = law.regress((observed - found)[:, None])
        self._level = 0.0 if self.has_draws else law.sample.mean(observed)
        found = (
            observed - self._rest.held_out[:, 0] if self._rest else found + self._level
        )
        #: m at each row, by fits that have not seen it.
        self.held_out = self._bounded(found)

    def __call__(
        self, points: Array, fits: slice = LAST_FIT, shifts: Array | None = None
    ) -> Array:
        """Return m of shape (n_fits, n_points), at points with all of the columns.

        With `EVERY_FIT` the fits without each fold come first, and the whole one last.
        ``shifts``, of shape (n, n_points, n_components), are added to the last fit's g.
        """
        parts = []
        for block in row_blocks(len(points)):
            predicted = self.law.model.predict(points[block], fits)
            if shifts is not None:
                predicted = predicted + shifts[:, block]
            parts.append(self.given(predicted, points[block], len(points)))
        return np.hstack(parts)

    def given(self, predicted: Array, points: Array, n_points: int = 0) -> Array:
        """Return m from some fits' g. The points may be a part of ``n_points``."""
        law, rest = self.law, self._rest
        found: Any = np.full(predicted.shape[:2], 0 if rest else self._level)
        if self.has_draws:
            found = self._averaged(predicted, law.scales(predicted, points), n_points)
        if rest:
            features = (law.features(own, points) for own in predicted)
            found = found + [(f @ rest.slopes + rest.offset)[:, 0] for f in features]
        return self._bounded(found)

    def draws(self, predicted: Array, points: Array) -> tuple[Array, Array]:
        """Return values that stand for the law of f over the points, and masses."""
        blocks = list(self._drawn(predicted, self.law.scales(predicted, points)))
        values = np.vstack([own for own, _ in blocks])
        return values.ravel(), np.tile(blocks[0][1], len(values))

    def _bounded(self, means: Array) -> Array:
        return means.clip(0, 1) if self.is_chance else means

    def _averaged(self, predicted: Array, scales: Array, n_points: int = 0) -> Array:
        """Return the mean of f over ε, for each fit and point."""
        means = [a @ masses for a, masses in self._drawn(predicted, scales, n_points)]
        return np.concatenate(means).reshape(predicted.shape[:2])

    def _drawn(
        self, predicted: Array, scales: Array, n_points: int = 0
    ) -> Iterator[tuple[Array, Array]]:
        """Yield f at g + s ε, and the masses of the ε, by fit and block of points."""
        law, (n_fits, count, _) = self.law, predicted.shape
        if law.is_scalar:
            for fit, block in product(range(n_fits), row_blocks(count, _CACHED)):
                steps = law.steps(predicted[fit, block], scales[fit, block])
                yield self._table[steps], law.strata[1]
            return
        n_draws = int(np.clip(_CALLS // (n_fits * max(n_points, count)), 1, 32))
        # Each point gets rows of its own, which are the same for every fit.
        typical = law.sample.typical_rows(count * n_draws)
        rows = np.random.default_rng(law.sample.seed).permutation(typical)
        # Few at a time, since one output may be a whole field.
        blocks = np.array_split(np.arange(count), 1 + len(rows) // TUNING_ROWS)
        for fit, block in product(range(n_fits), blocks):
            own = rows.reshape(count, n_draws)[block]
            draws = (
                predicted[fit, block, None] + scales[fit, block, None] * law.noise[own]
            )
            found = self.function(law.decode(draws.reshape(own.size, -1), own.ravel()))
            yield found.reshape(own.shape), np.full(n_draws, 1 / n_draws)

    @cached_property
    def _table(self) -> Array:
        outputs = self.law.decode(self.law.grid[:, None])
        distinct, places = np.unique(outputs.ravel(), return_inverse=True)
        return self.function(distinct.reshape(-1, *outputs.shape[1:]))[places]

"""A model of the output as a stand-in for the simulator, in the kernel's geometry."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from skgsa._linalg.designs import apply_in_blocks
from skgsa._linalg.regression import regress
from skgsa._methods.components import output_vectors
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.default.prediction_features import PredictionFeatures
from skgsa._methods.sample import Sample
from skgsa._typing import Array
from skgsa.kernels import Gaussian, Linear
from skgsa.kernels._features import kernel_diagonal

#: Below this share, what the model misses hardly blurs the output's distribution.
NEARLY_EXACT = 0.05
#: Enough rows to find near predictions among.
_SEARCHED_ROWS = 20_000


class Emulator:
    """Turns predictions into vectors, with a distance h that estimates ‖m − m′‖² / 2.

    Here m(x) = E[φ(Y) | x]. A model that is nearly exact gives the output itself, so
    m = φ(g), which also holds beyond the rows' range. Otherwise Φ is regressed on
    features of g, which allows for noise of any shape and for any kernel.

    In a what-if study the sample is weighted to match the law, so that the noise is
    that of the law's region. The model has trusted all rows alike, so if the noise is
    uneven, g is also recalibrated with the rows' ``precisions``.
    """

    def __init__(
        self, sample: Sample, model: OutputModel, precisions: Array | None = None
    ) -> None:
        self.sample, self.model = sample, model
        self.kernel, scale = sample.output_map.kernel, sample.output_map.scale
        self.prediction_features = PredictionFeatures.fit(sample, model)
        values = sample.inputs[:, model.columns]
        self.features = self.prediction_features(model.held_out, values)
        fit = regress(self.features, sample.features, *sample.metadata())
        shift = self.prediction_features(model.fitted, values) - self.features
        products = np.sum((fit.fitted - shift @ fit.slopes) * fit.held_out, axis=1)
        errors = np.square(fit.held_out).sum(axis=1) + sample.tail
        #: The share of the held-out error that is the model's own, and no noise.
        self.optimism = np.clip(
            1 - sample.mean(products + sample.tail) / sample.mean(errors), 0, 0.5
        )

        weights = np.ones(len(values)) if sample.weights is None else sample.weights

        def by_fit(weights: Array = weights) -> Iterator[Array]:
            # With crossed groups, a fold's fit may see no row at all.
            yield from (weights * seen + 1e-9 for _, seen in model.folds)
            yield weights + 1e-9

        #: For each fit, the slopes and the offset of its residuals on g.
        self.calibration, held_out = None, model.held_out
        if precisions is not None:
            known = model.components.values
            data = held_out, known - held_out, sample.groups
            lines = [regress(*data, w) for w in by_fit(precisions)]
            self.calibration = np.array([np.vstack(line[2:]) for line in lines])
            held_out = known - lines[-1].held_out

        own = self._direct_errors(held_out)
        # With the linear kernel, the mean of the output is all that counts.
        is_mean = isinstance(self.kernel, Linear) and model.components.warp == "none"
        #: Whether m = φ(g).
        self.direct = is_mean or sample.mean(own) < NEARLY_EXACT * scale
        errors = own if self.direct else scale * errors
        #: The mean of ‖φ(y) − m‖² on held-out rows: without each fold, and with all.
        self.noise = np.array([np.average(errors, weights=w) for w in by_fit()])
        if not self.direct:
            data = self.features, sample.features, sample.groups
            slopes = [regress(*data, w).slopes for w in by_fit()]
            self.slopes = np.sqrt(scale) * np.array(slopes)

    def vectors(self, predicted: Array, values: Array | None) -> Array:
        """Convert the last fits' predictions, of shape (n_fits, n_points, n).

        The points' ``values`` are needed unless the emulator is ``direct``.
        """
        if values is None or self.direct:
            return self._outputs(predicted)
        values = values[: predicted.shape[1], self.model.columns]
        features = self.prediction_features(predicted, values)
        return features @ self.slopes[-len(predicted) :]

    def distances(self, a: Array, b: Array) -> Array:
        """Return h between vectors."""
        return self._between_outputs(a, b) if self.direct else _half_squares(a - b)

    def likely_rows(self, predicted: Array, values: Array) -> Array:
        """Return for each point a row whose output could have been that point's."""
        model, known = self.model, self.features[:_SEARCHED_ROWS]
        features = self.prediction_features(predicted, values[:, model.columns])
        error = np.square(model.components.values - model.held_out).sum(axis=1).mean()
        # More noise calls for more neighbours, as one row shows only one draw of it.
        count = 1 + int(np.sqrt(len(known) * min(error, 1)))
        nearest = KDTree(known).query(features, np.arange(1, count + 1))[1]
        return nearest[np.arange(len(nearest)), np.arange(len(nearest)) % count]

    @property
    def _has_formula(self) -> bool:
        """Tell whether h follows from the difference of two outputs."""
        return isinstance(self.kernel, Gaussian | Linear) or self.kernel.is_stationary()

    def _outputs(self, predicted: Array) -> Array:
        """Return the outputs' vectors, or their Φ if there is no formula for h."""
        if self.calibration is not None:
            lines = self.calibration[-len(predicted) :]
            predicted = predicted + predicted @ lines[:, :-1] + lines[:, -1:]
        vectors = self.model.components.decode(predicted)
        if self._has_formula:
            return vectors
        output_map = self.sample.output_map
        outputs = self._as_outputs(vectors)
        features = apply_in_blocks(lambda y: output_map(y)[0], outputs)
        return np.sqrt(output_map.scale) * features.reshape(*vectors.shape[:-1], -1)

    def _as_outputs(self, vectors: Array) -> Array:
        """Keep positive outputs so, since a kernel may be defined for those alone."""
        least = self.sample.outputs.min(axis=0)
        outputs = vectors.reshape(-1, *least.shape)
        return np.maximum(outputs, np.where(least < 0, -np.inf, least / 2))

    def _between_outputs(self, a: Array, b: Array) -> Array:
        kernel, steps = self.kernel, a - b
        if isinstance(kernel, Gaussian):
            return -np.expm1(_half_squares(steps) / -(float(kernel.length_scale) ** 2))
        if isinstance(kernel, Linear) or not self._has_formula:
            return _half_squares(steps)
        # ‖φ(a) − φ(b)‖² / 2 = k(0, 0) − k(a − b, 0)
        origin = np.zeros((1, steps.shape[-1]))
        near = kernel(steps.reshape(-1, origin.size), origin)
        return (kernel(origin, origin) - near).reshape(steps.shape[:-1])

    def _direct_errors(self, held_out: Array) -> Array:
        """Return each row's ‖φ(y) − φ(g)‖², with g held out."""
        sample, kernel, output_map = self.sample, self.kernel, self.sample.output_map
        known = output_vectors(sample)
        # A kernel on whole numbers may be a table, with no entry for a prediction.
        if known is None or not (self._has_formula or (known % 1).any()):
            return np.full(len(sample.inputs), np.inf)
        predicted = self.model.components.decode(held_out)
        if not self._has_formula:
            features, tail = output_map(self._as_outputs(predicted))
            inside = 2 * _half_squares(sample.features - features)
            return output_map.scale * (inside + sample.tail + tail)
        errors = 2 * self._between_outputs(known, predicted)
        if isinstance(kernel, Gaussian | Linear):
            return errors
        # What a `WhiteKernel` adds to k(y, y) is noise that nothing explains.
        one = known[:1]
        return errors + kernel_diagonal(kernel, one) - kernel(one, one)[0]


def _half_squares(vectors: Array) -> Array:
    return np.einsum("...k,...k->...", vectors, vectors) / 2

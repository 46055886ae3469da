"""From the model's prediction at any point to features of the output's distribution."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skgsa._linalg.regression import regress
from skgsa._methods.default.learner import OutputModel
from skgsa._methods.default.model.screening import active_columns
from skgsa._methods.default.second_stage import SecondStageFeatures, shapes
from skgsa._methods.sample import Sample
from skgsa._methods.scales import Scale
from skgsa._typing import Array

#: Spread and shape take many rows to learn, so they get few functions of a column.
_N_PROBES = 3


@dataclass(frozen=True, eq=False)
class PredictionFeatures:
    """Second-stage features, and how the residuals' shape changes with the inputs."""

    second_stage: SecondStageFeatures
    #: The columns that change it, by their places in the model.
    shaping: dict[int, Scale]
    slopes: Array

    @classmethod
    def fit(cls, sample: Sample, model: OutputModel) -> Self:
        """Find the columns that change the spread, skew or tails of the residuals."""
        values = sample.inputs[:, model.columns]
        scales: list[Any] = [sample.scales[j] for j in model.columns]
        shape = shapes(model.components.values - model.held_out)
        sizes = sample.sizes_by_column(shape)[list(model.columns)]
        found = active_columns(values, scales, shape, sizes)
        shaping = {j: scales[j] for j in found}
        probes = _probes(shaping, values)
        slopes = regress(probes, shape, *sample.metadata()).slopes[:, : 3 * bool(found)]
        return cls(SecondStageFeatures.fit(sample, model), shaping, slopes)

    def __call__(self, predicted: Array, values: Array) -> Array:
        """Return the features, given the values of the model's columns.

        ``predicted`` has a row for each point, and may have a leading axis of fits.
        """
        shape = _probes(self.shaping, values) @ self.slopes
        if predicted.ndim == 2:
            return self.second_stage(predicted[:, None], shape)
        flat = predicted.reshape(-1, 1, predicted.shape[2])
        features = self.second_stage(flat, np.tile(shape, (len(predicted), 1)))
        return features.reshape(*predicted.shape[:2], -1)


def _probes(shaping: dict[int, Scale], values: Array) -> Array:
    probes = [scale.probes(values[:, j], _N_PROBES) for j, scale in shaping.items()]
    return np.hstack([values[:, :0], *probes])

"""P-values for the inputs of a sample."""

from collections.abc import Iterable, Sequence

import numpy as np

from skgsa._independence.grouped import GroupedTest
from skgsa._independence.hsic import (
    Spectrum,
    column_pvalue,
    damped_waves,
    features_pvalue,
)
from skgsa._linalg.cells import cell_codes
from skgsa._linalg.gaussian import GaussianMap
from skgsa._methods.sample import Sample
from skgsa._methods.scales import CategoricalScale, Scale
from skgsa._typing import Array, Subset

_JOINT_ROWS = 50_000
#: With groups or weights, so many features of a column and of the output are tested.
_MAX_LEVELS = 200
_MAX_TARGETS = 32
#: On very many rows, levels share features so that these fit in memory.
_MAX_ENTRIES = 10**7


class _IndependentRows:
    """Tests that permute the rows."""

    def __init__(self, sample: Sample, rows: slice) -> None:
        targets = sample.features[rows]
        self.targets = targets - targets.mean(axis=0, dtype=float)
        self.spectrum = Spectrum.of(self.targets)

    def column(self, values: Array, categorical: bool) -> float:
        return column_pvalue(values, categorical, self.targets, self.spectrum)

    def features(self, features: Array) -> float:
        return features_pvalue(features - features.mean(axis=0), self.targets)


class _GroupedRows:
    """Tests that allow for what groups share, and honour weights."""

    def __init__(self, sample: Sample, rows: slice) -> None:
        targets = sample.features[rows, :_MAX_TARGETS]
        self.features = GroupedTest(targets, *sample.metadata(rows))

    def column(self, values: Array, categorical: bool) -> float:
        if categorical:
            limit = np.clip(_MAX_ENTRIES // len(values), 10, _MAX_LEVELS)
            bins = cell_codes(values[:, None]) % limit
            table = np.diag(np.bincount(bins, self.features.buckets.weights) ** -0.5)
        else:
            bins, table = damped_waves(values)
        return self.features(table[bins])


def _joint_features(points: Array, scales: Sequence[Scale]) -> Array:
    """Return features of several columns, which can also see their interactions."""
    coordinates = np.hstack(
        [s.coordinates(c) for s, c in zip(scales, points.T, strict=True)]
    )
    stretch = np.eye(coordinates.shape[1]) * np.sqrt(2 / len(scales))
    return GaussianMap.fit(coordinates, stretch, 100)(coordinates)


def input_pvalues(sample: Sample, inputs: Iterable[Subset]) -> Array:
    """Test whether the output is independent of each input, given as its columns."""
    kind = _IndependentRows if sample.is_plain else _GroupedRows
    test, pvalues = kind(sample, slice(None)), []
    for columns in inputs:
        used = [scale for j in columns if (scale := sample.scales[j]) is not None]
        tests = [
            test.column(sample.inputs[:, j], isinstance(scale, CategoricalScale))
            for j, scale in zip(columns, used, strict=True)
        ]
        if len(columns) > 1:
            # Half of the level goes to the columns, and half to their interplay.
            rows = slice(_JOINT_ROWS)
            features = _joint_features(sample.inputs[rows, columns], used)
            tests = [
                2 * len(tests) * min(tests),
                2 * kind(sample, rows).features(features),
            ]
        pvalues.append(min([*tests, 1.0]))
    return np.array(pvalues)

"""P-values for the inputs of a sample."""

from collections.abc import Iterable, Sequence

import numpy as np

from skgsa._independence.hsic import Spectrum, column_pvalue, features_pvalue
from skgsa._linalg.gaussian import GaussianMap
from skgsa._methods.sample import Sample
from skgsa._methods.scales import CategoricalScale, Scale
from skgsa._typing import Array, Subset

_GROUP_ROWS = 50_000


def _joint_pvalue(points: Array, scales: Sequence[Scale], targets: Array) -> float:
    """Test several columns together, which can also see their interactions."""
    points, targets = points[:_GROUP_ROWS], targets[:_GROUP_ROWS]
    coordinates = np.hstack(
        [s.coordinates(c) for s, c in zip(scales, points.T, strict=True)]
    )
    stretch = np.eye(coordinates.shape[1]) * np.sqrt(2 / len(scales))
    features = GaussianMap.fit(coordinates, stretch, 100)(coordinates)
    return features_pvalue(
        features - features.mean(axis=0), targets - targets.mean(axis=0)
    )


def input_pvalues(sample: Sample, inputs: Iterable[Subset]) -> Array:
    """Test whether the output is independent of each input, given as its columns."""
    rows = sample.independent_rows
    points, targets = sample.inputs[rows], sample.features[rows]
    targets = targets - targets.mean(axis=0, dtype=float)
    spectrum = Spectrum.of(targets)
    pvalues = []
    for columns in inputs:
        used = [scale for j in columns if (scale := sample.scales[j]) is not None]
        tests = [
            column_pvalue(
                points[:, j], isinstance(scale, CategoricalScale), targets, spectrum
            )
            for j, scale in zip(columns, used, strict=True)
        ]
        if len(columns) > 1:
            # Half of the level goes to the columns, and half to their interplay.
            joint = _joint_pvalue(points[:, columns], used, targets)
            tests = [2 * len(tests) * min(tests), 2 * joint]
        pvalues.append(min([*tests, 1.0]))
    return np.array(pvalues)

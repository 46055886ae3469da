"""Simple functions of the columns, from which each subset takes its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import ndtri

from skgsa._methods.default.model.process import GaussianProcess
from skgsa._methods.default.model.screening import (
    FALSE_PASSES,
    active_columns,
    orthonormal_probes,
)
from skgsa._methods.default.second_stage import shapes
from skgsa._methods.sample import TUNING_ROWS, Sample
from skgsa._typing import Array

#: Triples cost the cube of the columns.
_MAX_FOR_TRIPLES = 60
_MAX_PAIRS = 9


@dataclass(frozen=True, eq=False)
class Terms:
    """Lines, curves and products, scaled so that ridge prefers the simple ones."""

    values: Array
    #: The two columns of each term, which are equal unless it is a product.
    parents: Array

    @classmethod
    def find(
        cls, sample: Sample, model: GaussianProcess, dependent: Sequence[int]
    ) -> Self:
        """Take the columns that bear on the output, its spread or other columns."""
        axes, n_rows = model.basis.kernel.axes, len(model.points)
        scales = [axis.scale for axis in axes]
        raw = sample.inputs[:, list(model.columns)]
        residuals = model.components.values - model.held_out
        columns = {*dependent, *model.basis.kernel.columns}
        for targets in (model.components.values, residuals, shapes(residuals)):
            sizes = sample.sizes_by_column(targets)[list(model.columns)]
            columns.update(active_columns(raw, scales, targets, sizes))

        # More rows for each column support, and call for, more detail.
        n_curves = int(np.clip(np.sqrt(n_rows / max(len(columns), 1)) / 4, 1, 6))
        parts = {}
        for j in sorted(columns):
            parts[j, j] = axes[j].trend(model.points[:, j])
            if axes[j].kind != "levels":
                curves = orthonormal_probes(scales[j], raw[:, j], n_curves + 1)[:, 1:]
                decay = np.sqrt(n_rows) / np.arange(2, curves.shape[1] + 2) ** 1.5
                parts[j, j] = np.hstack([parts[j, j], curves * decay])
        lines = {j: parts[j, j][:TUNING_ROWS, 0] for j in dependent[:_MAX_FOR_TRIPLES]}
        for a, b in _predictive_pairs(lines):
            products = parts[a, a][:, :2, None] * parts[b, b][:, None, :2]
            parts[a, b] = products.reshape(n_rows, -1) / 2
        widths = [part.shape[1] for part in parts.values()]
        parents = np.repeat(np.array(list(parts), dtype=int).reshape(-1, 2), widths, 0)
        values = np.hstack([raw[:, :0], *parts.values()], dtype=model.precision)
        return cls(np.asfortranarray(values), parents)

    def of(self, kept: Array) -> Array:
        """Return the terms that need only the columns that a mask keeps."""
        return self.values[:, kept[self.parents].all(axis=1)]


def _predictive_pairs(lines: dict[int, Array]) -> list[tuple[int, int]]:
    """Return the pairs whose product predicts a third column, the clearest first."""
    if len(lines) < 3:
        return []
    u = np.column_stack(list(lines.values()))
    sums = np.array([(u * c[:, None]).T @ u for c in u.T])
    noise = np.array([(u**2 * c[:, None] ** 2).T @ u**2 for c in u.T])
    triples = np.array(list(combinations(range(len(lines)), 3)))
    scores = np.abs(sums / np.sqrt(noise + 1e-12))[tuple(triples.T)]
    clear = np.sum(scores > -ndtri(FALSE_PASSES / (2 * len(triples))))
    found = np.array(list(lines))[triples[np.argsort(-scores)[:clear]]].tolist()
    pairs = (pair for triple in found for pair in combinations(triple, 2))
    return list(dict.fromkeys(pairs))[:_MAX_PAIRS]

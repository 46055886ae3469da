"""Find the pairs that may act together, in milliseconds and without a model."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc

from skgsa._linalg.cells import weighted
from skgsa._methods.sample import Sample
from skgsa._typing import Array

#: The functions of a column for its own effect, and in products with another's.
_OWN_WAVES, _JOINT_WAVES = 6, 3
#: A category gets so many times more, for its commonest levels.
_LEVELS_PER_WAVE = 3
_FALSE_ALARMS = 0.01


def likely_pairs(
    sample: Sample, targets: Array, columns: Sequence[int], least: float, count: int
) -> list[tuple[int, int]]:
    """List pairs whose products clearly explain a share of the targets, largest first.

    Each is tested by Fisher's F, beside the columns' own effects and the earlier pairs.
    """
    n_rows, scales = len(targets), sample.scales
    roots = np.sqrt(weighted(np.ones(n_rows), sample.weights))

    def probes(j: int, n_waves: int) -> Array:
        scale: Any = scales[j]
        values = sample.inputs[:, j]
        return scale.probes(values, n_waves)[:, : _LEVELS_PER_WAVE * n_waves]

    columns = columns[: max(n_rows // (3 * _OWN_WAVES), 2)]
    own = (scales[j].basis(sample.inputs[:, j], _OWN_WAVES)[:, :30] for j in columns)  # type: ignore[union-attr]
    basis = orth(weighted(np.hstack([np.ones((n_rows, 1)), *own]), roots))
    targets = weighted(targets - sample.mean(targets), roots)
    total, joint = (
        np.square(targets).sum(),
        {j: probes(j, _JOINT_WAVES) for j in columns},
    )
    pairs = list(combinations(columns, 2))
    found: list[Any] = []

    def added(pair: tuple[int, int]) -> Array:
        """Return products that are orthonormal once the basis is taken from them."""
        products = joint[pair[0]][:, :, None] * joint[pair[1]][:, None]
        products = weighted(products.reshape(n_rows, -1), roots)
        shared = basis.T @ products
        sizes, axes = np.linalg.eigh(products.T @ products - shared.T @ shared)
        kept = sizes > 1e-9 * n_rows
        return products @ (axes[:, kept] / np.sqrt(sizes[kept]))

    while pairs and len(found) < count:
        residuals = targets - basis @ (basis.T @ targets)
        left, gains = np.square(residuals).sum(), {}
        size = sample.effective_size(residuals / roots[:, None]) - basis.shape[1]
        for pair in pairs if left > least * total else ():
            terms = added(pair)
            gain, n_terms = np.square(terms.T @ residuals).sum(), terms.shape[1]
            if not 0 < n_terms < size:
                continue
            chance = n_terms * max(left - gain, 1e-12 * total) / (size - n_terms)
            is_clear = fdtrc(
                n_terms, size - n_terms, gain / chance
            ) < _FALSE_ALARMS / len(pairs)
            if is_clear and gain - chance > least * total:
                gains[pair] = gain - chance
        if not gains:
            break
        found.append(max(gains, key=gains.__getitem__))
        pairs, terms = [p for p in gains if p != found[-1]], added(found[-1])
        basis = np.hstack([basis, terms - basis @ (basis.T @ terms)])
    return found

"""Cross-fitting: predict each row by a fit that saw no row of its groups.

`Folds.cross_fit` does so for any learner. For a linear smoother with a fold for each
row, `leave_one_out` gives the same residuals without a second fit.

``groups`` has a column of codes for each factor. The codes count from 0 in random
order, so their remainders make random folds.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import cell_codes, other_runs, weighted
from skgsa._linalg.jackknife import jackknife_scale
from skgsa._typing import Array

_FOLDS = 10
#: Crossed factors multiply their folds, and each combination costs a fit.
_MAX_COMBINATIONS = 36

Fit = TypeVar("Fit")


def _fold_labels(groups: Array, n_folds: int | None = None) -> Array:
    affordable = int(_MAX_COMBINATIONS ** (1 / groups.shape[1]))
    return groups % (n_folds or np.clip(affordable, 2, _FOLDS))


@dataclass(frozen=True, eq=False)
class Folds:
    """A partition of the rows into test sets."""

    #: The fold in which each row is tested.
    labels: Array
    #: Which pairs of folds may share a group. Only crossed factors make others do so.
    overlaps: Array

    @classmethod
    def of(cls, groups: Array | None, n_rows: int, n_folds: int | None = None) -> Self:
        """Give each factor so many folds. Without groups, rows are in random order."""
        groups = np.arange(n_rows)[:, None] if groups is None else groups
        by_factor = _fold_labels(groups, n_folds)
        labels = cell_codes(by_factor)
        examples = np.empty((labels.max() + 1, by_factor.shape[1]), dtype=int)
        examples[labels] = by_factor
        return cls(labels, (examples[:, None] == examples).any(axis=2))

    def __len__(self) -> int:
        return len(self.overlaps)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        """Yield the rows to test, and a mask of those that their fit may see."""
        for fold, overlap in enumerate(self.overlaps):
            yield np.flatnonzero(self.labels == fold), ~overlap[self.labels]

    def take(self, rows: Array | slice) -> Self:
        """Return the same folds for some of the rows."""
        return replace(self, labels=self.labels[rows])

    def cross_fit(
        self, fit: Callable[[Array], Fit], predict: Callable[[Fit, Array], Array]
    ) -> tuple[list[Fit], Array]:
        """Return ``fit(seen)`` for each fold, and each row's ``predict(fit, rows)``."""
        fits = [fit(seen) for _, seen in self]
        return fits, self.held_out(lambda fold, rows: predict(fits[fold], rows))

    def held_out(self, predict: Callable[[int, Array], Array]) -> Array:
        """Gather ``predict(fold, rows)`` for the rows of each fold, in their order."""
        found: Any = None
        for fold, (tested, _) in enumerate(self):
            for block in row_blocks(len(tested)):
                predicted = predict(fold, tested[block])
                if found is None:
                    found = np.empty((len(self.labels), *predicted.shape[1:]))
                found[tested[block]] = predicted
        return found  # type: ignore[no-any-return]

    def jackknife(self, estimates: Array) -> Array:
        """Turn an estimate from each fold's fit into a jackknife's terms."""
        sizes = np.bincount(self.labels, minlength=len(self))
        n_left_out = np.mean(self.overlaps @ sizes) / sizes.mean()
        scale = jackknife_scale(len(self), n_left_out)
        return (estimates - estimates.mean()) * scale  # type: ignore[no-any-return]


def leave_one_out(residuals: Array, leverages: Array) -> Array:
    """Return r / (1 − h), a linear smoother's residuals had it not seen their rows."""
    least = max(1e-9, 8 * np.finfo(leverages.dtype).eps)
    left = 1 - leverages
    return residuals / left.clip(least, np.inf, out=left)


def random_halves(
    groups: Array | None, n_rows: int, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Halve each factor's groups anew. Yield rows to test, and a mask to learn from."""
    factors = [np.arange(n_rows)] if groups is None else groups.T
    shuffled = [rng.permutation(codes.max() + 1)[codes] for codes in factors]
    return iter(Folds.of(np.column_stack(shuffled), n_rows, 2))


def held_out_means(values: Array, groups: Array | None, weights: Array | None) -> Array:
    """Return for each row the mean of the rows that `Ridge` predicts it from."""
    labels = None if groups is None else _fold_labels(groups)
    table = weighted(np.column_stack([values, np.ones(len(values))]), weights)
    sums = other_runs(np.zeros(len(values), dtype=int), table, labels)
    return sums[:, :-1] / np.maximum(sums[:, -1:], 1e-9)

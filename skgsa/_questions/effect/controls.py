"""Regressors that stand for the other columns, so that a fit holds them fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from skgsa._linalg.whitening import whitening
from skgsa._methods.sample import Sample
from skgsa._questions.effect.knots import Knots
from skgsa._questions.effect.propensity import propensity
from skgsa._typing import Array

#: Controls take at most one degree of freedom for so many runs, and so many in all.
_RUNS_PER_CONTROL, _MAX_CONTROLS = 5, 100
_MAX_KNOTS, _MAX_LEVELS = 8, 20
#: Enough rows to rank the columns by their link with another.
_RANKING_ROWS = 5000
#: A share of the variance that the coarseness of the controls alone could leave.
_LEAST_ROOM = 1e-3
_ROUNDING = 1e-6


def _basis(values: Array, categorical: bool, n_knots: int) -> Any:
    """Return a coarse spline, or indicators, without the constant."""
    if categorical:
        knots = Knots.of_levels(values, _MAX_LEVELS)
    else:
        knots = Knots.of_numbers(values, n_knots)
    design = knots.design(values)
    return design[:, np.flatnonzero(design.sum(axis=0))[1:]]


def _as_targets(sample: Sample, column: int) -> Array:
    """Return a column as bounded numbers: its ranks, or its indicators."""
    values = sample.inputs[:, column]
    if sample.categorical[column]:
        return np.equal.outer(values, Knots.of_levels(values, _MAX_LEVELS).points) * 1.0
    return rankdata(values)[:, None] / len(values)


def _n_runs(sample: Sample, column: int) -> float:
    """Count what measures a column: the rows, or the groups if it is fixed in each."""
    return sample.effective_size(_as_targets(sample, column))


def _span(controls: Any) -> Array:
    """Return orthonormal columns that span the centred controls on the first rows."""
    design = controls[:_RANKING_ROWS].toarray()
    design -= design.mean(axis=0)
    return design @ whitening(design.T @ design)  # type: ignore[no-any-return]


def _unexplained(targets: Array, span: Array) -> float:
    """Return the adjusted share of the variance that a linear regression leaves."""
    targets = targets[:_RANKING_ROWS] - targets[:_RANKING_ROWS].mean(axis=0)
    total, freedom = np.square(targets).sum() + 1e-300, len(targets) - 1
    left = 1 - np.square(span.T @ targets).sum() / total
    return float(left * freedom / max(freedom - span.shape[1], 1))


class Controls:
    """Builds sparse controls, and keeps each column's basis for the next effect."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._bases: dict[tuple[int, int], tuple[Any, Array]] = {}

    def __call__(
        self, column: int, others: Sequence[int], additive: bool
    ) -> tuple[Any, float]:
        """Return controls and, unless ``additive``, the `Propensity.confounding`."""
        sample = self.sample
        n_runs, targets = _n_runs(sample, column), _as_targets(sample, column)
        n_knots = int(np.clip(n_runs ** (1 / 3), 3, _MAX_KNOTS))
        # Functions of each other column, or of those that follow this one most.
        bases = [self._basis(j, n_knots) for j in others]
        limit = min(n_runs / _RUNS_PER_CONTROL, _MAX_CONTROLS)
        if sum(basis.shape[1] for basis, _ in bases) > limit:
            bases.sort(key=lambda pair: _unexplained(targets, pair[1]))
        count = np.sum(np.cumsum([basis.shape[1] for basis, _ in bases]) <= limit)
        parts, confounding = [basis for basis, _ in bases[: int(count) or 1]], 0.0
        # Ranks would flatten the tails, whose rows have the most say in a slope.
        targets = targets if sample.categorical[column] else sample.inputs[:, [column]]
        if not additive and (found := propensity(sample, targets, others, n_runs)):
            predicted, confounding = found
            if predicted.shape[1] > 2:
                parts.append(sparse.csr_array(predicted))
            else:
                parts.append(_basis(predicted[:, 0], False, n_knots))
        return sparse.hstack(parts, format="csr"), confounding

    def _basis(self, column: int, n_knots: int) -> tuple[Any, Array]:
        """Return a column's basis, and its `_span`."""
        if (key := (column, n_knots)) not in self._bases:
            values = self.sample.inputs[:, column]
            basis = _basis(values, self.sample.categorical[column], n_knots)
            self._bases[key] = basis, _span(basis)
        return self._bases[key]


def balanced_controls(sample: Sample, column: int, columns: Sequence[int]) -> Any:
    """Return centred functions of the columns that a design balances against this one.

    They leave its means as they are, and take their own effects out of the noise.
    """
    values, n_runs, parts = sample.inputs[:, column], _n_runs(sample, column), []
    levels = Knots.of_levels(values).design(values).T
    weights = np.ones(len(values)) if sample.weights is None else sample.weights
    for j in columns:
        other = sample.inputs[:, j]
        sums = levels @ (weights * (other - sample.mean(other)))
        if j == column or np.abs(sums).max() > _ROUNDING * np.ptp(other):
            continue
        basis = Knots.of_levels(other, _MAX_LEVELS).design(other)
        basis = basis[:, np.flatnonzero(masses := weights @ basis)]
        masses = masses[masses > 0]
        contrasts = np.vstack([-masses[1:] / masses[0], np.eye(len(masses) - 1)])
        part = basis @ sparse.csr_array(contrasts)
        if abs(levels @ part.multiply(weights[:, None])).max() < _ROUNDING:
            parts.append(part)
    # Half of the runs stay to gauge the noise.
    fits = 0 < sum(part.shape[1] for part in parts) <= min(n_runs / 2, _MAX_CONTROLS)
    return sparse.hstack(parts, format="csr") if fits else None


def is_determined(sample: Sample, column: int, controls: Any) -> bool:
    """Tell whether a column has no room to change while the controls are held."""
    # Ranks depart from a smooth function of the values by 2 / n of their variance.
    least = _LEAST_ROOM + 2 / _n_runs(sample, column)
    return _unexplained(_as_targets(sample, column), _span(controls)) < least

"""Regressors that stand for the other columns, so that a fit holds them fixed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from skgsa._linalg.cells import variance, weighted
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
    return design[:, np.flatnonzero(np.bincount(design.indices, design.data))[1:]]


def _as_targets(sample: Sample, column: int) -> Array:
    """Return a column as bounded numbers: its ranks, or its indicators."""
    values = sample.inputs[:, column]
    if sample.categorical[column]:
        return np.equal.outer(values, Knots.of_levels(values, _MAX_LEVELS).points) * 1.0
    return rankdata(values)[:, None] / len(values)


class Span:
    """The least-squares fit on some dense controls, centred, at the first rows."""

    def __init__(self, sample: Sample, controls: Array, n_runs: float = np.inf) -> None:
        #: How much larger a residual would be, had the fit not seen its run.
        self.inflation = 1 / max(1 - controls.shape[1] / n_runs, 1 / 2)
        self.weights = sample.metadata(slice(len(controls)))[1]
        self.design = controls - np.average(controls, axis=0, weights=self.weights)
        self.mass = len(controls) if self.weights is None else self.weights.sum()
        self.scaled = weighted(self.design, self.weights)
        self.root = whitening(self.scaled.T @ self.design)

    def residuals(self, values: Array) -> Array:
        """Take out what the controls explain. The mean stays."""
        slopes = self.root @ (self.root.T @ (self.scaled.T @ values))
        return values - self.design @ slopes

    def unexplained(self, targets: Array) -> float:
        """Return the adjusted share of the variance that a regression leaves."""
        targets, freedom = targets[: len(self.design)], len(self.design) - 1
        total = variance(targets, self.weights).sum() * self.mass + 1e-300
        left = 1 - np.square(self.root.T @ (self.scaled.T @ targets)).sum() / total
        return float(left * freedom / max(freedom - len(self.root), 1))


class Controls:
    """Builds controls, and keeps each column's basis for the next effect."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self._bases: dict[tuple[int, int], tuple[Any, Span]] = {}

    def __call__(
        self, column: int, others: Sequence[int], knots: Knots, quick: bool
    ) -> tuple[Any, Array]:
        """Return sparse controls, and the `Propensity.confounding` at each knot.

        A ``quick`` look at few rows gets a `Span` in their place, which holds only a
        sum. They are None if they leave the column no room to change.
        """
        sample, targets = self.sample, _as_targets(self.sample, column)
        n_runs = sample.effective_size(targets)
        n_knots = int(np.clip(n_runs ** (1 / 3), 3, _MAX_KNOTS))
        # Functions of each other column, or of those that follow this one most.
        bases = [self._basis(j, n_knots) for j in others]
        limit = min(n_runs / _RUNS_PER_CONTROL, _MAX_CONTROLS)
        if sum(basis.shape[1] for basis, _ in bases) > limit:
            bases.sort(key=lambda pair: pair[1].unexplained(targets))
        count = np.sum(np.cumsum([basis.shape[1] for basis, _ in bases]) <= limit)
        bases, confounding = bases[: int(count) or 1], np.zeros(len(knots))
        parts, dense = [basis for basis, _ in bases], [own.design for _, own in bases]
        # Ranks would flatten the tails, whose rows have the most say in a slope.
        values = targets if sample.categorical[column] else sample.inputs[:, [column]]
        if not quick and (found := propensity(sample, values, others, n_runs)):
            predicted, confounding[:] = found.predicted, found.confounding[-1]
            if knots.categorical:
                common = Knots.of_levels(sample.inputs[:, column], _MAX_LEVELS)
                confounding = found.confounding[common.locate(knots.points)[0]]
            if predicted.shape[1] > 2:
                parts.append(sparse.csr_array(predicted))
            else:
                parts.append(_basis(predicted[:, 0], False, n_knots))
            dense.append(parts[-1][:_RANKING_ROWS].toarray())
        span = Span(sample, np.hstack(dense), n_runs)
        # Ranks depart from a smooth function of the values by 2 / n of their variance.
        if span.unexplained(targets) < _LEAST_ROOM + 2 / n_runs:
            return None, confounding
        return span if quick else sparse.hstack(parts, format="csr"), confounding

    def _basis(self, column: int, n_knots: int) -> tuple[Any, Span]:
        if (key := (column, n_knots)) not in self._bases:
            values = self.sample.inputs[:, column]
            basis = _basis(values, self.sample.categorical[column], n_knots)
            self._bases[key] = basis, Span(self.sample, basis[:_RANKING_ROWS].toarray())
        return self._bases[key]


def balanced_controls(sample: Sample, column: int, columns: Sequence[int]) -> Any:
    """Return centred functions of the columns that a design balances against this one.

    They leave its means as they are, and take their own effects out of the noise.
    """
    values, parts = sample.inputs[:, column], []
    n_runs = sample.effective_size(_as_targets(sample, column))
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

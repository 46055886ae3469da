"""Regressors that stand for the other columns, so that a fit holds them fixed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from skgsa._methods.default.learner import BIAS_PER_VARIANCE
from skgsa._methods.sample import Sample
from skgsa._methods.study import Study
from skgsa._questions.effect.knots import Knots
from skgsa._typing import Array

#: Controls take at most one degree of freedom for so many runs, and so many in all.
_RUNS_PER_CONTROL, _MAX_CONTROLS = 5, 100
_MAX_KNOTS, _MAX_LEVELS = 8, 20
#: Enough rows to rank the columns by their link with another.
_RANKING_ROWS = 5000
#: A share of the variance that the coarseness of the controls alone could leave.
_LEAST_ROOM = 1e-3
_ROUNDING = 1e-6


class Controls(NamedTuple):
    """Regressors for the other columns, and how far they fall short."""

    matrix: Any
    #: l · V / U², where the column has the variance V, its prediction from the others
    #: leaves U, and at most l of that is lack of fit.
    confounding: float = 0.0


def _basis(values: Array, categorical: bool, n_runs: float) -> Any:
    """Return a coarse spline, or indicators, without the constant."""
    if categorical:
        knots = Knots.of_levels(values, _MAX_LEVELS)
    else:
        knots = Knots.of_numbers(values, int(np.clip(n_runs ** (1 / 3), 3, _MAX_KNOTS)))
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


def _unexplained(targets: Array, controls: Any) -> float:
    """Return the adjusted share of the variance that a linear regression leaves."""
    targets = targets[:_RANKING_ROWS] - targets[:_RANKING_ROWS].mean(axis=0)
    design = controls[:_RANKING_ROWS].toarray()
    design -= design.mean(axis=0)
    slopes, _, rank, _ = np.linalg.lstsq(design, targets)
    left = np.square(targets - design @ slopes).sum() / max(len(targets) - 1 - rank, 1)
    return float(left / max(targets.var(axis=0, ddof=1).sum(), 1e-300))


def _additive(sample: Sample, column: int, others: Sequence[int]) -> Any:
    """Return functions of each other column, or of those that follow it most."""
    n_runs, targets = _n_runs(sample, column), _as_targets(sample, column)
    bases = [_basis(sample.inputs[:, j], sample.categorical[j], n_runs) for j in others]
    limit = min(n_runs / _RUNS_PER_CONTROL, _MAX_CONTROLS)
    if sum(basis.shape[1] for basis in bases) > limit:
        bases.sort(key=lambda basis: _unexplained(targets, basis))
    count = int(np.sum(np.cumsum([basis.shape[1] for basis in bases]) <= limit))
    return sparse.hstack(bases[: max(count, 1)], format="csr")


def _propensity(study: Study, column: int, others: Sequence[int]) -> Controls:
    """Return functions of the column's prediction from the others.

    This propensity function (Imai and van Dyk, 2004) has the links that are not sums.
    """
    sample = study.sample
    # Ranks would flatten the tails, whose rows have the most say in a slope.
    numeric = not sample.categorical[column]
    targets = sample.inputs[:, [column]] if numeric else _as_targets(sample, column)
    means = study.default.regress(targets, others)
    # Without a fold of one or two runs, a mean shifts so as to give their values away.
    n_runs = _n_runs(sample, column)
    large = n_runs >= _RUNS_PER_CONTROL * len(means.model.folds)
    predicted = means.predict(sample.inputs, np.arange(len(targets)) if large else None)
    spread, left = (
        sample.mean_square(targets - fit) + 1e-300
        for fit in (sample.mean(targets), predicted)
    )
    # A column is mostly noise given the others, so no test need see what is missed.
    fitted, held_out, lack_of_fit = means.on_rows(others)
    variance = sample.mean(np.sum((fitted - held_out) * (targets - held_out), axis=1))
    lack_of_fit = max(lack_of_fit, BIAS_PER_VARIANCE * variance)
    confounding = min(lack_of_fit / left, 1) * spread / left
    if predicted.shape[1] > 2:
        return Controls(sparse.csr_array(predicted), confounding)
    return Controls(_basis(predicted[:, 0], False, n_runs), confounding)


def controls_for(
    study: Study, column: int, others: Sequence[int], additive: bool
) -> Controls:
    """Return sparse controls. Unless ``additive``, that takes a model."""
    sums = _additive(study.sample, column, others)
    if additive:
        return Controls(sums)
    matrix, confounding = _propensity(study, column, others)
    return Controls(sparse.hstack([sums, matrix], format="csr"), confounding)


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
    return _unexplained(_as_targets(sample, column), controls) < least

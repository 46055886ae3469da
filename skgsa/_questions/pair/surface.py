"""E[targets | a, b] on a grid, by the study's models.

Where the pair is independent of the other inputs, or their law is declared, the model
of all inputs is averaged over the others. Otherwise it would be asked far from the
rows, and a model of the pair alone takes its place. So it does on a large table.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from skgsa._data.inputs import Column
from skgsa._data.targets import Quantity
from skgsa._independence.columns import dependent_columns
from skgsa._linalg.cells import variance, weighted
from skgsa._linalg.folds import Folds
from skgsa._linalg.units import binary_unit
from skgsa._methods.default.predictive import EVERY_FIT, LAST_FIT
from skgsa._methods.study import Study
from skgsa._questions.pair.grid import GridAxis, Neighbourhoods
from skgsa._typing import Array, Subset

#: The fewest and the most nodes along a number. More would not show in a picture.
_NODES = 10, 24
#: The points of a declared law, and those that a node's mean is over, for the last fit
#: and for the jackknife.
_DRAWS, _AVERAGED, _CHECKED = 2**15, 256, 8
#: From more rows, a model of the pair alone errs less than a mean over those points.
MANY_ROWS = 2000
#: A node has no rows if it has none where an even spread would put so many. Chance
#: leaves such a hole once in 20,000 times.
_EXPECTED_ROWS = 10
#: The noise elsewhere counts for so many rows at each node.
_PRIOR_ROWS = 2


class Surface(NamedTuple):
    """Arrays have the two axes first, then the targets. NaN marks an empty node."""

    axes: list[GridAxis]
    values: Array
    half_widths: Array
    #: The share of each target's variance that no sum of two curves can express.
    interactions: Array


class _Model(NamedTuple):
    """It gives the targets divided by a unit, so that their squares cannot overflow."""

    #: Gives shape (n_fits, n_points, n_targets), from points and a slice of the fits.
    predict: Callable[[Array, slice], Array]
    held_out: Array
    folds: Folds

    @classmethod
    def of(
        cls, study: Study, targets: Quantity | Array, unit: float, columns: Subset
    ) -> "_Model":
        """Take the model on some columns, or on all if none is given."""
        if isinstance(targets, Quantity):
            mean = targets.expected(study, columns)
            held_out, folds = mean.held_out[:, None] / unit, mean.law.model.folds
            return cls(lambda *at: mean(*at)[..., None] / unit, held_out, folds)
        means = study.regress(targets / unit, columns or study.columns)
        model, held_out = means.model, means.held_out
        return cls(lambda *at: means.decode(model.predict(*at)), held_out, model.folds)


def surface(
    study: Study,
    targets: Quantity | Array,
    pair: dict[int, Column],
    level: float,
    alone: bool = False,
) -> Surface:
    """Estimate the mean over two columns. ``alone`` asks for the model of the pair."""
    sample, columns, is_declared = study.sample, list(pair), study.law is not None
    known = targets.values[:, None] if isinstance(targets, Quantity) else targets
    known = known / (unit := binary_unit(np.abs(known).max()))
    points = study.law.draw(sample, _DRAWS).first if study.law else sample.inputs
    count = int(np.clip(np.sqrt(len(known)), *_NODES))
    axes = [GridAxis.of(pair[j], points[:, j], count, _NODES[1]) for j in pair]
    nodes = np.stack(np.meshgrid(*(a.nodes for a in axes), indexing="ij"), axis=-1)

    # For each node, the points whose other columns it is averaged over.
    others = np.arange(_AVERAGED)
    if not is_declared:
        alone = alone or len(known) > MANY_ROWS or _is_bound(study, points, columns)
        others = sample.typical_rows(1 if alone else min(_AVERAGED, len(known)))
    elif _is_bound(study, points, columns):
        others = _nearest(axes, points[:, columns], nodes)
    others = np.broadcast_to(others, (*nodes.shape[:2], others.shape[-1]))
    model = _Model.of(study, targets, unit, tuple(sorted(pair)) * alone)

    def averaged(count: int, fits: slice) -> Array:
        rows = []
        for own, along in zip(others[..., :count], nodes, strict=True):
            moved = points[own]
            moved[..., columns] = along[:, None]
            found = model.predict(moved.reshape(own.size, -1), fits)
            rows.append(found.reshape(len(found), *own.shape, -1).mean(axis=2))
        return np.stack(rows, axis=1)

    [values], by_fit = averaged(_AVERAGED, LAST_FIT), averaged(_CHECKED, EVERY_FIT)[:-1]
    # `Folds.jackknife` centres on the mean of all entries, so each is centred first.
    errors = np.square(model.folds.jackknife(by_fit - by_fit.mean(axis=0))).sum(axis=0)
    residuals, own = known - model.held_out, sample.inputs[:, columns]
    if not (alone or is_declared):
        # These keep what the others do, so a dependence that no test found shows.
        hats = map(GridAxis.hats, axes, own.T)
        residuals = known - np.einsum("ia,ib,abk->ik", *hats, values, optimize=True)
        on_grid = np.isfinite(sum(map(GridAxis.places, axes, own.T)))
        shift = sample.mean(weighted(residuals, on_grid)) / (sample.mean(on_grid) or 1)
        values, residuals = values + shift, residuals - shift
    half_widths = _half_widths(study, axes, own, residuals, errors, level)

    near = Neighbourhoods(axes, own, _EXPECTED_ROWS / len(own))
    masses = near.sums(weighted(np.ones((len(own), 1)), sample.weights))
    if is_declared:
        near = Neighbourhoods(axes, points[:, columns], _EXPECTED_ROWS / len(own))
        masses = near.sums(np.ones((len(points), 1))) * (masses > 0)
    spreads = variance(known, sample.weights).clip(np.finfo(float).tiny)
    shares = _interactions(values, masses[..., 0]) / spreads
    factors = np.where(masses > 0, unit, np.nan)
    return Surface(axes, factors * values, factors * half_widths, shares.clip(0, 1))


def _is_bound(study: Study, points: Array, pair: list[int]) -> bool:
    """Tell whether the pair depends on other columns, in the points of the law."""
    sample = study.sample
    rest = [j for j, s in enumerate(sample.scales) if s is not None and j not in pair]
    if not rest:
        return False
    owners = np.r_[0, 0, np.ones(len(rest), int)]
    metadata = sample.metadata() if study.law is None else ()
    return bool(
        dependent_columns(points, np.r_[pair, rest], owners, *metadata)[:2].any()
    )


def _nearest(axes: list[GridAxis], points: Array, nodes: Array) -> Array:
    """Return for each node the points that are closest to it."""

    def places(values: Array) -> Array:
        apart = [1e3 if axis.categorical else 1 for axis in axes]
        found = np.column_stack(list(map(GridAxis.places, axes, values.T)))
        return found.clip(-1e3, 1e3) * apart

    found = KDTree(places(points)).query(places(nodes.reshape(-1, 2)), _AVERAGED)[1]
    return found.reshape(*nodes.shape[:2], -1)


def _half_widths(
    study: Study,
    axes: list[GridAxis],
    own: Array,
    residuals: Array,
    errors: Array,
    level: float,
) -> Array:
    """Add to the model's variance the mean residual nearby, and that mean's error."""
    sample = study.sample
    # At this rate both the noise of a local mean and its bias vanish.
    near = Neighbourhoods(axes, own, len(own) ** (-1 / 3))
    weights = weighted(np.ones((len(own), 1)), sample.weights)
    mass = near.sums(weights).clip(1e-150)
    count = (mass**2 / near.sums(weights**2).clip(1e-300)).clip(1)
    bias = near.sums(weights * residuals) / mass
    noise = near.sums(weights * residuals**2) / mass * count
    noise = (noise + _PRIOR_ROWS * sample.mean(residuals**2)) / (count + _PRIOR_ROWS)
    design_effect = sample.n_weighted / sample.effective_size(residuals)
    count = (count / design_effect).clip(1)
    quantile = stdtrit(count + _PRIOR_ROWS, (1 + level) / 2)
    return np.hypot(quantile * np.sqrt(np.maximum(errors, noise / count)), bias)


def _interactions(values: Array, masses: Array) -> Array:
    """Return the mean square that the best sum of two curves leaves of a grid."""
    places = np.indices(masses.shape).reshape(2, -1)
    design = np.hstack(
        [np.eye(n)[k] for n, k in zip(masses.shape, places, strict=True)]
    )
    roots = np.sqrt(masses.ravel() / (masses.sum() or 1))
    design, values = (
        weighted(m, roots) for m in (design, values.reshape(roots.size, -1))
    )
    return np.square(values - design @ np.linalg.lstsq(design, values)[0]).sum(axis=0)

"""The regressions of Φ that compete for each subset."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import cell_codes
from skgsa._linalg.designs import AffineMap, Composed, Design, TableDesign
from skgsa._linalg.gaussian import GaussianMap
from skgsa._linalg.ridge import MAX_MEAN_LEVERAGE, Ridge
from skgsa._methods.default.cells import CellMap, cell_residuals
from skgsa._methods.default.learned import learn_features
from skgsa._methods.default.metric import GOOD_ENOUGH
from skgsa._methods.default.misfit import checked_rows
from skgsa._methods.default.screening import active_columns
from skgsa._methods.sample import Sample
from skgsa._methods.scales import CategoricalScale, NumericScale, Scale
from skgsa._typing import Array

FeatureMap = Callable[[Array], Array]

#: This many leading columns of the targets guide the search for features.
_LEADING = 5
#: Features are learned on this many rows, then fitted to all of them.
_LEARNING_ROWS = 20_000
_MAX_DISCRETE_LEVELS = 50
_MAX_CELL_FEATURES = 1000


class Residuals(NamedTuple):
    """A regression's residuals on the rows it saw, and when it did not see them."""

    fitted: Array
    held_out: Array


@dataclass(frozen=True)
class Candidate:
    """One regression of Φ, reduced to what the index needs."""

    name: str
    #: For each row, the fitted residual times the held-out one.
    products: Array
    #: Mean squared held-out residual.
    error: float
    #: The features that it rests on. Empty if they would not suit new points.
    feature_maps: tuple[FeatureMap, ...]
    #: For `checked_rows`: the held-out residuals, and spaces in which to compare them.
    checked: Array
    spaces: tuple[Array, ...]

    @classmethod
    def of(
        cls,
        name: str,
        sample: Sample,
        residuals: Residuals,
        maps: Sequence[FeatureMap],
        spaces: Sequence[Array] = (),
    ) -> Self:
        errors = _dot(residuals.held_out, residuals.held_out)
        # Holding out the last row of a tail extrapolates wildly, and says little.
        bounded = np.minimum(errors, 4 * (sample.spread + 1))
        rows = checked_rows(sample)
        shrink = np.sqrt(bounded[rows] / np.maximum(errors[rows], 1e-30))
        checked = residuals.held_out[rows] * shrink[:, None]
        products = _dot(*residuals).astype(float)
        # A fit that nearly repeats its rows leaves products that mean nothing.
        error = sample.mean(bounded)
        if (short := (1 - MAX_MEAN_LEVERAGE) * error - sample.mean(products)) > 0:
            products += bounded * short / max(error, 1e-30)
        return cls(name, products, error, tuple(maps), checked, tuple(spaces))


def best(options: Iterator[Candidate]) -> Candidate:
    """Return the candidate with the smallest held-out error."""
    return min(options, key=lambda candidate: candidate.error)


def candidates(
    sample: Sample, points: Array, scales: Sequence[Scale]
) -> Iterator[Candidate]:
    """Yield the regressions that are worth trying for these columns."""
    if len(scales) == 1 and isinstance(scales[0], NumericScale):
        yield from curves([sample], points, scales[0])
        return
    numeric = [scale for scale in scales if not isinstance(scale, CategoricalScale)]
    if all(len(scale.knots) < _MAX_DISCRETE_LEVELS for scale in numeric):
        cells = cell_codes(points)
        if len(scales) == 1 or cells.max() < len(cells) / 2:
            residuals = Residuals(
                *cell_residuals(cells, sample.features, *sample.metadata())
            )
            _, first, counts = np.unique(cells, return_index=True, return_counts=True)
            commonest = first[np.argsort(-counts, kind="stable")[:_MAX_CELL_FEATURES]]
            maps = () if numeric else (CellMap(points[commonest]),)
            yield Candidate.of("means of levels", sample, residuals, maps)
    if len(scales) > 1:
        yield from _learned_candidates(sample, points, scales)


def _learned_candidates(
    sample: Sample, points: Array, scales: Sequence[Scale]
) -> Iterator[Candidate]:
    features, summary = sample.features, sample.summary
    tuning = slice(_LEARNING_ROWS)
    n_units = min(len(points[tuning]), max(round(sample.n_effective), 4))

    def centred(targets: Array) -> Array:
        targets = np.asarray(targets[tuning], dtype=float)
        return targets - targets.mean(axis=0)

    def screen(targets: Array) -> list[int]:
        return active_columns(points[tuning], scales, centred(targets), n_units)

    def learn(targets: Array) -> Design:
        learned = learn_features(
            points[tuning], scales, centred(targets), active, n_units
        )
        return Design(learned, points)

    active = screen(np.hstack([summary[:, :_LEADING], 1.4 * features[:, :4]]))
    for is_last in (False, True):
        design = learn(summary)
        (predicted, predictor), (direct, _) = _regress(
            design, [summary, features], sample
        )
        unpredicted = np.square(predicted.held_out).sum() / np.square(summary).sum()
        if (
            is_last
            or len(active) == len(scales)
            or not 3 * GOOD_ENOUGH < unpredicted < 0.9
        ):
            break
        # With the main effects gone, weaker ones stand out.
        missed = set(screen(predicted.held_out[:, :_LEADING])) - set(active)
        if not missed:
            break
        active = sorted(missed.union(active))

    rows = checked_rows(sample)
    coordinates = [scales[j].coordinates(points[rows, j]) for j in active]
    spaces = [np.hstack(coordinates)] if active else []
    yield Candidate.of("learned metric", sample, direct, [design.feature_map], spaces)
    del direct

    embedded = None
    if unpredicted < 0.95:
        embedded, embed = _embed(
            summary - predicted.fitted, summary - predicted.held_out, sample
        )
        # A noisy prediction would order the rows partly by their own outputs.
        if unpredicted < 0.05:
            spaces.append((summary - predicted.fitted)[rows])
        two_stages = Composed(embed, predictor)
        first = Candidate.of(
            "predict, then embed", sample, embedded, [two_stages], spaces
        )
        yield first
        left = [] if first.error < 0.01 else screen(embedded.fitted[:, : 2 * _LEADING])
        if not left:
            return
        active = sorted({*active, *left})
    if not active:
        return
    # The prediction misses changes of spread or shape, so learn from Φ itself.
    design = learn(features[:, :_LEADING])
    targets = [features] if embedded is None else [features, embedded.fitted]
    fits = _regress(design, targets, sample)
    yield Candidate.of(
        "learned metric", sample, fits[0][0], [design.feature_map], spaces
    )
    if embedded is not None:
        rest = fits[1][0]
        both = Residuals(
            rest.fitted, embedded.held_out - embedded.fitted + rest.held_out
        )
        maps = two_stages, design.feature_map
        yield Candidate.of("predict, embed, then correct", sample, both, maps, spaces)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _regress(
    design: Design, groups: Sequence[Array], sample: Sample
) -> list[tuple[Residuals, AffineMap]]:
    """Return the residuals and the fit of each group of targets.

    All share one eigendecomposition, but each column has its own penalty.
    """
    targets = (
        groups[0] if len(groups) == 1 else np.hstack(groups, dtype=groups[-1].dtype)
    )
    ridge = Ridge(design, targets, *sample.metadata())
    penalties = ridge.best_penalties()
    fitted, held_out = np.empty_like(targets), np.empty_like(targets)
    for block, *residuals in ridge.residuals(penalties):
        fitted[block], held_out[block] = residuals
    fit = ridge.predictor(penalties)
    ends = np.cumsum([0, *(group.shape[1] for group in groups)])
    return [
        (
            Residuals(fitted[:, a:b], held_out[:, a:b]),
            replace(fit, coefficients=fit.coefficients[:, a:b], offset=fit.offset[a:b]),
        )
        for a, b in pairwise(ends)
    ]


def _curve_design(scale: NumericScale, values: Array) -> TableDesign:
    n_waves = int(4 * len(values) ** (1 / 3))
    return TableDesign(scale.knots, scale.table(n_waves), values)


def curves(
    samples: Sequence[Sample], points: Array, scale: NumericScale
) -> list[Candidate]:
    """Smooth every output along one column, from one eigendecomposition."""
    design = _curve_design(scale, points[:, 0])
    spaces = [points[checked_rows(samples[0])]]
    fits = _regress(design, [sample.features for sample in samples], samples[0])
    return [
        Candidate.of("spline", sample, residuals, [design.feature_map], spaces)
        for sample, (residuals, _) in zip(samples, fits, strict=True)
    ]


def _embed(
    prediction: Array, held_out: Array, sample: Sample
) -> tuple[Residuals, FeatureMap]:
    """Regress Φ on a prediction of the output's summary."""
    design: Design
    if prediction.shape[1] == 1:
        # Detail far finer than the prediction's error would let a row find itself.
        blur = 0.5 * np.std(sample.summary - held_out)
        noise = np.random.default_rng(0).uniform(-blur, blur, len(prediction))
        scale = NumericScale.fit(prediction[:, 0] + noise)
        design = _curve_design(scale, prediction[:, 0])
    else:
        rank = int(
            min(np.clip(1.5 * sample.features.shape[1], 60, 300), sample.n_units / 2)
        )
        design = Design(
            GaussianMap.fit(prediction, np.eye(prediction.shape[1]), rank), prediction
        )
    [(residuals, fit)] = _regress(design, [sample.features], sample)
    # A held-out row also misses its own part in the prediction.
    for block in row_blocks(len(prediction)):
        shift = design.rows(block) - design.feature_map(held_out[block])
        shifted = residuals.held_out[block] + shift @ fit.coefficients
        # Losing a row cannot help to predict it.
        if np.square(shifted).sum() > np.square(residuals.held_out[block]).sum():
            residuals.held_out[block] = shifted
    return residuals, design.feature_map

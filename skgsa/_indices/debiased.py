"""The default estimator: several regressions of Φ, judged on held-out rows.

A fitted residual is too small by about as much as a held-out one is too large, so
their product estimates what the inputs leave unexplained, free of first-order
bias. For ridge regression it equals ‖residual‖² / (1 − leverage).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skgsa._indices.cells import CellMap, cell_codes, cell_residuals
from skgsa._indices.learned import learn_features
from skgsa._indices.measurement import Measurement
from skgsa._indices.sample import TUNING_ROWS, Sample
from skgsa._indices.scales import CategoricalScale, NumericScale, Scale
from skgsa._indices.screening import active_columns
from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.designs import AffineMap, Composed, Design, TableDesign
from skgsa._linalg.gaussian import GaussianMap
from skgsa._linalg.ridge import Ridge
from skgsa._typing import Array, Subset

FeatureMap = Callable[[Array], Array]

#: This many leading columns of the targets guide the search for features.
_LEADING = 5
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

    @classmethod
    def of(cls, name: str, residuals: Residuals, *maps: FeatureMap) -> "Candidate":
        error = _dot(residuals.held_out, residuals.held_out).mean(dtype=float)
        return cls(name, _dot(*residuals).astype(float), error, maps)


@dataclass(frozen=True)
class DebiasedEstimator:
    """Measures each subset with the candidate that predicts held-out rows best."""

    scales: Sequence[Scale | None]

    def __call__(self, samples: Sequence[Sample], columns: Subset) -> list[Measurement]:
        """Measure one subset for outputs that share their rows."""
        points = samples[0].inputs[:, columns]
        scales = [scale for j in columns if (scale := self.scales[j]) is not None]
        if len(scales) == 1 and isinstance(scales[0], NumericScale):
            winners = _curves(samples, points, scales[0])
        else:
            winners = [best(candidates(sample, points, scales)) for sample in samples]
        return [
            replace(
                sample.measure_fit(winner.products, winner.error, len(columns)),
                choices={"model": winner.name},
            )
            for sample, winner in zip(samples, winners, strict=True)
        ]


def best(options: Iterator[Candidate]) -> Candidate:
    """Return the candidate with the smallest held-out error."""
    return min(options, key=lambda candidate: candidate.error)


def candidates(
    sample: Sample, points: Array, scales: Sequence[Scale]
) -> Iterator[Candidate]:
    """Yield the regressions that are worth trying for these columns."""
    if len(scales) == 1 and isinstance(scales[0], NumericScale):
        yield from _curves([sample], points, scales[0])
        return
    numeric = [scale for scale in scales if not isinstance(scale, CategoricalScale)]
    if all(len(scale.knots) < _MAX_DISCRETE_LEVELS for scale in numeric):
        cells = cell_codes(points)
        if len(scales) == 1 or cells.max() < len(cells) / 2:
            residuals = Residuals(*cell_residuals(cells, sample.features, sample.units))
            _, first, counts = np.unique(cells, return_index=True, return_counts=True)
            commonest = first[np.argsort(-counts, kind="stable")[:_MAX_CELL_FEATURES]]
            maps = () if numeric else (CellMap(points[commonest]),)
            yield Candidate.of("means of levels", residuals, *maps)
    if len(scales) > 1:
        yield from _learned_candidates(sample, points, scales)


def _learned_candidates(
    sample: Sample, points: Array, scales: Sequence[Scale]
) -> Iterator[Candidate]:
    features, summary, units = sample.features, sample.summary, sample.units
    tuning = slice(TUNING_ROWS)
    n_units = len(points[tuning]) if units is None else int(units[tuning][-1]) + 1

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
    design = learn(summary)
    predicted, predictor = _regress(design, summary, units)
    yield Candidate.of(
        "learned metric", _regress(design, features, units)[0], design.feature_map
    )

    embedded = None
    if np.square(predicted.held_out).sum() < 0.95 * np.square(summary).sum():
        embedded, embed = _embed(
            summary - predicted.fitted, summary - predicted.held_out, sample
        )
        two_stages = Composed(embed, predictor)
        first = Candidate.of("predict, then embed", embedded, two_stages)
        yield first
        if first.error < 0.01 or not screen(embedded.fitted[:, : 2 * _LEADING]):
            return
    if not active:
        return
    # The prediction misses changes of spread or shape, so learn from Φ itself.
    design = learn(features[:, :_LEADING])
    yield Candidate.of(
        "learned metric", _regress(design, features, units)[0], design.feature_map
    )
    if embedded is not None:
        rest, _ = _regress(design, embedded.fitted, units)
        both = Residuals(
            rest.fitted, embedded.held_out - embedded.fitted + rest.held_out
        )
        yield Candidate.of(
            "predict, embed, then correct", both, two_stages, design.feature_map
        )


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _regress(
    design: Design, targets: Array, units: Array | None
) -> tuple[Residuals, AffineMap]:
    """Give each target its own penalty. Return the residuals and the fit."""
    ridge = Ridge(design, targets, units)
    penalties = ridge.likeliest_penalties()
    residuals = Residuals(np.empty_like(targets), np.empty_like(targets))
    for block, fitted, held_out in ridge.residuals(penalties):
        residuals.fitted[block], residuals.held_out[block] = fitted, held_out
    return residuals, ridge.predictor(penalties)


def _curve_design(scale: NumericScale, values: Array) -> TableDesign:
    n_waves = int(np.clip(4 * len(values) ** (1 / 3), 4, 128))
    return TableDesign(scale.knots, scale.table(n_waves), values)


def _curves(
    samples: Sequence[Sample], points: Array, scale: NumericScale
) -> list[Candidate]:
    """Smooth every output along one column, from one eigendecomposition."""
    design = _curve_design(scale, points[:, 0])
    blocks = [sample.features for sample in samples]
    targets = blocks[0] if len(blocks) == 1 else np.hstack(blocks)
    residuals, _ = _regress(design, targets, samples[0].units)
    ends = np.cumsum([block.shape[1] for block in blocks])[:-1]
    parts = zip(*(np.split(part, ends, axis=1) for part in residuals), strict=True)
    return [
        Candidate.of("spline", Residuals(*part), design.feature_map) for part in parts
    ]


def _embed(
    prediction: Array, held_out: Array, sample: Sample
) -> tuple[Residuals, FeatureMap]:
    """Regress Φ on a prediction of the output's summary."""
    design: Design
    if prediction.shape[1] == 1:
        design = _curve_design(NumericScale.fit(prediction[:, 0]), prediction[:, 0])
    else:
        rank = int(
            min(np.clip(1.5 * sample.features.shape[1], 60, 300), sample.n_units / 2)
        )
        design = Design(
            GaussianMap.fit(prediction, np.eye(prediction.shape[1]), rank), prediction
        )
    residuals, fit = _regress(design, sample.features, sample.units)
    # A held-out row also misses its own part in the prediction.
    for block in row_blocks(len(prediction), sample.units):
        shift = design.rows(block) - design.feature_map(held_out[block])
        residuals.held_out[block] += shift @ fit.coefficients
    return residuals, design.feature_map

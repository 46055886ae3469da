"""The default estimator: several regressions of Φ, judged on held-out rows.

A fitted residual is too small by about as much as a held-out one is too large, so
their product estimates what the inputs leave unexplained, free of first-order
bias. For ridge regression it equals ‖residual‖² / (1 − leverage).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skgsa._indices.cells import cell_codes, cell_residuals
from skgsa._indices.learned import learn_features
from skgsa._indices.measurement import Measurement
from skgsa._indices.sample import Sample
from skgsa._indices.scales import CategoricalScale, NumericScale, Scale
from skgsa._indices.screening import active_columns
from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.designs import Design, TableDesign, apply_in_blocks
from skgsa._linalg.gaussian import GaussianMap
from skgsa._linalg.ridge import Ridge
from skgsa._typing import Array

#: Features are learned on this many rows, then fitted to all of them.
TUNING_ROWS = 4000
_LEADING = 5


class Residuals(NamedTuple):
    """A regression's residuals on the rows it saw, and when it did not see them."""

    fitted: Array
    held_out: Array


@dataclass(frozen=True)
class Candidate:
    """One regression of Φ, reduced to what the index needs."""

    #: For each row, the fitted residual times the held-out one.
    products: Array
    #: Mean squared held-out residual.
    error: float
    #: The features that it rests on, or None for means of cells.
    feature_map: Callable[[Array], Array] | None


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _candidate(
    residuals: Residuals, feature_map: Callable[[Array], Array] | None
) -> Candidate:
    error = _dot(residuals.held_out, residuals.held_out).mean(dtype=float)
    return Candidate(_dot(*residuals).astype(float), error, feature_map)


def _regress(
    design: Design, targets: Array, units: Array | None
) -> tuple[Residuals, Callable[[Array], Array]]:
    """Return the residuals, and the fit as a function of the features."""
    ridge = Ridge(design, targets, units)
    penalties = ridge.likeliest_penalties()
    residuals = Residuals(np.empty_like(targets), np.empty_like(targets))
    for block, fitted, held_out in ridge.residuals(penalties):
        residuals.fitted[block], residuals.held_out[block] = fitted, held_out
    coefficients = ridge.coefficients(penalties)
    return residuals, lambda features: features @ coefficients


def _curve_design(scale: NumericScale, values: Array) -> TableDesign:
    n_waves = int(np.clip(4 * len(values) ** (1 / 3), 4, 128))
    return TableDesign(scale.knots, scale.table(n_waves), values)


def _embed(
    prediction: Array, held_out: Array, sample: Sample
) -> tuple[Residuals, Callable[[Array], Array]]:
    """Regress Φ on a prediction of the output's summary."""
    if prediction.shape[1] == 1:
        design: Design = _curve_design(
            NumericScale.fit(prediction[:, 0]), prediction[:, 0]
        )
    else:
        rank = int(
            min(np.clip(1.5 * sample.features.shape[1], 60, 300), sample.n_units / 2)
        )
        stretch = np.eye(prediction.shape[1])
        design = Design(GaussianMap.fit(prediction, stretch, rank), prediction)
    residuals, fit = _regress(design, sample.features, sample.units)
    embed = design.feature_map
    # A held-out row also misses its own part in the prediction.
    for block in row_blocks(len(prediction), sample.units):
        residuals.held_out[block] += fit(design.rows(block) - embed(held_out[block]))
    return residuals, embed


def candidates(
    sample: Sample, points: Array, scales: Sequence[Scale]
) -> Iterator[Candidate]:
    """Yield the regressions that are worth trying for these columns."""
    features, units = sample.features, sample.units
    if len(scales) == 1 and isinstance(scales[0], NumericScale):
        design = _curve_design(scales[0], points[:, 0])
        yield _candidate(_regress(design, features, units)[0], design.feature_map)
        return
    if all(isinstance(s, CategoricalScale) or len(s.knots) < 50 for s in scales):
        cells = cell_codes(points)
        if len(scales) == 1 or cells.max() < len(cells) / 2:
            yield _candidate(Residuals(*cell_residuals(cells, features, units)), None)
    if len(scales) == 1:
        return

    tuning = slice(TUNING_ROWS)
    n_units = len(points[tuning]) if units is None else int(units[tuning][-1]) + 1

    def centred(targets: Array) -> Array:
        targets = np.asarray(targets[tuning], dtype=float)
        return targets - targets.mean(axis=0)

    def learn(targets: Array, active: list[int]) -> Design:
        return Design(
            learn_features(points[tuning], scales, centred(targets), active, n_units),
            points,
        )

    def screen(targets: Array) -> list[int]:
        return active_columns(points[tuning], scales, centred(targets), n_units)

    summary = sample.summary
    active = screen(np.hstack([summary[:, :_LEADING], 1.4 * features[:, :4]]))
    design = learn(summary, active)
    predicted, predict = _regress(design, summary, units)
    yield _candidate(_regress(design, features, units)[0], design.feature_map)

    embedded = None
    if (
        _dot(predicted.held_out, predicted.held_out).mean()
        < 0.95 * _dot(summary, summary).mean()
    ):
        embedded, embed = _embed(
            summary - predicted.fitted, summary - predicted.held_out, sample
        )
        first = _candidate(embedded, embed)
        yield first
        if first.error < 0.01 or not screen(embedded.fitted[:, : 2 * _LEADING]):
            return
    if not active:
        return
    design = learn(features[:, :_LEADING], active)
    yield _candidate(_regress(design, features, units)[0], design.feature_map)
    if embedded is not None:
        rest, _ = _regress(design, embedded.fitted, units)
        yield _candidate(
            Residuals(rest.fitted, embedded.held_out - embedded.fitted + rest.held_out),
            embed,
        )


def debiased_index(
    sample: Sample, columns: Sequence[int], scales: Sequence[Scale]
) -> Measurement:
    points = sample.inputs[:, list(columns)]
    best = min(
        candidates(sample, points, scales), key=lambda candidate: candidate.error
    )
    total, n_units = sample.spread.mean(), sample.n_units
    unexplained = best.products + sample.tail
    share = unexplained.mean() / total
    gap = max(best.error - best.products.mean(), 0) / total
    noise = sample.concentration / n_units
    variance = 2 * noise**2 * share * (share + n_units * gap)
    return sample.measure(unexplained, variance, 0.3 * gap)

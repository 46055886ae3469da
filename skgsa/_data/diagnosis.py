"""Say where prepared data cannot support the indices that a user expects."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from skgsa._data.cells import parses_as_number
from skgsa._data.inputs import Column
from skgsa._linalg.cells import effective_count, weighted
from skgsa._messages import DO_NOT_USE, Fatal
from skgsa._methods.sample import Sample
from skgsa._methods.scales import NumericScale, Scale
from skgsa._names import named
from skgsa._typing import Array
from skgsa.kernels._resolve import leaves

_MAX_TAIL = 0.02
_FEW_WAVES = 8
_FEW_RUNS = 15
_MIN_CORRELATION = 0.005
_DATE = re.compile(r"(\d{4}|\d\d?)([-/.])\d\d?\2(\d{4}|\d\d?)([ T]|$)")


def is_identifier(column: Column, values: Array) -> bool:
    """Tell whether a category has a new level in nearly every row."""
    return column.is_categorical and len(np.unique(values)) >= 0.95 * len(values)


def input_warnings(columns: Sequence[Column], inputs: Array) -> Iterator[str]:
    for column, values in zip(columns, inputs.T, strict=True):
        convert = _conversion(column)
        if is_identifier(column, values):
            yield (
                f"Column {column.label!r} has a new value in nearly every row, so it "
                "looks like an identifier. It scores 0"
                + (f". {convert}" if convert else "; leave it out.")
            )
        elif convert:
            yield (
                f"Column {column.label!r} is text, so its {len(column.levels)} values "
                f"were read as categories with no order. {convert}"
            )


def _conversion(column: Column) -> str | None:
    """Return the remedy for a column of many texts that spell numbers or dates."""
    texts = column.levels
    if len(texts) <= 20 or not all(isinstance(text, str) for text in texts):
        return None
    if all(map(parses_as_number, texts)):
        return "If it holds amounts, convert it to numbers."
    if all(map(_DATE.match, texts)):
        return "If it holds dates, convert it with pandas.to_datetime."
    return None


def one_at_a_time_warning(inputs: Array) -> Iterator[str]:
    rows = inputs[:1000]
    moved = rows != np.median(rows, axis=0)
    # Indicators of one category also move one at a time, but take two values each.
    graded = sum(len(np.unique(column)) > 2 for column in rows.T)
    if graded > 1 and moved.sum(axis=1).max() == 1:
        yield Fatal(
            f"{DO_NOT_USE} The rows vary one input at a time around a base point. The "
            "indices describe those lines alone, and cannot show how inputs act "
            "together. Run the model on a random or Latin hypercube sample."
        )


def alias_warning(
    columns: Sequence[Column], scales: Sequence[Scale | None]
) -> Iterator[str]:
    coarse = [
        column.label
        for column, scale in zip(columns, scales, strict=True)
        if isinstance(scale, NumericScale) and scale.max_waves < _FEW_WAVES
    ]
    if coarse:
        yield (
            f"Fine detail in {named(coarse, limit=6)} tells other inputs, as in a "
            "short Sobol' sequence or a panel, so it was left out. The indices may "
            "hold part of another input's effect, or miss part of their own."
        )


def few_runs_warning(sample: Sample) -> Iterator[str]:
    carriers = effective_count(
        len(sample.spread), None, weighted(sample.spread, sample.weights)
    )
    if carriers < min(_FEW_RUNS, len(sample.spread) / 10):
        yield (
            f"Nearly all of the output's spread comes from about {carriers:.0f} of the "
            "runs. That is too few for reliable indices, intervals or p-values."
        )


def spread_warnings(sample: Sample) -> Iterator[str]:
    output_map = sample.output_map
    correlation = np.square(output_map.centre).sum() - 1 / len(sample.spread)
    has_width = any(hasattr(part, "length_scale") for part in leaves(output_map.kernel))
    if has_width and correlation < _MIN_CORRELATION:
        yield (
            f"The kernel {output_map.kernel} is so narrow that it finds hardly any two "
            "outputs alike, which makes every index small. Its length scale is in y's "
            "own units: widen it, or use the default kernel."
        )
    share = sample.mean(sample.tail) / sample.mean(sample.spread)
    if share > _MAX_TAIL:
        yield (
            f"{share:.0%} of the output's spread lies in details too fine to keep. It "
            "counts as unexplained, so an index may be low by up to that much. A wider "
            "output kernel leaves out less."
        )

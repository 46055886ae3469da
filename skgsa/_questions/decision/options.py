"""Read a table with a column for each option of a decision."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from skgsa._data.cells import is_frame, wrapped
from skgsa._data.currencies import currency_in
from skgsa._data.outputs import Outputs, read_outputs
from skgsa._linalg.cells import effective_count, weighted
from skgsa._names import listing
from skgsa._questions.decision.option_names import OptionPairs, pair_options
from skgsa._typing import Array, Label

#: A mean of fewer terms than this is too skewed for a normal interval.
_FEW_LOSSES = 20
#: Sums and products of a few numbers differ by this much from rounding alone.
_SAME = 16 * np.finfo(float).eps
ONE_OPTION = (
    "There is only one option, so there is nothing to choose. Give a column for each "
    "option, or if this one is the gain over another, add a column of zeros for that."
)


def option_name(label: Label) -> str:
    """Name an option inside a sentence."""
    return f"'{label}'" if isinstance(label, str) else f"option {label}"


def option_table(outputs: Outputs, name: str) -> Array:
    """Return the numbers, with a column for each option."""
    if outputs.kind != "numbers":
        raise ValueError(
            f"Unknown label type: {name} must hold numbers, with a column for each "
            f"option, but holds {outputs.kind.replace('ragged', 'uneven lists')}."
        )
    if outputs.values.ndim > 2:
        raise ValueError(
            f"{name} has the shape {outputs.values.shape}. Give it one row for each "
            "run, and one column for each option."
        )
    return outputs.values.reshape(len(outputs.values), -1)


def option_labels(table: Any, count: int) -> tuple[Label, ...]:
    """Return a frame's column labels, or else the positions."""
    if not is_frame(table):
        return tuple(range(count))
    given = list(wrapped(table).columns)
    return tuple(int(c) if isinstance(c, Integral) else str(c) for c in given)


def relative_gains(benefits: Array, weights: Array | None) -> tuple[Array, float]:
    """Return the gains over the option of best mean, within ±1, and their unit."""
    best = benefits[:, [np.average(benefits, axis=0, weights=weights).argmax()]]
    gains = benefits - best
    gains[np.abs(gains) <= _SAME * np.abs(best)] = 0
    unit = float(np.abs(gains).max()) or 1.0
    return gains / unit, unit


def option_warnings(
    options: Sequence[Label], gains: Array, weights: Array | None
) -> Iterator[str]:
    """Yield what a user should know about the options."""
    if len(options) == 1:
        yield ONE_OPTION
    currencies = {currency_in(str(label)): label for label in options}
    currencies.pop(None, None)
    if len(currencies) > 1:
        yield (
            f"{listing(map(option_name, currencies.values()))} are named after "
            "different currencies, but their amounts were compared as they stand. "
            "Convert them to one, if that is still to do."
        )
    alike: dict[bytes, list[Label]] = {}
    for label, column in zip(options, gains.T, strict=True):
        alike.setdefault(column.tobytes(), []).append(label)
    for labels in alike.values():
        if len(labels) > 1:
            yield (
                f"The columns of {listing(map(option_name, labels))} are identical, so "
                "they share their chance of being best, and the first is chosen. Check "
                "that the right ones were passed."
            )
    if (losses := weighted(gains.max(axis=1), weights)).any():
        count = effective_count(len(losses), None, losses / losses.max())
        if count < _FEW_LOSSES:
            yield (
                f"Nearly all of the value of information comes from about {count:.0f} "
                "of the runs, in which another option does better. That is too few for "
                "reliable values or intervals. Add runs."
            )


def costs_and_effects(costs: Any, effects: Any) -> tuple[Array, Array, OptionPairs]:
    """Return both as arrays whose columns match, and how they were paired."""
    spent = option_table(read_outputs(costs, "linear"), "costs")
    gained = option_table(read_outputs(effects, "linear"), "effects")
    if spent.shape != gained.shape:
        raise ValueError(
            f"costs has {len(spent)} rows and {spent.shape[1]} column(s), but effects "
            f"has {len(gained)} and {gained.shape[1]}. Both need a row for each run, "
            "and a column for each option."
        )
    labelled = hasattr(costs, "iloc") and hasattr(effects, "iloc")
    if labelled and not costs.index.equals(effects.index):
        raise ValueError(
            "costs and effects have different row labels. Put them in the same order, "
            "as with effects.loc[costs.index], or reset both indexes."
        )
    pairs = pair_options(*(option_labels(t, spent.shape[1]) for t in (costs, effects)))
    return spent, gained[:, pairs.order], pairs

"""Simulate what a study would find, if the inputs were those of each row."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from skgsa._data.cells import is_frame
from skgsa._data.frames import users_table
from skgsa._data.inputs import Column, as_table, learn_columns
from skgsa._names import InputNames, as_list
from skgsa._typing import Array

#: For each kind of count: what its input is, and the largest value that this can have.
_COUNTS = {"binomial": ("a proportion", 1.0), "poisson": ("a rate", np.inf)}
#: The rows on which a user's function shows which columns it reads.
_PROBED = 512


class Observations:
    """Independent observations of some columns. A larger study extends a smaller."""

    def __init__(
        self, study: Mapping[Any, Any], names: InputNames, known: Sequence[Column]
    ) -> None:
        self.known, kinds = known, {}
        for name, kind in study.items():
            is_group = isinstance(name, str) and name not in names.columns
            found = names.members[names.find(name)] if is_group else names.column(name)
            is_noise = isinstance(kind, Real) and not isinstance(kind, bool)
            if not (0 < kind < np.inf if is_noise else str(kind) in _COUNTS):
                raise ValueError(
                    f"The study of {name!r} must be 'binomial', 'poisson', or for a "
                    "normal mean the standard deviation of one observation, which is "
                    f"above 0; got {kind!r}."
                )
            kinds.update(dict.fromkeys(as_list(found), kind))
        self.kinds = dict(sorted(kinds.items()))
        self.columns = tuple(self.kinds)
        self.designs = tuple(
            kind if kind in _COUNTS else f"normal, sd {float(kind):g}"
            for kind in self.kinds.values()
        )

    def __call__(self, inputs: Array, sizes: Array, seed: int) -> Iterator[Array]:
        """Yield for each of some rising sizes the sums of the observations."""
        rng = np.random.default_rng([seed, 1])
        means = [self._means(j, inputs[:, j]) for j in self.columns]
        sums = np.zeros((len(means), len(inputs)))
        for more in np.diff(sizes, prepend=0):
            for total, mean, kind in zip(sums, means, self.kinds.values(), strict=True):
                if kind == "binomial":
                    total += rng.binomial(more, mean)
                elif kind == "poisson":
                    total += rng.poisson(more * mean)
                else:
                    total += rng.normal(more * mean, float(kind) * np.sqrt(more))
            yield sums.T.copy()

    def _means(self, position: int, codes: Array) -> Array:
        column, kind = self.known[position], self.kinds[position]
        values = np.full(1, np.nan)
        if column.kind in ("number", "category"):
            with suppress(TypeError, ValueError):
                values = column.decode(codes).astype(float)
        if np.isnan(values).any():
            raise ValueError(
                f"Column {column.label!r} needs a number in every row, to be the mean "
                "of an observation. Pass a function for any other study of it."
            )
        if kind in _COUNTS:
            what, top = _COUNTS[kind]
            if values.min() < 0 or values.max() > top:
                span = "from 0 to 1" if top == 1 else "0 or more"
                raise ValueError(
                    f"A {kind} study observes {what}, which is {span}, but column "
                    f"{column.label!r} runs from {values.min():.4g} to "
                    f"{values.max():.4g}. Convert the column, or give the standard "
                    "deviation of one observation, or pass a function."
                )
        return values


class UserExperiment:
    """A function ``(inputs, size, rng) -> statistics``, with one seed for all sizes."""

    def __init__(
        self,
        function: Callable[..., Any],
        known: Sequence[Column],
        inputs: Array,
        size: int,
    ) -> None:
        self.function, self.known, rows = function, known, inputs[:_PROBED]
        found = self._run(rows, size, 0)

        def is_read(column: int) -> bool:
            mixed = rows.copy()
            mixed[:, column] = np.roll(rows[:, column], 1)
            try:
                return not np.array_equal(self._run(mixed, size, 0), found)
            except Exception:  # It has noticed a row that the inputs' law rules out.
                return True

        self.columns = tuple(filter(is_read, range(len(known))))
        name = getattr(function, "__name__", "").strip("<>") or "function"
        self.designs = (name,) * len(self.columns)

    def __call__(self, inputs: Array, sizes: Array, seed: int) -> Iterator[Array]:
        return (self._run(inputs, int(size), seed) for size in sizes)

    def _run(self, inputs: Array, size: int, seed: int) -> Array:
        table = users_table(self.known, inputs, range(len(self.known)))
        found = self.function(table, size, np.random.default_rng([seed, 1]))
        found = list(found.values()) if isinstance(found, dict) else found
        if isinstance(found, list | tuple) and len(found) != len(inputs):
            found = np.transpose(found)
        if not is_frame(found):
            found = np.asarray(found)
        if found.shape[:1] != (len(inputs),):
            raise ValueError(
                "The study gets a table of inputs, and must return one statistic or a "
                f"row of them for each of its {len(inputs):,} rows; got the shape "
                f"{found.shape}."
            )
        found = as_table(found if is_frame(found) else found.reshape(len(inputs), -1))
        _, statistics = learn_columns(found, range(found.shape[1]), None)
        if not np.isfinite(statistics).all():
            raise ValueError(
                f"The study returned NaN or infinity at the size {size}. Return "
                "statistics that always exist, such as counts in place of ratios."
            )
        return statistics

"""Read ``input_distribution``: the law that the indices are to refer to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skgsa._data.cells import is_frame, is_series, read_cells
from skgsa._data.inputs import Column
from skgsa._data.salib import is_problem, problem_laws
from skgsa._data.simulator import Draws
from skgsa._distributions import (
    JOINT_REMEDY,
    describe,
    is_frozen,
    is_joint,
    is_joint_normal,
)
from skgsa._messages import Setting, refusal
from skgsa._methods.default.declared.laws import Joint, Law, Marginals
from skgsa._names import InputNames, find_column, named
from skgsa._typing import Array, Label, Subset
from skgsa.samplers import ConditionalSampler, GaussianSampler, IndependentSampler

_error = partial(refusal, Setting("input_distribution"))


@dataclass(frozen=True)
class Coding:
    """Turns a law's values into the numbers that a sample holds."""

    columns: Sequence[Column]

    def __call__(self, position: int, values: Array) -> Array:
        column = self.columns[position]
        if not column.is_categorical:
            codes = np.asarray(values, dtype=float) / column.unit
        elif ((codes := column.encode(read_cells(values, True))) < 0).all():
            raise _error(
                f" gives column {column.label!r} values such as {values[0]}, but it "
                f"holds categories such as {column.levels[0]!r}. Give None for this "
                "column, to use the categories' shares in the rows."
            )
        if not np.isfinite(codes).all():
            raise _error(
                f" gives column {column.label!r} NaN or infinity. Check the "
                "parameters of its distribution."
            )
        return codes


@dataclass(frozen=True)
class CodedDraws:
    """A sampler's rows, as a sample would hold them."""

    draws: Draws
    coding: Coding

    @property
    def sampler(self) -> ConditionalSampler:
        return self.draws.sampler

    def draw(self, count: int, stream: int) -> Array:
        return self._coded(self.draws.draw(count, stream))

    def redraw(self, count: int, kept: Subset) -> Array:
        """Redraw the other columns of the first stream's rows."""
        return self._coded(self.draws.redraw(self.draws.draw(count, 0), kept))

    def _coded(self, rows: Array) -> Array:
        return np.column_stack([self.coding(*column) for column in enumerate(rows.T)])


@dataclass(frozen=True, repr=False)
class RowsExcept:
    """The rows' own joint law, but for some columns that have laws of their own."""

    laws: dict[int, Any]

    def __repr__(self) -> str:
        laws = (f"column {j} as {describe(law)}" for j, law in self.laws.items())
        return f"the rows' law, with {', '.join(laws)}"


def read_law(spec: Any, columns: Sequence[Column], names: InputNames, seed: int) -> Law:
    """Return the law, or raise an error that names the column at fault."""
    labels, coding = names.columns, Coding(columns)
    spec = in_usual_form(spec, labels)
    if isinstance(spec, ConditionalSampler):
        draws = Draws(spec, seed)
        _require_count(draws.draw(2, 0).shape[1], names)
        units = np.array([column.unit for column in columns])
        if type(spec) is GaussianSampler and (units != 1).any():
            # Its formulas are used on the sample's numbers, so it takes their units.
            normal = spec.mean / units, spec.covariance / units / units[:, None]
            draws = Draws(GaussianSampler(*normal), seed)
            coding = Coding([replace(column, unit=1.0) for column in columns])
        return Joint(CodedDraws(draws, coding))
    if isinstance(spec, RowsExcept):
        rest = tuple(j for j in range(len(labels)) if j not in spec.laws)
        inputs = [*((j,) for j in spec.laws), *[rest] * bool(rest)]
        return Marginals(inputs, [spec.laws.get(own[0]) for own in inputs], coding)
    if isinstance(spec, str) and spec == "independent":
        spec = [None] * len(labels)
    elif isinstance(spec, Mapping):
        given = {find_column(name, labels): law for name, law in spec.items()}
        if absent := [label for j, label in enumerate(labels) if j not in given]:
            raise _error(
                f" has no entry for {named(absent)}. Give each column a distribution, "
                "or None for that of its rows."
            )
        spec = [given[j] for j in range(len(labels))]
    elif not isinstance(spec, list | tuple | np.ndarray):
        raise _error(
            " must be None, 'independent', a list or dict of frozen SciPy "
            f"distributions, or a sampler from skgsa.samplers; got {describe(spec)}."
        )
    _require_count(len(spec), names)
    for label, law in zip(labels, spec, strict=True):
        if is_joint(law):
            raise _error(
                f" gives column {label!r} {describe(law)}, which has several values. "
                f"{JOINT_REMEDY}"
            )
        if law is not None and not is_frozen(law):
            raise _error(
                f" gives column {label!r} {describe(law)}, which is no frozen "
                "distribution. Give one such as scipy.stats.uniform(loc, scale), or "
                "None."
            )
    # The columns of a group keep their rows' dependence, unless they have laws.
    inputs = [tuple(j for j in group if spec[j] is None) for group in names.members]
    inputs = [own for own in inputs if own]
    inputs += [(j,) for j, law in enumerate(spec) if law is not None]
    return Marginals(inputs, [spec[own[0]] for own in inputs], coding)


def in_usual_form(spec: Any, labels: Sequence[Label]) -> Any:
    """Turn the forms of other libraries into a list, a dict or one of our samplers."""
    if is_joint_normal(spec):
        return GaussianSampler(spec.mean, spec.cov)
    if type(spec) is IndependentSampler and all(map(is_frozen, spec.distributions)):
        return spec.distributions
    if is_problem(spec):
        return problem_laws(spec, labels)
    # A series has methods named sample and resample, but is no sampler.
    if is_series(spec):
        return dict(spec.items()) if hasattr(spec, "iloc") else spec.to_list()
    if is_frame(spec):
        raise _error(
            " is a table, but needs distributions. To refer the indices to other rows, "
            "weight these with sample_weight, or write a ConditionalSampler."
        )
    if is_joint(spec):
        raise _error(f" is the joint distribution {describe(spec)}. {JOINT_REMEDY}")
    return spec


def _require_count(count: int, names: InputNames) -> None:
    labels = names.columns
    if count != len(labels):
        fault = f"none for {named(labels[count:])}"
        if count > len(labels):
            fault = f"too many after {named(labels[-1:])}, the last column"
        raise _error(
            f" has {count} inputs, but X has {len(labels)} columns, so there are "
            f"{fault}. Give one for each column, in X's order."
        )

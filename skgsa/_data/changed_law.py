"""Give some inputs a new law, and leave the others theirs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skgsa._data.inputs import Column
from skgsa._data.law import RowsExcept, in_usual_form
from skgsa._data.salib import is_problem
from skgsa._distributions import describe, is_frozen, is_joint, quantiles
from skgsa._independence.columns import dependent_columns
from skgsa._messages import Setting, refusal
from skgsa._methods.default.declared.laws import Joint
from skgsa._methods.study import Study
from skgsa._names import find_column, named, unknown_name
from skgsa._typing import Array, Subset

#: Points of a joint law, among which a correlation of 0.06 shows.
_TESTED = 4096


@dataclass(frozen=True)
class FixedValue:
    """The distribution of an input that is held at one value."""

    value: Any

    def ppf(self, levels: Any) -> Array:
        return np.full(np.shape(levels), self.value)


@dataclass(frozen=True, repr=False)
class ChangedSampler:
    """A `ConditionalSampler` with new laws for some independent columns."""

    sampler: Any
    laws: dict[int, Any]

    def __repr__(self) -> str:
        laws = (f"column {j} as {describe(law)}" for j, law in self.laws.items())
        return f"{describe(self.sampler)}, with {', '.join(laws)}"

    def sample(self, n_samples: int, rng: np.random.Generator) -> Array:
        return self._changed(self.sampler.sample(n_samples, rng), rng)

    def resample(
        self, X: Array, keep: Sequence[int], rng: np.random.Generator
    ) -> Array:
        others = [j for j in keep if j not in self.laws]
        rows = self._changed(self.sampler.resample(X, others, rng), rng)
        rows[:, list(keep)] = X[:, list(keep)]
        return rows

    def _changed(self, rows: Array, rng: np.random.Generator) -> Array:
        rows = np.array(rows, float if np.asarray(rows).dtype.kind in "iuf" else object)
        for j, law in self.laws.items():
            rows[:, j] = quantiles(law, rng.random(len(rows)))
        return rows


def changed_law(
    laws: Any, declared: Any, study: Study, columns: Sequence[Column]
) -> tuple[Any, Subset]:
    """Return the new ``input_distribution``, and the columns whose law is new."""
    labels = [column.label for column in columns]
    if is_frozen(laws) or laws is None or (isinstance(laws, Mapping) and not laws):
        raise ValueError(
            "what_if needs a dict from inputs to their new distributions, such as "
            f"{{{labels[0]!r}: scipy.stats.uniform(0, 1)}}; got {describe(laws)}."
        )
    if not isinstance(laws, Mapping) or is_problem(laws):
        return laws, tuple(range(len(labels)))
    places = (find_column(name, labels) for name in laws)
    new = {
        j: _law(own, columns[j]) for j, own in zip(places, laws.values(), strict=True)
    }
    changed, old = tuple(sorted(new)), in_usual_form(declared, labels)
    if len(new) < len(labels) and isinstance(study.law, Joint):
        _require_independent(study.law.source.draw(_TESTED, 0), (), changed, labels)
        return ChangedSampler(old, new), changed
    if len(new) < len(labels) and (old is None or isinstance(old, RowsExcept)):
        new = (old.laws if old else {}) | new
        sample = study.sample
        _require_independent(sample.inputs, sample.metadata(), tuple(new), labels)
        spec: Any = RowsExcept(new)
    else:
        if isinstance(old, Mapping):
            new = {find_column(name, labels): own for name, own in old.items()} | new
        elif isinstance(old, list | tuple | np.ndarray):
            new = dict(enumerate(old)) | new
        spec = {label: new.get(j) for j, label in enumerate(labels)}
    # The model has read only one of the columns that are copies of each other.
    if twins := [j for j in new if study.classes([j]) not in ((), (j,))]:
        raise _dependence_error(twins, labels)
    return spec, changed


def _law(law: Any, column: Column) -> Any:
    if is_frozen(law) and not is_joint(law):
        return law
    if not np.isscalar(law) or (isinstance(law, str) and not column.is_categorical):
        raise ValueError(
            f"what_if gives column {column.label!r} {describe(law)}. Give a frozen "
            "distribution such as scipy.stats.uniform(loc, scale), or one value."
        )
    if column.is_categorical and law not in column.levels:
        raise unknown_name(str(law), list(map(str, column.levels)), "level")
    return FixedValue(law)


def _require_independent(
    points: Array, metadata: Any, changed: Subset, labels: Sequence[Any]
) -> None:
    varying = np.flatnonzero(np.ptp(points, axis=0))
    owners = np.isin(varying, changed)
    if owners.any() and not owners.all():
        found = dependent_columns(points, varying, owners * 1, *metadata)
        if found.any():
            raise _dependence_error(varying[found].tolist(), labels)


def _dependence_error(columns: Sequence[int], labels: Sequence[Any]) -> ValueError:
    return refusal(
        f"The inputs {named([labels[j] for j in columns], limit=5)} depend on one "
        "another, so a new law for one leaves open what the others do. Give "
        "what_if a sampler of all inputs. If they can be set apart, fit with ",
        Setting("input_distribution", "independent"),
        ".",
    )

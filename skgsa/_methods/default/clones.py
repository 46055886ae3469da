"""Fit clones of a user's regressor to data in the form that it was written for."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, TargetEncoder
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object

from skgsa._messages import Message, Setting
from skgsa._methods.sample import Sample
from skgsa._methods.scales import CategoricalScale
from skgsa._typing import Array

#: Parameters that point to columns, unless they are None or a word.
_POINTERS = "categorical_features", "interaction_cst", "monotonic_cst"


def _config() -> dict[str, Any]:
    names = "enable_metadata_routing", "transform_output"
    return {name: get_config()[name] for name in names}


@dataclass(frozen=True, eq=False)
class UserRegressor:
    """A regressor, with what a sample no longer knows of the user's data."""

    estimator: Any
    #: Makes the user's table from encoded rows and the positions of some columns.
    table: Callable[[Array, Sequence[int]], Any] | None = None
    #: The columns that hold categories or times.
    special: tuple[int, ...] = ()
    #: The least and the largest value of each output, in two rows.
    ranges: Array | None = None
    #: As at ``fit``, so that later questions get the same learner.
    config: dict[str, Any] = field(default_factory=_config)


class TableForm(NamedTuple):
    """One way to show a subset of the columns to a regressor."""

    #: The user's own types, or else numbers with a column of 0 and 1 for each level.
    typed: bool
    #: Whether the other columns stay in their places, as constants.
    whole: bool


class Clones:
    """Fits a regressor to any targets, from any rows and columns of a sample."""

    def __init__(self, sample: Sample, user: UserRegressor) -> None:
        self.sample, self.user = sample, user
        self.estimator = _seeded(user.estimator, sample.seed)
        self.typical = np.quantile(sample.inputs, 0.5, axis=0, method="lower")
        values = [self.estimator, *self.estimator.get_params().values()]
        parts = [part for part in values if hasattr(part, "__sklearn_tags__")]
        # Only scikit-learn's own classes are known not to look for certain columns.
        self.is_known = not any(
            isinstance(part, FunctionTransformer)
            or not type(part).__module__.startswith("sklearn.")
            for part in parts
        )
        self.selects = any(
            isinstance(part, ColumnTransformer) for part in parts
        ) or any(
            not isinstance(getattr(part, name, None), str | None)
            for part in parts
            for name in _POINTERS
        )
        self.encodes = any(type(part).__name__.endswith("Encoder") for part in parts)
        tags = [get_tags(part).target_tags for part in parts]
        self.needs_matrix = not all(own.single_output for own in tags)
        # A pipeline's tag describes only its last step, so each step is asked.
        self.takes_matrix = tags[0].multi_output and (
            not tags[0].single_output
            or all(
                own.multi_output or _ignores_targets(part)
                for part, own in zip(parts, tags, strict=True)
            )
        )

    def forms(self, columns: Sequence[int]) -> Iterator[TableForm]:
        """Yield the forms to try in turn, none of which the regressor could misread."""
        if self.user.table is None:
            yield TableForm(typed=False, whole=False)
            return
        if self.is_known and not self.selects:
            # It would take the codes of a category for amounts.
            if self.encodes or set(columns).isdisjoint(self.user.special):
                yield TableForm(typed=True, whole=False)
            yield TableForm(typed=False, whole=False)
        yield TableForm(typed=True, whole=True)
        if not (self.selects and self.user.special):
            yield TableForm(typed=False, whole=True)

    def table(self, form: TableForm, columns: Sequence[int], values: Array) -> Any:
        """Return what the regressor gets for some rows of all the sample's columns."""
        shown: Sequence[int] = sorted(columns)
        if form.whole:
            shown = range(values.shape[1])
            values = np.where(np.isin(shown, columns), values, self.typical)
        if form.typed and self.user.table:
            return self.user.table(values, shown)
        parts = [
            np.equal.outer(values[:, j], scale.levels)
            if isinstance(scale := self.sample.scales[j], CategoricalScale)
            and j in columns
            else values[:, j]
            for j in shown
        ]
        return np.column_stack(parts).astype(float, copy=False)

    def in_units(self, targets: Array) -> tuple[Array, Array, Array]:
        """Return targets in the output's range, and the scale and shift that did it.

        An output, however it was standardised, becomes itself again. Other targets
        then suit the same penalty, and are positive if the output is.
        """
        ranges = np.array([[0], [1]]) if self.user.ranges is None else self.user.ranges
        if ranges.shape[1] != targets.shape[1]:
            ranges = ranges[:, [np.ptp(ranges, axis=0).argmax()]]
        (low, high), spans = ranges, np.ptp(targets, axis=0)
        scale = np.where(high > low, high - low, 1) / np.where(spans, spans, 1)
        shift = low - scale * targets.min(axis=0)
        return np.maximum(scale * targets + shift, low), scale, shift

    def fit(self, X: Any, targets: Array, rows: Array) -> list[Any]:
        """Return one clone for all targets, or one for each."""
        parts: Any = targets.T[..., None] if self.needs_matrix else targets.T
        if targets.shape[1] > 1 and self.takes_matrix:
            parts = [targets]
        groups, weights = self.sample.metadata(rows)
        runs = None if groups is None else groups[:, 0]
        try:
            with config_context(**self.user.config):
                estimator = clone(self.estimator)
                metadata = _metadata(estimator, runs, weights, rows)
                return [clone(estimator).fit(X, y, **metadata) for y in parts]
        except Exception as error:
            remedy = (
                "It must work on any subset of the inputs. If it picks columns, it "
                "gets all of them, with those outside the subset held constant. Change "
                "its settings"
            )
            if weights is not None and "weight" in str(error):
                remedy = "Choose one whose fit takes sample_weight, drop the weights"
            size = f"{len(rows):,} rows of {X.shape[1]} columns"
            raise self._failure(f"failed on {size}: {error}", remedy) from error

    def predict(self, fits: Sequence[Any], X: Any) -> Array:
        """Return the clones' predictions, with a column for each target."""
        try:
            with config_context(**self.user.config):
                found = np.column_stack([own.predict(X) for own in fits])
        except Exception as error:
            raise self._failure(f"could not predict: {error}") from error
        if not np.isfinite(found).all():
            raise self._failure("predicted values that are not finite")
        return found.astype(float)

    def _failure(self, problem: str, remedy: str = "Change its settings") -> ValueError:
        start = f"The {type(self.estimator).__name__} given as "
        end = f". {remedy}, or leave it out for the default learner."
        return ValueError(
            Message(start, Setting("estimator"), f" {problem.rstrip('.')}", end)
        )


def _seeded(estimator: Any, seed: int) -> BaseEstimator:
    """Return a clone in which no part, and no splitter, is left without a seed."""
    changes: dict[str, Any] = {}
    for name, value in estimator.get_params().items():
        if name.endswith("random_state") and value is None:
            changes[name] = seed
        elif (
            hasattr(value, "get_n_splits") and getattr(value, "random_state", 0) is None
        ):
            changes[name] = copy(value)
            changes[name].random_state = seed
    return clone(estimator).set_params(**changes)


def _metadata(
    estimator: Any, runs: Array | None, weights: Array | None, rows: Array
) -> dict[str, Any]:
    """Return the arguments of ``fit``, and make a search hold out whole runs."""
    routes, prefix, found = get_config()["enable_metadata_routing"], "", {}
    part, labels = estimator, rows if runs is None else runs
    while isinstance(part, Pipeline) or _is_search(part):
        if isinstance(part, Pipeline):
            name, part = part.steps[-1]
            prefix += f"{name}__"
            continue
        if runs is not None and isinstance(part.cv, int | None):
            part.cv = GroupKFold(int(np.clip(len(np.unique(runs)), 2, part.cv or 5)))
        if _wants_groups(part.cv, "split"):
            found[f"{prefix}groups"] = labels
        part = part.estimator
    if routes:
        prefix, found = (
            "",
            {"groups": labels} if _wants_groups(estimator, "fit") else {},
        )
    return found if weights is None else found | {f"{prefix}sample_weight": weights}


def _ignores_targets(part: Any) -> bool:
    kind = type(part)
    is_plain = re.match(
        r"sklearn\.(preprocessing|decomposition|impute)", kind.__module__
    )
    return kind is ColumnTransformer or bool(is_plain and kind is not TargetEncoder)


def _is_search(part: Any) -> bool:
    return all(hasattr(part, name) for name in ("cv", "refit", "estimator"))


def _wants_groups(part: Any, method: str) -> bool:
    return bool(get_routing_for_object(part).consumes(method, ["groups"]))

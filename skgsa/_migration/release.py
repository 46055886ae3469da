"""The first release's module paths, and its estimators' state in today's terms."""

import sys
from collections import namedtuple
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from sklearn.model_selection import KFold

from skgsa import _storage
from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._data.given import GivenRows
from skgsa._data.inputs import Column
from skgsa._data.output_kernel import OutputKernel
from skgsa._data.outputs import Outputs
from skgsa._data.prepared import PreparedRows
from skgsa._data.simulator import Simulator
from skgsa._displays.columns import ColumnAxis
from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.parameters import as_json
from skgsa._estimators.questions import QuestionsMixin
from skgsa._estimators.search import KernelSearch, search_folds
from skgsa._methods import coordinates, output_map, scales
from skgsa._methods.base import Method
from skgsa._methods.default.embedding import Indicators
from skgsa._methods.default.observed import Observed
from skgsa._methods.duplicates import ColumnClasses
from skgsa._methods.factorial.grid import Factorial
from skgsa._methods.measurement import Measurement
from skgsa._methods.model_based.formula import Formula
from skgsa._methods.model_based.reruns import BaseRuns, DoubleLoop, PickFreeze
from skgsa._methods.published.embedding import Embedding
from skgsa._methods.published.neighbors import Neighbors
from skgsa._methods.sample import Sample
from skgsa._methods.study import Study
from skgsa._migration.analysis import InheritedAnalysis
from skgsa._migration.feature_maps import Crossing, LearnedFeatures, SideBySide


class _Retired(SimpleNamespace):
    """Takes the attributes of an object whose class is gone, until they are read."""


class _ReleasedMeasurement:
    """Turns into a `Measurement`, with the defaults of the fields added since."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(Measurement(**state)))
        self.__class__ = Measurement  # type: ignore[assignment]


_ReleasedSample = namedtuple(
    "_ReleasedSample", "inputs features tail summary spread units"
)

#: What stands for each name that has left its module.
_MOVED: dict[str, dict[str, Any]] = {
    "_displays.columns": {"Column": ColumnAxis},
    "_estimators.base": {"_measure": _Retired, "_on_samples": _Retired},
    "_estimators.exact": {"_ClosedForm": _Retired},
    "_estimators.search": {"KernelEstimator": _Retired},
    "_estimators.simulating": {"Simulator": Simulator},
    "_indices.cache": {"CachedIndices": _Retired, "_Job": _Retired},
    "_indices.cells": {"CellMap": Indicators},
    "_indices.coordinates": vars(coordinates),
    "_indices.crossings": {"Crossing": Crossing},
    "_indices.debiased": {"DebiasedEstimator": _Retired},
    "_indices.embedding": {"Embedding": Embedding, "_SideBySide": SideBySide},
    "_indices.factorial": {"FactorialEstimator": _Retired},
    "_indices.learned": {"LearnedFeatures": LearnedFeatures},
    "_indices.measurement": {"Measurement": _ReleasedMeasurement},
    "_indices.neighbors": {"NeighborEstimator": _Retired},
    "_indices.outputs": vars(output_map),
    "_indices.resampling": {"BaseRuns": BaseRuns},
    "_indices.sample": {"Sample": _ReleasedSample},
    "_indices.scales": vars(scales),
    "_indices.twins": {"ColumnClasses": ColumnClasses},
    "_intake.inputs": {"Column": Column},
    "_intake.output_kernel": {"OutputKernel": OutputKernel},
    "_intake.outputs": {"Outputs": Outputs},
    "_intake.study": {"Study": _Retired},
}
_RETIRED_ATTRIBUTES = (
    *("_adaptive", "_as_given", "_base", "_classes", "_dependent", "_estimator"),
    *("_explained", "_first_order", "_fitted_parameters", "_grid", "_indices"),
    *("_kernel_estimator", "_measured", "_n_inner", "_names", "_outer", "_output"),
    *("_precise", "_seed", "_set_function", "_simulator", "_study", "_X"),
)


def accept_released_pickles() -> None:
    """Let pickle find the release's names, and convert the estimators that it loads."""
    for path, names in _MOVED.items():
        module = sys.modules.setdefault(f"skgsa.{path}", ModuleType(f"skgsa.{path}"))
        vars(module).update({k: v for k, v in names.items() if not k.startswith("__")})
    _storage.UPGRADES.append(_upgrade)


def _upgrade(estimator: Any) -> None:
    state = vars(estimator)
    if isinstance(estimator, CMERegressor) and "_as_given" in state:
        vars(estimator._embedding)["row_weights"] = None
        # The fit is done, and its inner functions counted every row as a run.
        estimator._rows = _rows(state["_study"], estimator.input_kernel is not None)
    elif isinstance(estimator, QuestionsMixin) and "_first_order" in state:
        estimator._analysis = _analysis(estimator, _Retired(**state))
    else:
        return
    for name in _RETIRED_ATTRIBUTES:
        state.pop(name, None)


def _rows(
    study: Any, precise: bool, units: Any = None, note: str | None = None
) -> PreparedRows:
    """Convert a study. Its order of rows stays, since the stored errors follow it."""
    old, groups = study.sample, None if units is None else units[:, None]
    arrays = output_map.OutputArrays(old.features, old.tail)
    sample = Sample(
        inputs=old.inputs,
        categorical=tuple(column.is_categorical for column in study.columns),
        scales=study.scales,
        quasi_monte_carlo=study.patterned,
        groups=groups,
        weights=None,
        positions=study.rows,
        seed=study.seed,
        outputs=study.output_kernel.arguments(study.outputs),
        output_map=study.output_map,
        features=old.features,
        tail=old.tail,
        spread=arrays.spread(groups, None),
    )
    # The release's folds counted only the rows that it kept.
    count = len(study.rows)
    given = GivenRows(count, np.arange(count), np.argsort(study.rows), None, None)
    described = study.outputs, study.output_kernel, precise, study.warnings, note
    return PreparedRows(study.columns, sample, *described, given, 1.0)


def _analysis(estimator: Any, old: Any) -> Analysis:
    kinds = ("shapley", "total", "anova", "ols", "by_output")
    reports = {kind: vars(old).get(f"{kind}_") for kind in kinds}
    reports.update(first_order=old._first_order, explained=vars(old).get("_explained"))
    shared = {
        "names": old._names,
        "seed": old._seed,
        "n_samples": old.n_samples_,
        "reports": {kind: r for kind, r in reports.items() if r is not None},
        "warnings": old.warnings_,
    }
    name = {"estimator": type(estimator).__name__}
    if hasattr(old, "_study"):
        return _data_analysis(old, name, shared)
    if hasattr(old, "_simulator"):
        return Analysis(cache=_reruns(old), settings=estimator._settings(), **shared)
    formula = Formula(old._set_function.formula, old._dependent)
    settings = {"confidence_level": old.confidence_level, "random_state": old._seed}
    cache = Cache(formula, old._set_function.known)
    return Analysis(cache=cache, settings=name | settings, **shared)


def _reruns(old: Any) -> Cache:
    old._simulator.output = old._output
    runs = old._simulator, old._base, old._X
    method: Method = PickFreeze(*runs)
    if hasattr(old, "_outer"):
        method = DoubleLoop(*runs, old._outer, old._n_inner)
    keys = (method.key(old._names.columns_of(subset)) for subset in old._measured)
    return Cache(method, dict(zip(keys, old._measured.values(), strict=True)))


def _data_analysis(old: Any, name: dict[str, Any], shared: dict[str, Any]) -> Analysis:
    note, units, known = None, old._study.sample.units, old._indices.known
    if old._grid is None and old.n_independent_ < old.n_samples_:
        note = (
            f"The {old.n_samples_:,} rows repeat {old.n_independent_:,} distinct "
            "runs, and the intervals rest on that smaller number."
        )
    rows = _rows(old._study, vars(old).get("_precise", True), units, note)
    settings = old._fitted_parameters | {"output_kernel": old.output_kernel_}
    del settings["n_jobs"], settings["verbose"]
    settings = name | as_json(settings | {"random_state": old._seed})
    shared |= {"settings": settings, "rows": rows, "pvalues": old.pvalues_}
    method = _method(old, rows)
    if not isinstance(method, Observed) and units is None:
        return Analysis(cache=Cache(method, known), **shared)
    # Several columns now go through another model, and runs are held out otherwise.
    return InheritedAnalysis(cache=Cache(method), inherited=[known], **shared)


def _method(old: Any, rows: PreparedRows) -> Method:
    study = Study(rows.sample, old._classes)
    if old._grid is not None:
        return Factorial(study, old._grid.points, old._grid.n_replicates)
    if isinstance(old._estimator, _Retired):
        search = KernelSearch(study, **vars(old._estimator))
        has_folds = search.search in ("grid", "nelder-mead")
        search.cv = _folds(search.cv, rows) if has_folds else None
        return search
    [inner] = old._estimator.args
    if hasattr(inner, "n_neighbors"):
        return Neighbors(
            study, inner.tied, inner.n_neighbors, inner.whiten, inner.draws
        )
    return Observed(study)


def _folds(cv: Any, rows: PreparedRows) -> Any:
    """Return the release's folds, so that a search makes the same choice again."""
    groups = rows.sample.groups
    if groups is None or not isinstance(cv, int | np.integer | None):
        return search_folds(cv, rows)
    splits = KFold(cv or 5).split(np.arange(rows.sample.n_units))
    return [tuple(np.flatnonzero(np.isin(groups, s)) for s in pair) for pair in splits]

"""The first release's module paths, and its estimators' state in format 2's terms."""

import sys
from collections import namedtuple
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from sklearn.model_selection import KFold

from skgsa import _storage
from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.parameters import as_json
from skgsa._estimators.questions import QuestionsMixin
from skgsa._estimators.search import search_folds
from skgsa._methods.output_map import OutputArrays
from skgsa._migration.feature_maps import Crossing, LearnedFeatures, SideBySide
from skgsa._migration.format_2 import record_name
from skgsa._storage import WRITERS, State


class _Retired(SimpleNamespace):
    """Takes the attributes of an object whose class is gone, until they are read."""


def _restored(kind: str, /, **state: Any) -> Any:
    return _storage.restore(2, kind, state)


def _becoming(kind: str, **added: Any) -> type:
    """Return a class whose objects turn into what format 2 stored under this name."""
    [today] = (own for own, (name, _) in WRITERS.items() if name == record_name(kind))

    def set_state(self: Any, state: State) -> None:
        vars(self).update(vars(_restored(kind, **added, **state)))
        object.__setattr__(self, "__class__", today)

    return type(kind, (today,), {"__setstate__": set_state})


def _unchanged(*kinds: str) -> dict[str, type]:
    return {kind: _becoming(kind) for kind in kinds}


_ReleasedSample = namedtuple(
    "_ReleasedSample", "inputs features tail summary spread units"
)

#: What stands for each name that has left its module. The release named every class
#: by its path, so one of its classes that moves or is renamed gets a line here.
_MOVED: dict[str, dict[str, Any]] = {
    "_displays.columns": {"Column": _becoming("ColumnAxis")},
    "_estimators.base": {"_measure": _Retired, "_on_samples": _Retired},
    "_estimators.exact": {"_ClosedForm": _Retired},
    "_estimators.search": {"KernelEstimator": _Retired},
    "_estimators.simulating": _unchanged("Simulator"),
    "_indices.cache": {"CachedIndices": _Retired, "_Job": _Retired},
    "_indices.cells": {"CellMap": _becoming("Indicators")},
    "_indices.coordinates": _unchanged("Coordinates", "_Standardised"),
    "_indices.crossings": {"Crossing": Crossing},
    "_indices.debiased": {"DebiasedEstimator": _Retired},
    "_indices.embedding": {
        "Embedding": _becoming("Embedding", row_weights=None),
        "_SideBySide": SideBySide,
    },
    "_indices.factorial": {"FactorialEstimator": _Retired},
    "_indices.learned": {"LearnedFeatures": LearnedFeatures},
    "_indices.measurement": {"Measurement": _Retired},
    "_indices.neighbors": {"NeighborEstimator": _Retired},
    "_indices.outputs": _unchanged("OutputMap"),
    "_indices.resampling": _unchanged("BaseRuns"),
    "_indices.sample": {"Sample": _ReleasedSample},
    "_indices.scales": _unchanged("CategoricalScale", "NumericScale"),
    "_indices.twins": _unchanged("ColumnClasses"),
    "_intake.inputs": _unchanged("Column"),
    "_intake.output_kernel": _unchanged("OutputKernel"),
    "_intake.outputs": _unchanged("Outputs"),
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
        vars(module).update(names)
    _storage.UPGRADES.append(_upgrade)


def _upgrade(estimator: Any) -> None:
    state = vars(estimator)
    if isinstance(estimator, CMERegressor) and "_as_given" in state:
        # The fit is done, and its inner functions counted every row as a run.
        estimator._rows = _rows(state["_study"], estimator.input_kernel is not None)
    elif isinstance(estimator, QuestionsMixin) and "_first_order" in state:
        analysis = _analysis(estimator, _Retired(**state))
        estimator._analysis = _restored("Analysis", **analysis)
    else:
        return
    for name in _RETIRED_ATTRIBUTES:
        state.pop(name, None)


def _rows(study: Any, precise: bool, units: Any = None, note: str | None = None) -> Any:
    """Convert a study. Its order of rows stays, since the stored errors follow it."""
    old, groups = study.sample, None if units is None else units[:, None]
    sample = old._asdict() | {
        "categorical": tuple(column.is_categorical for column in study.columns),
        "scales": study.scales,
        "quasi_monte_carlo": study.patterned,
        "groups": groups,
        "weights": None,
        "positions": study.rows,
        "seed": study.seed,
        "output_map": study.output_map,
        "outputs": study.output_kernel.arguments(study.outputs),
        "spread": OutputArrays(old.features, old.tail).spread(groups, None),
    }
    # The release's folds counted only the rows that it kept.
    kept = {"positions": np.arange(len(study.rows)), "places": np.argsort(study.rows)}
    given = _restored(
        "GivenRows", n_rows=len(study.rows), groups=None, weights=None, **kept
    )
    added = {"precise": precise, "note": note, "given": given, "unit_weight": 1.0}
    own = {
        k: vars(study)[k] for k in ("columns", "outputs", "output_kernel", "warnings")
    }
    return _restored("PreparedRows", sample=sample, **own, **added)


def _analysis(estimator: Any, old: Any) -> State:
    kinds = ("shapley", "total", "anova", "ols", "by_output")
    reports = {kind: vars(old).get(f"{kind}_") for kind in kinds}
    reports.update(first_order=old._first_order, explained=vars(old).get("_explained"))
    shared = {
        "names": old._names,
        "seed": old._seed,
        "n_samples": old.n_samples_,
        "rows": None,
        "reports": {kind: r for kind, r in reports.items() if r is not None},
        "warnings": old.warnings_,
    }
    name = {"estimator": type(estimator).__name__}
    if hasattr(old, "_study"):
        return shared | _data_analysis(old, name)
    if hasattr(old, "_simulator"):
        return shared | {"cache": _reruns(old), "settings": estimator._settings()}
    function, known = old._set_function.formula, old._set_function.known
    own = {"index_function": function, "dependent_columns": old._dependent}
    settings = {"confidence_level": old.confidence_level, "random_state": old._seed}
    return shared | {
        "cache": _cache("Formula", own, known),
        "settings": name | settings,
    }


def _cache(kind: str, method: State, known: dict[Any, Any]) -> State:
    measured = {key: vars(found) for key, found in known.items()}
    return {"method": _restored(kind, **method), "known": measured}


def _reruns(old: Any) -> State:
    old._simulator.output = old._output
    runs = {"simulator": old._simulator, "base": old._base, "X": old._X}
    keys = (tuple(sorted(old._names.columns_of(subset))) for subset in old._measured)
    known = dict(zip(keys, old._measured.values(), strict=True))
    if not hasattr(old, "_outer"):
        return _cache("PickFreeze", runs, known)
    inner = {"outer": old._outer, "n_inner": old._n_inner}
    return _cache("DoubleLoop", runs | inner, known)


def _data_analysis(old: Any, name: State) -> State:
    note, units = None, old._study.sample.units
    if old._grid is None and old.n_independent_ < old.n_samples_:
        note = (
            f"The {old.n_samples_:,} rows repeat {old.n_independent_:,} distinct "
            "runs, and the intervals rest on that smaller number."
        )
    rows = _rows(old._study, vars(old).get("_precise", True), units, note)
    settings = old._fitted_parameters | {"output_kernel": old.output_kernel_}
    del settings["n_jobs"], settings["verbose"]
    settings = name | as_json(settings | {"random_state": old._seed})
    kind, method = _method(old, rows)
    cache = _cache(kind, method | {"classes": old._classes}, old._indices.known)
    return {"cache": cache, "settings": settings, "rows": rows, "pvalues": old.pvalues_}


def _method(old: Any, rows: Any) -> tuple[str, State]:
    if old._grid is not None:
        return "Factorial", vars(old._grid)
    if isinstance(search := old._estimator, _Retired):
        has_folds = search.search in ("grid", "nelder-mead")
        folds = _folds(search.cv, rows) if has_folds else None
        return "KernelSearch", vars(search) | {"cv": folds}
    [inner] = old._estimator.args
    return (
        ("Neighbors", vars(inner))
        if hasattr(inner, "n_neighbors")
        else ("Observed", {})
    )


def _folds(cv: Any, rows: Any) -> Any:
    """Return the release's folds, so that a search makes the same choice again."""
    groups = rows.sample.groups
    if groups is None or not isinstance(cv, int | np.integer | None):
        return search_folds(cv, rows)
    splits = KFold(cv or 5).split(np.arange(rows.sample.n_units))
    return [tuple(np.flatnonzero(np.isin(groups, s)) for s in pair) for pair in splits]

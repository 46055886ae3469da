"""An analysis as its rows, its parameters at ``fit``, its measurements and reports.

The study and the method are made from these on loading, which computes nothing.
Models are fitted again when a question needs them. The rows keep their order and
their output's features, since the measurements' influences follow both.
"""

from functools import partial

from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._data.prepared import PreparedRows
from skgsa._estimators.search import KernelSearch
from skgsa._methods.default.declared.method import Declared
from skgsa._methods.default.declared.reweighted import Reweighted
from skgsa._methods.default.observed import Observed
from skgsa._methods.factorial.grid import Factorial
from skgsa._methods.factorial.surface import ResponseSurface
from skgsa._methods.measurement import Measurement
from skgsa._methods.model_based.formula import Formula
from skgsa._methods.model_based.reruns import DoubleLoop, PickFreeze
from skgsa._methods.published.neighbors import Neighbors
from skgsa._methods.sample import Sample
from skgsa._methods.study import Study
from skgsa._questions.decision.analysis import DecisionAnalysis
from skgsa._questions.decision.method import InformationValue, Prospects
from skgsa._schema.records import Layout, record
from skgsa._storage import READERS, WRITERS, State

#: Raise this when a release measures some subset of a data set otherwise than the last
#: did. Stored measurements then answer only the questions that they cover alone.
REVISION = 2

_SAMPLE = Layout(
    Sample,
    "inputs categorical scales quasi_monte_carlo groups weights positions seed "
    "kernel_arguments output_map features tail spread",
)
_ROWS = Layout(
    PreparedRows,
    "columns sample outputs output_kernel precise warnings note given unit_weight",
)
_STUDY = Layout(
    Study, "sample classes estimator law deterministic changed former_law aliases"
)
_MEASUREMENT = Layout(
    Measurement,
    "value influence variance bias lower_bound choices unassigned bias_correction "
    "column_errors bias_bound tie_error headroom",
)
_DECLARED = "study unexplained rule plausible kernel lack_of_fit law"
#: Each way to measure, with its own parameters and what it has found of all subsets.
METHODS = {
    "observed": Layout(Observed, "study unexplained"),
    "declared": Layout(Declared, _DECLARED),
    "reweighted": Layout(Reweighted, _DECLARED),
    "factorial": Layout(Factorial, "study points n_replicates"),
    "response surface": Layout(ResponseSurface, "study"),
    "kernel search": Layout(
        KernelSearch, "study method input_kernel alpha search param_grid cv"
    ),
    "neighbors": Layout(
        Neighbors, "study tied n_neighbors whiten draws allows_for_bias"
    ),
    "information value": Layout(InformationValue, "study gains unexplained prospects"),
    "pick freeze": Layout(PickFreeze, "simulator base X"),
    "double loop": Layout(DoubleLoop, "simulator base X outer n_inner"),
    "formula": Layout(Formula, "index_function dependent_columns"),
}
_KEYS = (
    "names cache seed settings n_samples rows pvalues options reports warnings "
    "inherited"
)
_ANALYSES = {
    "analysis": Layout(Analysis, _KEYS),
    "decision analysis": Layout(DecisionAnalysis, f"{_KEYS} choices means unit"),
}
record(
    "prospects", Prospects, "best shortfalls errors chances evpi influence tie_error"
)


def _without(state: State, *keys: str) -> State:
    return {key: value for key, value in state.items() if key not in keys}


def _write_rows(rows: PreparedRows) -> State:
    return _without(_ROWS.write(rows), "sample") | _SAMPLE.write(rows.sample)


def _read_rows(state: State) -> PreparedRows:
    return _ROWS.read(state | {"sample": _SAMPLE.read(state)})


def _write_measurements(cache: Cache) -> State:
    method = cache.method
    [name] = (name for name, own in METHODS.items() if own.kind is type(method))
    state = _without(METHODS[name].write(method), "study")
    subsets = {key: _MEASUREMENT.write(found) for key, found in cache.known.items()}
    return {"measured_by": name, **state, "subsets": subsets}


def _read_measurements(state: State, study: Study | None) -> Cache:
    method = METHODS[state["measured_by"]].read(state | {"study": study})
    subsets = state["subsets"].items()
    return Cache(method, {key: _MEASUREMENT.read(found) for key, found in subsets})


def _write_analysis(layout: Layout, analysis: Analysis) -> State:
    state = _without(layout.write(analysis), "cache", "inherited", "options")
    if analysis.rows is not None:
        state["parameters"] = _without(_STUDY.write(analysis.study), "sample")
    caches = *analysis.inherited, analysis.cache
    measurements = list(map(_write_measurements, caches))
    return state | {"measurements": measurements, "revision": REVISION}


def _read_analysis(layout: Layout, state: State) -> Analysis:
    study = None
    if state["rows"] is not None:
        study = _STUDY.read(state["parameters"] | {"sample": state["rows"].sample})
    *old, cache = (_read_measurements(own, study) for own in state["measurements"])
    if study is not None and state["revision"] != REVISION:
        old, cache = [*old, cache], Cache(cache.method.renewed())  # type: ignore[attr-defined]
    return layout.read(state | {"cache": cache, "inherited": old})


WRITERS[PreparedRows], READERS["rows"] = ("rows", _write_rows), _read_rows
for _name, _layout in _ANALYSES.items():
    WRITERS[_layout.kind] = _name, partial(_write_analysis, _layout)
    READERS[_name] = partial(_read_analysis, _layout)

"""The private classes that pickles of format 2 name, as the schema's records."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from skgsa import _storage
from skgsa._estimators.questions import QuestionsMixin
from skgsa._estimators.study_estimator import user_regressor
from skgsa._messages import stored_warning
from skgsa._reports.summary import Summary
from skgsa._storage import State

#: A record has its class's name in lower-case words, and the same keys, but for these.
_NAMES = {
    "InheritedAnalysis": "analysis",
    "Precomputed": "kernel matrix",
    "PreparedRows": "rows",
    "friedman": "friedman model",
    "heteroscedastic": "heteroscedastic model",
    "ishigami": "ishigami model",
    "reactor": "reactor model",
}
#: These stay dicts until the rows or the analysis that hold them are read.
_PARTS = {
    *("Cache", "Declared", "DoubleLoop", "Factorial", "Formula", "InformationValue"),
    *("KernelSearch", "Measurement", "Neighbors", "Observed", "Options", "PickFreeze"),
    *("ResponseSurface", "Sample"),
}
_OF_STUDY = "classes", "estimator", "law", "deterministic"


def accept_format_2() -> None:
    """Let `restore` convert what was stored in format 2."""
    _storage.CONVERSIONS[2] = _converted
    _storage.READERS["parts"] = dict
    _storage.UPGRADES.append(_restore_warnings)


def _restore_warnings(loaded: Any) -> None:
    state = vars(loaded)
    if isinstance(loaded, Summary):
        state["warnings"] = tuple(map(stored_warning, loaded.warnings))
    elif isinstance(loaded, QuestionsMixin) and "warnings_" in state:
        state["warnings_"][:] = map(stored_warning, state["warnings_"])


def record_name(kind: str) -> str:
    """Return what the schema calls a private class or function of format 2."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", kind).strip().lower()
    return _NAMES.get(kind, words)


def _converted(kind: str, state: Any) -> tuple[str, Any]:
    name = record_name(kind)
    if state is None:
        return name if name in _storage.ALIASES else kind, None
    if kind in _PARTS:
        return "parts", state | {"measured_by": name}
    if name == "rows":
        sample = state["sample"]
        return name, sample | state | {"kernel_arguments": sample["outputs"]}
    return name, _analysis(state) if name.endswith("analysis") else state


def _analysis(state: State) -> State:
    method, rows = dict(state["cache"]["method"]), state["rows"]
    # A method held these itself.
    study = {key: method.pop(key) for key in _OF_STUDY if key in method}
    found = *state.get("inherited", ()), state["cache"]["known"]
    state = state | {"measurements": [method | {"subsets": own} for own in found]}
    state.pop("options", None)
    if rows is None:
        return state
    amounts = rows.outputs.values if rows.outputs.kind == "numbers" else None
    if "gains" in method:
        amounts = (
            state["unit"] * method["gains"][:, np.ptp(method["gains"], axis=0) > 0]
        )
        outputs = replace(rows.outputs, names=state["choices"])
        state["rows"] = replace(rows, outputs=outputs)
    learner = user_regressor(study.get("estimator"), rows, amounts)
    # The user chose it to take a matrix of numbers, as it then had to.
    learner = learner and replace(learner, table=None)
    return state | {"parameters": study | {"estimator": learner}, "revision": 0}

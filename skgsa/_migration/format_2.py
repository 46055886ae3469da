"""The state that pickles of format 2 hold, in today's terms."""

from typing import Any

from skgsa import _storage
from skgsa._estimators.questions import QuestionsMixin
from skgsa._messages import stored_warning
from skgsa._methods.study import Study
from skgsa._reports.summary import Summary

_OF_STUDY = "sample", "classes", "estimator", "law", "deterministic"


def accept_format_2() -> None:
    """Let `restore` convert what was stored in format 2."""
    _storage.CONVERSIONS[2] = _converted
    _storage.UPGRADES.append(_restore_warnings)


def _restore_warnings(loaded: Any) -> None:
    state = vars(loaded)
    if isinstance(loaded, Summary):
        state["warnings"] = tuple(map(stored_warning, loaded.warnings))
    elif isinstance(loaded, QuestionsMixin) and "warnings_" in state:
        state["warnings_"][:] = map(stored_warning, state["warnings_"])


def _converted(kind: str, state: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    if {"sample", "classes"} <= state.keys():
        # A way to estimate held these itself.
        own = {name: state.pop(name) for name in _OF_STUDY if name in state}
        state["study"] = Study(**own)
    return kind, state

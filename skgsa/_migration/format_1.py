"""The names and the state that pickles of format 1 hold, in format 2's terms."""

from typing import Any

from skgsa import _storage

#: For a class: its name in format 2, and those of its fields that changed.
_RENAMED = {
    "Basis": ("Basis", {"landmarks": "inducing_points", "surface": "metric_kernel"}),
    "Declared": ("Declared", {"missed": "unexplained"}),
    "Formula": ("Formula", {"linked": "dependent_columns"}),
    "GaussianMap": ("GaussianMap", {"landmarks": "inducing_points"}),
    "Link": ("SecondStageFeatures", {}),
    "Measurement": (
        "Measurement",
        {"missed": "unassigned", "credited": "bias_correction"},
    ),
    "Observed": ("Observed", {"missed": "unexplained"}),
    "Predicted": ("Predicted", {"response": "prediction_features"}),
    "ProductKernel": ("ProductKernel", {"rough": "matern"}),
    "Response": ("PredictionFeatures", {"link": "second_stage"}),
    "Sample": ("Sample", {"patterned": "quasi_monte_carlo"}),
}


def accept_format_1() -> None:
    """Let `restore` convert what was stored in format 1."""
    _storage.CONVERSIONS[1] = _converted


def _converted(kind: str, state: Any) -> tuple[str, Any]:
    if state is None:
        return kind, state
    kind, names = _RENAMED.get(kind, (kind, {}))
    state = {names.get(name, name): value for name, value in state.items()}
    if kind == "InheritedAnalysis":
        state["inherited"] = [state["inherited"]]
    return kind, state

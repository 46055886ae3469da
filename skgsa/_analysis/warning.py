"""Warnings that point at the user's own line."""

import inspect
import warnings

from skgsa.exceptions import SensitivityWarning


def warn(message: str) -> None:
    """Raise a `SensitivityWarning` from the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    internal = ("skgsa.", "sklearn.", "contextlib")
    while frame and frame.f_globals.get("__name__", "").startswith(internal):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SensitivityWarning, stacklevel=level)

"""Kernel global sensitivity analysis from one data set."""

from skgsa._estimators.exact import ExactGSA
from skgsa.exceptions import SensitivityWarning

__version__ = "0.1.0"

__all__ = ["ExactGSA", "SensitivityWarning"]

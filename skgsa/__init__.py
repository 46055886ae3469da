"""Kernel global sensitivity analysis from one data set."""

from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.exact import ExactGSA
from skgsa._estimators.hsic import hsic_scores
from skgsa._estimators.kernel_gsa import KernelGSA
from skgsa._estimators.neighbor_gsa import NearestNeighborGSA
from skgsa.exceptions import SensitivityWarning

__version__ = "0.1.0"

__all__ = [
    "CMERegressor",
    "ExactGSA",
    "KernelGSA",
    "NearestNeighborGSA",
    "SensitivityWarning",
    "hsic_scores",
]

"""Kernel global sensitivity analysis from one data set."""

from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.cme_classifier import CMEClassifier
from skgsa._estimators.decision_gsa import DecisionGSA
from skgsa._estimators.exact import ExactGSA
from skgsa._estimators.hsic import hsic_scores
from skgsa._estimators.kernel_gsa import KernelGSA
from skgsa._estimators.model_based import DoubleLoopGSA, PickFreezeGSA
from skgsa._estimators.neighbor_gsa import NearestNeighborGSA
from skgsa._estimators.willingness import willingness_curve
from skgsa._export.html import write_report
from skgsa._export.results_csv import write_csv
from skgsa._export.results_json import read_json, write_json
from skgsa._migration import format_1 as _format_1
from skgsa._migration import format_2 as _format_2
from skgsa._migration import release as _release
from skgsa._schema import analysis as _stored_analysis  # noqa: F401
from skgsa._version import __version__ as __version__
from skgsa.exceptions import SensitivityWarning
from skgsa.studies import bandwidth_sweep, convergence_curve

__all__ = [
    "CMEClassifier",
    "CMERegressor",
    "DecisionGSA",
    "DoubleLoopGSA",
    "ExactGSA",
    "KernelGSA",
    "NearestNeighborGSA",
    "PickFreezeGSA",
    "SensitivityWarning",
    "bandwidth_sweep",
    "convergence_curve",
    "hsic_scores",
    "read_json",
    "willingness_curve",
    "write_csv",
    "write_json",
    "write_report",
]

# A selector holds it as a parameter, and pickle names a function by its module.
hsic_scores.__module__ = __name__

_release.accept_released_pickles()
_format_1.accept_format_1()
_format_2.accept_format_2()

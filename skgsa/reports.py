"""The results that estimators return.

Each is a frozen object of numbers and labels. It prints as a table, shows as one in
a notebook, and has ``to_frame()`` and ``plot(ax=None)``.
"""

from skgsa._questions.decision.report import (
    OptionsReport,
    ValueEstimate,
    ValueReport,
    WillingnessReport,
)
from skgsa._questions.decision.sample_value.report import (
    NetBenefitReport,
    SampleValueReport,
)
from skgsa._questions.decision.summary import DecisionSummary
from skgsa._questions.effect.report import EffectReport
from skgsa._questions.next_runs.report import NextRunsReport
from skgsa._questions.pair.report import PairEffectReport
from skgsa._questions.regions.report import Box, RegionsReport
from skgsa._questions.risk.report import RiskEstimate
from skgsa._reports.anova import AnovaReport
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import (
    FirstOrderReport,
    PMEReport,
    ShapleyReport,
    TotalReport,
)
from skgsa._reports.outputwise import OutputwiseReport
from skgsa._reports.sequence import OLSReport
from skgsa._reports.studies import BandwidthReport, ConvergenceReport
from skgsa._reports.summary import Summary

__all__ = [
    "AnovaReport",
    "BandwidthReport",
    "Box",
    "ConvergenceReport",
    "DecisionSummary",
    "EffectReport",
    "Estimate",
    "FirstOrderReport",
    "NetBenefitReport",
    "NextRunsReport",
    "OLSReport",
    "OptionsReport",
    "OutputwiseReport",
    "PMEReport",
    "PairEffectReport",
    "RegionsReport",
    "RiskEstimate",
    "SampleValueReport",
    "ShapleyReport",
    "Summary",
    "TotalReport",
    "ValueEstimate",
    "ValueReport",
    "WillingnessReport",
]

"""The questions that can be asked of a study, and the kinds of result that they give.

A summary shows its sections in the order of these lists.
"""

from skgsa._questions.decision import summary as decision
from skgsa._questions.decision.sample_value import question as sample_value
from skgsa._questions.effect.question import EffectsSection
from skgsa._questions.indices import sections as indices
from skgsa._questions.next_runs.question import NextRunsSection
from skgsa._questions.pair.question import PairsSection
from skgsa._questions.regions.question import RegionsSection
from skgsa._questions.risk.question import RiskSection
from skgsa._reports.summary import Summary

_DECOMPOSITIONS = (
    indices.SequenceSection,
    indices.ShapleySection,
    indices.PMESection,
    indices.TotalSection,
    indices.AnovaSection,
    indices.OutputwiseSection,
    indices.ExplainedSection,
)
Summary._kinds = (
    RiskSection,
    indices.FirstOrderSection,
    EffectsSection,
    PairsSection,
    RegionsSection,
    *_DECOMPOSITIONS,
    indices.TrustSection,
    indices.CloseUpsSection,
    NextRunsSection,
)
decision.DecisionSummary._kinds = (
    decision.OptionsSection,
    decision.EVPISection,
    decision.ValuesSection,
    decision.WillingnessSection,
    sample_value.SampleValuesSection,
    sample_value.NetBenefitSection,
    *map(decision.in_shares_of_evpi, [indices.FirstOrderSection, *_DECOMPOSITIONS]),
    decision.ChoiceTrustSection,
)
#: The most specific first.
SUMMARY_TYPES: tuple[type[Summary], ...] = decision.DecisionSummary, Summary

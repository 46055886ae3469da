"""Pictures of the results, as scikit-learn Display classes. They need matplotlib.

``Display.from_estimator(gsa)`` draws a picture and returns the display, whose ``ax_``
and ``figure_`` are matplotlib's. ``plot(ax=...)`` draws it again elsewhere. A report's
own ``plot()`` is a short cut to its main picture.
"""

from skgsa._displays.bars import AnovaDisplay, IndexDisplay, PMEDisplay, ShapleyDisplay
from skgsa._displays.conditional import ConditionalOutputDisplay
from skgsa._displays.curves import (
    BandwidthDisplay,
    ConvergenceDisplay,
    OutputwiseDisplay,
)
from skgsa._displays.functions import ISFDisplay
from skgsa._displays.matrices import InteractionDisplay, LearningTableDisplay
from skgsa._displays.predictions import PredictionDisplay
from skgsa._displays.waterfall import LearningSequenceDisplay
from skgsa._questions.decision.display import (
    OptionsDisplay,
    ValueDisplay,
    WillingnessDisplay,
)
from skgsa._questions.decision.sample_value.report import (
    NetBenefitDisplay,
    SampleValueDisplay,
)
from skgsa._questions.effect.display import EffectDisplay
from skgsa._questions.next_runs.report import NextRunsDisplay
from skgsa._questions.pair.display import PairEffectDisplay
from skgsa._questions.regions.report import RegionsDisplay
from skgsa._questions.risk.report import RiskDisplay

__all__ = [
    "AnovaDisplay",
    "BandwidthDisplay",
    "ConditionalOutputDisplay",
    "ConvergenceDisplay",
    "EffectDisplay",
    "ISFDisplay",
    "IndexDisplay",
    "InteractionDisplay",
    "LearningSequenceDisplay",
    "LearningTableDisplay",
    "NetBenefitDisplay",
    "NextRunsDisplay",
    "OptionsDisplay",
    "OutputwiseDisplay",
    "PMEDisplay",
    "PairEffectDisplay",
    "PredictionDisplay",
    "RegionsDisplay",
    "RiskDisplay",
    "SampleValueDisplay",
    "ShapleyDisplay",
    "ValueDisplay",
    "WillingnessDisplay",
]

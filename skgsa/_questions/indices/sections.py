"""The sections of a summary that show indices, and the model behind them."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from itertools import compress
from typing import Any

from skgsa._displays.bars import AnovaDisplay
from skgsa._displays.functions import ISFDisplay
from skgsa._displays.matrices import InteractionDisplay, LearningTableDisplay
from skgsa._displays.predictions import PredictionDisplay
from skgsa._names import quote
from skgsa._questions.indices import sentences
from skgsa._reports import indices
from skgsa._reports.anova import AnovaReport
from skgsa._reports.estimate import Estimate
from skgsa._reports.outputwise import OutputwiseReport
from skgsa._reports.section import Section
from skgsa._reports.sequence import OLSReport

_N_CLOSE_UPS = 3


class FirstOrderSection(Section):
    name, holds, nested = "first_order", indices.FirstOrderReport, False
    heading = "What each input explains alone"
    about = (
        "An index is the share of the output's spread that knowing some inputs "
        "explains, from 0 to 1. It describes association within the ranges "
        "sampled, not cause."
    )
    says = (sentences.what_matters,)


class SequenceSection(Section):
    name, holds, heading = "ols", OLSReport, "What to learn first"
    about = "Each step takes the input that adds most to those already known."
    says = sentences.stand_ins_by_step, sentences.enough

    def pictures(self) -> dict[str, Any]:
        shown = super().pictures()
        if self.result.n_informative:
            caption = "What every input would add at each step"
            shown[caption] = LearningTableDisplay(self.result)
        return shown


class ShapleySection(Section):
    name, holds, heading = "shapley", indices.ShapleyReport, "Each input's share"
    about = (
        "Shapley effects split the explained share among the inputs, dividing what "
        "they explain jointly or in common."
    )
    says = (sentences.shapley_shares,)


class PMESection(Section):
    name, holds, heading = "pme", indices.PMEReport, "What the model uses"
    about = (
        "Proportional marginal effects also split the explained share. They give "
        "nothing to an input that tells about the output only through its link "
        "with other inputs."
    )
    says = (sentences.proportional_shares,)


class TotalSection(Section):
    name, holds, heading = "total", indices.TotalReport, "What each input adds last"
    about = "A total index is what an input adds once all the others are known."

    def sentences(self) -> Iterable[str]:
        yield from sentences.joint_action(self.summary)
        if not self.summary.ols:
            yield from sentences.stand_ins(self.summary)
        yield from sentences.fixable(self.summary)


class AnovaSection(Section):
    name, holds, heading = "anova", AnovaReport, "Joint effects"
    about = "An ANOVA term is what some inputs explain together beyond their parts."

    def pictures(self) -> dict[str, Any]:
        shown: dict[str, Any] = {
            "The ANOVA terms that can be told from 0": AnovaDisplay(self.result)
        }
        clear = compress(self.result.terms, self.result._distinct())
        if any(len(term) == 2 for term in clear):
            shown["What each pair explains beyond its two inputs"] = InteractionDisplay(
                self.result
            )
        return shown


class OutputwiseSection(Section):
    name, holds, heading = "by_output", OutputwiseReport, "Output by output"
    about = "The first-order indices of each output column on its own."

    @classmethod
    def add_flags(cls, add: Callable[..., None]) -> None:
        add(
            "--by-output",
            action="store_true",
            help="add first-order indices for each output column",
        )

    @classmethod
    def ask(cls, estimator: Any, args: Any) -> None:
        if args.by_output:
            estimator.by_output()


class ExplainedSection(Section):
    name, holds, heading = "explained", Estimate, "How much is explained"
    is_said = True
    says = (sentences.explained,)


class TrustSection(Section):
    name, heading = "trust", "What the results rest on"

    @cached_property
    def _display(self) -> Any:
        return PredictionDisplay._evaluate(self.estimator)

    def __bool__(self) -> bool:
        return True

    @property
    def about(self) -> str:
        if self._display is None:
            return ""
        return (
            f"{self._display._accuracy()} That can differ from its share of the "
            "spread, which is measured by the output's kernel."
        )

    def sentences(self) -> Iterable[str]:
        summary = self.summary
        yield from sentences.before_decomposing(summary)
        yield sentences.with_reservation(summary, sentences.precision(summary))
        yield from sentences.unexplained(summary)
        yield from filter(None, [summary.caveat])

    def pictures(self) -> dict[str, Any]:
        caption = "Predictions for rows that the model did not see"
        return {caption: self._display} if self._display else {}


class CloseUpsSection(Section):
    name, heading = "close_ups", "Where the leading inputs matter"

    @cached_property
    def _leading(self) -> list[Any]:
        report, analysis = self.summary.first_order, self.estimator.__skgsa_analysis__()
        clear = report._clear()
        labels = (report.inputs[i] for i in report._ranking() if clear[i])
        return [x for x in labels if len(analysis.columns(x)) == 1][:_N_CLOSE_UPS]

    def __bool__(self) -> bool:
        return hasattr(self.estimator, "embedding") and bool(self._leading)

    about = (
        "Each curve averages to the input's first-order index, and shows at which "
        "of its values the input tells most. The grey bars show where the data lie."
    )

    def pictures(self) -> dict[str, Any]:
        evaluate = partial(ISFDisplay._evaluate, self.estimator)
        return {
            f"What each value of {quote(x)} tells": evaluate(x) for x in self._leading
        }

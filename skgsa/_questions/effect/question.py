"""Which way an input acts: the estimators' method, and its section of a summary."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import compress
from typing import Any, Literal

import numpy as np

from skgsa._analysis.analysis import Analysis
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.default.base import ModelMethod
from skgsa._names import as_list, named
from skgsa._questions.effect.display import SmallEffectDisplay
from skgsa._questions.effect.labelled import Effects
from skgsa._questions.effect.leading import Directions
from skgsa._questions.effect.overview import EffectTable, caption, describe_directions
from skgsa._questions.effect.report import EffectReport
from skgsa._questions.indices.sentences import leading_inputs, measured
from skgsa._questions.pair.question import pair_effect
from skgsa._questions.pair.report import PairEffectReport
from skgsa._reports.base import Report
from skgsa._reports.section import Lead, Section, stacked


class EffectQuestion:
    """Gives an estimator of one data set its ``effect``."""

    __skgsa_analysis__: Callable[[], Analysis]

    def effect(
        self,
        input: Any,
        given: Literal["others"] | None = None,
        *,
        of: Callable[[Any], Any] | None = None,
    ) -> EffectReport | PairEffectReport:
        """Estimate how the output's mean changes with one input, or over two.

        Parameters
        ----------
        input : str, int or list of two of them
            One column or a pair, by name or by position.
        given : "others", default=None
            None gives E[y | input], which includes what the input's correlates do.
            ``"others"`` holds the other inputs, by accumulated local effects. These
            move each row only a little, so they stay inside the data. It is for one
            input only.
        of : callable, default=None
            A function of one run's output, whose mean to follow in place of y's. It
            may return a number, a Boolean, a label or an array.

        Returns
        -------
        EffectReport or PairEffectReport
            With ``points``, ``values`` and the pointwise band ``ci``. One input also
            has a ``direction``. A pair has two axes of points, and a grid of values
            that is NaN where there are no rows. It is kept for the :meth:`summary`.

        Examples
        --------
        >>> from skgsa import KernelGSA
        >>> from skgsa.datasets import make_affine
        >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True, as_frame=True))
        >>> gsa.effect("x4").direction, gsa.effect("x4", given="others").direction
        ('rises', 'flat')
        >>> gsa.effect("x3", of=lambda y: y < 0).direction
        'falls'
        >>> gsa.effect(["x1", "x3"]).values.shape
        (17, 17)
        """
        if not (given is None or (isinstance(given, str) and given == "others")):
            raise ValueError(
                f"given must be None or 'others'; got {given!r}. To hold only some "
                "inputs, fit on those columns and this one."
            )
        analysis = self.__skgsa_analysis__()
        if len(inputs := as_list(input)) > 1:
            if given:
                raise ValueError(
                    "given='others' is for one input. Leave it out for a pair."
                )
            return pair_effect(analysis, inputs, of)
        column = analysis.names.column(inputs[0] if inputs else input)
        kept = analysis.kept if of is None else {}
        if "effects" not in kept:
            kept["effects"] = Effects.of_function(analysis.rows, analysis.study, of)
        with one_blas_thread():
            return deepcopy(kept["effects"].report(column, given, analysis.level))  # type: ignore[no-any-return]


class EffectsSection(Section):
    name, holds, nested = "effects", tuple[EffectReport, ...], False
    heading, compact = "Which way each input acts", True

    @classmethod
    def complete(cls, summary: Any, analysis: Analysis) -> Any:
        """Add the effects of the inputs that matter."""
        sizes, matters = summary._importance()
        ranked = np.lexsort([-sizes, ~matters])
        columns = map(analysis.names.columns_of, (ranked, ranked[: matters.sum()]))
        if "directions" not in analysis.kept:
            has_model = isinstance(analysis.cache.method, ModelMethod)
            directions = Directions(analysis.rows, analysis.study, has_model)
            analysis.kept["directions"] = directions
        effects, note = analysis.kept["directions"](*columns, analysis.level)
        return replace(summary, effects=effects, effects_note=note)

    @property
    def about(self) -> str:
        text = (
            f"Each picture shows {self.result[0].output} on average along one input, "
            "with intervals. That includes what other inputs do as they move with this "
            "one."
        )
        if any(effect.given for effect in self.result):
            text += " With the others held, a picture shows the change that is left."
        return text

    def sentences(self) -> Iterable[str]:
        yield from describe_directions(self.result, leading_inputs(self.summary))
        report = self.summary.first_order
        acting = set(compress(report.inputs, measured(report)))
        flat = [e.input for e in self.result if not e.given and e.direction == "flat"]
        if flat := [name for name in flat if name in acting]:
            yield Lead(
                f"The output's distribution changes with {named(flat, limit=5)}, "
                "perhaps only in its scatter: its mean shows no direction.",
                "direction",
            )

    def tables(self) -> Sequence[Report]:
        return [EffectTable(self.result, self.summary.effects_note)]

    def pictures(self) -> dict[str, Any]:
        return {caption(effect): SmallEffectDisplay(effect) for effect in self.result}

    def columns(self) -> dict[str, Any]:
        def labelled(effect: EffectReport) -> dict[str, Any]:
            keys = {"input": effect.input, "given": effect.given}
            size = effect.values.size
            return {key: [v] * size for key, v in keys.items()} | effect._columns()

        return stacked(list(map(labelled, self.result)))

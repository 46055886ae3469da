"""Choose the effects that a summary shows, so that it takes seconds on any table."""

from collections.abc import Iterator, Sequence

from skgsa._data.prepared import PreparedRows
from skgsa._data.targets import Targets, analysed_targets
from skgsa._methods.study import Study
from skgsa._names import listing, named
from skgsa._questions.effect.labelled import Effects
from skgsa._questions.effect.overview import conflict, undecided
from skgsa._questions.effect.report import EffectReport
from skgsa._reports.text import spread_over

#: The most curves, outputs in each, and rows.
_MAX_CURVES, _MAX_OUTPUTS, _CURVE_ROWS = 20, 12, 50_000
#: The most effects with the others held. Then the columns and rows of a quick look at
#: those, and of a model that only the effects need.
_MAX_HELD, _MODEL_COLUMNS, _MODEL_ROWS = 3, 20, 2000


class Directions:
    """Follows the output that the indices speak of, and keeps what it has fitted."""

    def __init__(self, rows: PreparedRows, study: Study, has_model: bool) -> None:
        self.n_rows, self.effects = len(rows.sample.inputs), None
        #: Whether the indices' model serves the effects too, which then fit none.
        self.shares_model = has_model and self.n_rows <= _CURVE_ROWS
        if targets := analysed_targets(rows.outputs, rows.output_kernel.kernel):
            self.n_outputs = len(targets.labels)
            kept = spread_over(self.n_outputs, _MAX_OUTPUTS)
            labels = tuple(targets.labels[j] for j in kept)
            targets = Targets(targets.values[:_CURVE_ROWS, kept], targets.name, labels)
            self.effects = Effects.of_rows(rows, study, targets)
            is_whole = set(self.effects.used) == set(study.columns)
            if self.shares_model:
                self.shares_model = is_whole and study.is_output(targets.values)

    def __call__(
        self, ranked: Sequence[int], leading: Sequence[int], level: float
    ) -> tuple[tuple[EffectReport, ...], str | None]:
        """Return the leading columns' effects, and a note on what is left out.

        An effect with the others held follows where a quick look finds it to differ.
        """
        if not (whole := self.effects):
            return (), None
        ranked, leading = (
            [j for j in js if j in whole.used] for js in (ranked, leading)
        )
        small = whole.part(_MODEL_ROWS, ranked[:_MODEL_COLUMNS])
        needs_model = whole.study.law is not None and not self.shares_model
        large = whole.part(_MODEL_ROWS if needs_model else _CURVE_ROWS, ranked)
        modelled = large if self.shares_model else small
        if not (leading and large.varies):
            return (), None
        alone = {j: large.report(j, None, level) for j in leading[:_MAX_CURVES]}
        suspects = _suspects(small, alone, level)
        held = {j: modelled.report(j, "others", level) for j in suspects[:_MAX_HELD]}
        bound = [held.pop(j).input for j in list(held) if held[j]._is_unknown()]
        vague = [held.pop(j).input for j in list(held) if undecided(alone[j], held[j])]

        notes = []
        if bound:
            notes.append(
                f"The other inputs determine {named(bound)}, so these rows show no "
                "effect with them held."
            )
        if vague:
            notes.append(
                f"The other inputs nearly determine {named(vague)}, so these rows "
                "cannot tell the effect with them held."
            )
        if rest := [alone[j].input for j in suspects[_MAX_HELD:]]:
            notes.append(
                f"Holding the others may also change the direction of {named(rest)}, "
                "which effect(..., given='others') would show."
            )
        if limits := listing(self._limits(large, modelled if held else large, leading)):
            notes.append(f"To stay quick, the summary {limits}.")
        both = (report for j in alone for report in (alone[j], held.get(j)) if report)
        return tuple(both), " ".join(notes) or None

    def _limits(
        self, large: Effects, small: Effects, leading: Sequence[int]
    ) -> Iterator[str]:
        n_large, n_small = len(large.targets.values), len(small.targets.values)
        if len(leading) > _MAX_CURVES:
            yield f"shows the {_MAX_CURVES} leading inputs"
        if self.n_outputs > _MAX_OUTPUTS:
            yield f"follows {_MAX_OUTPUTS} of {self.n_outputs:,} outputs"
        if n_large < self.n_rows:
            yield f"takes the means from {n_large:,} random rows"
        if n_small < n_large:
            yield f"uses {n_small:,} random rows to hold the others"
        if len(small.used) < len(large.used):
            yield f"holds only the {len(small.used)} leading inputs"


def _suspects(
    small: Effects, alone: dict[int, EffectReport], level: float
) -> list[int]:
    """List the columns whose direction may change when others are held, worst first."""
    severities = {}
    for j in alone if small.varies else ():
        if j not in small.dependent:
            continue
        quick = small.report(j, "others", level, quick=True)
        found = conflict(alone[j], quick)
        # Short of a reversal, the difference must not come from having fewer rows.
        if found and (
            found.reverses
            or quick.n_samples == alone[j].n_samples
            or conflict(small.report(j, None, level, quick=True), quick)
        ):
            severities[j] = found.severity
    return sorted(severities, key=lambda j: -severities[j])

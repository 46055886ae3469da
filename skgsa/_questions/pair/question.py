"""How two inputs act together: the answer, and its section of a summary."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from skgsa._analysis.analysis import Analysis
from skgsa._data.targets import Targets, analysed_targets, read_quantity, read_targets
from skgsa._linalg.threads import one_blas_thread
from skgsa._linalg.units import binary_unit
from skgsa._names import named
from skgsa._questions.effect.labelled import natural_order, require_change
from skgsa._questions.pair.display import PairEffectDisplay
from skgsa._questions.pair.report import LARGE, PairEffectReport
from skgsa._questions.pair.screening import likely_pairs
from skgsa._questions.pair.surface import MANY_ROWS, surface
from skgsa._reports.section import Section, stacked
from skgsa._reports.text import spread_over
from skgsa.kernels import Exceedance

#: A summary shows so many pairs of its leading columns, for so many outputs.
_MAX_PAIRS, _MAX_COLUMNS, _MAX_OUTPUTS = 2, 12, 12
#: Past so many rows or columns, it fits only a model of the pair, on that many rows.
_MODEL_ROWS, _MODEL_COLUMNS = MANY_ROWS, 20


def pair_effect(
    analysis: Analysis, inputs: Sequence[Any], of: Any = None, analysed: bool = False
) -> PairEffectReport:
    """Estimate the mean over two named columns, and keep it for the summary.

    Without ``of`` it is that of y, or else of what is ``analysed``, such as an event.
    """
    rows, pair = analysis.rows, list(map(analysis.names.column, inputs))
    if len(pair) != 2 or pair[0] == pair[1]:
        raise ValueError(
            f"An effect is of one column, or of two different ones; got {inputs!r}."
        )
    for j in pair:
        if rows.sample.scales[j] is None:
            raise ValueError(
                f"Column {rows.columns[j].label!r} is constant, or has a level for "
                "nearly every row, so it has no effect to show. Name another."
            )
    kernel = rows.output_kernel.kernel
    if isinstance(kernel, Exceedance) and not analysed:
        kernel = None
    targets = analysed_targets(rows.outputs, kernel) if of is None else None
    targets = require_change(targets or read_targets(rows.outputs, kernel, of))
    with one_blas_thread():
        report = _report(analysis, pair, targets, kernel, of)
    analysis.record(PairsSection.name, report)
    return report


def _report(
    analysis: Analysis,
    pair: Sequence[int],
    targets: Targets,
    kernel: Any,
    of: Any = None,
    quick: bool = False,
) -> PairEffectReport:
    rows, study = analysis.rows, analysis.study
    quick &= study.law is None and (
        len(targets.values) > _MODEL_ROWS or len(study.columns) > _MODEL_COLUMNS
    )
    study = study.part(_MODEL_ROWS) if quick else study
    n_rows = len(study.sample.inputs)
    known: Any = targets.values[:n_rows]
    outputs: Any = slice(None)
    if len(targets.labels) == 1:
        known, outputs = read_quantity(rows.outputs, kernel, of).part(n_rows), 0
        targets = targets._replace(name=known.name, labels=(known.name,))
    columns = {j: rows.columns[j] for j in pair}
    found = surface(study, known, columns, analysis.level, quick)

    points, orders = [], []
    for column, axis in zip(columns.values(), found.axes, strict=True):
        own = axis.nodes if column.kind == "duration" else column.decode(axis.nodes)
        orders.append(natural_order(column, own))
        points.append(own[orders[-1]])
    values, half = (grid[np.ix_(*orders)][:, :, outputs] for grid in found[1:3])
    is_chance = bool(np.isin(targets.values, (0, 1)).all())
    bounds = (0, 1) if is_chance else (-np.inf, np.inf)
    return PairEffectReport(
        inputs=tuple(column.label for column in columns.values()),
        output=targets.name,
        kinds=tuple(column.kind for column in columns.values()),
        points=points,
        values=values.clip(*bounds),
        ci=np.stack([values - half, values + half], axis=-1).clip(*bounds),
        confidence_level=analysis.level,
        outputs=targets.labels,
        interactions=found.interactions,
        n_samples=n_rows,
        probability=is_chance and targets.labels[0].startswith("P("),
    )


def _large_pairs(analysis: Analysis, ranked: Sequence[int]) -> list[PairEffectReport]:
    """Return the effects of the pairs with a large interaction, if there are any."""
    rows, kernel = analysis.rows, analysis.rows.output_kernel.kernel
    if not (targets := analysed_targets(rows.outputs, kernel)):
        return []
    kept = spread_over(len(targets.labels), _MAX_OUTPUTS)
    labels = tuple(targets.labels[k] for k in kept)
    targets = Targets(targets.values[:, kept], targets.name, labels)
    study = analysis.study.part(_MODEL_ROWS)
    columns = [j for j in ranked if j in study.columns][:_MAX_COLUMNS]
    known = targets.values[:_MODEL_ROWS]
    known = known / binary_unit(np.abs(known).max())
    # A few smooth products hold only a part of an interaction.
    pairs = likely_pairs(study.sample, known, columns, LARGE / 2, _MAX_PAIRS)
    found = (_report(analysis, sorted(p), targets, kernel, quick=True) for p in pairs)
    return [report for report in found if report._interaction() >= LARGE]


class PairsSection(Section):
    name, holds = "pair_effects", tuple[PairEffectReport, ...]
    heading = "How two inputs act together"

    @classmethod
    def complete(cls, summary: Any, analysis: Analysis) -> Any:
        """Add the pairs whose interaction is large, to those that were asked for."""
        ranked = analysis.names.columns_of(np.argsort(-summary._importance()[0]))
        key = cls.name, frozenset(ranked[:_MAX_COLUMNS]), analysis.level
        if key not in analysis.kept:
            analysis.kept[key] = _large_pairs(analysis, ranked)
        reports = *analysis.kept[key], *(summary.pair_effects or ())
        found = {(frozenset(own.inputs), own.output): own for own in reports}
        return summary._with(cls.name, tuple(found.values())) if found else summary

    about = (
        "Each picture shows the output on average over two inputs. Where they "
        "interact, what one does depends on the other."
    )

    def sentences(self) -> Iterable[str]:
        return (report._sentence() for report in self.reports)

    def pictures(self) -> dict[str, Any]:
        return {
            f"{r.output} over {named(r.inputs)}": PairEffectDisplay(r)
            for r in self.reports
        }

    def columns(self) -> dict[str, Any]:
        def labelled(report: PairEffectReport) -> dict[str, Any]:
            keys = zip(
                ("first", "second", "output"),
                (*report.inputs, report.output),
                strict=True,
            )
            return {k: [v] * report.values.size for k, v in keys} | report._columns()

        return stacked(list(map(labelled, self.reports)))

    @classmethod
    def add_flags(cls, add: Callable[..., None]) -> None:
        add(
            "--pair",
            nargs=2,
            action="append",
            default=[],
            metavar="NAME",
            help="add the mean over two inputs, or the chance of the event",
        )

    @classmethod
    def ask(cls, estimator: Any, args: Any) -> None:
        for pair in args.pair:
            for event in args.event or [None]:
                pair_effect(estimator.__skgsa_analysis__(), pair, event, analysed=True)

"""Plain sentences that claim no more than a summary's intervals support."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from skgsa._names import listing, named, quote
from skgsa._reports import text
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import FirstOrderReport, IndexReport
from skgsa._reports.summary import Summary
from skgsa._typing import Array, Label

#: An index is called small only if its whole interval lies below this.
_SMALL = 0.05
#: The most that inputs may add, all together, and still be called fixable.
_FIXABLE = 0.02
#: With more than this unexplained, an unseen effect may be hiding in it.
_WELL_EXPLAINED = 0.1
#: An input is stood in for once it keeps less than this share of its index.
_KEPT_SHARE = 0.25
#: The start of the learning sequence is named once it has this share of the whole.
_MOST = 0.85
_MAX_NAMED = 8
_AMONG_CLEAR = ", leaving aside estimates that are too uncertain to rank"
_MAY_HIDE = "but an effect may hide in the unexplained share"


def _ranked(report: IndexReport, chosen: Array) -> str:
    # A difference that rests on a lower bound may be off either way.
    least = np.where(report.lower_bound & (not report._differences), "at least ", "")
    items = (
        f"{quote(report.inputs[i])} ({least[i]}{text.nonzero(report.values[i])})"
        for i in np.argsort(-report.values, kind="stable")
        if chosen[i]
    )
    return listing(items, limit=5)


def _leaders(report: IndexReport, clear: Array) -> str:
    """Rank the clear values, and own up to any larger one that is not clear."""
    passed_over = np.any(report.values[~clear] > report.values[clear].min())
    return _ranked(report, clear) + _AMONG_CLEAR * bool(passed_over)


def _narrowed(summary: Summary) -> bool:
    """Tell whether the decompositions leave some inputs out."""
    whole = summary.explained
    return whole is not None and len(whole.inputs) < len(summary.inputs)


def measured(report: FirstOrderReport) -> Array:
    """Tell which inputs pass the test, and have an interval that lies above 0."""
    return report._related() & ~text.covers_zero(report.ci) & (report.values > 0)


def what_matters(summary: Summary) -> Iterator[str]:
    report = summary.first_order
    related, clear = report._related(), measured(report)
    # An index may be unclear because it is small, or because its interval is wide.
    small = (np.maximum(report.ci[:, 1], report.values) <= _SMALL) & ~report.lower_bound
    findings = [
        f"a test finds that the output is not independent of "
        f"{_ranked(report, unclear)}, but the index is too {flaw}."
        for which, flaw in (
            (~small, "uncertain to rank"),
            (small, "small to measure well"),
        )
        if (unclear := related & ~clear & which).any()
    ]
    if clear.any():
        first = f"the output's spread is best explained by {_leaders(report, clear)}."
    elif findings:
        first = findings.pop(0)
    elif (unsure := ~text.covers_zero(report.ci)).any():
        first = (
            "no input has an index that stands out from chance, although "
            f"{_ranked(report, unsure)} may matter."
        )
    else:
        first = "no input has an index that can be told from 0."
    yield f"Taken one at a time, {first}"
    yield from map(text.capitalised, findings)
    if summary.explained is None and not clear.all():
        yield (
            "An input with no index of its own may still matter jointly with others, "
            "so these indices alone do not justify fixing any. Total indices can."
        )


def _among(summary: Summary) -> str:
    return " among the inputs decomposed" if _narrowed(summary) else ""


def shapley_shares(summary: Summary) -> Iterator[str]:
    shapley, among = summary.shapley, _among(summary)
    if (clear := shapley._clear()).any():
        yield (
            f"With joint and overlapping parts shared out{among}, the largest Shapley "
            f"effects belong to {_leaders(shapley, clear)}."
        )


def proportional_shares(summary: Summary) -> Iterator[str]:
    pme, among = summary.pme, _among(summary)
    if (clear := pme._clear()).any():
        yield (
            f"With no credit for a mere link to other inputs, the largest proportional "
            f"effects{among} belong to {_leaders(pme, clear)}."
        )
    else:
        yield f"No proportional effect{among} stands out from chance."
    small = _faded(summary, pme.inputs, pme.ci[:, 1]) & ~pme.lower_bound
    if small.any():
        yield (
            "Some inputs explain the output on their own, yet have a proportional "
            f"effect of {text.at_most(pme.ci[small, 1].max())}: "
            f"{named(compress(pme.inputs, small))}."
        )


def _faded(summary: Summary, inputs: Sequence[Label], highs: Array) -> Array:
    """Tell which upper ends lie far below a clear first-order index of their input."""
    first = summary.first_order
    floors = np.where(first._clear(), _KEPT_SHARE * first.ci[:, 0], -np.inf)
    rows = [first.inputs.index(label) for label in inputs]
    # A negative upper end shows a failed fit, not a redundant input.
    return (highs < floors[rows]) & (highs > -_FIXABLE)


def joint_action(summary: Summary) -> Iterator[str]:
    total = summary.total
    rows = [summary.inputs.index(label) for label in total.inputs]
    alone = summary.first_order.ci[rows, 1]
    joint = total._clear() & ~total.lower_bound & (total.ci[:, 0] > 2 * alone)
    if joint.any():
        yield (
            "Some inputs tell far more once the others are known than on their own, "
            f"by their total indices: {_ranked(total, joint)}."
        )


def stand_ins_by_step(summary: Summary) -> Iterator[str]:
    ols = summary.ols
    highs = ols.table_ci[..., 1]
    small = _faded(summary, ols.inputs, highs) & ~ols.lower_bound[:, None]
    firsts = small & (small.cumsum(axis=0) == 1)
    for step in np.flatnonzero(firsts.any(axis=1)):
        verb, them = ("stands", "it") if step == 1 else ("together stand", "them")
        which = "which" if firsts[step].sum() == 1 else "each of which"
        yield text.capitalised(
            f"{named(ols.order[:step])} {verb} in for "
            f"{named(compress(ols.inputs, firsts[step]))}, {which} adds "
            f"{text.at_most(highs[step, firsts[step]].max())} to {them}."
        )


def stand_ins(summary: Summary) -> Iterator[str]:
    total = summary.total
    small = _faded(summary, total.inputs, total.ci[:, 1]) & ~total.lower_bound
    if small.any():
        yield (
            f"Other inputs stand in for {named(compress(total.inputs, small))}. "
            "That holds for one at a time, and does not justify dropping them all."
        )


def _negligible(summary: Summary) -> Estimate | None:
    """Return what the inputs without a total index add, if that is well measured."""
    group = summary.total.negligible if summary.total and summary.explained else None
    return group if group and not group.lower_bound else None


def enough(summary: Summary) -> Iterator[str]:
    ols = summary.ols
    if not ols.n_informative:
        return

    def explained_by(count: int) -> str:
        known = named(ols.order[:count])
        if count > _MAX_NAMED:
            known = f"the first {count} inputs of the learning sequence"
        share = text.with_interval(
            ols.cumulative[count - 1], ols.cumulative_ci[count - 1]
        )
        return f"Knowing {known} explains {share}."

    # Last steps that are said to be negligible are not also said to be worth knowing.
    last, group = ols.n_informative, _negligible(summary)
    while group and last > 1 and ols.order[last - 1] in group.inputs:
        last -= 1
    most = np.flatnonzero(ols.cumulative >= _MOST * (1 - ols.unexplained))
    count = most[0] + 1 if len(most) else last
    # A shorter start earns a sentence only if the later steps clearly add to it.
    reached = ols.cumulative[last - 1]
    if count + 1 < last and reached > ols.cumulative_ci[count - 1, 1]:
        yield explained_by(count)
    if last < ols.n_informative:
        yield explained_by(last)
    elif last < len(ols.inputs):
        others = "inputs decomposed" if _narrowed(summary) else "inputs"
        doubt = f", {_MAY_HIDE}" if ols.unexplained > _WELL_EXPLAINED else ""
        yield (
            f"{explained_by(last)} What the other {others} add to that "
            f"cannot be told from 0{doubt}."
        )


def fixable(summary: Summary) -> Iterator[str]:
    whole, group = summary.explained, _negligible(summary)
    if not whole or not group:
        return
    bound = max(np.abs(group.ci))
    finding = (
        f"Leaving out {named(group.inputs)} changes the explained share by "
        f"{text.at_most(bound)}"
    )
    if bound > _FIXABLE:
        yield f"{finding}, a bound too wide to justify fixing anything."
    elif _narrowed(summary):
        yield f"{finding}, but joint effects with inputs not decomposed are unseen."
    elif 1 - whole.ci[0] > _WELL_EXPLAINED:
        yield f"{finding}, {_MAY_HIDE}."
    else:
        subject = "it" if len(group.inputs) == 1 else "they"
        yield f"{finding}, so within the ranges sampled {subject} can be fixed."
        first, ols = summary.first_order, summary.ols
        seen = {*compress(first.inputs, first._related())}
        seen.update(ols.order[: ols.n_informative] if ols else ())
        if faint := [name for name in group.inputs if name in seen]:
            yield f"That bound includes the slight effect of {named(faint)}."


def unexplained(summary: Summary) -> Iterator[str]:
    whole = summary.explained
    count, rest = len(whole.inputs), text.number(1 - whole.value)
    scope, sources = "all inputs", "noise, unrecorded inputs"
    if _narrowed(summary):
        scope = f"the {text.counted(count, 'input')} decomposed"
        sources = f"the other inputs, {sources}"
    if whole.lower_bound:
        far = "far " * (1 - whole.value > _FIXABLE)
        yield (
            f"The rows are too few to measure {scope} together. The unexplained share "
            f"is estimated at {rest}, but may be {far}smaller."
        )
        return
    rest = text.with_interval(1 - whole.value, [1 - whole.ci[1], 1 - whole.ci[0]])
    sentence = f"Given {scope}, the unexplained share is {rest}."
    if 1 - whole.ci[1] > _FIXABLE:
        sentence += f" It may be {sources}, or detail too fine for these data."
    yield sentence

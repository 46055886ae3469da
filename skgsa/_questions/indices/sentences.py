"""Plain sentences that claim no more than a summary's intervals support."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from skgsa._decompositions.contrasts import ROUNDING
from skgsa._methods.default.base import MUCH
from skgsa._names import listing, named, quote
from skgsa._reports import text
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import FirstOrderReport, IndexReport
from skgsa._reports.section import Lead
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
_MAX_NAMED, N_LEADERS = 8, 3
_AMONG_CLEAR = ", leaving aside estimates that are too uncertain to rank"
_MAY_HIDE = "but an effect may hide in the unexplained share"


def _ranked(report: IndexReport, chosen: Array, limit: int = 5) -> str:
    # A difference that rests on a lower bound may be off either way.
    least = np.where(report.lower_bound & (not report._differences), "at least ", "")
    items = (
        f"{quote(report.inputs[i])} ({least[i]}{text.nonzero(report.values[i])})"
        for i in report._ranking()
        if chosen[i]
    )
    return listing(items, limit)


def foremost(report: IndexReport, clear: Array) -> Array:
    """Tell which clear values are the few largest, or may be as large as those."""
    largest = np.sort(report.values[clear])[-N_LEADERS:]
    return clear & (report.ci[:, 1] >= largest.min(initial=np.inf) - ROUNDING)


def leaders(report: IndexReport, clear: Array) -> str:
    """Rank the foremost values, and own up to any larger one that is not clear."""
    chosen = foremost(report, clear)
    passed_over = np.any(report.values[~clear] > report.values[chosen].min())
    return _ranked(report, chosen, N_LEADERS) + _AMONG_CLEAR * bool(passed_over)


def _narrowed(summary: Summary) -> bool:
    """Tell whether the decompositions leave some inputs out."""
    whole = summary.explained
    return whole is not None and len(whole.inputs) < len(summary.inputs)


def measured(report: FirstOrderReport) -> Array:
    """Tell which inputs pass the test, and have an interval that lies above 0."""
    return report._related() & ~text.covers_zero(report.ci) & (report.values > 0)


def _opening_report(summary: Summary) -> tuple[IndexReport, Array]:
    """Return the report that tells what matters most, and its clear values.

    Shapley effects see joint effects and count overlaps once, so they are preferred.
    """
    shapley, first = summary.shapley, summary.first_order
    if shapley and not (_narrowed(summary) or shapley.lower_bound.any()):
        clear = shapley._clear()
        if clear[shapley.values.argmax()]:
            return shapley, clear
    return first, measured(first)


def _offered(summary: Summary, report: IndexReport, sentence: str) -> str:
    opens = report is _opening_report(summary)[0]
    return Lead(sentence, "matters") if opens else sentence


def _named_first(summary: Summary) -> list[int]:
    report, clear = _opening_report(summary)
    chosen = foremost(report, clear)
    rows = [i for i in report._ranking() if chosen[i]]
    return rows[:N_LEADERS] if len(rows) > N_LEADERS + 1 else rows


def leading_inputs(summary: Summary) -> list[Label]:
    """Return the inputs that the opening names."""
    return [_opening_report(summary)[0].inputs[i] for i in _named_first(summary)]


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
        first = f"the output's spread is best explained by {leaders(report, clear)}."
    elif findings:
        first = findings.pop(0)
    elif (unsure := ~text.covers_zero(report.ci)).any():
        first = (
            "no input has an index that stands out from chance, although "
            f"{_ranked(report, unsure)} may matter."
        )
    else:
        first = "no input has an index that can be told from 0."
    yield _offered(summary, report, f"Taken one at a time, {first}")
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
        yield _offered(
            summary,
            shapley,
            f"What matters most{among} is {leaders(shapley, clear)}, in shares of the "
            "output's spread (Shapley effects).",
        )


def proportional_shares(summary: Summary) -> Iterator[str]:
    pme, among = summary.pme, _among(summary)
    if (clear := pme._clear()).any():
        yield (
            f"With no credit for a mere link to other inputs, the largest proportional "
            f"effects{among} belong to {leaders(pme, clear)}."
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
    for step in np.flatnonzero(firsts.any(axis=1))[:N_LEADERS]:
        verb, them = ("stands", "it") if step == 1 else ("together stand", "them")
        which = "which" if firsts[step].sum() == 1 else "each of which"
        yield text.capitalised(
            f"{named(ols.order[:step])} {verb} in for "
            f"{named(compress(ols.inputs, firsts[step]), limit=5)}, {which} adds "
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
        return f"Knowing {known} explains {ols._reached(count)}."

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


def _much_is_missed(summary: Summary) -> bool:
    """Tell whether the caveat speaks of what the model takes for noise."""
    is_noisy = not summary.settings.get("deterministic")
    return is_noisy and (summary.unpredicted or 0) >= MUCH


def sources_of_rest(summary: Summary) -> str:
    others = "the other inputs, " * _narrowed(summary)
    return f"{others}noise, unrecorded inputs, or detail too fine for these data"


def explained(summary: Summary) -> Iterator[str]:
    whole, scope = summary.explained, "the inputs"
    if _narrowed(summary):
        scope = f"the {len(whole.inputs)} of {len(summary.inputs)} inputs decomposed"
    share = text.with_interval(whole.value, whole.ci)
    if whole.lower_bound:
        share = f"at least {text.number(whole.value)}"
    yield Lead(f"Together, {scope} explain {share} of the output's spread.", "share")


def unexplained(summary: Summary) -> Iterator[str]:
    whole = summary.explained
    is_told = _much_is_missed(summary) and not _narrowed(summary)
    if whole and 1 - whole.ci[1] > _FIXABLE and not (whole.lower_bound or is_told):
        rest = text.number(1 - whole.value)
        yield f"The unexplained {rest} may be {sources_of_rest(summary)}."


def before_decomposing(summary: Summary) -> Iterator[str]:
    if summary.explained or len(summary.inputs) == 1:
        return
    sentence = "What the inputs explain together is unknown until they are decomposed."
    if summary.unpredicted is not None:
        share = text.number(np.clip(1 - summary.unpredicted, 0, 1), 2)
        sentence = f"Together, the inputs predict about {share} of the output's spread."
    yield Lead(sentence, "share")


def reach(report: IndexReport, rows: Any) -> float:
    """Return how far the intervals of some values lie from them, at most."""
    return float(np.abs(report.ci[rows] - report.values[rows, None]).max())


def with_reservation(summary: Summary, claim: str) -> Lead:
    """Finish the opening's last sentence by pointing at what qualifies it."""
    if count := len(summary._other_warnings()):
        claim += f", but read the warning{'s' * (count > 1)}"
    elif _much_is_missed(summary):
        claim += "; this takes what the model misses to be noise"
    elif summary.caveat:
        claim += ", but read what the results rest on"
    return Lead(f"{claim}.", "trust")


def precision(summary: Summary) -> str:
    """Say how well the shares in the opening are known."""
    report, rows = _opening_report(summary)[0], _named_first(summary)
    level = f"At {text.percent(report.confidence_level)} confidence"
    if reach(report, rows or slice(None)) < ROUNDING:
        return "These shares have no sampling error"
    if not rows:
        return f"{level}, each input alone explains {text.at_most(report.ci.max())}"
    bound = text.number(np.ceil(1000 * reach(report, rows)) / 1000)
    claim = f"{level}, the leading shares are known to within {bound}"
    if len(report.inputs) == 1:
        return claim
    if report.ci[rows[0], 0] > np.delete(report.ci[:, 1], rows[0]).max():
        return f"{claim}, and {quote(report.inputs[rows[0]])} clearly comes first"
    return f"{claim}, which leaves first place open"

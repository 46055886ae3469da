"""Several effects at a glance: a table with small pictures, and plain sentences."""

import locale
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from sklearn.isotonic import isotonic_regression

from skgsa._names import named, quote
from skgsa._questions.effect.report import EffectReport
from skgsa._questions.indices.sentences import N_LEADERS
from skgsa._reports import text
from skgsa._reports.base import Report
from skgsa._reports.section import Lead
from skgsa._typing import Array, Label

_BLOCKS, _ASCII = "▁▂▃▄▅▆▇█", "__..--^^"
_PICTURE_WIDTH = 12
#: So many inputs get a sentence on their gaps. The table's notes have the rest.
_MAX_GAPS = 3
#: So many inputs after the leaders have their way in words. The table has all.
_MAX_FURTHER = 5
#: A curve mostly rises if one that never falls has this share of its variance.
_MOSTLY = 0.75
_VERBS = {
    "rises": "rises with",
    "falls": "falls with",
    "turns": "both rises and falls with",
    "differs": "differs with",
    "flat": "shows no change with",
}
_WHEN_HELD = {
    "rises": "it rises",
    "falls": "it falls",
    "turns": "it both rises and falls",
    "differs": "it does",
    "flat": "no change can be seen",
}


class Conflict(NamedTuple):
    """How an input's effect changes once the other inputs are held."""

    #: 3 if it is reversed, 2 if it comes or goes, and 1 if only a part differs.
    severity: int
    sentence: str

    @property
    def reverses(self) -> bool:
        return self.severity == 3


def undecided(alone: EffectReport, held: EffectReport) -> bool:
    """Tell whether a flat held effect could still be as large as the effect alone."""
    if held.direction != "flat" or alone.direction == "flat":
        return False
    changing = np.array(alone.directions) != "flat"
    # A change between two typical points is lost in about the width of their bands.
    widths = np.median(np.diff(held.ci)[..., 0], axis=0)
    shares = alone.shares / alone.shares.sum()
    distances = shares @ np.abs(alone.values - shares @ alone.values)
    return bool(np.all((widths > 2 * distances) | ~changing))


def conflict(alone: EffectReport, held: EffectReport) -> Conflict | None:
    """Compare the two directions, for the output on which they differ most."""
    if held._is_unknown() or undecided(alone, held):
        return None
    pairs = (
        (alone._of_output(j), held._of_output(j)) for j in range(len(held.outputs))
    )
    found = filter(None, (_conflict(*pair) for pair in pairs))
    if held.values.ndim > 1 and "flat" not in (alone.direction, held.direction):
        # Among many outputs, some effect is always at the edge of what a test sees.
        found = filter(lambda one: one.reverses, found)
    return max(found, key=lambda one: one.severity, default=None)


def _conflict(alone: EffectReport, held: EffectReport) -> Conflict | None:
    both, name = {alone.direction, held.direction}, quote(alone.input)
    if (
        alone.kind == "category"
        and both == {"differs"}
        and (levels := _reversed_levels(alone, held))
    ):
        start = f"is higher where {name} is {levels[0]} than where it is {levels[1]}"
        severity, end = 3 if _are_opposed(alone, held) else 1, "it is lower"
    elif len(both) == 2:
        severity = 3 if both == {"rises", "falls"} else 2 if "flat" in both else 1
        start, end = f"{_VERBS[alone.direction]} {name}", _WHEN_HELD[held.direction]
        if held.direction == "differs" and alone.direction != "flat":
            end = "only the gaps change it"
    else:
        return None
    if held.direction == "flat" and held.n_samples < alone.n_samples:
        end += f" in {held.n_samples:,} of the rows"
    sentence = (
        f"On average, {alone.output} {start}, but with the other inputs held {end}."
    )
    return Conflict(severity, sentence)


def _common_levels(alone: EffectReport, held: EffectReport) -> tuple[Array, ...]:
    """Return the levels that both effects have, and their places in each."""
    labels = alone._point_labels(), held._point_labels()
    return np.intersect1d(*labels, return_indices=True)


def _are_opposed(alone: EffectReport, held: EffectReport) -> bool:
    """Tell whether the levels' two effects are negatively correlated over the rows."""
    _, first, second = _common_levels(alone, held)
    both = alone.values[first], held.values[second]
    return bool(np.cov(both, aweights=alone.shares[first], ddof=0)[0, 1] < 0)


def _reversed_levels(alone: EffectReport, held: EffectReport) -> list[str]:
    """Find the two levels whose intervals lie furthest apart, in opposite orders."""
    labels, *rows = _common_levels(alone, held)
    # Among many pairs some would lie apart by chance, so Bonferroni's rule applies.
    tail, n_pairs = (1 - held.confidence_level) / 2, max(comb(len(labels), 2), 1)
    stretch = max(ndtri(tail / n_pairs) / ndtri(tail) / np.sqrt(2), 1)

    def gaps(report: EffectReport, own: Array) -> Array:
        values = report.values[own]
        lows, highs = values + stretch * (report.ci[own].T - values)
        return np.subtract.outer(lows, highs) / np.ptp(report.values)

    least = np.minimum(gaps(alone, rows[0]), gaps(held, rows[1]).T)
    pair = np.unravel_index(least.argmax(), least.shape)
    return labels[list(pair)].tolist() if least.max() > 0 else []


def _trend(effect: EffectReport) -> str | None:
    """Name the way in which a curve mostly goes, if it does."""
    values, shares = effect.values, effect.shares / effect.shares.sum()
    if values.ndim > 1 or not np.ptp(values):
        return None
    values = (values - shares @ values) / np.ptp(values)
    for way in ("rises", "falls"):
        fit = isotonic_regression(
            values, sample_weight=shares, increasing=way == "rises"
        )
        if shares @ fit**2 > _MOSTLY * (shares @ values**2):
            return way
    return None


def _verb(effect: EffectReport) -> str:
    trend = effect.direction == "turns" and _trend(effect)
    return f"mostly {trend} with" if trend else _VERBS[effect.direction]


def caption(effect: EffectReport) -> str:
    """Say in a few words what the picture of an effect shows."""
    held = ", others held" * bool(effect.given)
    return text.capitalised(f"{_verb(effect)} {quote(effect.input)}{held}")


def _ways(effects: Iterable[EffectReport]) -> str:
    """Say in one clause for each output which way it goes with some inputs."""
    inputs: dict[str, dict[str, list[Label]]] = {}
    for one in effects:
        # Outputs that go different ways are represented by the one that moves most.
        n_changing = len(one.directions) - one.directions.count("flat")
        if one.direction == "differs" or n_changing == 1:
            one = one._leading()
        output = one.output if one.values.ndim == 1 else "the output"
        inputs.setdefault(output, {}).setdefault(_verb(one), []).append(one.input)
    clauses = []
    for output, ways in inputs.items():
        *parts, last = (f"{verb} {named(ways[verb])}" for verb in ways)
        clauses.append(f"{output} {', '.join([*parts, 'and ' * bool(parts) + last])}")
    return f"On average, {'; '.join(clauses)}"


def describe_directions(
    effects: Sequence[EffectReport], leaders: Sequence[Label]
) -> Iterator[str]:
    """Say which way the output goes, and where holding the others changes that."""
    alone = {effect.input: effect for effect in effects if not effect.given}
    held = (one for one in effects if one.given)
    conflicts = {e.input: found for e in held if (found := conflict(alone[e.input], e))}
    shaped = [name for name, one in alone.items() if _has_shape(one)]
    # A leader that is a group of columns has no effect under its own name.
    known = [name for name in leaders if name in alone] or shaped[:N_LEADERS]
    if first := [name for name in known if name in shaped]:
        sentence = _ways(alone[name] for name in first)
        if flips := [n for n in first if n in conflicts and conflicts[n].reverses]:
            sentence += f", but holding the others reverses that for {named(flips)}"
        yield Lead(f"{sentence}.", "direction")
    yield from (found.sentence for found in conflicts.values())
    if rest := [alone[name] for name in shaped if name not in (*first, *conflicts)]:
        yield f"{_ways(rest[:_MAX_FURTHER])}."
    gaps = filter(None, (one._gap_sentence() for one in alone.values()))
    yield from islice(gaps, _MAX_GAPS)


def _has_shape(effect: EffectReport) -> bool:
    return effect.direction != "flat" and not effect._only_gaps_differ()


def _sparkline(effect: EffectReport) -> str:
    values = effect.values
    if effect.kind == "category":
        values = values[np.sort(np.argsort(-effect.shares)[:_PICTURE_WIDTH])]
    else:
        places = effect.points.astype(float)
        places = np.log(places) if effect._spans_decades() else places
        even = np.linspace(places[0], places[-1], _PICTURE_WIDTH)
        values = np.array(np.interp(even, places, values))
    # The wiggles of a flat effect are noise, and are not drawn.
    heights = np.full(len(values), 0.4)
    if _has_shape(effect) and np.ptp(values):
        heights = (values - values.min()) / np.ptp(values)
    # The text may go to the console or to a file, whose encodings differ on Windows.
    console = getattr(sys.stdout, "encoding", None) or "utf-8"
    encodings = console, locale.getpreferredencoding(False)
    marks = _BLOCKS if all("utf" in name.lower() for name in encodings) else _ASCII
    return "".join(marks[round(height * (len(marks) - 1))] for height in heights)


@dataclass(frozen=True, eq=False, repr=False)
class EffectTable(Report):
    """A summary's effects, one in each row."""

    effects: tuple[EffectReport, ...]
    #: What the summary left out to stay quick.
    note: str | None

    def _title(self) -> str:
        return f"Effects on the {self.effects[0]._subject()}"

    def _table(self) -> text.PrintedTable:
        headings = "input", "direction", "shape", "lowest", "highest", "of"
        columns = zip(*map(self._row, self.effects), strict=True)
        table = dict(zip(headings, columns, strict=True))
        if self.effects[0].values.ndim == 1:
            del table["of"]
        return table

    def _row(self, effect: EffectReport) -> tuple[str, ...]:
        one = effect._leading()
        ends = ["", ""]
        if _has_shape(one):
            # A rare level would be the lowest or highest by chance.
            lows, highs = one.ci.T if one.kind == "category" else (one.values,) * 2
            rows = [highs.argmin(), lows.argmax()]
            if rows[0] == rows[1]:
                rows = [one.values.argmin(), one.values.argmax()]
            numbers, labels = text.amounts(one.values[rows]), one._point_labels()
            ends = [f"{n} at {labels[r]}" for n, r in zip(numbers, rows, strict=True)]
        name = f"{effect.input}, others held" if effect.given else str(effect.input)
        output = "any" if one.direction == "flat" else one.output
        direction = "differs at gaps" if one._only_gaps_differ() else one.direction
        return name, direction, _sparkline(one), *ends, output

    def _notes(self) -> list[str]:
        legend = (
            "A shape is the output's mean, from an input's low values to its high "
            "ones, or over its levels."
        )
        if any(effect.given for effect in self.effects):
            legend += " With the others held, the numbers are changes from the mean."
        if any(effect.direction == "flat" for effect in self.effects):
            legend += (
                " Flat means that these rows show no change in the mean. The input may "
                "still change the scatter, or act jointly with others."
            )
        alone = (effect for effect in self.effects if not effect.given)
        gaps = [*filter(None, (effect._gap_sentence() for effect in alone))]
        return [legend, *gaps[_MAX_GAPS:], *filter(None, [self.note])]

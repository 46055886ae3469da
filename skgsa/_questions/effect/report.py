"""The report of how the output's mean changes with one input."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skgsa._names import quote, subject_of
from skgsa._reports import text
from skgsa._reports.base import KEYS_SHOWN, Report
from skgsa._typing import Array, Label

_POINTS_SHOWN = 12


def overall_direction(directions: Iterable[str]) -> str:
    """Sum up the directions of several outputs."""
    found = set(directions) - {"flat"}
    if {"rises", "falls"} <= found:
        return "differs"
    return next(
        (d for d in ("turns", "rises", "falls", "differs") if d in found), "flat"
    )


def typed_points(points: Any, kind: str) -> Array:
    """Make an array of an input's values. JSON holds a list, with dates as text."""
    if kind == "category":
        return np.fromiter(points, object, len(points))
    return np.array(points, "M8[us]" if kind == "date" else float)


def spans_decades(points: Array, kind: str) -> bool:
    """Tell whether the points are better shown on a logarithmic scale."""
    if kind != "number" or points[0] <= 0:
        return False
    low, middle, high = np.quantile(points, [0, 0.5, 1])
    return bool(high / 100 > low and high / 8 > middle)


def point_labels(points: Array, kind: str) -> list[str]:
    if spans_decades(points, kind):
        return [f"{point:.4g}" for point in points]
    if kind == "number":
        return text.amounts(points)
    if kind == "duration":
        return [f"{seconds} s" for seconds in text.amounts(points)]
    if kind == "date":
        unit: Any = "D" if np.ptp(points) > np.timedelta64(60, "D") else "auto"
        return np.datetime_as_string(points.astype("M8[s]"), unit).tolist()  # type: ignore[no-any-return]
    return ["(missing)" if p is None else str(p) for p in points.tolist()]


@dataclass(frozen=True, eq=False, repr=False)
class EffectReport(Report):
    """How the output's mean changes with one input.

    Attributes
    ----------
    input : str or int
        The input's column.
    given : "others" or None
        None for the mean of the output at each point. ``"others"`` for accumulated
        local effects, which are changes in the output, centred on a mean of 0.
    output : str
        The name of what is averaged.
    kind : {"number", "category", "date", "duration"}
        What the input holds.
    points : ndarray of shape (n_points,)
        Its values in rising order, without the outer 1% or so, or its levels.
        Durations are in seconds.
    values : ndarray of shape (n_points,) or (n_points, n_outputs)
        The effect, in the output's units. A curve has a column for each of its
        points. A label has the chance of each class, or of the last of two.
    ci : ndarray of shape (n_points, 2) or (n_points, n_outputs, 2)
        A confidence interval at each point. It is infinite only if the other inputs
        are held and determine this one.
    confidence_level : float
        The level of each interval, and of the test of direction.
    shares : ndarray of shape (n_points,)
        The share of the rows at or around each point.
    direction : {"rises", "falls", "turns", "differs", "flat"}
        What a test finds. ``"turns"`` is both a rise and a fall, and ``"flat"`` is
        neither: the rows cannot tell the effect from none. ``"differs"`` is for the
        levels of a category, for a number of which only the gaps move the mean, and for
        outputs of which some rise and some fall.
    outputs, directions : tuple of str
        The name and the direction of each column of ``values``.
    n_samples : int
        The rows used.
    missing_shift : ndarray of shape (n_outputs,) or None
        How much higher the mean is where a number is missing than in the other rows.
        None unless a test finds that the gaps move the mean.
    missing_ci : ndarray of shape (n_outputs, 2) or None
        Its confidence interval.
    probability : bool
        Whether the output is the chance of an event or of a class.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import KernelGSA
    >>> X = np.random.default_rng(0).normal(size=(200, 2))
    >>> effect = KernelGSA().fit(X, X[:, 0] ** 2 - X[:, 1]).effect(1)
    >>> effect.direction, effect.points.shape == effect.values.shape
    ('falls', True)
    """

    input: Label
    given: str | None
    output: str
    kind: str
    points: Any
    values: Array
    ci: Array
    confidence_level: float
    shares: Array
    direction: str
    outputs: tuple[str, ...]
    directions: tuple[str, ...]
    n_samples: int
    missing_shift: Array | None = None
    missing_ci: Array | None = None
    probability: bool | None = None

    _display = "EffectDisplay"

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", typed_points(self.points, self.kind))
        if self.probability is None:
            # Older files tell it only by the name.
            named = re.fullmatch(r"P\(.* [=<>] .*\)", self.outputs[0], re.DOTALL)
            object.__setattr__(self, "probability", bool(named))

    def _of_output(self, position: int) -> Self:
        """Return the effect on one of the outputs."""
        if self.values.ndim == 1:
            return self
        name, direction = self.outputs[position], self.directions[position]
        shift, ci = self.missing_shift, self.missing_ci
        moved = ci is not None and np.sign(ci[position]).prod() > 0
        return replace(
            self,
            output=name,
            values=self.values[:, position],
            ci=self.ci[:, position],
            direction=direction,
            outputs=(name,),
            directions=(direction,),
            missing_shift=shift[[position]] if moved and shift is not None else None,
            missing_ci=ci[[position]] if moved and ci is not None else None,
        )

    def _leading(self) -> Self:
        """Return the effect on the output that most clearly changes."""
        sizes = np.ptp(self.values, axis=0)
        if self.missing_shift is not None:
            sizes = np.maximum(sizes, np.abs(self.missing_shift))
        sizes = sizes * (np.array(self.directions) != "flat")
        return self._of_output(int(sizes.argmax()))

    def _gap_sentence(self) -> str | None:
        """Say how far the gaps move the mean, of the output that they move most."""
        if self.missing_shift is None or self.missing_ci is None:
            return None
        clear = np.sign(self.missing_ci).prod(axis=1) > 0
        j = int(np.argmax(np.abs(self.missing_shift) * clear))
        sign = np.sign(self.missing_shift[j])
        ends = np.sort(sign * self.missing_ci[j])
        size, low, high = text.amounts(np.r_[0, sign * self.missing_shift[j], ends])[1:]
        return (
            f"Where {quote(self.input)} is missing, {self.outputs[j]} is "
            f"{'higher' if sign > 0 else 'lower'} by {size} ({low} to {high}) "
            f"{'with the other inputs held' if self.given else 'on average'}."
        )

    def _only_gaps_differ(self) -> bool:
        return self.kind != "category" and {*self.directions} - {"flat"} == {"differs"}

    def _is_unknown(self) -> bool:
        """Tell whether the other inputs leave this one no room to change."""
        return bool(self.given and np.isinf(self.ci).all())

    def _spans_decades(self) -> bool:
        return spans_decades(self.points, self.kind)

    def _point_labels(self) -> list[str]:
        return point_labels(self.points, self.kind)

    def _title(self) -> str:
        held = ", with the other inputs held" * (self.given is not None)
        subject = f"the {self._subject()}{held}"
        return f"Effect of {quote(self.input)} on {subject}: {self.direction}"

    def _subject(self) -> str:
        """Say whether a mean is followed or a chance, and of what."""
        if self.probability and self.values.ndim > 1:
            return f"chance of each {self.output}"
        return subject_of(self.output, bool(self.probability))

    def _table(self) -> text.PrintedTable:
        count = len(self.points) if self.kind == "category" else _POINTS_SHOWN
        rows = text.spread_over(len(self.points), count)
        table = {f"{self.input} ": np.array(self._point_labels())[rows].tolist()}
        if self.values.ndim > 1:
            for j in text.spread_over(len(self.outputs), KEYS_SHOWN):
                table[self.outputs[j]] = text.amounts(self.values[rows, j])
            return table
        numbers = np.column_stack([self.values, self.ci])[rows]
        cells = np.reshape(text.amounts(numbers.ravel()), numbers.shape).tolist()
        table["change" if self.given else "mean"] = [row[0] for row in cells]
        spans = [f"{low} to {high}" for _, low, high in cells]
        return {**table, f"{text.percent(self.confidence_level)} interval": spans}

    def _notes(self) -> list[str]:
        if self._is_unknown():
            return [
                f"The other inputs determine {quote(self.input)}, so these rows cannot "
                "show what it does while they are held. Leave out those that repeat it."
            ]
        notes = ["Changes are counted from the curve's own mean."] * bool(self.given)
        if self.direction == "flat":
            notes.append("These rows cannot tell the effect from none.")
        notes += filter(None, [self._gap_sentence()])
        n_shown = len(next(iter(self._table().values())))
        if n_shown < len(self.points) or self.values.ndim > 1:
            notes.append("to_frame() has every point, with its interval.")
        return notes

    @property
    def _n_keys(self) -> int:  # type: ignore[override]
        return self.values.ndim

    def _columns(self) -> dict[str, Any]:
        keys = {"point": np.repeat(self.points, len(self.outputs))}
        if self.values.ndim > 1:
            keys["output"] = np.tile(self.outputs, len(self.points))
        low, high = self.ci.reshape(-1, 2).T
        return {**keys, "value": self.values.ravel(), "ci_low": low, "ci_high": high}

"""Turn outputs into the numbers whose means an effect follows, and name them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skgsa._data.outputs import Outputs, read_outputs
from skgsa._methods.default.predictive import Expectation
from skgsa._methods.study import Study
from skgsa._names import listing, subject_of
from skgsa._typing import Array, Subset
from skgsa.kernels import Circular, Delta, Distribution, Exceedance
from skgsa.kernels._base import as_rows
from skgsa.kernels._explicit import label_codes
from skgsa.kernels._precomputed import Precomputed

#: Only the commonest classes get a curve.
_MAX_CLASSES = 20
#: An event is spelled by so many classes at most, or by a limit halved in on so often.
_NAMED_CLASSES, _BISECTIONS = 3, 80


class NoMeanError(ValueError):
    """The output is not of a kind that can be averaged."""


class Targets(NamedTuple):
    """Floats of shape (n_rows, n_targets), a name for them all, and one for each."""

    values: Array
    name: str
    labels: tuple[str, ...]


class Quantity(NamedTuple):
    """One number for each run: the output itself, an event, or another function."""

    name: str
    #: The rows' outputs, and the number for each.
    outputs: Array
    values: Array
    #: Gives the numbers for an array of other outputs, if those are amounts.
    function: Callable[[Array], Array]
    is_event: bool = False

    @property
    def subject(self) -> str:
        return subject_of(self.name, self.is_event)

    def part(self, n_rows: int) -> "Quantity":
        """Keep the first rows, as `Study.part` does."""
        return self._replace(outputs=self.outputs[:n_rows], values=self.values[:n_rows])

    def expected(self, study: Study, columns: Subset = ()) -> Expectation:
        """Return its mean given some columns or else all, by the study's model."""
        law = study.predictive(self.outputs, columns)
        return Expectation(law, self.function, self.values)


def output_name(outputs: Outputs) -> str | None:
    """Name the output by its columns, if they came with names."""
    return listing(outputs.names, limit=3) if outputs.names else None


def read_targets(
    outputs: Outputs, kernel: Any, of: Callable[[Any], Any] | None = None
) -> Targets:
    """Return amounts as they are, and labels as an indicator for each class."""
    name = output_name(outputs) or "y"
    if isinstance(kernel, Precomputed):
        raise NoMeanError(
            "An effect is a mean of the output, which a precomputed kernel matrix does "
            "not hold. Fit on the outputs themselves."
        )
    if of is not None:
        called = getattr(of, "__name__", "")
        name = f"{called if called.isidentifier() else 'f'}({name})"
        outputs, kernel = _applied(of, outputs), None
    elif isinstance(kernel, Distribution):
        outputs = _applied(lambda replicates: np.mean(replicates, axis=0), outputs)
    elif isinstance(kernel, Circular):
        raise NoMeanError(
            f"{name} is an angle, whose mean depends on where it wraps. Pass of=, such "
            "as a function that returns its cosine and its sine."
        )
    if outputs.kind not in ("numbers", "labels"):
        raise NoMeanError(
            f"{name} has no mean, since its runs are not equally many numbers. Pass "
            "of=, a function from one run's output to a number, such as of=max."
        )
    if outputs.kind == "labels" or isinstance(kernel, Delta):
        return _classes(outputs.values, name)
    values = as_rows(outputs.values)
    if values.shape[1] == 1:
        return Targets(values, name, (name,))
    labels = outputs.names or tuple(f"{name}[{j}]" for j in range(values.shape[1]))
    return Targets(values, name, labels)


def analysed_targets(outputs: Outputs, kernel: Any) -> Targets | None:
    """Return the targets that the indices speak of, if those have a mean."""
    if not isinstance(kernel, Exceedance):
        try:
            return read_targets(outputs, kernel)
        except NoMeanError:
            return None
    limit = f"{np.ravel(kernel.limit)[0]:g}" if np.size(kernel.limit) == 1 else "limit"
    name = f"P({output_name(outputs) or 'y'} {'>' if kernel.above else '<'} {limit})"
    return Targets(kernel._occurs(outputs.values)[:, None] * 1.0, name, (name,))


def read_quantity(outputs: Outputs, kernel: Any, of: Any = None) -> Quantity:
    """Read ``of``, or else what the indices speak of: y, a class or an exceedance."""
    function: Any = np.ravel
    if of is None and isinstance(kernel, Exceedance):
        targets: Any = analysed_targets(outputs, kernel)
        function = partial(_on_each, kernel._occurs, at_once=True)
    else:
        targets = read_targets(outputs, kernel, of)
    if of is not None:
        function = partial(_on_each, of)
    if len(targets.labels) > 1:
        raise ValueError(
            f"{targets.name} has several numbers or classes, but one is needed. Pass "
            "of=, a function from one run's output to a number or a Boolean, such as "
            "lambda y: y[0] or lambda y: y == 'failed'."
        )
    values, name = targets.values[:, 0], targets.name
    # A label that never varies is taken for a class of its own.
    if name.endswith(" = False)") and not np.ptp(values):
        values, name = 1 - values, name.removesuffix("False)") + "True)"
    is_event = bool(
        np.isin(values, (0, 1)).all() and (values.any() or name[:2] == "P(")
    )
    if is_event and of is not None and (said := _condition(of, outputs, values)):
        name = f"P({output_name(outputs) or 'y'} {said})"
    elif of is not None and outputs.names and outputs.kind == "numbers":
        pairs = zip(outputs.names, as_rows(outputs.values).T, strict=True)
        name = next((own for own, y in pairs if np.array_equal(y, values)), name)
    return Quantity(name, outputs.values, values, function, is_event)


def _condition(of: Any, outputs: Outputs, occurs: Array) -> str | None:
    """Spell an unnamed event, if it is some classes or lies on one side of a limit."""
    y = outputs.values
    if hasattr(of, "condition") or y[:1].size > 1 or outputs.kind == "objects":
        return getattr(of, "condition", None)
    labels = sorted({str(own).removesuffix(".0") for own in y[occurs > 0].ravel()})
    among = f"= {' or '.join(labels)}" if 0 < len(labels) <= _NAMED_CLASSES else None
    if outputs.kind == "labels":
        return among

    def holds(values: Any) -> Array:
        return _on_each(of, np.reshape(values, (-1, *y.shape[1:])))

    with suppress(ValueError):
        far = np.ptp(y) * np.geomspace(1, 1e6, 7)
        points = np.r_[
            y.min() - far, np.quantile(y, np.linspace(0, 1, 513)), y.max() + far
        ]
        points = np.sort(np.r_[points, np.linspace(y.min(), y.max(), 512)])
        [[step]], rises = np.nonzero(np.diff(holds(points))), holds(points[-1])[0]
        low, high = points[step : step + 2]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle)[0] == rises else (middle, high)
        limit = 0.0 if abs(low) < 1e-12 * np.ptp(y) else float(f"{low:.12g}")
        is_round = float(f"{limit:g}") == limit
        return f"{'<>'[int(rises)]}{'=' * int(is_round * holds(limit)[0])} {limit:g}"
    return None if (y % 1).any() else among


def _on_each(of: Any, runs: Array, at_once: bool = False) -> Array:
    """Apply ``of`` to outputs that a model has drawn."""
    try:
        with np.errstate(all="ignore"):
            found = np.array(of(runs) if at_once else list(map(of, runs)), float)
    except (ArithmeticError, LookupError, TypeError) as error:
        raise ValueError(f"of failed: {error}") from error
    if not np.isfinite(found).all():
        raise ValueError("of returned NaN or infinity.")
    return found.reshape(len(runs))


def _applied(of: Any, outputs: Outputs) -> Outputs:
    if not callable(of):
        raise TypeError(
            "of must be a function of one run's output, such as lambda y: y > 5 or "
            f"lambda y: y == 'failed'; got {of!r}."
        )
    runs = outputs.values.copy()
    try:
        results = [of(run) for run in runs]
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"of is called on one run's output at a time, of shape {np.shape(runs[0])}"
            f", and failed: {error}"
        ) from error
    applied = read_outputs(results, None)
    if applied.missing.any():
        raise ValueError(
            f"of returned NaN, infinity or None for {applied.missing.sum():,} of "
            f"{len(runs):,} rows. Make it return a number for every output."
        )
    return applied


def _classes(labels: Array, name: str) -> Targets:
    (codes,) = label_codes(labels)
    _, first, counts = np.unique(codes, return_index=True, return_counts=True)
    rows = labels.reshape(len(labels), -1)[first].tolist()
    kept = np.argsort(-counts, kind="stable")[:_MAX_CLASSES].tolist()
    texts = [
        ", ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in row)
        for row in rows
    ]
    kept.sort(key=(rows if labels.dtype.kind == "f" else texts).__getitem__)
    # The chance of the second of two classes says all.
    kept = kept[-1:] if len(counts) == 2 else kept
    names = tuple(f"P({name} = {texts[k]})" for k in kept)
    values = np.equal.outer(codes, kept) * 1.0
    return Targets(values, names[0] if len(kept) == 1 else name, names)

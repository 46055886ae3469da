"""The analysis: named inputs, one set function, its cache, and the warnings."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import stdtr

from skgsa._analysis.cache import Cache
from skgsa._analysis.inherited import by_one_estimator
from skgsa._analysis.outputwise import outputwise_report
from skgsa._analysis.reporting import Reporter
from skgsa._data.targets import output_name
from skgsa._decompositions.budget import METHODS, make_plan
from skgsa._decompositions.contrasts import ROUNDING, as_subset, conditional_indices
from skgsa._decompositions.sequence import lazy_walk, walk
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Fatal, said_once
from skgsa._methods.measurement import Measurement
from skgsa._methods.study import Study
from skgsa._names import InputNames, as_list
from skgsa._reports.estimate import Estimate
from skgsa._reports.summary import Summary
from skgsa._typing import Array, Subset
from skgsa._warnings import warn

#: Among more inputs, a selection does not try every one at every step.
_WIDE = 40


class Options(NamedTuple):
    """The parameters that a user may change after ``fit``."""

    confidence_level: float = 0.95
    threshold: float | str | None = None
    n_jobs: int | None = 1
    verbose: int = 0


def _by_title(*reports: Any) -> tuple[Any, ...]:
    """Let each report take the place of an earlier one with its title."""
    return tuple({own._title(): own for own in reports}.values())


@dataclass(eq=False)
class Analysis:
    """Answers every question about one set function, and keeps the answers."""

    names: InputNames
    cache: Cache
    seed: int
    #: The estimator's parameters, as values that JSON can hold.
    settings: dict[str, Any]
    n_samples: int | None = None
    #: The `PreparedRows`, if the indices come from a data set.
    rows: Any = None
    pvalues: Array | None = None
    options: Options = field(default_factory=Options)
    #: By their names in a `Summary`.
    reports: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    #: What questions keep between calls. It is not stored, but found again.
    kept: dict[Any, Any] = field(default_factory=dict, metadata={"stored": False})
    #: What earlier versions' estimators measured before it was stored, oldest first.
    inherited: list[Cache] = field(default_factory=list)

    summary_type: ClassVar[type[Summary]] = Summary

    @property
    def study(self) -> Study:
        """Return the study, if the indices come from a data set."""
        return self.cache.method.study  # type: ignore[attr-defined, no-any-return]

    @property
    def level(self) -> float:
        """Return the confidence level, as the estimator now has it."""
        level = self.options.confidence_level
        if not 0 < level < 1:
            raise ValueError(
                "confidence_level must lie between 0 and 1, such as 0.95; got "
                f"{level!r}."
            )
        return float(level)

    @by_one_estimator
    def measure(self, subsets: Sequence[Subset]) -> list[Measurement]:
        """The set function, of the inputs' positions."""
        columns = [self.names.columns_of(subset) for subset in subsets]
        return self.cache(columns, self.options.n_jobs, self.options.verbose)

    def warn(self, *messages: str) -> None:
        """Raise each warning once, and keep its text."""
        for message in messages:
            if message not in self.warnings:
                self.warnings.append(message)
                warn(message)

    def record(self, name: str, report: Any) -> None:
        """Keep one of several results of a kind, in place of one with its title."""
        self.reports[name] = _by_title(*self.reports.get(name, ()), report)

    def worded_warnings(self) -> tuple[str, ...]:
        """Return the warnings as a summary holds them, without their parts."""
        kept = said_once(self.warnings)
        return tuple(Fatal(str(w)) if isinstance(w, Fatal) else str(w) for w in kept)

    def first_order(self) -> None:
        """Measure each input on its own."""
        with self._reporting() as reporter:
            self.reports["first_order"] = reporter.first_order()

    def pvalues_of_indices(self, freedom: float = np.inf) -> Array:
        """Test each first-order index against 0, by its own error and Student's t."""
        singles = [(i,) for i in range(len(self.names.labels))]
        indices = conditional_indices(self.measure, singles)
        sure = indices.values - indices.below
        scores = sure / np.maximum(indices.standard_errors, ROUNDING)
        return np.where(sure > ROUNDING, stdtr(freedom, -scores), 1.0)

    @by_one_estimator
    def index(self, inputs: Any, given: Any) -> Estimate:
        """Estimate what some inputs add to others."""
        with self._reporting() as reporter:
            return reporter.estimate(*map(self.names.subset, (inputs, given)))

    @by_one_estimator
    def decompose(self, inputs: Any, methods: Any, **limits: Any) -> None:
        """Keep the reports of some methods, and the index of their inputs."""
        chosen, methods = self._chosen(inputs), as_list(methods)
        plan = make_plan(len(chosen), methods, **limits)
        if not self.cache.method.repays_interpolation(len(chosen)):
            plan = replace(plan, interpolated=False)
        dependent = []
        if len(chosen) > 1 and {"anova", "total"} & set(methods):
            dependent = self._dependent(as_subset(chosen))
        with self._reporting() as reporter:
            # The largest batches come first: the later methods reuse their subsets.
            builders = {
                "shapley": lambda: reporter.shapley(chosen, plan, self.seed),
                "pme": lambda: reporter.pme(chosen, plan, self.seed),
                "anova": lambda: reporter.anova(chosen, plan, self.seed, dependent),
                "total": lambda: reporter.total(chosen, dependent),
                "ols": lambda: reporter.ols(chosen, plan),
            }
            reports = {m: build() for m, build in builders.items() if m in methods}
            explained = reporter.estimate(chosen)
            if self.reports.get("explained", explained).inputs != explained.inputs:
                for method in builders:
                    self.reports.pop(method, None)
            self.reports.update(reports, explained=explained)

    def by_output(self) -> None:
        """Measure each input against each output column."""
        level, n_jobs = self.options.confidence_level, self.options.n_jobs
        self.reports["by_output"] = outputwise_report(
            self.rows, self.cache.method, self.names, level, n_jobs
        )

    @by_one_estimator
    def learning_sequence(self, n_steps: int | None) -> tuple[int, ...]:
        """Return the learning sequence's first inputs, or all that tell clearly."""
        inputs, leading = range(len(self.names.labels)), []
        if len(inputs) > _WIDE and n_steps != 1:
            owners = self.names.owners()
            leading = [owners[j] for j in self.cache.method.leading_columns()]
        with self._reporting() as reporter:
            given = reporter.measure, inputs, reporter.confidence_level
            steps = lazy_walk(*given, leading) if leading else walk(*given)
            if n_steps is None:
                steps = takewhile(lambda step: step.informative, steps)
            return tuple(step.choice for step in islice(steps, n_steps))

    def held_out(self) -> tuple[Array, Array, str] | None:
        """Return outputs, their held-out predictions and their kind, if modelled."""
        return self.cache.method.held_out()

    def columns(self, inputs: Any) -> Subset:
        """Return the positions of these inputs' columns, in the order given."""
        chosen = dict.fromkeys(map(self.names.find, as_list(inputs)))
        return self.names.columns_of(chosen)

    def summary(self) -> Summary:
        """Gather all that has been computed so far."""
        reports, method = dict(self.reports), self.cache.method
        threshold = self.options.threshold
        reports["first_order"] = replace(
            reports["first_order"],
            pvalues=self.pvalues,
            threshold=None if isinstance(threshold, str | None) else float(threshold),
        )
        if "explained" in reports:
            reports["unexplained"] = 1 - reports["explained"].value
        notes = [method.caveat(), self.rows and self.rows.note]
        return self.summary_type._of(
            {
                "n_samples": self.n_samples,
                "inputs": self.names.labels,
                "output": self._output_name(),
                "settings": self.settings | method.settings(),
                "warnings": self.worded_warnings(),
                "caveat": " ".join(filter(None, notes)) or None,
                "unpredicted": getattr(method, "unexplained", None),
                **reports,
            }
        )

    def complete_summary(self) -> Summary:
        """Add what a data set's summary shows unasked, which takes work."""
        summary = plain = self.summary()
        with one_blas_thread():
            for kind in summary._kinds:
                summary = kind.complete(summary, self)
        before = plain._values()
        self.kept["unasked"] = {
            name: value
            for name, value in summary._values().items()
            if value is not before.get(name)
        }
        # Completing it may have raised more warnings.
        return replace(summary, warnings=self.worded_warnings())

    def summary_so_far(self) -> Summary:
        """Add what a summary last showed unasked, with no new work."""
        values = self.summary()._values()
        for name, shown in self.kept.get("unasked", {}).items():
            is_many = isinstance(shown, tuple)
            values[name] = (
                _by_title(*shown, *values.get(name, ())) if is_many else shown
            )
        return self.summary_type._of(values)

    def _output_name(self) -> str | None:
        return output_name(self.rows.outputs) if self.rows else None

    def _chosen(self, inputs: Iterable[Any] | None) -> tuple[int, ...]:
        if inputs is None:
            return tuple(range(len(self.names.labels)))
        inputs = as_list(inputs)
        unknown = [name for name in inputs if name not in self.names.labels]
        if unknown and all(name in METHODS for name in unknown):
            raise ValueError(
                f"The first argument names inputs. To choose what to compute, pass "
                f"methods={inputs!r}."
            )
        if not inputs:
            raise ValueError("inputs is empty. Name at least one, or leave it out.")
        return tuple(dict.fromkeys(map(self.names.find, inputs)))

    def _dependent(self, subset: Subset) -> list[int]:
        with one_blas_thread():
            found = self.cache.method.dependent([self.names.members[i] for i in subset])
        return [subset[position] for position in found]

    @contextmanager
    def _reporting(self) -> Iterator[Reporter]:
        """Lend a reporter, then raise its warnings."""
        reporter = Reporter(self.measure, self.names, self.level)
        yield reporter
        self.warn(*reporter.warnings(), *self.cache.method.doubts())

"""The methods that every estimator with a set function shares."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, Literal, Self

from sklearn.exceptions import NotFittedError

from skgsa._decompositions.budget import METHODS, make_plan
from skgsa._decompositions.contrasts import as_subset
from skgsa._decompositions.sequence import walk
from skgsa._estimators.reporting import Reporter
from skgsa._estimators.warning import warn
from skgsa._indices.measurement import SetFunction
from skgsa._names import InputNames, as_list
from skgsa._reports.anova import AnovaReport, dependence_warning
from skgsa._reports.estimate import Estimate
from skgsa._reports.indices import ShapleyReport, TotalReport
from skgsa._reports.sequence import OLSReport
from skgsa._reports.summary import Summary
from skgsa._typing import Label, Subset

_DECOMPOSITION = ("_explained", "unexplained_", *(f"{method}_" for method in METHODS))
_FIRST_ORDER = ("_first_order", "first_order_", "first_order_se_", "first_order_ci_")


class DecompositionMixin:
    """Indices of subsets, decompositions and the summary.

    A host's ``fit`` calls ``_reset``, sets the attributes declared first below, and
    calls ``_store_first_order``. It may also set ``pvalues_`` and ``by_output_``.
    """

    _set_function: SetFunction
    _names: InputNames
    _seed: int
    n_samples_: Any
    confidence_level: float

    ols_: OLSReport
    shapley_: ShapleyReport
    total_: TotalReport
    anova_: AnovaReport

    def _settings(self) -> dict[str, Any]:
        """Return the settings as values that JSON can hold."""
        raise NotImplementedError

    def _dependent_inputs(self, subset: Subset) -> list[int]:
        """Return the inputs of the subset that depend on others in it."""
        raise NotImplementedError

    def _caveat(self) -> str | None:
        """Say what this estimator's intervals do not cover, for the summary."""
        return None

    def index(self, inputs: Any, given: Any = None) -> Estimate:
        """Estimate the share of the output's spread that some inputs explain.

        Parameters
        ----------
        inputs : str, int or list of them
            The inputs, by name or by column position.
        given : str, int or list of them, default=None
            Inputs already known. The result is then what ``inputs`` add to them.

        Returns
        -------
        Estimate
            With ``value``, ``standard_error`` and ``ci``.

        Examples
        --------
        >>> from skgsa import ExactGSA
        >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b", "c"])
        >>> gsa.index(["a", "b"], given="c").value
        0.5
        """
        self._require_fit()
        with self._reporting() as reporter:
            return reporter.estimate(*map(self._names.subset, (inputs, given)))

    def decompose(
        self,
        inputs: Any = None,
        *,
        methods: str | Sequence[str] = METHODS,
        budget: int | Literal["auto", "exact"] = "auto",
        max_order: int | None = None,
        stop_early: bool | None = None,
    ) -> Self:
        """Split the index of all inputs among them, in several ways.

        Each subset is measured once and kept, so a repeated or interrupted call
        goes on from where the last one ended. Reports from an earlier call stay
        only if it decomposed the same inputs.

        Parameters
        ----------
        inputs : list of str or int, default=None
            The inputs to decompose, in the order that reports list them. By
            default, all.
        methods : str or sequence of str, default=("ols", "shapley", "anova", "total")
            What to compute. ``"ols"`` is the optimal learning sequence.
        budget : int, "auto" or "exact", default="auto"
            The subsets that one method may use. Shapley effects are sampled if it
            is below ``2**n_inputs - 1``, and it sets the defaults of ``max_order``
            and ``stop_early``. ``"auto"`` allows all subsets of up to 12 inputs.
            Past that it allows 1,000, or 8 for each input if that is more, and
            sampling ends sooner once it adds little to the standard errors. A
            request for more than 100,000 subsets is refused.
        max_order : int, default=None
            The highest order of ANOVA terms. By default every order if the budget
            allows, else pairs if it allows those, else single inputs.
        stop_early : bool, default=None
            Whether the learning sequence ends once neither a single gain nor all
            that remains can be told from 0. By default it does so only if the
            whole sequence would exceed the budget.

        Returns
        -------
        self
            With ``unexplained_`` set, and ``ols_``, ``shapley_``, ``anova_`` and
            ``total_`` as asked.

        Examples
        --------
        >>> from skgsa import ExactGSA
        >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b", "c"])
        >>> gsa.decompose(methods="shapley").shapley_.values
        array([0.25, 0.25, 0.25])
        >>> gsa.unexplained_
        0.25
        """
        self._require_fit()
        inputs = inputs if inputs is None else as_list(inputs)
        chosen = tuple(range(len(self._names.labels)))
        named = [name for name in as_list(inputs) if name not in self._names.labels]
        if named and all(name in METHODS for name in named):
            raise ValueError(
                f"The first argument names inputs. To choose what to compute, pass "
                f"methods={inputs!r}."
            )
        if inputs is not None:
            chosen = tuple(dict.fromkeys(map(self._names.find, as_list(inputs))))
        if not chosen:
            raise ValueError("inputs is empty. Name at least one, or leave it out.")
        methods = as_list(methods)
        plan = make_plan(len(chosen), methods, budget, max_order, stop_early)

        dependent = []
        if len(chosen) > 1 and {"anova", "total"} & set(methods):
            dependent = self._dependent_inputs(as_subset(chosen))
        with self._reporting() as reporter:
            # The largest batches come first: the later methods reuse their subsets.
            builders = {
                "shapley": lambda: reporter.shapley(chosen, plan, self._seed),
                "anova": lambda: reporter.anova(chosen, plan, dependent),
                "total": lambda: reporter.total(chosen, dependent),
                "ols": lambda: reporter.ols(chosen, plan),
            }
            reports = {
                f"{m}_": build() for m, build in builders.items() if m in methods
            }
            explained = reporter.estimate(chosen)
            if getattr(self, "_explained", explained).inputs != explained.inputs:
                self._forget(_DECOMPOSITION)
            vars(self).update(reports)
            self._explained = explained
            self.unexplained_ = 1 - explained.value
        if dependent and "anova" in methods:
            self._warn(dependence_warning(self.anova_.dependent))
        return self

    def summary(self) -> Summary:
        """Gather all that has been computed so far. It computes nothing new.

        Returns
        -------
        Summary
            The reports, the settings, the warnings and a few plain sentences.

        Examples
        --------
        >>> from skgsa import ExactGSA
        >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b", "c"])
        >>> gsa.decompose().summary().sentences[-1]  # doctest: +ELLIPSIS
        'Given all inputs, the unexplained share is 0.250. It may be noise, ...'
        """
        self._require_fit()
        threshold = getattr(self, "threshold", None)
        optional = (*METHODS, "unexplained", "by_output")
        return Summary(
            n_samples=self.n_samples_,
            inputs=self._names.labels,
            first_order=replace(
                self._first_order,
                pvalues=getattr(self, "pvalues_", None),
                threshold=None if threshold is None else float(threshold),
            ),
            explained=getattr(self, "_explained", None),
            settings=self._settings(),
            warnings=tuple(self.warnings_),
            caveat=self._caveat(),
            **{name: vars(self).get(f"{name}_") for name in optional},  # type: ignore[arg-type]
        )

    def _require_fit(self) -> None:
        if not hasattr(self, "_first_order"):
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet. Call 'fit' "
                "first."
            )

    def _column_labels(self, inputs: Any) -> list[Label]:
        """Return the labels of these inputs' columns, in the order given."""
        columns = self._names.columns_of(map(self._names.find, as_list(inputs)))
        return [self._names.columns[column] for column in columns]

    def _forget(self, attributes: Sequence[str]) -> None:
        for attribute in attributes:
            vars(self).pop(attribute, None)

    def _reset(self) -> None:
        """Drop the results of an earlier fit."""
        self._forget((*_FIRST_ORDER, *_DECOMPOSITION, "pvalues_", "by_output_"))
        self.warnings_: list[str] = []

    def _warn(self, message: str) -> None:
        """Raise a warning once, and keep its text."""
        if message not in self.warnings_:
            self.warnings_.append(message)
            warn(message)

    @contextmanager
    def _reporting(self) -> Iterator[Reporter]:
        """Lend a reporter, then raise its warnings."""
        if not 0 < self.confidence_level < 1:
            raise ValueError(
                "confidence_level must lie between 0 and 1, such as 0.95; got "
                f"{self.confidence_level!r}."
            )
        level = float(self.confidence_level)
        reporter = Reporter(self._set_function, self._names, level)
        yield reporter
        for message in reporter.warnings():
            self._warn(message)

    def _store_first_order(self) -> None:
        """Measure each input on its own."""
        with self._reporting() as reporter:
            self._first_order = reporter.first_order()
        self.first_order_ = self._first_order.values
        self.first_order_se_ = self._first_order.standard_errors
        self.first_order_ci_ = self._first_order.ci

    def _learning_sequence(self, n_steps: int) -> tuple[int, ...]:
        """Return the positions of the first inputs of the learning sequence."""
        inputs = range(len(self._names.labels))
        with self._reporting() as reporter:
            steps = walk(reporter.measure, inputs, reporter.confidence_level)
            return tuple(step.choice for step in islice(steps, n_steps))

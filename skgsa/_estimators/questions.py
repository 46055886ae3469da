"""The questions that every estimator hands to its analysis."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_html_repr

from skgsa._analysis.analysis import Analysis, Options
from skgsa._decompositions.budget import DEFAULT_METHODS, METHODS
from skgsa._reports.estimate import Estimate
from skgsa._reports.summary import Summary
from skgsa._storage import stored


@stored
class QuestionsMixin:
    """Indices of subsets, decompositions and the summary.

    A host's ``fit`` calls ``_reset``, builds an analysis and passes it to ``_start``.
    """

    _analysis: Analysis

    def __skgsa_analysis__(self) -> Analysis:
        """Return the analysis, with the options as they now stand."""
        if "_analysis" not in vars(self):
            raise NotFittedError(
                f"This {type(self).__name__} instance is not fitted yet. Call 'fit' "
                "first."
            )
        self._analysis.options = self._options()
        return self._analysis

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """Show the findings so far in a notebook, above scikit-learn's diagram."""
        if get_config()["display"] != "diagram":
            raise AttributeError("_repr_html_ needs set_config(display='diagram').")
        return self._as_html

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        html = {"text/html": self._as_html()} if hasattr(self, "_repr_html_") else {}
        return {"text/plain": repr(self), **html}

    def _as_html(self) -> str:
        html = estimator_html_repr(self) if isinstance(self, BaseEstimator) else ""
        if "_analysis" not in vars(self):
            return html
        summary = self.__skgsa_analysis__().summary_so_far()
        return summary._repr_html_(folded=True) + html

    def _options(self) -> Options:
        return Options(**{k: v for k, v in vars(self).items() if k in Options._fields})

    def _reset(self) -> None:
        """Drop the results of an earlier fit."""
        for name in list(vars(self)):
            if name == "_analysis" or (name.endswith("_") and name[0] != "_"):
                delattr(self, name)
        self.warnings_: list[str] = []

    def _start(self, analysis: Analysis, warnings: Sequence[str] = ()) -> None:
        """Adopt an analysis, once it has measured each input on its own."""
        analysis.options, self.warnings_ = self._options(), analysis.warnings
        analysis.warn(*warnings)
        analysis.first_order()
        self._analysis, report = analysis, analysis.reports["first_order"]
        self.first_order_, self.first_order_ci_ = report.values, report.ci
        self.first_order_se_ = report.standard_errors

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
        return self.__skgsa_analysis__().index(inputs, given)

    def decompose(
        self,
        inputs: Any = None,
        *,
        methods: str | Sequence[str] = DEFAULT_METHODS,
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
            What to compute. ``"ols"`` is the optimal learning sequence. ``"pme"``,
            the proportional marginal effects, is computed only if named. It takes up
            to 12 inputs, or 16 with ``budget="exact"``.
        budget : int, "auto" or "exact", default="auto"
            The subsets that one method may use. Shapley effects are sampled if it
            is below ``2**n_inputs - 1``, and it sets the defaults of ``max_order``
            and ``stop_early``. ``"auto"`` gives an index to all subsets of up to 12
            inputs. From 7 or 8 on, the default estimator measures only as many as
            it needs to interpolate the others, with that error in the intervals.
            Past 12 it allows 1,000, or 8 for each input if that is more, and sampling
            ends sooner once it adds little to the standard errors. ``"exact"``
            measures every subset. A request for more than 100,000 is refused.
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
            With ``unexplained_`` set, and ``ols_``, ``shapley_``, ``anova_``,
            ``total_`` and ``pme_`` as asked.

        Examples
        --------
        >>> from skgsa import ExactGSA
        >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b", "c"])
        >>> gsa.decompose(methods="shapley").shapley_.values
        array([0.25, 0.25, 0.25])
        >>> gsa.unexplained_
        0.25
        """
        analysis = self.__skgsa_analysis__()
        analysis.decompose(
            inputs, methods, budget=budget, max_order=max_order, stop_early=stop_early
        )
        for method in METHODS:
            vars(self).pop(f"{method}_", None)
            if method in analysis.reports:
                setattr(self, f"{method}_", analysis.reports[method])
        self.unexplained_ = 1 - analysis.reports["explained"].value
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
        >>> gsa.decompose().summary().sentences[1]
        "Together, the inputs explain 0.750 of the output's spread."
        """
        return self.__skgsa_analysis__().summary()

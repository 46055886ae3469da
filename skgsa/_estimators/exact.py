"""The decompositions of indices that are known in closed form."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._estimators.questions import QuestionsMixin
from skgsa._methods.model_based.formula import Formula
from skgsa._names import InputNames, as_list
from skgsa._seeds import fixed_seed
from skgsa._typing import Subset


class ExactGSA(QuestionsMixin):
    """Decompose indices that a formula gives exactly.

    It has the ``index``, ``decompose`` and ``summary`` of the estimators, and needs
    neither data nor ``fit``. Use it for the truth that an estimate should match.

    Parameters
    ----------
    index_function : callable
        Takes a sorted, non-empty tuple of input positions, and returns their index.
    inputs : int or sequence of str
        The number of inputs, or their names.
    dependent : sequence of str or int, default=None
        The inputs that depend on others, which a formula does not reveal. Name
        them, or the ANOVA report and the summary will take them as independent.
    confidence_level : float, default=0.95
        The level of the intervals. Only sampled Shapley effects have wide ones.
    random_state : int, RandomState instance or None, default=0
        Seeds the sample of subsets, when Shapley effects are sampled.

    Attributes
    ----------
    first_order_ : ndarray of shape (n_inputs,)
        The index of each input on its own.
    ols_, shapley_, total_, anova_, pme_ : report
        Set by :meth:`decompose`; see :mod:`skgsa.reports`.
    unexplained_ : float
        Set by :meth:`decompose`: one minus the index of the inputs decomposed.
    warnings_ : list of str
        The warnings raised so far.

    Examples
    --------
    The Sobol' indices of y = a + 2 b + a b, for independent standard normals:

    >>> from skgsa import ExactGSA
    >>> indices = {(0,): 1 / 6, (1,): 4 / 6, (0, 1): 1.0}
    >>> gsa = ExactGSA(indices.get, ["a", "b"]).decompose()
    >>> gsa.ols_.order
    ('b', 'a')
    >>> gsa.shapley_.values
    array([0.25, 0.75])
    """

    def __init__(
        self,
        index_function: Callable[[Subset], float],
        inputs: int | Sequence[str],
        *,
        dependent: Any = None,
        confidence_level: float = 0.95,
        random_state: Any = 0,
    ) -> None:
        if isinstance(inputs, Integral):
            labels: list[Any] = list(range(inputs))
        else:
            labels = [str(name) for name in as_list(inputs)]
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(
                f"inputs must be a positive count or distinct names; got {inputs!r}."
            )
        self.confidence_level = confidence_level
        self.n_samples_ = None
        names, seed = InputNames.from_columns(labels), fixed_seed(random_state)
        settings = {
            "estimator": type(self).__name__,
            "confidence_level": confidence_level,
            "random_state": seed,
        }
        formula = Formula(index_function, names.subset(dependent))
        self._start(Analysis(names, Cache(formula), seed, settings))

    def __repr__(self) -> str:
        return f"ExactGSA(inputs={list(self._analysis.names.labels)})"

"""The paper's two comparison methods, for users who can call their model."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import check_scalar

from skgsa._docstrings import filling_in
from skgsa._estimators.decomposing import DecompositionMixin
from skgsa._estimators.simulating import BASE, OUTER, Simulator
from skgsa._indices.measurement import Measurement
from skgsa._indices.resampling import BaseRuns, Rerun, double_loop, pick_freeze
from skgsa._intake.output_kernel import OutputKernel, output_warnings
from skgsa._names import InputNames
from skgsa._seeds import draw_seed
from skgsa._typing import Array, Label, Subset
from skgsa.samplers import ConditionalSampler

#: Below this many runs, the intervals' normal approximation is poor.
_MIN_EFFECTIVE_RUNS = 20

_PARAMETERS = """output_kernel : Kernel or str, default=None
        As in :class:`KernelGSA`. A bandwidth comes from the base runs.
    standardize_outputs : bool, default=False
        Divide each output column by its standard deviation in the base runs.
    input_groups : dict, default=None
        ``{"name": [columns]}``: the columns count as one input.
    confidence_level : float, default=0.95
        The level of the intervals.
    random_state : int, RandomState instance or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    first_order_, first_order_se_ : ndarray of shape (n_inputs,)
        The index of each input on its own, and its standard error.
    first_order_ci_ : ndarray of shape (n_inputs, 2)
        Its confidence interval.
    n_model_calls_ : int
        The rows given to the model so far. It grows with each new subset.
    output_kernel_ : Kernel
        The kernel used.
    ols_, shapley_, total_, anova_, unexplained_
        Set by :meth:`decompose`; see :mod:`skgsa.reports`.
    warnings_ : list of str
        The warnings raised so far."""
_with_shared_text = filling_in({"{shared}": inspect.cleandoc(_PARAMETERS)})


class _ModelBasedGSA(DecompositionMixin, BaseEstimator):
    """What both methods share: the base runs, and one measurement per subset."""

    n_samples: int
    output_kernel: Kernel | str | None
    standardize_outputs: bool
    input_groups: Mapping[str, Any] | None
    random_state: Any

    def _prepare(self) -> None:
        """Check the method's own parameters, and draw what it needs."""

    def _measure(self, rerun: Rerun) -> Measurement:
        raise NotImplementedError

    def fit(
        self,
        model: Callable[[Array], Any],
        sampler: ConditionalSampler,
        feature_names: Sequence[str] | None = None,
    ) -> Self:
        """Run the model for the base runs and the first-order indices.

        Parameters
        ----------
        model : callable
            Maps an array of shape (n_rows, n_features) to one output for each row:
            a number, a label or an array. It may be random. ``index`` and
            ``decompose`` call it again.
        sampler : ConditionalSampler
            The distribution of the inputs; see :mod:`skgsa.samplers`.
        feature_names : sequence of str, default=None
            Names of the columns. By default reports use positions.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._reset()
        check_scalar(self.n_samples, "n_samples", Integral, min_val=10)
        self._seed = draw_seed(self.random_state)
        self._simulator = Simulator(model, sampler, self.output_kernel, self._seed)
        self._X = self._simulator.draw(self.n_samples, BASE)
        columns = _columns(feature_names, self._X.shape[1])
        self._names = InputNames.from_columns(columns, self.input_groups)
        self._prepare()

        y = self._simulator.run(self._X)
        self.n_samples_ = len(self._X)
        self._output = OutputKernel.fit(self.output_kernel, y, self.standardize_outputs)
        self.output_kernel_ = self._output.kernel
        self._base = BaseRuns.of(self.output_kernel_, self._output.arguments(y))
        rows = np.arange(self.n_samples_)
        for message in output_warnings(self.output_kernel, self._output, y, rows):
            self._warn(message)
        if self._base.effective_size < _MIN_EFFECTIVE_RUNS:
            self._warn(
                f"The output's spread rests on about {self._base.effective_size:.0f} "
                "of the base runs, so the intervals may be too narrow. Raise n_samples."
            )
        self._measured: dict[Subset, Measurement] = {(): Measurement(0.0)}
        self._store_first_order()
        return self

    @property
    def n_model_calls_(self) -> int:
        """The rows given to the model so far."""
        self._require_fit()
        return self._simulator.n_calls

    def _set_function(self, subsets: Sequence[Subset]) -> list[Measurement]:  # type: ignore[override]
        for subset in subsets:
            if subset not in self._measured:
                self._measured[subset] = self._measure(self._rerun(subset))
        return [self._measured[subset] for subset in subsets]

    def _rerun(self, subset: Subset) -> Rerun:
        keep = tuple(sorted(self._names.columns_of(subset)))
        run, redraw = self._simulator.run, self._simulator.redraw
        return lambda X: self._output.arguments(run(redraw(X, keep)))

    def _dependent_inputs(self, subset: Subset) -> list[int]:
        columns = self._names.columns_of
        return [
            i
            for i in subset
            if self._simulator.depends(self._X, columns([i]), columns({*subset} - {i}))
        ]

    def _settings(self) -> dict[str, Any]:
        parameters = self.get_params(deep=False).items()
        return {
            "estimator": type(self).__name__,
            **{name: v for name, v in parameters if isinstance(v, int | float)},
            "output_kernel": repr(self.output_kernel_),
            "n_model_calls": self.n_model_calls_,
        }


def _columns(names: Sequence[str] | None, n_columns: int) -> list[Label]:
    if names is None:
        return list(range(n_columns))
    if not len(names) == len(set(map(str, names))) == n_columns:
        raise ValueError(
            f"feature_names needs {n_columns} distinct names, one for each column "
            f"that the sampler draws; got {list(names)}."
        )
    return list(map(str, names))


@_with_shared_text
class PickFreezeGSA(_ModelBasedGSA):
    """Kernel sensitivity indices from pairs of runs that share some inputs.

    Each base run gets a partner that keeps the subset's inputs and redraws the rest
    given those. No regression is involved, so there is no smoothing bias, but each
    subset costs ``n_samples`` more model calls.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of base runs.
    {shared}

    Examples
    --------
    >>> from skgsa import PickFreezeGSA
    >>> from skgsa.datasets import make_affine
    >>> affine = make_affine()
    >>> gsa = PickFreezeGSA(2000).fit(affine.model, affine.sampler)
    >>> gsa.decompose(methods="ols").ols_.order[0], gsa.n_model_calls_
    (2, 22000)
    """

    def __init__(
        self,
        n_samples: int = 1000,
        *,
        output_kernel: Kernel | str | None = None,
        standardize_outputs: bool = False,
        input_groups: Mapping[str, Any] | None = None,
        confidence_level: float = 0.95,
        random_state: Any = 0,
    ) -> None:
        self.n_samples = n_samples
        self.output_kernel = output_kernel
        self.standardize_outputs = standardize_outputs
        self.input_groups = input_groups
        self.confidence_level = confidence_level
        self.random_state = random_state

    def _measure(self, rerun: Rerun) -> Measurement:
        return pick_freeze(self._base, self._X, rerun)


@_with_shared_text
class DoubleLoopGSA(_ModelBasedGSA):
    """Kernel sensitivity indices by nested Monte Carlo, straight from the definition.

    For each of ``n_outer`` values of the subset's inputs, ``n_inner`` conditional
    runs are compared with the base runs. Each subset costs ``n_outer * n_inner``
    model calls. The error depends mostly on ``n_outer``. For the same calls it is
    larger than that of :class:`PickFreezeGSA`, except for indices near 0.

    Parameters
    ----------
    n_samples : int, default=1000
        The number of base runs.
    n_outer : int, default=500
        The number of values at which a subset is held. At least 20.
    n_inner : int, default=10
        The runs for each. Any number from 2 is unbiased; the paper uses
        ``n_samples``.
    {shared}

    Examples
    --------
    >>> from skgsa import DoubleLoopGSA
    >>> from skgsa.datasets import make_affine
    >>> affine = make_affine()
    >>> gsa = DoubleLoopGSA(500, n_outer=200).fit(affine.model, affine.sampler)
    >>> int(gsa.first_order_.argmax()), gsa.n_model_calls_
    (2, 8500)
    """

    def __init__(
        self,
        n_samples: int = 1000,
        *,
        n_outer: int = 500,
        n_inner: int = 10,
        output_kernel: Kernel | str | None = None,
        standardize_outputs: bool = False,
        input_groups: Mapping[str, Any] | None = None,
        confidence_level: float = 0.95,
        random_state: Any = 0,
    ) -> None:
        self.n_samples = n_samples
        self.n_outer = n_outer
        self.n_inner = n_inner
        self.output_kernel = output_kernel
        self.standardize_outputs = standardize_outputs
        self.input_groups = input_groups
        self.confidence_level = confidence_level
        self.random_state = random_state

    def _prepare(self) -> None:
        check_scalar(self.n_outer, "n_outer", Integral, min_val=_MIN_EFFECTIVE_RUNS)
        self._n_inner = check_scalar(self.n_inner, "n_inner", Integral, min_val=2)
        self._outer = self._simulator.draw(self.n_outer, OUTER)

    def _measure(self, rerun: Rerun) -> Measurement:
        return double_loop(self._base, self._outer, self._n_inner, rerun)

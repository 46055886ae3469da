"""Sensitivity indices from conditional mean embeddings."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Self

from sklearn.base import clone
from sklearn.gaussian_process.kernels import Kernel

from skgsa._analysis.analysis import Analysis
from skgsa._data.changed_law import changed_law
from skgsa._data.inputs import as_points, decode, encode
from skgsa._data.law import read_law
from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.cme_base import fit_prepared
from skgsa._estimators.data_gsa import DataGSA
from skgsa._estimators.default_method import default_method
from skgsa._estimators.docs import with_shared_text
from skgsa._estimators.parameters import check_alpha, check_choice
from skgsa._estimators.search import KernelSearch, as_grids, search_folds
from skgsa._estimators.study_estimator import NamedStudy
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Setting, refusal
from skgsa._methods.base import SampleMethod
from skgsa._methods.default.declared.method import Declared
from skgsa._typing import Array, Subset
from skgsa._warnings import collected_warnings, warn
from skgsa.kernels import Exceedance


@with_shared_text
class KernelGSA(DataGSA):
    """Global sensitivity analysis of one data set, by conditional mean embeddings.

    The index of some inputs is the share of the output's spread, as a kernel
    measures it, that knowing them removes. It is 0 if they tell nothing, and 1 if
    they determine the output. The inputs may depend on one another.

    Parameters
    ----------
    {output_kernel}
    input_kernel : Kernel, default=None
        Applied to the standardised columns, and cut down to each subset. None
        learns one model for all subsets. With another ``method``, ``search`` or
        ``alpha`` than the default, None is the Gaussian kernel.
    method : {"debiased", "norm", "distance"}, default="debiased"
        ``"norm"`` and ``"distance"`` are the estimators of Barr and Rabitz. Their
        intervals cover sampling error but not their bias, which grows with the
        size of the subset.
    search : {"auto", "grid", "nelder-mead"} or None, default="auto"
        How the kernel's width and ``alpha`` are chosen for each subset: by
        closed-form leave-one-out, by a ``GridSearchCV`` over
        :class:`CMERegressor`, or by the published simplex search. None uses
        ``input_kernel`` and ``alpha`` as given.
    param_grid : dict or list of dict, default=None
        Values of ``alpha``, ``input_kernel`` and its parameters. Giving one implies
        ``search="grid"``.
    cv : int or cross-validation splitter, default=None
        The folds of the grid and simplex searches. By default five.
    alpha : float, default=None
        The ridge penalty, as in :class:`~sklearn.kernel_ridge.KernelRidge`. A
        search keeps it fixed. None lets the search choose, or means 1 without one.
    {parameters}
    input_distribution : "independent", list, dict or ConditionalSampler, default=None
        The law that the indices refer to. None is whatever law the rows came from.
        ``"independent"`` is the product of the columns' own distributions. A list,
        or a dict by name, has for each column a frozen SciPy distribution, or None
        for the column's own. A sampler from :mod:`skgsa.samplers` describes
        dependent inputs. The law may differ from the rows', as long as they cover it.
    deterministic : bool, default=False
        Whether y is a function of X, with no noise. What the model misses then
        belongs to the inputs, and the intervals allow for all of it.
    estimator : regressor, default=None
        Any scikit-learn regressor or pipeline, to use in place of the default
        learner. It is cloned for each subset and fold, and scored on held-out rows.
        It gets X's names and types and y's units. If it picks columns, it gets all
        of them, with those outside the subset held constant. A ``random_state`` of
        None is set from this estimator's.

    Attributes
    ----------
    {attributes}

    See Also
    --------
    NearestNeighborGSA : The same interface, with no regression.

    Examples
    --------
    >>> from skgsa import KernelGSA
    >>> from skgsa.datasets import make_affine
    >>> X, y = make_affine(2000, return_X_y=True, as_frame=True)
    >>> gsa = KernelGSA().fit(X, y)
    >>> round(gsa.index("x3").value, 1)
    0.5
    >>> gsa.decompose(methods="ols").ols_.order[0]
    'x3'
    """

    def __init__(
        self,
        output_kernel: Kernel | str | None = None,
        input_kernel: Kernel | None = None,
        *,
        method: str = "debiased",
        search: str | None = "auto",
        param_grid: Any = None,
        cv: Any = None,
        alpha: float | None = None,
        threshold: float | str = 0.005,
        n_features_to_select: int | str | None = None,
        input_groups: dict[str, Any] | None = None,
        categorical_features: Any = None,
        on_missing: str = "raise",
        standardize_outputs: bool = False,
        confidence_level: float = 0.95,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = 0,
        input_distribution: Any = None,
        deterministic: bool = False,
        estimator: Any = None,
    ) -> None:
        self.output_kernel = output_kernel
        self.input_kernel = input_kernel
        self.method = method
        self.search = search
        self.param_grid = param_grid
        self.cv = cv
        self.alpha = alpha
        self.threshold = threshold
        self.n_features_to_select = n_features_to_select
        self.input_groups = input_groups
        self.categorical_features = categorical_features
        self.on_missing = on_missing
        self.standardize_outputs = standardize_outputs
        self.confidence_level = confidence_level
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state
        self.input_distribution = input_distribution
        self.deterministic = deterministic
        self.estimator = estimator

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("method", self.method, ("debiased", "norm", "distance"))
        check_choice("search", self.search, ("auto", "grid", "nelder-mead", None))
        check_alpha(self.alpha)
        given = {
            "deterministic": self.deterministic,
            "input_distribution": self.input_distribution is not None,
            "estimator": self.estimator is not None,
        }
        if self._is_precise() and (name := next(filter(given.get, given), None)):
            raise refusal(
                Setting(name),
                " needs the default estimator. Leave it out, or leave out ",
                Setting("method"),
                ", ",
                Setting("search"),
                " and any kernel or penalty for the inputs.",
            )
        if self.param_grid is not None:
            as_grids(self.param_grid)
            if self.search == "nelder-mead":
                raise ValueError(
                    "search='nelder-mead' uses no param_grid. Leave one out."
                )

    def _is_precise(self) -> bool:
        settings = self.input_kernel, self.alpha, self.param_grid
        given = any(setting is not None for setting in settings)
        return given or self.method != "debiased" or self.search != "auto"

    def _make_method(self, named: NamedStudy) -> tuple[SampleMethod, list[str]]:
        search = self.search if self.param_grid is None else "grid"
        doubts = []
        if self.cv is not None and search in ("auto", None):
            doubts.append(
                f"cv is ignored, since search={search!r} uses no folds. Pass "
                "search='grid' or search='nelder-mead' to use it."
            )
        if not self._is_precise():
            method, more = default_method(named)
            return method, doubts + more
        has_folds = search in ("grid", "nelder-mead")
        cv = search_folds(self.cv, named.rows) if has_folds else None
        settings = self.input_kernel, self.alpha, search, self.param_grid, cv
        return KernelSearch(named.study, self.method, *settings), doubts

    def _merges(self) -> bool:
        return super()._merges() and not self._is_precise()

    def _start(self, analysis: Analysis, warnings: Sequence[str] = ()) -> None:
        super()._start(analysis, warnings)
        if isinstance(method := analysis.cache.method, Declared):
            self.output_kernel_ = analysis.rows.output_kernel.as_given(method.kernel)

    def _needs_no_events(self, analysis: Analysis) -> bool:
        method, kernel = analysis.cache.method, analysis.rows.output_kernel.kernel
        is_event = isinstance(kernel, Exceedance)
        return is_event and type(method) is Declared and method.is_nearly_exact

    def what_if(self, laws: Any) -> Self:
        """Return a fitted estimator for another law of the inputs, on the same model.

        Parameters
        ----------
        laws : dict, or any ``input_distribution``
            For each input to change, by name or by position, a frozen SciPy
            distribution or one value. The others keep their law, and must not depend
            on these. A list or a sampler replaces the whole law.

        Returns
        -------
        KernelGSA
            It answers every question under the new law, and its summary sets the two
            cases side by side. This estimator stays as it is.

        Examples
        --------
        >>> from scipy import stats
        >>> from skgsa import KernelGSA
        >>> X = stats.uniform().rvs((200, 2), random_state=0)
        >>> gsa = KernelGSA().fit(X, 4 * X[:, 0] + X[:, 1])
        >>> low = gsa.what_if({0: stats.uniform(0, 0.5)})
        >>> round(low.mean(relative_to=gsa).value)
        -1
        """
        analysis, other = self.__skgsa_analysis__(), self._as_fitted()
        if other._is_precise():
            return super().what_if(laws)
        study, rows, names = analysis.study, analysis.rows, analysis.names
        spec, changed = changed_law(laws, other.input_distribution, study, rows.columns)
        law = read_law(spec, rows.columns, names, study.sample.seed)
        other._reset()
        other.input_distribution = spec
        for name in {"n_features_in_", "feature_names_in_"} & vars(self).keys():
            setattr(other, name, getattr(self, name))
        with collected_warnings() as raised:
            other._adopt(NamedStudy(study.under(law, changed), rows, names, spec))
        for message in raised:
            if message not in analysis.warnings:
                warn(message)
        return other

    def _tested(self, analysis: Analysis) -> Any:
        if isinstance(self.input_distribution, str | None):
            return analysis.pvalues
        # A test on the rows would speak of their law, not the declared one.
        return analysis.pvalues_of_indices()

    def hyperparameters(self, inputs: Any) -> dict[str, Any]:
        """Tell which regression was chosen for some inputs.

        Parameters
        ----------
        inputs : str, int or list of them
            The inputs, by name or by column position.

        Returns
        -------
        dict
            ``"model"`` names it. Kernel ridge regression adds its
            ``"input_kernel"`` and ``"alpha"``. For the search's whole record, see
            the ``search_`` of :meth:`embedding`.
        """
        analysis = self.__skgsa_analysis__()
        [measurement] = analysis.measure([analysis.names.subset(inputs)])
        return dict(measurement.choices or {"model": "constant"})

    def embedding(self, inputs: Any) -> CMERegressor:
        """Return a fitted regressor of the output on some inputs.

        Parameters
        ----------
        inputs : str, int or list of them
            The inputs, by name or by column position.

        Returns
        -------
        CMERegressor
            It takes their columns in the order named, in X's own units. With
            ``input_distribution``, its rows are the model's runs under that law. It
            has a model of its own, whatever the ``estimator``.
        """
        if not (columns := self.__skgsa_analysis__().columns(inputs)):
            raise ValueError("inputs is empty. Name at least one.")
        method = self._analysis.cache.method
        if isinstance(method, Declared) and method.study.columns:
            return self._kept(self._under_law, columns)
        return self._embedding(columns)

    def _under_law(self, columns: Subset) -> CMERegressor:
        analysis: Any = self._analysis
        values, rows = analysis.cache.method.likely_runs()
        used = [analysis.rows.columns[j] for j in columns]
        model, X = self._regressor(columns), decode(values[:, columns], used)
        fitted = clone(model).fit(X, analysis.rows.outputs.values[rows])
        # It was fitted to an array, but takes the names of X's columns.
        if hasattr(model, "feature_names_in_"):
            fitted.feature_names_in_ = model.feature_names_in_
        pairs = zip(fitted._columns, used, strict=True)
        fitted._columns = [replace(own, label=other.label) for own, other in pairs]
        return fitted  # type: ignore[no-any-return]

    def _embedding(self, columns: Subset) -> CMERegressor:
        method = self._analysis.cache.method
        if isinstance(method, KernelSearch) and method.key(columns):
            return self._kept(self._searched, columns)
        return super()._embedding(columns)

    def _searched(self, columns: Subset) -> CMERegressor:
        analysis: Any = self._analysis
        method = analysis.cache.method
        with one_blas_thread():
            regression, choice = method.choose(columns)
        model = self._regressor(columns).set_params(
            input_kernel=choice.kernel, alpha=choice.alpha, center=regression.centred
        )
        fit_prepared(model, analysis.rows, columns, (regression, bool(method.search)))
        model.search_ = choice.search
        return model  # type: ignore[no-any-return]

    def _kept(self, fit: Callable[[Subset], Any], columns: Subset) -> CMERegressor:
        """Return a copy of a regressor that the study keeps, for the user to change."""
        study = self._analysis.study
        key = fit.__name__, study.law, columns
        return copy(study.keep(key, partial(fit, columns)))  # type: ignore[no-any-return]

    def isf(self, inputs: Any, points: Any, kind: str = "distance") -> Array:
        """Evaluate an inner statistical function: which values of the inputs matter.

        Parameters
        ----------
        inputs : str, int or list of them
            The inputs, by name or by column position.
        points : array-like or data frame of shape (n_points, n_columns)
            Values of their columns, in X's own units. One column may be 1-D.
        kind : {"distance", "norm"}, default="distance"
            ``"distance"`` is how far the output's distribution moves, and
            ``"norm"`` how much it narrows. The mean of either is the index.

        Returns
        -------
        ndarray of shape (n_points,)
        """
        model = self.embedding(inputs)
        table = as_points(points, [column.label for column in model._columns])
        return model._inner_function(encode(table, model._columns), kind)

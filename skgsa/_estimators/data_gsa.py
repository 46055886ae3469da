"""What the estimators that analyse one data set share."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, ClassVar, Literal, Self

import numpy as np
from scipy.special import stdtr
from scipy.stats import false_discovery_control
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._data.cells import is_frame
from skgsa._data.checked import CheckedRows, validated
from skgsa._data.frames import selected_columns
from skgsa._data.prepared import PreparedRows
from skgsa._data.targets import output_name
from skgsa._decompositions.contrasts import ROUNDING, conditional_indices
from skgsa._estimators.cme import CMERegressor, fit_prepared, score_columns
from skgsa._estimators.parameters import as_json, check_choice, set_params
from skgsa._estimators.questions import QuestionsMixin
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message, Setting
from skgsa._methods.base import SampleMethod
from skgsa._names import InputNames
from skgsa._reports.effect import EffectReport
from skgsa._reports.outputwise import OutputwiseReport
from skgsa._reports.summary import Summary
from skgsa._seeds import fixed_seed
from skgsa._typing import Array, Subset

#: It takes this many inputs that are kept with no evidence to suggest another rule.
_MANY_INPUTS = 10
#: An index sees detail too fine for the test of independence, so it is a second test.
#: It adds this share to the false alarms.
_INDEX_SHARE = 0.05


def _check_threshold(threshold: Any) -> None:
    if not isinstance(threshold, str):
        check_scalar(threshold, "threshold", Real)
    elif threshold != "fdr":
        raise ValueError(f"threshold must be a number or 'fdr'; got {threshold!r}.")


def _index_pvalues(analysis: Analysis) -> Array:
    """Test each first-order index by Student's t, as its error rests on the runs."""
    singles = [(i,) for i in range(len(analysis.names.labels))]
    indices = conditional_indices(analysis.measure, singles)
    errors = np.maximum(indices.standard_errors, ROUNDING)
    freedom = max(analysis.rows.sample.n_effective - 1, ROUNDING)
    return stdtr(freedom, (indices.below - indices.values) / errors)


class DataGSA(QuestionsMixin, SelectorMixin, BaseEstimator):
    """Analyses a data set, and selects its inputs. A subclass chooses the method."""

    threshold: float | str
    confidence_level: float
    n_features_to_select: int | None
    output_kernel: Any
    standardize_outputs: bool
    input_groups: Any
    categorical_features: Any
    on_missing: str
    n_jobs: int | None
    verbose: int
    random_state: Any

    set_params = set_params
    # As for a group splitter, routed groups are wanted without being asked for.
    __metadata_request__fit: ClassVar = {"groups": True}

    def _check_parameters(self) -> None:
        _check_threshold(self.threshold)
        check_choice("standardize_outputs", self.standardize_outputs, (False, True))
        if self.n_features_to_select is not None:
            check_scalar(
                self.n_features_to_select, "n_features_to_select", Integral, min_val=1
            )

    def _is_precise(self) -> bool:
        """Tell whether to keep enough of the output's kernel to match a formula."""
        return True

    def _make_method(
        self, rows: PreparedRows, names: InputNames
    ) -> tuple[SampleMethod, list[str]]:
        """Return the way to estimate, and what to warn of."""
        raise NotImplementedError

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Estimate each input's first-order index, with its interval and p-value.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            One row for each run. A pandas or polars frame may hold numbers, text,
            categories, Booleans and dates.
        y : array-like of shape (n_samples, ...)
            Each run's output: a number, a label, several numbers, a curve or a
            field, or any object that ``output_kernel`` can compare.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's share of the inputs' law, as in importance sampling or
            quadrature. Only the ratios matter, and 0 leaves a row out.
        groups : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            Rows with the same label come from one run, with a column for each
            crossed factor. They are held out together, and intervals and p-values
            count the labels. By default such rows are looked for in X.

        Returns
        -------
        self
        """
        self._reset()
        self._check_parameters()
        rows, n_samples = self._prepare(X, y, sample_weight, groups)
        labels = [column.label for column in rows.columns]
        names = InputNames.from_columns(labels, self.input_groups)
        with one_blas_thread():
            method, doubts = self._make_method(rows, names)
            pvalues = method.pvalues(map(method.key, names.members))
        self.n_samples_, self.n_independent_ = n_samples, rows.sample.n_units
        self.output_kernel_ = rows.output_kernel.as_given()
        seed = rows.sample.seed
        analysis = Analysis(
            names, Cache(method), seed, self._settings(seed), n_samples, rows, pvalues
        )
        self._start(analysis, [*rows.warnings, *doubts])
        by_index = _index_pvalues(analysis) / _INDEX_SHARE
        tested = pvalues if analysis.pvalues is None else analysis.pvalues
        self.pvalues_ = analysis.pvalues = np.minimum(tested, by_index)
        self._select(analysis)
        return self

    def _prepare(self, *data: Any) -> tuple[PreparedRows, int]:
        """Return the prepared rows, and how many were complete."""
        table = CheckedRows.read(
            self,
            *data,
            output_kernel=self.output_kernel,
            categorical_features=self.categorical_features,
            on_missing=self.on_missing,
        )
        with one_blas_thread():
            rows = PreparedRows.prepare(
                table,
                fixed_seed(self.random_state),
                standardize=self.standardize_outputs,
                precise=self._is_precise(),
            )
        return rows, len(table.rows)

    def _settings(self, seed: int) -> dict[str, Any]:
        settings = self.get_params(deep=False)
        settings.update(output_kernel=self.output_kernel_, random_state=seed)
        del settings["n_jobs"], settings["verbose"]
        if (regressor := settings.pop("estimator", None)) is not None:
            settings["regressor"] = regressor
        return {"estimator": type(self).__name__, **as_json(settings)}

    def _select(self, analysis: Analysis) -> None:
        """Choose whole inputs along the learning sequence, if a count is asked for."""
        owners, count = analysis.names.owners(), self.n_features_to_select
        n_inputs, self._chosen = len(self.first_order_), None
        if count is not None and count < n_inputs:
            self._chosen = np.isin(owners, analysis.learning_sequence(count))
        elif count is not None:
            self._chosen = np.ones(len(owners), dtype=bool)
        if count is not None and count > n_inputs:
            analysis.warn(
                f"n_features_to_select={count} exceeds the {n_inputs} inputs, so all "
                "are kept."
            )
        self.feature_importances_ = self.first_order_[owners]
        if count is None and not isinstance(self.threshold, str):
            self._doubt_threshold(analysis, self.threshold)

    def _discoveries(self) -> Array:
        """Tell which inputs the procedure of Benjamini and Hochberg finds."""
        return false_discovery_control(self.pvalues_) <= 1 - self.confidence_level

    def _doubt_threshold(self, analysis: Analysis, threshold: float) -> None:
        kept, found = self.first_order_ > threshold, self._discoveries()
        # A threshold below 0 asks to keep everything.
        if threshold >= 0 and np.sum(kept & ~found) >= _MANY_INPUTS:
            analysis.warn(
                Message(
                    f"Of {len(kept):,} inputs, {kept.sum():,} have an index above the "
                    f"threshold, but tests confirm only {np.sum(kept & found):,} of "
                    "them. Among so many, chance lifts some over it. To select only "
                    "what the tests find, pass ",
                    Setting("threshold", "fdr"),
                    ".",
                )
            )

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "feature_importances_")
        if self._chosen is not None:
            return self._chosen.copy()
        _check_threshold(self.threshold)
        if isinstance(self.threshold, str):
            return self._discoveries()[self._analysis.names.owners()]
        return self.feature_importances_ > self.threshold

    def transform(self, X: Any) -> Any:
        """Keep the selected columns.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The inputs.

        Returns
        -------
        ndarray or data frame of shape (n_samples, n_selected)
            An array, or what ``set_output`` asks for. A frame with text,
            categories, dates or nullable columns stays a frame, since an array
            would lose their types.
        """
        kept = self.get_support(indices=True)
        if not is_frame(X):
            return super().transform(X)
        return selected_columns(self, validated(self, X), kept)

    def by_output(self) -> OutputwiseReport:
        """Estimate first-order indices for each output column on its own.

        For a curve this is sensitivity over time. Each column gets its own
        bandwidth. A constant column has indices of 0.

        Returns
        -------
        OutputwiseReport
            Also kept as ``by_output_``.
        """
        analysis = self.__skgsa_analysis__()
        analysis.by_output()
        self.by_output_: OutputwiseReport = analysis.reports["by_output"]
        return self.by_output_

    def effect(
        self,
        input: Any,
        given: Literal["others"] | None = None,
        *,
        of: Callable[[Any], Any] | None = None,
    ) -> EffectReport:
        """Estimate how the output's mean changes with one input, and which way.

        Parameters
        ----------
        input : str or int
            One column, by name or by position.
        given : "others", default=None
            None gives E[y | input], which includes what the input's correlates do.
            ``"others"`` holds the other inputs, by accumulated local effects. These
            move each row only a little, so they stay inside the data.
        of : callable, default=None
            A function of one run's output, whose mean to follow in place of y's. It
            may return a number, a Boolean, a label or an array.

        Returns
        -------
        EffectReport
            With ``points``, ``values``, the pointwise band ``ci`` and ``direction``.

        Examples
        --------
        >>> from skgsa import KernelGSA
        >>> from skgsa.datasets import make_affine
        >>> gsa = KernelGSA().fit(*make_affine(300, return_X_y=True, as_frame=True))
        >>> gsa.effect("x4").direction, gsa.effect("x4", given="others").direction
        ('rises', 'flat')
        >>> gsa.effect("x3", of=lambda y: y < 0).direction
        'falls'
        """
        if not (given is None or (isinstance(given, str) and given == "others")):
            raise ValueError(
                f"given must be None or 'others'; got {given!r}. To hold only some "
                "inputs, fit on those columns and this one."
            )
        return self.__skgsa_analysis__().effect(input, given, of)

    def summary(self, effects: bool = True) -> Summary:
        """Gather all that has been computed so far, and which way the inputs act.

        Parameters
        ----------
        effects : bool, default=True
            Whether to add the :meth:`effect` of each input that matters. Where inputs
            depend on one another, that can take a few seconds the first time.

        Returns
        -------
        Summary
            The reports, the settings, the warnings and a few plain sentences.
        """
        analysis = self.__skgsa_analysis__()
        summary = replace(analysis.summary(), output=output_name(analysis.rows.outputs))
        return analysis.with_effects(summary) if effects else summary

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return how well the selected inputs predict new runs.

        It is the :meth:`CMERegressor.score` of their embedding: R² in the output
        kernel's feature space. Scores under different output kernels cannot be
        compared.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The inputs of test runs.
        y : array-like of shape (n_samples, ...)
            Their outputs.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.

        Returns
        -------
        float
        """
        selected = np.flatnonzero(self.get_support())
        table = validated(self, X)
        model = self._embedding(tuple(selected.tolist()))
        columns = self._analysis.rows.columns
        return score_columns(model, table, y, sample_weight, columns, selected)

    def _regressor(self, columns: Subset) -> CMERegressor:
        """Return a regressor that is set up for these columns, but not fitted."""
        sample = self._analysis.rows.sample
        model = CMERegressor(
            output_kernel=self.output_kernel_,
            standardize_outputs=self.standardize_outputs,
            categorical_features=[sample.categorical[j] for j in columns],
            on_missing=self.on_missing,
            random_state=sample.seed,
        )
        model.n_features_in_ = len(columns)
        if hasattr(self, "feature_names_in_"):
            model.feature_names_in_ = self.feature_names_in_[list(columns)]
        return model

    def _embedding(self, columns: Subset) -> CMERegressor:
        return fit_prepared(self._regressor(columns), self._analysis.rows, columns)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = self.on_missing in ("drop", "level")
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

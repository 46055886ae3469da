"""What the estimators that analyse one data set share."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from skgsa._analysis.analysis import Analysis
from skgsa._analysis.cache import Cache
from skgsa._data.cells import is_frame
from skgsa._data.checked import CheckedRows, validated
from skgsa._data.frames import selected_columns
from skgsa._data.prepared import PreparedRows
from skgsa._decompositions.contrasts import ROUNDING
from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.cme_base import fit_prepared
from skgsa._estimators.parameters import check_choice, set_params
from skgsa._estimators.study_estimator import NamedStudy, StudyEstimator
from skgsa._messages import Message, Setting
from skgsa._methods.base import SampleMethod
from skgsa._questions.effect.question import EffectQuestion
from skgsa._questions.next_runs.question import NextRunsQuestion
from skgsa._questions.regions.question import RegionsQuestion
from skgsa._questions.risk.question import RiskQuestion
from skgsa._reports.outputwise import OutputwiseReport
from skgsa._reports.summary import Summary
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


def _check_count(count: Any) -> None:
    if not isinstance(count, str | None):
        check_scalar(count, "n_features_to_select", Integral, min_val=1)
    elif count not in (None, "auto"):
        raise ValueError(
            f"n_features_to_select must be a count, 'auto' or None; got {count!r}."
        )


class DataGSA(
    EffectQuestion,
    RiskQuestion,
    RegionsQuestion,
    NextRunsQuestion,
    SelectorMixin,
    StudyEstimator,
):
    """Analyses a data set, and selects its inputs. A subclass chooses the method."""

    threshold: float | str
    confidence_level: float
    n_features_to_select: int | str | None
    output_kernel: Any
    standardize_outputs: bool
    n_jobs: int | None
    verbose: int

    set_params = set_params

    def _check_parameters(self) -> None:
        super()._check_parameters()
        _check_threshold(self.threshold)
        check_choice("standardize_outputs", self.standardize_outputs, (False, True))
        _check_count(self.n_features_to_select)

    def _is_precise(self) -> bool:
        """Tell whether to keep enough of the output's kernel to match a formula."""
        return True

    def _make_method(self, named: NamedStudy) -> tuple[SampleMethod, list[str]]:
        """Return the way to estimate, and what to warn of."""
        raise NotImplementedError

    def _prepare(self, table: CheckedRows, seed: int) -> PreparedRows:
        standardize, precise = self.standardize_outputs, self._is_precise()
        return PreparedRows.prepare(
            table, seed, standardize=standardize, precise=precise
        )

    def _analyse(self, named: NamedStudy) -> tuple[Analysis, list[str]]:
        method, doubts = self._make_method(named)
        rows, names, seed = named.rows, named.names, named.study.sample.seed
        pvalues = method.pvalues(map(method.key, names.members))
        self.output_kernel_ = rows.output_kernel.as_given()
        settings = self._settings(output_kernel=self.output_kernel_, random_state=seed)
        n_samples = len(rows.given.positions)
        analysis = Analysis(
            names, Cache(method), seed, settings, n_samples, rows, pvalues
        )
        return analysis, doubts

    def _start(self, analysis: Analysis, warnings: Sequence[str] = ()) -> None:
        super()._start(analysis, warnings)
        freedom = max(analysis.study.sample.n_effective - 1, ROUNDING)
        by_index = analysis.pvalues_of_indices(freedom) / _INDEX_SHARE
        self.pvalues_ = analysis.pvalues = np.minimum(self._tested(analysis), by_index)
        self._select(analysis)

    def _tested(self, analysis: Analysis) -> Any:
        """Return each input's p-value by a test of independence."""
        return analysis.pvalues

    def _select(self, analysis: Analysis) -> None:
        """Choose whole inputs along the learning sequence, if a count is asked for."""
        owners, count = analysis.names.owners(), self.n_features_to_select
        n_inputs, self._chosen = len(self.first_order_), None
        if isinstance(count, str):
            self._chosen = np.isin(owners, analysis.learning_sequence(None))
        elif count is not None and count < n_inputs:
            self._chosen = np.isin(owners, analysis.learning_sequence(count))
        elif count is not None:
            self._chosen = np.ones(len(owners), dtype=bool)
            if count > n_inputs:
                analysis.warn(
                    f"n_features_to_select={count} exceeds the {n_inputs} inputs, so "
                    "all are kept."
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
        return analysis.complete_summary() if effects else analysis.summary()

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
        # This one concerns the new rows, so it counts as it now stands.
        model.on_missing, columns = self.on_missing, self._analysis.rows.columns
        return model._score(table, y, sample_weight, columns, selected)

    def _regressor(self, columns: Subset) -> CMERegressor:
        """Return a regressor that is set up for these columns, but not fitted."""
        sample, fitted = self._analysis.rows.sample, self._as_fitted()
        model = CMERegressor(
            output_kernel=self.output_kernel_,
            standardize_outputs=fitted.standardize_outputs,
            categorical_features=[sample.categorical[j] for j in columns],
            on_missing=fitted.on_missing,
            random_state=sample.seed,
        )
        model.n_features_in_ = len(columns)
        if hasattr(self, "feature_names_in_"):
            model.feature_names_in_ = self.feature_names_in_[list(columns)]
        return model

    def _embedding(self, columns: Subset) -> CMERegressor:
        rows, study = self._analysis.rows, self._analysis.study
        return fit_prepared(self._regressor(columns), rows, columns, study=study)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

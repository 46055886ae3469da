"""What the estimators that analyse one data set share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import check_scalar

from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.decomposing import DecompositionMixin
from skgsa._estimators.outputwise import outputwise_report
from skgsa._estimators.parameters import KernelParametersMixin, as_json, check_choice
from skgsa._estimators.selecting import SelectionMixin
from skgsa._indices.cache import CachedIndices, one_blas_thread
from skgsa._indices.dependence import dependent_columns
from skgsa._indices.factorial import FactorialEstimator
from skgsa._indices.independence import input_pvalues
from skgsa._indices.measurement import Measurement
from skgsa._indices.sample import Sample
from skgsa._indices.twins import ColumnClasses
from skgsa._intake.study import Study
from skgsa._intake.table import Table, validated
from skgsa._names import InputNames
from skgsa._reports.outputwise import OutputwiseReport
from skgsa._seeds import fixed_seed
from skgsa._typing import Subset

#: Measures one set of columns for each of several outputs on the same rows.
IndexEstimator = Callable[[Sequence[Study], Subset], list[Measurement]]


def on_samples(
    estimator: Callable[[Sequence[Sample], Subset], list[Measurement]],
) -> IndexEstimator:
    """Adapt an estimator that needs arrays alone."""
    return partial(_on_samples, estimator)


def _on_samples(
    estimator: Any, studies: Sequence[Study], columns: Subset
) -> list[Measurement]:
    return estimator([study.sample for study in studies], columns)  # type: ignore[no-any-return]


def _measure(estimator: IndexEstimator, study: Study, columns: Subset) -> Measurement:
    return estimator([study], columns)[0]


class DataGSA(KernelParametersMixin, DecompositionMixin, SelectionMixin, BaseEstimator):
    """Fits a data set. A subclass says how to measure a set of columns."""

    output_kernel: Any
    standardize_outputs: bool
    input_groups: Any
    categorical_features: Any
    on_missing: str
    n_jobs: int | None
    verbose: int
    random_state: Any

    #: Whether the method keeps enough of the output's kernel to match a formula.
    _precise = True
    #: Whether the method depends only on the information in the columns.
    _adaptive = True

    def _check_parameters(self) -> None:
        check_scalar(self.threshold, "threshold", Real)
        check_choice("standardize_outputs", self.standardize_outputs, (False, True))
        if self.n_features_to_select is not None:
            check_scalar(
                self.n_features_to_select, "n_features_to_select", Integral, min_val=1
            )
        if not (self.input_groups is None or hasattr(self.input_groups, "items")):
            raise ValueError(
                "input_groups must map names to lists of columns, such as "
                f"{{'size': ['width', 'height']}}; got {self.input_groups!r}."
            )

    def _make_estimator(self, study: Study) -> IndexEstimator:
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Self:
        """Estimate each input's first-order index, with its interval and p-value.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            One row for each run. A pandas or polars frame may hold numbers, text,
            categories, Booleans and dates.
        y : array-like of shape (n_samples, ...)
            Each run's output: a number, a label, several numbers, a curve or a
            field, or any object that ``output_kernel`` can compare.

        Returns
        -------
        self
        """
        self._reset()
        self._forget(["feature_importances_"])
        self._check_parameters()
        table = Table.read(
            self,
            X,
            y,
            output_kernel=self.output_kernel,
            categorical_features=self.categorical_features,
            on_missing=self.on_missing,
        )
        labels = [column.label for column in table.columns]
        self._names = InputNames.from_columns(labels, self.input_groups)
        self._fitted_parameters = self.get_params(deep=False)
        self._seed = fixed_seed(self.random_state)
        self.n_samples_ = len(table.rows)
        with one_blas_thread():
            study = Study.prepare(
                table,
                self._seed,
                standardize=self.standardize_outputs,
                precise=self._precise,
            )
            del table
            self._set_up(study)
            self.pvalues_ = input_pvalues(
                study.sample, study.scales, map(self._classes, self._names.members)
            )
        self._store_first_order()
        self._store_selection()
        return self

    def _set_up(self, study: Study) -> None:
        self._study = study
        self.output_kernel_ = study.output_kernel.kernel
        self.n_independent_ = study.sample.n_units
        for message in study.warnings:
            self._warn(message)
        self._classes = ColumnClasses.find(
            study.sample.inputs, study.scales, self._adaptive
        )
        factors = self._classes(range(len(study.columns)))
        self._grid = (
            FactorialEstimator.detect(study.sample, factors) if self._adaptive else None
        )
        self._estimator = (
            on_samples(self._grid) if self._grid else self._make_estimator(study)
        )
        measure = partial(_measure, self._estimator, study)
        self._indices = CachedIndices(measure, study.sample.inputs.nbytes)

    def _set_function(self, subsets: Sequence[Subset]) -> list[Measurement]:  # type: ignore[override]
        keys = [self._classes(self._names.columns_of(subset)) for subset in subsets]
        return self._indices(keys, self.n_jobs, self.verbose)

    def _dependent_inputs(self, subset: Subset) -> list[int]:
        sample, scales = self._study.sample, self._study.scales
        pairs = [
            (i, j)
            for i in subset
            for j in self._names.members[i]
            if scales[j] is not None
        ]
        if not pairs:
            return []
        owners, columns = np.array(pairs).T
        with one_blas_thread():
            found = dependent_columns(
                sample.inputs[sample.independent_rows], columns, owners
            )
        return sorted(set(owners[found].tolist()))

    def by_output(self) -> OutputwiseReport:
        """Estimate first-order indices for each output column on its own.

        For a curve this is sensitivity over time. Each column gets its own
        bandwidth, and all share the work on the inputs. A constant column has
        indices of 0.

        Returns
        -------
        OutputwiseReport
            Also kept as ``by_output_``.
        """
        self._require_fit()
        keys = list(map(self._classes, self._names.members))
        report = outputwise_report(
            self._study,
            self._estimator,
            keys,
            self._precise,
            self.confidence_level,
            self.n_jobs,
        )
        self.by_output_ = replace(report, inputs=self._names.labels)
        return self.by_output_

    def score(self, X: Any, y: Any) -> float:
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

        Returns
        -------
        float
        """
        selected = np.flatnonzero(self.get_support())
        table = validated(self, X)
        return self._embedding(selected.tolist())._score(
            table, y, self._study.columns, selected
        )

    def _embedding(self, columns: Sequence[int]) -> CMERegressor:
        study, columns = self._study, tuple(columns)
        model = CMERegressor(
            output_kernel=self.output_kernel_,
            standardize_outputs=self.standardize_outputs,
            categorical_features=[study.columns[j].is_categorical for j in columns],
            on_missing=self.on_missing,
            random_state=self._seed,
        )
        model.n_features_in_ = len(columns)
        if hasattr(self, "feature_names_in_"):
            model.feature_names_in_ = self.feature_names_in_[list(columns)]
        with one_blas_thread():
            return self._fit_embedding(model, columns)

    def _fit_embedding(self, model: CMERegressor, columns: Subset) -> CMERegressor:
        return model._fit_study(self._study, columns)

    def _settings(self) -> dict[str, Any]:
        settings = self._fitted_parameters | {"output_kernel": self.output_kernel_}
        del settings["n_jobs"], settings["verbose"]
        plain = as_json(settings | {"random_state": self._seed})
        return {"estimator": type(self).__name__, **plain}

    def _caveat(self) -> str | None:
        if self._grid is not None and self._grid.n_replicates == 1:
            return (
                "The rows form a full factorial design. The indices are exact for its "
                "levels, and say nothing of values between them. Without replicates, "
                "any noise counts as an interaction of all inputs."
            )
        if self._grid is not None:
            return (
                "The rows form a replicated full factorial design. The intervals cover "
                "the noise between replicates, not values between the levels."
            )
        notes = [self._method_caveat()]
        if self.n_independent_ < self.n_samples_:
            notes.append(
                f"The {self.n_samples_:,} rows repeat {self.n_independent_:,} distinct "
                "runs, and the intervals rest on that smaller number."
            )
        return " ".join(filter(None, notes)) or None

    def _method_caveat(self) -> str | None:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = self.on_missing == "drop"
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

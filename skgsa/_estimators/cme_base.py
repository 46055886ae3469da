"""Fit a conditional mean embedding, for a regressor or a classifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils.validation import check_is_fitted

from skgsa._data.checked import CheckedRows, validated
from skgsa._data.inputs import Column, decode, encode
from skgsa._data.prepared import PreparedRows
from skgsa._estimators.parameters import (
    check_alpha,
    check_choice,
    input_kernel_or_default,
    set_params,
)
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.conditional.output import AmountsGivenInputs, ClassesGivenInputs
from skgsa._methods.default.embedding import SHARED_MODEL, learned_embedding
from skgsa._methods.published.embedding import BaseEmbedding
from skgsa._methods.published.kernel_ridge import KernelRegression
from skgsa._methods.sample import PART_ROWS, Sample
from skgsa._methods.study import Study
from skgsa._seeds import fixed_seed
from skgsa._typing import Array
from skgsa._warnings import warn
from skgsa.kernels._base import as_rows
from skgsa.kernels._explicit import label_codes

MIN_ROWS = 4

Fitted = TypeVar("Fitted", bound="BaseCME")
Calibrated = TypeVar("Calibrated", AmountsGivenInputs, ClassesGivenInputs)


class BaseCME(BaseEstimator):
    """What `CMERegressor` and `CMEClassifier` share."""

    input_kernel: Kernel | None
    output_kernel: Kernel | str | None
    alpha: float | None
    center: bool
    standardize_outputs: bool
    _rows: PreparedRows
    _columns: list[Column]
    _embedding: BaseEmbedding
    _untuned: "UntunedRows | None" = None
    # Groups that are routed to a splitter need not come here too.
    __metadata_request__fit: ClassVar = {"groups": False}

    set_params = set_params

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Fit the embedding.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples, ...)
            The outputs: numbers of any shape, labels, or what the kernel takes.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :class:`~sklearn.kernel_ridge.KernelRidge`: a weight of 2 counts a
            row twice, and 0 leaves it out.
        groups : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            As in :meth:`KernelGSA.fit`. They are held out together, to tune and
            to calibrate.

        Returns
        -------
        self
        """
        check_alpha(self.alpha)
        check_choice("center", self.center, (True, False))
        table = CheckedRows.read(self, X, y, sample_weight, groups, MIN_ROWS)
        for message in table.warnings:
            warn(message)
        tunes = self.input_kernel is None or self.alpha is None
        untuned = None if tunes else UntunedRows.of(self, table)
        rows = untuned.rows if untuned else _prepare(self, table, guess=True)
        fit_prepared(self, rows, range(len(rows.columns)), unit_weight=rows.unit_weight)
        self._untuned = untuned
        return self

    def _grouped_sample(self) -> Sample:
        return self._untuned.grouped_sample if self._untuned else self._rows.sample

    def _points(self, X: Any) -> Array:
        check_is_fitted(self)
        return encode(validated(self, X), self._columns)

    def _average(self, values: Array, points: Array) -> Array:
        """Return weighted sums of values that are in the prepared rows' order."""
        averages = self._embedding.averager(as_rows(values))(points)
        return averages.reshape(len(points), *values.shape[1:])

    def _amounts(self) -> AmountsGivenInputs:
        """Return the calibrated distribution of an output that is numbers."""
        outputs = self._rows.outputs
        if outputs.kind != "numbers":
            raise ValueError(
                "Only outputs that are the same numbers in each run have quantiles and "
                "a spread. Use expect(f, X) with a function that turns one output into "
                "numbers, or CMEClassifier for the chances of labels."
            )
        return self._calibrated(AmountsGivenInputs, as_rows(outputs.values))

    def _classes(self) -> tuple[Array, ClassesGivenInputs]:
        """Return a row of each distinct output, and what gives their chances."""
        [codes] = label_codes(self._rows.outputs.values)
        first = np.unique(codes, return_index=True)[1]
        return first, self._calibrated(ClassesGivenInputs, codes)

    def _calibrated(self, kind: type[Calibrated], y: Array) -> Calibrated:
        derived = self._embedding.derived
        if kind not in derived:
            study = derived.get(Study) or Study.of(self._own_sample())
            # The features of a shared model have seen each row, so they hold none out.
            embedding = None if self.model_ == SHARED_MODEL else self._embedding
            with one_blas_thread():
                derived[kind] = kind(study, embedding, y)
        return derived[kind]  # type: ignore[no-any-return]

    def _own_sample(self) -> Sample:
        """Return the rows, with only the columns that the embedding reads."""
        sample, count = self._grouped_sample(), len(self._columns)
        if np.array_equal(self._embedding.points[:, :count], sample.inputs):
            # Labels are no guide here, since `KernelGSA` may have changed them.
            return sample
        labels = [column.label for column in self._rows.columns]
        return sample.with_columns([labels.index(c.label) for c in self._columns])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.on_missing == "level"
        return tags


def _prepare(model: BaseCME, table: CheckedRows, guess: bool) -> PreparedRows:
    with one_blas_thread():
        return PreparedRows.prepare(
            table,
            fixed_seed(model.random_state),
            standardize=model.standardize_outputs,
            precise=model.input_kernel is not None,
            guess=guess,
        )


@dataclass(frozen=True)
class UntunedRows:
    """Rows for a fit that tunes nothing, and so need not guess which belong together.

    Guessing takes longer than such a fit. Only the output's spread depends on it, so
    it waits until that is asked for.
    """

    table: CheckedRows
    rows: PreparedRows

    @classmethod
    def of(cls, model: BaseCME, table: CheckedRows) -> Self:
        # The table may hold the user's own array, which can change in the meantime.
        outputs = table.outputs.take(np.arange(len(table.inputs)))
        return cls(replace(table, outputs=outputs), _prepare(model, table, guess=False))

    @cached_property
    def grouped_sample(self) -> Sample:
        sample, divisors = self.rows.sample, self.rows.output_kernel.divisors
        with one_blas_thread():
            guessed = PreparedRows.prepare(
                self.table, sample.seed, standardize=divisors is not None, precise=True
            )
        return sample.with_groups(guessed.sample.groups)


def fit_prepared(
    model: Fitted,
    rows: PreparedRows,
    columns: Sequence[int],
    chosen: tuple[KernelRegression, bool] | None = None,
    unit_weight: float = 1.0,
    study: Study | None = None,
) -> Fitted:
    """Fit a regressor to some columns of prepared rows.

    ``chosen`` is the regression for which a search set the regressor's parameters,
    and whether it tuned them. The penalty is set against rows of ``unit_weight``.
    A ``study`` of the same rows lends its models.
    """
    sample, columns = rows.sample, list(columns)
    model.input_kernel_ = model.search_ = None
    with one_blas_thread():
        if model.input_kernel is None and model.alpha is None and model.center:
            own = study or rows.tried or Study.of(sample)
            learned, model.model_ = learned_embedding(own, columns)
            if study is None and len(sample.inputs) <= PART_ROWS:
                # This spares calibration a second fit of the same model.
                learned.derived[Study] = own
            model._embedding, model.alpha_ = learned, learned.penalty * unit_weight
        else:
            default = model.input_kernel is None
            regression, tuned = chosen or (
                KernelRegression.of(sample, columns, model.center, default),
                default,
            )
            regression = replace(regression, unit_weight=unit_weight)
            kernel = regression.resolved(input_kernel_or_default(model.input_kernel))
            alpha = model.alpha
            if default or alpha is None:
                kernel, alpha = regression.tune(kernel, alpha, widths=default)
            model._embedding = regression.embedding(kernel, alpha, tuned)
            model.input_kernel_, model.alpha_ = kernel, alpha
            model.model_ = "kernel ridge"

    model._rows, model._columns = rows, [rows.columns[j] for j in columns]
    model.output_kernel_ = rows.output_kernel.as_given()
    model.X_fit_ = decode(sample.inputs[:, columns][rows.given.places], model._columns)
    model.y_fit_ = rows.outputs.values[rows.given.places]
    model.is_categorical_ = np.array([c.is_categorical for c in model._columns])
    return model

"""The one way from a data set to a study, and from there to an analysis."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from skgsa._analysis.analysis import Analysis, Options
from skgsa._data.checked import CheckedRows
from skgsa._data.claims import dependence_doubt, law_doubts, under_law
from skgsa._data.diagnosis import few_runs_warning
from skgsa._data.frames import users_table
from skgsa._data.law import RowsExcept, read_law
from skgsa._data.prepared import PreparedRows
from skgsa._estimators.parameters import as_json, check_choice, check_regressor
from skgsa._estimators.questions import QuestionsMixin
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.default.clones import UserRegressor
from skgsa._methods.default.declared.laws import Marginals
from skgsa._methods.duplicates import ColumnClasses
from skgsa._methods.study import Study
from skgsa._names import InputNames
from skgsa._seeds import fixed_seed
from skgsa._typing import Array

#: Enough points of a law to compare with the rows.
_DRAWS = 2**13


@dataclass(frozen=True, eq=False)
class NamedStudy:
    """A study, with the names and types that the user knows it by."""

    study: Study
    rows: PreparedRows
    names: InputNames
    #: The ``input_distribution`` from which the study's law was read.
    declared: Any = None

    @cached_property
    def dependent(self) -> list[int]:
        """The inputs that depend on others in the rows."""
        return self.study.dependent(self.names.members)

    @cached_property
    def law_doubts(self) -> list[str]:
        """What the rows say against the declared law."""
        law, sample, names = self.study.law, self.study.sample, self.names
        if law is None:
            return []
        if isinstance(self.declared, str):
            return list(dependence_doubt([names.labels[i] for i in self.dependent]))
        is_what_if = bool(self.study.changed)
        return list(law_doubts(sample, names.columns, self._drawn, is_what_if))

    @property
    def warnings(self) -> Sequence[str]:
        """What is wrong with the rows, given the law."""
        law, sample = self.study.law, self.study.sample
        is_borrowed = isinstance(law, Marginals) and not any(law.distributions)
        is_borrowed |= isinstance(self.declared, RowsExcept)
        if law is None or is_borrowed or not self.rows.warnings:
            return self.rows.warnings
        return under_law(self.rows.warnings, sample, self.names.columns, self._drawn)

    @cached_property
    def _drawn(self) -> Array:
        law: Any = self.study.law
        return law.draw(self.study.sample, _DRAWS).first  # type: ignore[no-any-return]


def user_regressor(
    estimator: Any, rows: PreparedRows, outputs: Array | None
) -> UserRegressor | None:
    """Tell the user's regressor, if there is one, of X's types and of y's units."""
    if estimator is None:
        return None
    ranges = None
    if outputs is not None and outputs.size:
        ranges = np.quantile(outputs.reshape(len(outputs), -1), [0, 1], axis=0)
    special = tuple(
        j for j, column in enumerate(rows.columns) if column.kind != "number"
    )
    table = partial(users_table, rows.columns)
    return UserRegressor(clone(estimator), table, special, ranges)


class StudyEstimator(QuestionsMixin, BaseEstimator):
    """Fits a study to one data set. A subclass says what to measure of it."""

    input_groups: Any
    categorical_features: Any
    on_missing: str
    random_state: Any

    # As for a group splitter, routed groups are wanted without being asked for.
    __metadata_request__fit: ClassVar = {"groups": True}

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Measure each input on its own, with an interval.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            One row for each run. A pandas or polars frame may hold numbers, text,
            categories, Booleans and dates.
        y : array-like of shape (n_samples, ...)
            Each run's output: a number, a label, several numbers, a curve or a
            field, or any object that ``output_kernel`` can compare. For a decision,
            a column with each option's benefit.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's share of the inputs' law, as in importance sampling or
            quadrature. Only the ratios matter, and 0 leaves a row out.
        groups : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            Rows with the same label come from one run, with a column for each
            crossed factor. They are held out together, and intervals and p-values
            allow for what they share. By default such rows are looked for in X.

        Returns
        -------
        self
        """
        self._reset()
        return self._adopt(self._open(X, y, sample_weight, groups))

    def _open(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> NamedStudy:
        """Check the parameters and the data, and make a study of them."""
        self._check_parameters()
        declared, estimator, deterministic = self._knowledge()
        table = CheckedRows.read(self, X, y, sample_weight, groups)
        labels = [column.label for column in table.columns]
        names = InputNames.from_columns(labels, self.input_groups)
        with one_blas_thread():
            rows = self._prepare(table, fixed_seed(self.random_state))
        sample, law = rows.sample, None
        if declared is not None:
            law = read_law(declared, rows.columns, names, sample.seed)
        amounts = rows.outputs.values if rows.outputs.kind == "numbers" else None
        regressor = user_regressor(estimator, rows, amounts)
        classes = ColumnClasses.find(sample.inputs, sample.scales, self._merges())
        study = Study(sample, classes, regressor, law, bool(deterministic))
        study.borrow(rows.tried)
        return NamedStudy(study, rows, names, declared)

    def _adopt(self, named: NamedStudy) -> Self:
        """Analyse a study, and set the attributes that ``fit`` promises."""
        with one_blas_thread():
            analysis, doubts = self._analyse(named)
        self.n_samples_ = analysis.n_samples
        self.n_independent_ = named.study.sample.n_units
        self._parameters = {
            name: copy(value) if isinstance(value, list | dict) else value
            for name, value in self.get_params(deep=False).items()
            if name not in Options._fields
        }
        self._start(analysis, [*named.warnings, *doubts])
        for message in few_runs_warning(named.study.sample):
            if not self._needs_no_events(analysis):
                analysis.warn(message)
        return self

    def _as_fitted(self) -> Self:
        """Return a copy with the parameters that ``fit`` saw, and today's `Options`."""
        fitted = copy(self)
        # Earlier versions did not store them.
        fitted.__dict__.update(vars(self).get("_parameters", {}))
        return fitted

    def _needs_no_events(self, analysis: Analysis) -> bool:
        """Tell whether every run shows where an event begins, however few have it."""
        return False

    def _knowledge(self) -> tuple[Any, Any, Any]:
        """Return the law, the learner and the lack of noise that the user declares."""
        own = vars(self).get
        return own("input_distribution"), own("estimator"), own("deterministic", False)

    def _check_parameters(self) -> None:
        _, estimator, deterministic = self._knowledge()
        check_choice("deterministic", deterministic, (False, True))
        check_regressor(estimator)

    def _merges(self) -> bool:
        """Tell whether columns that are duplicates in the rows count as one."""
        # They need not be so under another law, or to a user's learner.
        declared, estimator, _ = self._knowledge()
        return declared is None and estimator is None

    def _prepare(self, table: CheckedRows, seed: int) -> PreparedRows:
        raise NotImplementedError

    def _analyse(self, named: NamedStudy) -> tuple[Analysis, list[str]]:
        """Return an analysis that has measured nothing yet, and what to warn of."""
        raise NotImplementedError

    def _settings(self, **resolved: Any) -> dict[str, Any]:
        settings = self.get_params(deep=False) | resolved
        del settings["n_jobs"], settings["verbose"]
        if (regressor := settings.pop("estimator", None)) is not None:
            settings["regressor"] = regressor
        return {"estimator": type(self).__name__, **as_json(settings)}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.input_tags.allow_nan = self.on_missing in ("drop", "level")
        return tags

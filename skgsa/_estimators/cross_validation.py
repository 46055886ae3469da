"""Cross-validate many settings of a `CMERegressor`, doing their common work once.

The scores are those of scikit-learn's own searches, to rounding.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from time import perf_counter
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.gaussian_process.kernels import Kernel
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, ParameterGrid

from skgsa._data.checked import CheckedRows
from skgsa._estimators.cme import CMERegressor, explained_share
from skgsa._estimators.cme_base import MIN_ROWS, UntunedRows
from skgsa._estimators.parameters import check_alpha, input_kernel_or_default
from skgsa._methods.published.kernel_ridge import KernelRegression
from skgsa._typing import Array


class PreparedSplit:
    """One fold's rows, read and factored once for every input kernel and penalty."""

    def __init__(
        self,
        model: CMERegressor,
        X: Array,
        y: Array,
        metadata: Mapping[str, Array],
        split: tuple[Array, Array],
    ) -> None:
        data = X, y, metadata.get("sample_weight"), metadata.get("groups")
        train, test = split
        self._train: Any = [None if array is None else array[train] for array in data]
        self._test = X[test], y[test], None if data[2] is None else data[2][test]
        model = clone(model)
        table = CheckedRows.read(model, *self._train, MIN_ROWS)  # type: ignore[call-arg]
        self._untuned = UntunedRows.of(model, table)
        rows = self._untuned.rows
        self._points, *self._truth = rows.read_test_rows(
            *self._test, rows.columns, model.on_missing
        )
        regression = KernelRegression.of(
            rows.sample, range(len(rows.columns)), model.center, robust=False
        )
        self._regression = replace(regression, unit_weight=rows.unit_weight)

    def fits(self, models: Sequence[CMERegressor]) -> Iterator[Callable[[], float]]:
        """Fit regressors that differ only in alpha, and yield what scores each."""
        if models[0].input_kernel is None:
            for model in models:
                yield partial(clone(model).fit(*self._train).score, *self._test)
            return
        regression = self._regression
        kernel = regression.resolved(input_kernel_or_default(models[0].input_kernel))
        alphas = [model.alpha or self._tuned_alpha(kernel) for model in models]
        for predicted in regression.predictions(kernel, alphas, self._points):
            yield partial(self._score, predicted)

    def _tuned_alpha(self, kernel: Kernel) -> float:
        regression = replace(self._regression, sample=self._untuned.grouped_sample)
        return regression.tune(kernel, None, widths=False)[1]

    def _score(self, predicted: Array) -> float:
        untuned = self._untuned
        return explained_share(
            predicted, self._truth, untuned.rows.sample, lambda: untuned.grouped_sample
        )


def grid_search(
    model: CMERegressor,
    grid: Sequence[Mapping[str, list[Any]]],
    cv: Sequence[tuple[Array, Array]],
    X: Array,
    y: Array,
    metadata: Mapping[str, Array],
) -> GridSearchCV:
    """Return a `GridSearchCV` in the state that its own `fit` would leave.

    That fits each candidate afresh, and offers no way to share work between them.
    """
    candidates = list(ParameterGrid(grid))
    models = [clone(model).set_params(**clone(c, safe=False)) for c in candidates]
    for candidate in models:
        check_alpha(candidate.alpha)
    if not candidates:
        raise ValueError("param_grid is empty. Give at least one candidate.")
    families = _same_but_for_alpha(candidates)
    fit_times, score_times, scores = np.empty((3, len(candidates), len(cv)))
    for fold, rows in enumerate(cv):
        split = PreparedSplit(model, X, y, metadata, rows)
        for family in families:
            start = perf_counter()
            fits = split.fits([models[i] for i in family])
            for i, score in zip(family, fits, strict=True):
                fitted = perf_counter()
                scores[i, fold] = score()
                fit_times[i, fold], start = fitted - start, perf_counter()
                score_times[i, fold] = start - fitted

    search = GridSearchCV(model, grid, cv=cv, error_score="raise", n_jobs=1)
    search.cv_results_ = results = _results(candidates, fit_times, score_times, scores)
    search.best_index_ = best = results["rank_test_score"].argmin()
    search.best_score_ = results["mean_test_score"][best]
    search.best_params_ = candidates[best]
    start = perf_counter()
    search.best_estimator_ = models[best].fit(X, y, **metadata)
    search.refit_time_ = perf_counter() - start
    search.scorer_, search.multimetric_ = check_scoring(model), False
    search.n_splits_ = len(cv)
    return search


def _same_but_for_alpha(candidates: Iterable[Mapping[str, Any]]) -> list[list[int]]:
    families = defaultdict(list)
    for position, candidate in enumerate(candidates):
        # Kernels and arrays have no hash, but a grid's candidates share the objects.
        key = tuple((k, id(value)) for k, value in candidate.items() if k != "alpha")
        families[key].append(position)
    return list(families.values())


def _results(
    candidates: list[dict[str, Any]],
    fit_times: Array,
    score_times: Array,
    scores: Array,
) -> dict[str, Any]:
    """Return `cv_results_`, from arrays with a column for each fold."""

    def summary(name: str, values: Array) -> dict[str, Array]:
        return {f"mean_{name}": values.mean(axis=1), f"std_{name}": values.std(axis=1)}

    names = dict.fromkeys(name for candidate in candidates for name in candidate)
    losses = np.nan_to_num(-scores.mean(axis=1), nan=np.inf)
    return {
        **summary("fit_time", fit_times),
        **summary("score_time", score_times),
        **{f"param_{name}": _values_of(name, candidates) for name in names},
        "params": candidates,
        **{f"split{fold}_test_score": own for fold, own in enumerate(scores.T)},
        **summary("test_score", scores),
        "rank_test_score": rankdata(losses, "min").astype(np.int32),
    }


def _values_of(name: str, candidates: list[dict[str, Any]]) -> Array:
    """Return a parameter's value in each candidate, masked where it has none."""
    values = {i: c[name] for i, c in enumerate(candidates) if name in c}
    are_numbers = all(isinstance(value, Real) for value in values.values())
    dtype = np.array(list(values.values())).dtype if are_numbers else object
    column = np.ma.masked_all(len(candidates), dtype)
    for position, value in values.items():
        column[position] = value
    return column

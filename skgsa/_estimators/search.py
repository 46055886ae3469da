"""The estimators that use a given input kernel, and the searches that tune it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from sklearn import config_context
from sklearn.gaussian_process.kernels import Kernel
from sklearn.model_selection import check_cv

from skgsa._data.prepared import PreparedRows
from skgsa._data.runs.partitions import MIN_RUNS
from skgsa._estimators.cme import CMERegressor
from skgsa._estimators.cross_validation import PreparedSplit, grid_search
from skgsa._estimators.parameters import input_kernel_or_default
from skgsa._linalg.folds import Folds
from skgsa._methods.base import SampleMethod
from skgsa._methods.measurement import Measurement
from skgsa._methods.published.kernel_ridge import KernelRegression
from skgsa._typing import Array, Subset
from skgsa.kernels._resolve import has_length_scale, restrict, stretch

_WIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)
_ALPHAS = (1e-3, 1e-2, 1e-1, 1.0, 10.0)


class Choice(NamedTuple):
    """A kernel on a subset's columns, a penalty, and the search that found them."""

    kernel: Kernel
    alpha: float
    search: Any = None


@dataclass(eq=False)
class KernelSearch(SampleMethod):
    """Measures subsets by kernel ridge regression. Most fields are `KernelGSA`'s."""

    method: str
    input_kernel: Kernel | None
    alpha: float | None
    search: str | None
    param_grid: Any
    #: The sample's rows to train and test on, if the search uses folds.
    cv: Any

    def caveat(self) -> str | None:
        if self.method == "debiased":
            return None
        return (
            f"The intervals cover sampling error, not the bias of the {self.method} "
            "estimator, which is usually downward and grows with the number of inputs."
        )

    def measure(self, key: Subset) -> Measurement:
        regression, choice = self.choose(key)
        fitted = regression.fit(choice.kernel, choice.alpha, self.search is not None)
        choices = {
            "model": "kernel ridge",
            "input_kernel": choice.kernel,
            "alpha": choice.alpha,
        }
        return replace(regression.measure(*fitted, self.method), choices=choices)

    def choose(self, columns: Subset) -> tuple[KernelRegression, Choice]:
        """Return the regression on these columns, and its hyperparameters."""
        robust = self.input_kernel is None and self.search == "auto"
        centred = self.method == "debiased"
        regression = KernelRegression.of(self.sample, columns, centred, robust)
        return regression, self._search(columns, regression)

    def _search(self, columns: Subset, regression: KernelRegression) -> Choice:
        sample = self.sample
        kernel = input_kernel_or_default(self.input_kernel)
        kernel = restrict(kernel, columns, len(sample.scales))
        if self.search is None:
            return Choice(kernel, self.alpha or 1.0)
        kernel = regression.resolved(kernel)
        if self.search == "auto":
            return Choice(*regression.tune(kernel, self.alpha, widths=True))

        model = CMERegressor(
            kernel,
            sample.output_map.kernel,
            self.alpha,
            center=regression.centred,
            categorical_features=[sample.categorical[j] for j in columns],
            random_state=sample.seed,
        )
        X, y = sample.inputs[:, columns], sample.outputs
        metadata = {} if sample.weights is None else {"sample_weight": sample.weights}
        if sample.groups is not None and sample.n_units >= MIN_RUNS:
            metadata["groups"] = sample.groups
        if self.search == "nelder-mead":
            return _nelder_mead(model, X, y, self.cv, metadata)
        # Whoever runs the record's search again needs these to pass the weights.
        with config_context(enable_metadata_routing=True):
            model.set_fit_request(sample_weight=True, groups=True)
            model.set_score_request(sample_weight=True)
        grid = self._grid(kernel, columns, len(sample.scales))
        search = grid_search(model, grid, self.cv, X, y, metadata)
        best = search.best_estimator_
        return Choice(input_kernel_or_default(best.input_kernel), best.alpha_, search)

    def _grid(
        self, kernel: Kernel, columns: Subset, n_columns: int
    ) -> list[dict[str, Any]]:
        if self.param_grid is None:
            widths = _WIDTHS if has_length_scale(kernel) else (1.0,)
            kernels = [stretch(kernel, w * np.sqrt(len(columns))) for w in widths]
            return [
                {
                    "input_kernel": kernels,
                    "alpha": [self.alpha] if self.alpha else _ALPHAS,
                }
            ]

        def cut(name: str, value: Any) -> Any:
            if isinstance(value, Kernel):
                return restrict(value, columns, n_columns)
            if name.endswith("length_scale") and np.size(value) == n_columns > 1:
                return np.asarray(value, dtype=float)[list(columns)]
            return value

        return [
            {
                name: [cut(name, value) for value in values]
                for name, values in grid.items()
            }
            for grid in as_grids(self.param_grid)
        ]


def search_folds(cv: Any, rows: PreparedRows) -> list[tuple[Array, Array]]:
    """Return the sample's rows to train and test on, for any cv of ``GridSearchCV``."""
    sample, everyone = rows.sample, np.arange(len(rows.sample.inputs))
    if not isinstance(cv, Integral | None):
        outputs = rows.outputs.values
        if rows.outputs.kind == "labels":
            outputs = outputs.astype(str)
        if not (listed := rows.given.folds(cv, sample.inputs, outputs)):
            raise ValueError(
                "cv has no fold with a complete row to test on. Pass other folds, or "
                "their number."
            )
        return listed
    # The rows are already shuffled.
    splitter = check_cv(cv)
    if sample.groups is None:
        return list(splitter.split(everyone))
    folds = Folds.of(sample.groups, len(everyone), splitter.get_n_splits())
    return [(everyone[seen], test) for test, seen in folds]


def as_grids(param_grid: Any) -> Sequence[Mapping[str, Any]]:
    """Return a list of grids, each of which may vary only the regression."""
    grids = [param_grid] if isinstance(param_grid, Mapping) else list(param_grid)
    for name in (name for grid in grids for name in grid):
        if name.split("__")[0] not in ("input_kernel", "alpha"):
            raise ValueError(
                f"param_grid may vary alpha and input_kernel, but not {name!r}. Scores "
                "under different output kernels cannot be compared; to see the effect "
                "of the output's bandwidth, use bandwidth_sweep."
            )
    return grids


def _nelder_mead(
    model: CMERegressor, X: Any, y: Any, cv: Any, metadata: dict[str, Array]
) -> Choice:
    """Minimise the cross-validated loss over the logarithms of the width and of λ."""
    kernel, fixed_alpha = model.input_kernel, model.alpha
    splits = [PreparedSplit(model, X, y, metadata, rows) for rows in cv]

    def settings(logs: Any) -> dict[str, Any]:
        width, alpha = np.exp(logs).tolist()
        return {"input_kernel": stretch(kernel, width), "alpha": fixed_alpha or alpha}

    def loss(logs: Any) -> float:
        model.set_params(**settings(logs))
        scores = [score() for split in splits for score in split.fits([model])]
        return 1 - float(np.mean(scores))

    start = np.log([np.sqrt(X.shape[1]), 0.1])
    simplex = start + np.array([[0, 0], [-0.7, 0], [0, 2]])
    options = {"initial_simplex": simplex, "xatol": 0.2, "fatol": 1e-4, "maxfev": 60}
    bounds = np.log([[0.02, 100], [1e-7, 1e4]])
    result = minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
    best = settings(result.x)
    return Choice(best["input_kernel"], best["alpha"], result)

"""The conditional mean embedding, as a regressor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils.validation import check_is_fitted

from skgsa._data.checked import validated
from skgsa._data.inputs import Column, as_points, encode
from skgsa._estimators.cme_distribution import DistributionMethods
from skgsa._estimators.parameters import (
    check_choice,
)
from skgsa._linalg.cells import variance, weighted
from skgsa._methods.published.embedding import regression_targets
from skgsa._methods.sample import Sample
from skgsa._storage import stored
from skgsa._typing import Array
from skgsa.kernels._base import as_rows
from skgsa.kernels._explicit import label_codes


@stored
class CMERegressor(MultiOutputMixin, RegressorMixin, DistributionMethods):
    """Estimate the whole distribution of y given X, by its kernel mean embedding.

    The estimate at x is a weighted sum over the training rows, with weights
    (L + αI)⁻¹ Γ(x). Up to 1,200 rows it is exact. Beyond that L is replaced by a
    low-rank factor, so time and memory are linear in the rows.

    Parameters
    ----------
    input_kernel : Kernel, default=None
        Applied as given to the standardised columns. A category becomes one
        indicator for each level. None learns the features that
        :class:`KernelGSA` uses by default; if ``alpha`` is given or ``center`` is
        false, it tunes the width of a Gaussian kernel instead.
    output_kernel : Kernel or {"rbf", "median", "linear", "delta", "precomputed"}, \
default=None
        Applied to y in its own units. See :class:`KernelGSA`.
    alpha : float, default=None
        The ridge penalty, as in :class:`~sklearn.kernel_ridge.KernelRidge`. None
        chooses it by closed-form leave-one-out.
    center : bool, default=True
        Shrink toward the mean of the outputs, so that the weights sum to 1. False
        shrinks toward 0, as the published estimators do.
    standardize_outputs : bool, default=False
        Divide each output column by its standard deviation before the kernel.
    categorical_features : list of str, int or bool, default=None
        Columns of numbers that stand for categories. Text, Boolean and
        categorical columns always do.
    on_missing : {"raise", "drop", "level"}, default="raise"
        What to do with training rows that hold NaN, infinity or None. See
        :class:`KernelGSA`.
    random_state : int, RandomState instance or None, default=0
        Seeds the choice of landmarks.

    Attributes
    ----------
    input_kernel_ : Kernel or None
        The kernel on the standardised columns. None if features were learned.
    output_kernel_ : Kernel
        The kernel on y.
    alpha_ : float
        The penalty.
    model_ : str
        A few words on the kind of regression.
    search_ : GridSearchCV, OptimizeResult or None
        The search that :meth:`KernelGSA.embedding` ran to choose the above.
    X_fit_ : ndarray of shape (n_rows, n_features)
        The rows used, in the order given, in their own units.
    y_fit_ : ndarray of shape (n_rows, ...)
        Their outputs.
    is_categorical_ : ndarray of shape (n_features,)
        Which columns are categories.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import CMERegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(1, 3, size=(2000, 1))
    >>> y = X[:, 0] * rng.normal(size=2000)
    >>> model = CMERegressor().fit(X, y)
    >>> model.expect(lambda y: abs(y) > 1, [[1.5], [2.5]]).round(1)
    array([0.5, 0.7])
    >>> model.predict_interval([[2.5]], confidence_level=0.9).round()
    array([[-4.,  4.]])
    """

    def __init__(
        self,
        input_kernel: Kernel | None = None,
        output_kernel: Kernel | str | None = None,
        alpha: float | None = None,
        *,
        center: bool = True,
        standardize_outputs: bool = False,
        categorical_features: Any = None,
        on_missing: str = "raise",
        random_state: Any = 0,
    ) -> None:
        self.input_kernel = input_kernel
        self.output_kernel = output_kernel
        self.alpha = alpha
        self.center = center
        self.standardize_outputs = standardize_outputs
        self.categorical_features = categorical_features
        self.on_missing = on_missing
        self.random_state = random_state

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the conditional mean of y, or for labels the likeliest one.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.
        return_std : bool, default=False
            Whether to return the spread as well.

        Returns
        -------
        mean : ndarray of shape (n_points, ...)
            Shaped like y.
        std : ndarray of shape (n_points, ...)
            Only with ``return_std``. The root mean square distance of a new run's
            output from ``mean``, which holds both noise and the model's error.
        """
        points, outputs = self._points(X), self._rows.outputs
        if return_std:
            amounts, means = self._amounts(), self._average(outputs.values, points)
            deviations = amounts.deviations(points, as_rows(means))
            return means, deviations.reshape(means.shape)
        if outputs.kind == "numbers":
            return self._average(outputs.values, points)
        if outputs.kind != "labels":
            raise ValueError(
                "These outputs have no mean. Use expect(f, X) with a function that "
                "turns one output into numbers."
            )
        [codes] = label_codes(outputs.values)
        classes, first = np.unique(codes, return_index=True)
        chances = self._average(np.equal.outer(codes, classes), points)
        return np.array(outputs.values[first[chances.argmax(axis=1)]].tolist())

    def predict_weights(self, X: Any) -> Array:
        """Return the weights on the training rows. Some may be negative.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.

        Returns
        -------
        ndarray of shape (n_points, n_rows)
            One column for each row of ``X_fit_`` and ``y_fit_``.
        """
        points = self._points(X)
        places, given = self._rows.given.places, self._rows.given.weights
        # Copies of a run share the weight of the one row that stands for them.
        shares = weighted(1 / np.bincount(places, given)[places], given)
        return self._embedding.weights(points)[:, places] * shares

    def isf(self, X: Any, kind: str = "distance") -> Array:
        """Return an inner statistical function: how much knowing x tells of y.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.
        kind : {"distance", "norm"}, default="distance"
            ``"distance"`` is how far the output's distribution moves, and
            ``"norm"`` how much it narrows. The mean of either is the index.

        Returns
        -------
        ndarray of shape (n_points,)
        """
        check_choice("kind", kind, ("distance", "norm"))
        points = self._points(X)
        return self._embedding.inner_function(points, kind, self._grouped_sample())

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R² in the output kernel's feature space.

        With the linear kernel it is the usual R². Several outputs are weighted by
        their variances, as by ``r2_score(multioutput="variance_weighted")`` and
        unlike that function's default. Scores under different output kernels cannot
        be compared. If the test outputs do not vary, as in leave-one-out, the error
        is set against the spread of the training outputs.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            The inputs of test runs.
        y : array-like of shape (n_points, ...)
            Their outputs.
        sample_weight : array-like of shape (n_points,), default=None
            Their weights.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        table = validated(self, X)
        return score_columns(self, table, y, sample_weight, self._columns, slice(None))


def rename_columns(
    fitted: CMERegressor, template: CMERegressor, columns: Sequence[Column]
) -> CMERegressor:
    """Give a regressor that was fitted to an array the names of a table's columns."""
    if hasattr(template, "feature_names_in_"):
        fitted.feature_names_in_ = template.feature_names_in_
    pairs = zip(fitted._columns, columns, strict=True)
    fitted._columns = [replace(own, label=other.label) for own, other in pairs]
    return fitted


def inner_function(model: CMERegressor, points: Any, kind: str) -> Array:
    """Evaluate `CMERegressor.isf` at points in any of the forms that users give."""
    table = as_points(points, [column.label for column in model._columns])
    encoded = encode(table, model._columns)
    return model._embedding.inner_function(encoded, kind, model._grouped_sample())


def score_columns(
    model: CMERegressor,
    table: Any,
    y: Any,
    sample_weight: Any,
    columns: Sequence[Column],
    used: Any,
) -> float:
    """Score a regressor that uses some of a table's columns."""
    sample = model._rows.sample
    points, *test = model._rows.read_test_rows(
        table, y, sample_weight, columns, model.on_missing
    )
    targets = regression_targets(sample, centred=False)
    predicted = model._embedding.averager(targets)(points[:, used])
    return explained_share(predicted, test, sample, model._grouped_sample)


def explained_share(
    predicted: Array,
    test: Sequence[Array],
    sample: Sample,
    grouped_sample: Callable[[], Sample],
) -> float:
    """Return R² of uncentred features, given test rows' weights, features and tail."""
    weights, features, tail = test
    errors = predicted - sample.output_map.centre
    errors[:, :-1] -= features
    spread = variance(features, weights).sum()
    unseen = np.average(tail, weights=weights)
    error = np.average(np.square(errors).sum(axis=1), weights=weights) + unseen
    total = spread + unseen if spread > 1e-20 else grouped_sample().total
    return float(1 - error / total)

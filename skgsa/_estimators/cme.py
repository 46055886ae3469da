"""The conditional mean embedding, as a regressor."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from skgsa._data.checked import validated
from skgsa._estimators.cme_base import BaseCME
from skgsa._estimators.parameters import check_choice
from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.cells import variance, weighted
from skgsa._linalg.designs import apply_in_blocks
from skgsa._methods.conditional.jensen import at_least_jensen
from skgsa._methods.published.embedding import regression_targets
from skgsa._methods.sample import Sample
from skgsa._seeds import fixed_seed
from skgsa._storage import stored
from skgsa._typing import Array
from skgsa.kernels._base import as_rows
from skgsa.kernels._explicit import label_codes


@stored
class CMERegressor(MultiOutputMixin, RegressorMixin, BaseCME):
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

    def predict_quantiles(self, X: Any, quantiles: Any = (0.05, 0.5, 0.95)) -> Array:
        """Return quantiles of y, calibrated on held-out rows. They never cross.

        The first call of this or a related method takes about as long as ``fit``.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.
        quantiles : float or array-like of shape (n_quantiles,), \
default=(0.05, 0.5, 0.95)
            Levels from 0 to 1. Those within 1 / n_rows of either end reach no further
            than the most extreme residual.

        Returns
        -------
        ndarray of shape (n_points, ..., n_quantiles)
            The middle axes are those of one run's output. A single level that is not
            in a list gives no last axis.
        """
        points, levels = self._points(X), np.asarray(quantiles)
        is_list = levels.dtype.kind in "fiu" and levels.ndim < 2 and levels.size
        if not is_list or not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(
                "quantiles must be one or more numbers from 0 to 1, such as "
                f"[0.05, 0.5, 0.95]; got {quantiles!r}."
            )
        found = self._amounts().quantiles(points, levels.ravel().astype(float))
        return found.reshape(len(points), *self.y_fit_.shape[1:], *levels.shape)

    def predict_interval(self, X: Any, confidence_level: float = 0.9) -> Array:
        """Return a central interval for the output of a new run at each point.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.
        confidence_level : float, default=0.9
            The share of new runs that it is to hold, for each output column. With
            ``groups``, those are runs of new groups.

        Returns
        -------
        ndarray of shape (n_points, ..., 2)
            The lower and the upper end.
        """
        if not 0 < confidence_level < 1:
            raise ValueError(
                "confidence_level must lie between 0 and 1, such as 0.9; got "
                f"{confidence_level!r}."
            )
        tail = (1 - confidence_level) / 2
        return self.predict_quantiles(X, [tail, 1 - tail])

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> Array:
        """Draw outputs of new runs, independently at each point.

        Several outputs depend on each other as a training row's residuals do.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.
        n_samples : int, default=1
            The number of draws at each point.
        random_state : int, RandomState instance or None, default=0
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_points, ..., n_samples)
            The middle axes are those of one run's output.
        """
        points = self._points(X)
        check_scalar(n_samples, "n_samples", Integral, min_val=1)
        rng = np.random.default_rng(fixed_seed(random_state))
        outputs = self._rows.outputs
        if outputs.kind != "labels":
            found = self._amounts().draws(points, n_samples, rng)
            return found.reshape(len(points), *outputs.values.shape[1:], n_samples)
        first, chances = self._classes()
        codes = np.empty((len(points), n_samples), int)
        for block in row_blocks(len(points)):
            ends = chances(points[block]).cumsum(axis=1).T[:-1, :, None]
            levels = rng.random(codes[block].shape)
            codes[block] = sum(end < levels for end in ends)
        return np.moveaxis(np.array(outputs.values[first].tolist())[codes], 1, -1)

    def expect(self, f: Callable[[Any], Any], X: Any) -> Array:
        """Return the conditional expectation of a function of the output.

        It is the mean under :meth:`predict_weights`, kept to what some distribution of
        the outputs could give: a chance lies in [0, 1], and no column of y has a
        negative variance. For labels, and for an event of one number, it comes from
        the calibrated distribution instead.

        Parameters
        ----------
        f : callable
            Takes one run's output, and returns a number or an array. It is called on
            the training outputs only.
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.

        Returns
        -------
        ndarray of shape (n_points, ...)
            E[f(Y) | x] for each point.
        """
        points, outputs = self._points(X), self._rows.outputs
        given = np.array([f(output) for output in outputs.values], float)
        values = as_rows(given)
        is_amount = outputs.kind == "numbers" and outputs.values[0].size == 1
        if outputs.kind == "labels":
            first, chances = self._classes()
            found = apply_in_blocks(lambda own: chances(own) @ values[first], points)
        elif is_amount and np.isin(values, (0, 1)).all():
            found = self._amounts().average(values, points)
        else:
            found = self._average(values, points)
            if outputs.kind == "numbers":
                y = as_rows(outputs.values)
                means = self._embedding.averager(y)
                for block in row_blocks(len(points)):
                    at_least_jensen(found[block], values, y, means(points[block]))
        found.clip(values.min(axis=0), values.max(axis=0), out=found)
        return found.reshape(len(points), *given.shape[1:])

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
        return self._inner_function(self._points(X), kind)

    def _inner_function(self, points: Array, kind: str) -> Array:
        check_choice("kind", kind, ("distance", "norm"))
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
        return self._score(validated(self, X), y, sample_weight, self._columns)

    def _score(
        self, table: Any, y: Any, weights: Any, columns: Any, used: Any = slice(None)
    ) -> float:
        """Score on a table, of whose columns the regressor has ``used`` some."""
        rows, sample = self._rows, self._rows.sample
        points, *test = rows.read_test_rows(table, y, weights, columns, self.on_missing)
        targets = regression_targets(sample, centred=False)
        predicted = self._embedding.averager(targets)(points[:, used])
        return explained_share(predicted, test, sample, self._grouped_sample)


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

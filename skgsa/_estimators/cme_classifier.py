"""The conditional mean embedding, as a classifier."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.gaussian_process.kernels import Kernel
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from skgsa._data.cells import is_missing
from skgsa._estimators.cme_base import BaseCME
from skgsa._linalg.designs import apply_in_blocks
from skgsa._methods.output_map import ConstantOutputError
from skgsa._storage import stored
from skgsa._typing import Array


@stored
class CMEClassifier(ClassifierMixin, BaseCME):
    """Estimate the chance of each class given X, by the labels' kernel mean embedding.

    The classes' indicators are regressed as by :class:`CMERegressor`. A logistic
    regression on held-out rows turns the predictions into chances.

    Parameters
    ----------
    input_kernel : Kernel, default=None
        See :class:`CMERegressor`.
    alpha : float, default=None
        The ridge penalty. None chooses it by closed-form leave-one-out.
    categorical_features : list of str, int or bool, default=None
        Columns of numbers that stand for categories. Text, Boolean and
        categorical columns always do.
    on_missing : {"raise", "drop", "level"}, default="raise"
        What to do with training rows that hold NaN, infinity or None. See
        :class:`KernelGSA`.
    random_state : int, RandomState instance or None, default=0
        Seeds the order of the rows, and so the folds and landmarks.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels of the rows used, sorted.
    input_kernel_ : Kernel or None
        The kernel on the standardised columns. None if features were learned.
    alpha_ : float
        The penalty.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> import numpy as np
    >>> from skgsa import CMEClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(1000, 1))
    >>> y = np.where(rng.uniform(size=1000) < X[:, 0], "fails", "holds")
    >>> model = CMEClassifier().fit(X, y)
    >>> model.classes_.tolist(), model.predict_proba([[0.2]]).round(1).tolist()
    (['fails', 'holds'], [[0.2, 0.8]])
    """

    output_kernel, center, standardize_outputs = "delta", True, False

    def __init__(
        self,
        input_kernel: Kernel | None = None,
        alpha: float | None = None,
        *,
        categorical_features: Any = None,
        on_missing: str = "raise",
        random_state: Any = 0,
    ) -> None:
        self.input_kernel = input_kernel
        self.alpha = alpha
        self.categorical_features = categorical_features
        self.on_missing = on_missing
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Fit the embedding.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,)
            The labels.
        sample_weight : array-like of shape (n_samples,), default=None
            A weight of 2 counts a row twice, and 0 leaves it out.
        groups : array-like of shape (n_samples,) or (n_samples, n_factors), \
default=None
            As in :meth:`KernelGSA.fit`. The chances are then those in a new group.

        Returns
        -------
        self
        """
        if y is None:
            return super().fit(X, y)
        # NumPy would spell a NaN among labels as the label "nan".
        y = column_or_1d(np.array(y, object) if isinstance(y, list) else y, warn=True)
        known = np.array([not is_missing(label) for label in y], bool)
        labels = np.array(y[known].tolist()) if y.dtype == object else y[known]
        check_classification_targets(labels)
        classes, found = np.unique(labels, return_inverse=True)
        codes = np.full(len(y), np.nan)
        codes[known] = found
        try:
            super().fit(X, codes, sample_weight, groups)
        except ConstantOutputError:
            raise ValueError(
                "The rows that count are all of one class. Pass rows of two or more."
            ) from None
        self.classes_ = classes[np.unique(self.y_fit_).astype(int)]
        return self

    def predict_proba(self, X: Any) -> Array:
        """Return the chance of each class.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.

        Returns
        -------
        ndarray of shape (n_points, n_classes)
            In the order of ``classes_``. Each row sums to 1.
        """
        points = self._points(X)
        first, chances = self._classes()
        order = np.argsort(self._rows.outputs.values[first])
        return apply_in_blocks(lambda block: chances(block)[:, order], points)

    def predict(self, X: Any) -> Array:
        """Return the likeliest class.

        Parameters
        ----------
        X : array-like or data frame of shape (n_points, n_features)
            Values of the inputs.

        Returns
        -------
        ndarray of shape (n_points,)
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]  # type: ignore[no-any-return]

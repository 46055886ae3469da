"""HSIC as a score function for scikit-learn's selectors."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from skgsa._data.checked import CheckedRows
from skgsa._data.prepared import PreparedRows
from skgsa._independence.grouped import GroupedTest
from skgsa._independence.hsic import features_pvalue, unbiased_hsic
from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.output_map import OutputMap
from skgsa._typing import Array
from skgsa._warnings import warn
from skgsa.kernels import Delta, Gaussian
from skgsa.kernels._resolve import resolve


def hsic_scores(
    X: Any, y: Any, *, output_kernel: Any = None, categorical_features: Any = None
) -> tuple[Array, Array]:
    """Return each column's normalised HSIC with y, and its p-value.

    The Hilbert-Schmidt independence criterion ranks inputs quickly, but unlike an
    index it is no share of anything. This is its U-statistic on low-rank features,
    so time is linear in the rows. A numeric column has a Gaussian kernel whose σ is
    its standard deviation, and a category the delta kernel.

    Parameters
    ----------
    X : array-like or data frame of shape (n_samples, n_features)
        The inputs.
    y : array-like of shape (n_samples, ...)
        The outputs.
    output_kernel : Kernel or str, default=None
        As in :class:`KernelGSA`.
    categorical_features : list of str, int or bool, default=None
        As in :class:`KernelGSA`.

    Returns
    -------
    scores : ndarray of shape (n_features,)
        HSIC(x, y) / √(HSIC(x, x) HSIC(y, y)). It is unbiased, so an idle input may
        score slightly below 0.
    pvalues : ndarray of shape (n_features,)
        For the hypothesis that the column and y are independent.

    Examples
    --------
    >>> from sklearn.feature_selection import SelectKBest
    >>> from skgsa import hsic_scores
    >>> from skgsa.datasets import make_friedman
    >>> X, y = make_friedman(return_X_y=True)
    >>> SelectKBest(hsic_scores, k=5).fit(X, y).get_support(indices=True)
    array([0, 1, 2, 3, 4])
    """
    reader = BaseEstimator()
    reader.output_kernel, reader.on_missing = output_kernel, None
    reader.categorical_features = categorical_features
    table = CheckedRows.read(reader, X, y)
    for message in table.warnings:
        warn(message)
    scores, pvalues = np.zeros(len(table.columns)), np.ones(len(table.columns))
    with one_blas_thread():
        sample = PreparedRows.prepare(table, seed=0, precise=True).sample
        output = sample.features - sample.mean(sample.features.astype(float))
        hsic: Callable[[Array, Array], float] = unbiased_hsic
        pvalue: Callable[[Array], float] = partial(features_pvalue, b=output)
        if not sample.is_plain:
            pvalue = test = GroupedTest(output, *sample.metadata())
            hsic = test.hsic
        output_size = hsic(output, output)
        for j, column in enumerate(table.columns):
            values = sample.inputs[:, j, None]
            if sample.scales[j] is None:
                continue
            kernel = resolve(
                Delta() if column.is_categorical else Gaussian(), values, sample.weights
            )
            features = OutputMap.fit(kernel, values, 1e-7, sample.weights)[1].features
            size = hsic(features, features) * output_size
            scores[j] = hsic(features, output) / np.sqrt(size) if size > 0 else 0
            pvalues[j] = pvalue(features)
    return scores, pvalues

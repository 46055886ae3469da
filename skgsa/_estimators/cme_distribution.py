"""The methods by which `CMERegressor` predicts a distribution."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from skgsa._estimators.cme_base import BaseCME
from skgsa._linalg.blocks import row_blocks
from skgsa._linalg.designs import apply_in_blocks
from skgsa._methods.conditional.jensen import at_least_jensen
from skgsa._seeds import fixed_seed
from skgsa._typing import Array
from skgsa.kernels._base import as_rows


class DistributionMethods(BaseCME):
    """Quantiles, intervals, draws and expectations."""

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

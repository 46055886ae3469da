"""The estimators as feature selectors."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skgsa._intake.cells import (
    frame_columns,
    holds_plain_numbers,
    is_frame,
    take_columns,
)
from skgsa._names import InputNames
from skgsa._typing import Array


class SelectionMixin(SelectorMixin):
    """Selects whole inputs, by their indices or along the learning sequence."""

    threshold: float
    n_features_to_select: int | None
    first_order_: Array
    _names: InputNames
    _learning_sequence: Callable[[int], tuple[int, ...]]
    _warn: Callable[[str], None]

    def _by_column(self, values: Array) -> Array:
        spread = np.empty(len(self._names.columns), dtype=values.dtype)
        for value, columns in zip(values, self._names.members, strict=True):
            spread[list(columns)] = value
        return spread

    def _store_selection(self) -> None:
        self.feature_importances_ = self._by_column(self.first_order_)
        self._chosen, count = None, self.n_features_to_select
        if count is None:
            return
        n_inputs = len(self.first_order_)
        if count > n_inputs:
            self._warn(
                f"n_features_to_select={count} exceeds the {n_inputs} inputs, so all "
                "are kept."
            )
        steps = range(n_inputs) if count >= n_inputs else self._learning_sequence(count)
        self._chosen = np.isin(np.arange(n_inputs), steps)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self, "feature_importances_")
        if self._chosen is None:
            return self.feature_importances_ > self.threshold
        return self._by_column(self._chosen)

    def transform(self, X: Any) -> Any:
        """Keep the selected columns.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The inputs.

        Returns
        -------
        ndarray or data frame of shape (n_samples, n_selected)
            An array, or what ``set_output`` asks for. A frame with text,
            categories, dates or nullable columns stays a frame, since an array
            would lose their types.
        """
        kept = self.get_support(indices=True)
        if not is_frame(X) or all(map(holds_plain_numbers, frame_columns(X))):
            return super().transform(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        return take_columns(X, kept)

"""How the rows that a user gave relate to the rows of the sample."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import PredefinedSplit, check_cv

from skgsa._typing import Array


class GivenRows(NamedTuple):
    """The arrays have an entry for each row that counts, in the order given."""

    #: The rows of X, with those that were left out.
    n_rows: int
    #: Each row's place in X, and the row of the sample that holds it and its copies.
    positions: Array
    places: Array
    #: Codes and weights, if the user gave any.
    groups: Array | None
    weights: Array | None

    def folds(
        self, cv: Any, inputs: Array, outputs: Array
    ) -> list[tuple[Array, Array]]:
        """Return the sample's rows to train and test on, for a splitter or its folds.

        ``inputs`` and ``outputs`` are the sample's.
        """
        places, splitter = self.places, check_cv(cv)
        if isinstance(cv, PredefinedSplit) or not hasattr(cv, "split"):
            # Folds that were written down number all the rows of X.
            places, splits = np.full(self.n_rows, -1), splitter.split()
            places[self.positions] = self.places
        else:
            groups = None if self.groups is None else self.groups[:, 0]
            splits = splitter.split(inputs[places], outputs[places], groups)
        folds = []
        for train, test in splits:
            tested = np.setdiff1d(places[test], -1)
            if len(tested):
                # A copy of a tested run must not be trained on.
                folds.append((np.setdiff1d(places[train], np.r_[tested, -1]), tested))
        return folds

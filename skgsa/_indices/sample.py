"""The rows of an analysis, and how their residuals become an index."""

from typing import NamedTuple

import numpy as np

from skgsa._indices.measurement import Measurement, sketch
from skgsa._typing import Array


class Sample(NamedTuple):
    """Whole arrays with one row per run, in random order. Never write to them."""

    #: Numeric columns as they came, and level numbers for categorical ones.
    inputs: Array
    #: These three are the `OutputArrays`.
    features: Array
    tail: Array
    summary: Array
    #: Each row's term of V̂.
    spread: Array
    #: Sorted numbers, shared by rows that repeat one run. None if no row does.
    units: Array | None

    @property
    def n_units(self) -> int:
        """Return the number of independent runs."""
        return len(self.inputs) if self.units is None else int(self.units[-1]) + 1

    @property
    def concentration(self) -> float:
        """Return √Σλ² / Σλ for Φ's variances: the relative noise of one fitted term."""
        variances = self.features[:4096].var(axis=0)
        return float(np.linalg.norm(variances) / max(variances.sum(), 1e-30))

    def measure(
        self,
        unexplained: Array,
        variance: float = 0.0,
        bias: float = 0.0,
        lower_bound: bool = False,
    ) -> Measurement:
        """Return β̂ = 1 − mean(a) / V̂ for the rows' terms a, with its influence."""
        total = self.spread.mean()
        share = unexplained.mean() / total
        influence = sketch((share * self.spread - unexplained) / total, self.units)
        value = float(np.clip(1 - share, 0, 1))
        return Measurement(
            value, influence, float(variance), float(bias), bool(lower_bound)
        )

"""The rows of an analysis, and how their residuals become an index."""

from dataclasses import dataclass, replace

import numpy as np

from skgsa._methods.measurement import Measurement, sketch
from skgsa._methods.output_map import OutputMap
from skgsa._methods.scales import Scale
from skgsa._typing import Array

#: Hyperparameters are chosen on about this many rows, then fitted to all.
TUNING_ROWS = 4000
#: The bias allowed for each unit of the gap, for a smooth and for a rough function.
_BIAS_PER_GAP = (0.25, 3.5)
_WIDE_GAP = 0.03
#: Over the root of the rows, the share of an index that its features may miss.
_MISFIT = 0.06
_MAX_GAP = 0.08
_ROWS_PER_COLUMN = 10


@dataclass(frozen=True, eq=False)
class Sample:
    """Whole arrays with one row per run, in random order. Never write to them."""

    #: Numeric columns as they came, and level numbers for categorical ones.
    inputs: Array
    categorical: tuple[bool, ...]
    #: None for a column that can explain nothing: a constant or an identifier.
    scales: tuple[Scale | None, ...]
    #: Whether the inputs are a low-discrepancy design.
    patterned: bool
    #: Sorted numbers, shared by rows that repeat one run. None if no row does.
    units: Array | None
    #: Where each row stood in the user's X.
    positions: Array
    seed: int
    #: The outputs as the kernel takes them, and the map from those to Φ.
    outputs: Array
    output_map: OutputMap
    #: These three are the `OutputArrays`.
    features: Array
    tail: Array
    summary: Array
    #: Each row's term of V̂.
    spread: Array

    @property
    def n_units(self) -> int:
        """Return the number of independent runs."""
        return len(self.inputs) if self.units is None else int(self.units[-1]) + 1

    @property
    def concentration(self) -> float:
        """Return √Σλ² / Σλ for Φ's variances: the relative noise of one fitted term."""
        variances = self.features[:4096].var(axis=0)
        return float(np.linalg.norm(variances) / max(variances.sum(), 1e-30))

    @property
    def independent_rows(self) -> Array | slice:
        """Return one row of each unit."""
        if self.units is None:
            return slice(None)
        return np.flatnonzero(np.diff(self.units, prepend=-1))

    def measure(self, unexplained: Array, variance: float = 0.0) -> Measurement:
        """Return β̂ = 1 − mean(a) / V̂ for the rows' terms a, with its influence."""
        total = self.spread.mean()
        share = unexplained.mean() / total
        influence = sketch((share * self.spread - unexplained) / total, self.units)
        value = float(np.clip(1 - share, 0, 1))
        # The influences describe the unclipped value, so the cut is further error.
        return Measurement(value, influence, float(variance + (1 - share - value) ** 2))

    def measure_fit(self, products: Array, error: float, n_columns: int) -> Measurement:
        """Return the index of a regression of Φ.

        ``products`` holds each row's fitted residual times its held-out one, and
        ``error`` is the mean squared held-out residual. The gap between the two is
        what the fit loses by having few rows, so it gauges the smoothing bias.
        """
        total, n_units = self.spread.mean(), self.n_units
        share = max(products.mean() / total, 0)
        gap = max(error / total - share, 0)
        # A wide gap, large beside what is left, marks a function too rough to learn.
        roughness = gap / (share + gap + 1e-12) * min(gap / _WIDE_GAP, 1)
        smoothing = gap * np.interp(roughness, [0, 1], _BIAS_PER_GAP)
        # The influences vanish at an index of 0, where the fit's own noise remains.
        noise = self.concentration / n_units
        at_zero = 2 * noise**2 * share * (share + n_units * gap)
        # They vanish at 1 too, where a small rest cannot be told from lack of fit.
        n_tuned = n_units if n_columns == 1 else min(n_units, TUNING_ROWS)
        reach = _MISFIT * max(1 - share, 0) / np.sqrt(n_tuned)
        misfit = share if share <= reach else reach**2 / share
        # Further rows refine the fit, but not the features that it rests on.
        misfit = max(misfit, min(share, reach) * np.sqrt(1 - n_tuned / n_units))
        return replace(
            self.measure(products + self.tail, at_zero + (misfit / 2) ** 2),
            bias=float(smoothing + misfit + self.tail.mean() / total),
            lower_bound=bool(gap > _MAX_GAP or n_units < _ROWS_PER_COLUMN * n_columns),
        )

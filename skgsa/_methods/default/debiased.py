"""The default estimator: several regressions of Φ, judged on held-out rows.

A fitted residual is too small by about as much as a held-out one is too large, so
their product estimates what the inputs leave unexplained, free of first-order
bias. For ridge regression it equals ‖residual‖² / (1 − leverage).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skgsa._methods.base import SampleMethod
from skgsa._methods.default.candidates import Candidate, best, candidates
from skgsa._methods.default.misfit import checked_rows, isolation, misfit_terms
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import Sample
from skgsa._methods.scales import CategoricalScale, Scale
from skgsa._typing import Subset

#: Past these shares of unseen rows and of misfit, an index is only a lower bound.
_MAX_UNSEEN = 0.1
_MAX_MISFIT = 0.05


@dataclass(eq=False)
class Debiased(SampleMethod):
    """Measures each subset with the candidate that predicts held-out rows best."""

    def measure(self, key: Subset) -> Measurement:
        sample = self.sample
        scales = [scale for j in key if (scale := sample.scales[j]) is not None]
        winner = best(candidates(sample, sample.inputs[:, key], scales))
        return self._measure(sample, winner, scales)

    def _measure(
        self, sample: Sample, winner: Candidate, scales: Sequence[Scale]
    ) -> Measurement:
        products = winner.products.copy()
        terms = misfit_terms(sample, products, winner.checked, winner.spaces)
        misfit = float(terms.sum()) / max(len(terms), 1)
        # In a pattern neighbours agree on other inputs too, so trust them only to
        # finish a fit that is nearly complete.
        if sample.patterned and not winner.error < min(2 * misfit, 0.2):
            misfit = 0.0
        if misfit:
            products[checked_rows(sample)] -= terms * len(products) / len(terms)

        measurement = sample.measure_fit(products, winner.error - misfit, len(scales))
        limit = _detection_limit(sample, len(scales))
        gain = 1 - (winner.error - misfit + sample.mean(sample.tail)) / sample.mean(
            sample.spread
        )
        withheld = np.interp(gain / limit, [0.25, 1], [1, 0]) if limit else 0
        doubt = measurement.value * float(withheld)
        # Neighbours miss some detail too, and long tails hide more as the fit sharpens.
        unresolved = misfit / 4 + 1.5 * isolation(sample) * measurement.value**4
        unresolved += limit / 4 * (1 - measurement.value)
        unresolved = min(unresolved, 1 - measurement.value)
        rough = len(scales) > 1 and misfit > _MAX_MISFIT
        return replace(
            measurement,
            value=measurement.value - doubt,
            variance=measurement.variance + doubt**2,
            bias=measurement.bias + unresolved,
            lower_bound=measurement.lower_bound
            or rough
            or _unseen(scales) > _MAX_UNSEEN,
            choices={"model": winner.name},
        )


def _detection_limit(sample: Sample, n_columns: int) -> float:
    """Return the held-out gain that normal noise seldom passes.

    A search among features of several columns always finds a little in pure noise.
    So a smaller gain is partly withheld, and a smaller effect may go unseen.
    """
    if n_columns == 1:
        return 0.0
    return float(
        (8 + 12 * np.log(n_columns)) * sample.concentration / sample.n_effective
    )


def _unseen(scales: Sequence[Scale]) -> float:
    """Return the largest share of rows whose level is too rare for the fit to use."""
    shares = [
        scale.singletons if len(scales) == 1 else 1 - float(scale.shares.sum())
        for scale in scales
        if isinstance(scale, CategoricalScale)
    ]
    return max(shares, default=0.0)

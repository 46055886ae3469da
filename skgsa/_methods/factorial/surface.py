"""Indices for a small orthogonal design, from the response surface that fits it.

The rows are too few to hold any out, and are no sample. So the output is taken for
Σ bₜ Pₜ(x) + noise, over a few orthonormal terms Pₜ, and the indices are those of that
surface when the factors vary independently over their levels. The intervals come
from posterior draws of the terms, of b and of σ.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from skgsa._linalg.cells import cell_codes
from skgsa._messages import DO_NOT_USE, Fatal
from skgsa._methods.base import SampleMethod
from skgsa._methods.factorial.draws import N_DRAWS, SurfaceDraws, principal_scores
from skgsa._methods.factorial.integration import SurfaceIntegral
from skgsa._methods.factorial.selection import ProbableModels, probable_models
from skgsa._methods.factorial.terms import DesignTerms, is_orthogonal_design
from skgsa._methods.measurement import Measurement
from skgsa._methods.study import Study
from skgsa._typing import Array, Subset
from skgsa.kernels._resolve import leaves

#: An effect stands out if its posterior probability passes this.
_FOUND = 0.8
_DESIGN = (
    "The rows form a small orthogonal design, such as a fractional factorial, "
    "Plackett-Burman or central composite one"
)


@dataclass(eq=False)
class ResponseSurface(SampleMethod):
    """Measures subsets of the factors of a small orthogonal design."""

    @classmethod
    def detect(cls, study: Study) -> Self | None:
        """Return the estimator if the rows form such a design."""
        method, sample = cls(study), study.sample
        is_design = sample.groups is None and is_orthogonal_design(
            sample.inputs, study.columns, sample.weights
        )
        return method if is_design else None

    def caveat(self) -> str:
        return (
            f"{_DESIGN}. The indices are those of the few effects that fit it best, "
            "with the inputs varied independently over their levels. An effect that "
            "the design aliases with a simpler one counts as that one."
        )

    def doubts(self) -> list[str]:
        members, probabilities = self._models
        n_main = np.sum(self._terms.orders == 1)
        nearly_saturated = len(self._design) - 1 - n_main < n_main / 2
        if nearly_saturated and np.max(probabilities @ members) < _FOUND:
            return [
                Fatal(
                    f"{DO_NOT_USE} {_DESIGN}, and no effect stands out. Its runs are "
                    "too few to tell many effects of like size from noise. Add the "
                    "mirror image of each run, or run the design twice."
                )
            ]
        tied = members[np.isclose(probabilities, probabilities[0], rtol=1e-3, atol=0)]
        patterns = {
            np.unique(self._terms.degrees[m] > 0, axis=0).tobytes() for m in tied
        }
        if len(patterns) > 1:
            return [
                "The design aliases an effect that was found with others that fit just "
                "as well. It was given to one of them, and the intervals allow for the "
                "rest. To tell them apart, add runs from the rest of the full design."
            ]
        return []

    def pvalues(self, keys: Iterable[Subset]) -> Array:
        """Add a test that does not take the other factors' effects for noise.

        At even prior odds, the odds against an effect are a conservative p-value.
        """
        keys, (members, probabilities) = list(keys), self._models
        alone = np.count_nonzero(self._terms.degrees, axis=1) == 1
        active = np.array([members[:, alone & self._within(k)].any(1) for k in keys])
        odds = ~active @ probabilities / np.maximum(active @ probabilities, 1e-300)
        return np.minimum(super().pvalues(keys), odds)

    def measure(self, key: Subset) -> Measurement:
        if self.study.deterministic and len(key) == len(self.study.columns):
            return Measurement(1.0, choices={"model": "exact"})
        if self._fits_outputs:
            values, influence = self._integral.indices(np.isin(self.study.columns, key))
        else:
            values, influence = (
                self._draws.variance_shares(self._within(key)),
                np.zeros(0),
            )
        return Measurement(
            float(np.clip(values[0], 0, 1)),
            np.r_[(values[1:] - values[0]) / np.sqrt(N_DRAWS), influence],
            choices={"model": "response surface"},
        )

    def _within(self, key: Subset) -> Array:
        """Tell which terms involve no other factors than these."""
        return self._terms.degrees @ ~np.isin(self.study.columns, key) == 0

    @cached_property
    def _terms(self) -> DesignTerms:
        sample, factors = self.sample, self.study.columns
        categorical = [sample.categorical[j] for j in factors]
        return DesignTerms.of(sample.inputs[:, factors], categorical, sample.weights)

    @cached_property
    def _design(self) -> Array:
        columns = (self.sample.inputs[:, [j]] for j in self.study.columns)
        return self._terms(np.column_stack(list(map(cell_codes, columns))))

    @cached_property
    def _fits_outputs(self) -> bool:
        """A kernel with a width bends a simple surface, so y is fitted and not Φ."""
        parts = leaves(self.sample.output_map.kernel)
        has_width = any(hasattr(part, "length_scale") for part in parts)
        return has_width and self.sample.outputs.dtype.kind == "f"

    @cached_property
    def _scores_and_axes(self) -> tuple[Array, Array]:
        sample = self.sample
        return principal_scores(
            sample.outputs if self._fits_outputs else sample.features
        )

    @cached_property
    def _models(self) -> ProbableModels:
        centred = self._design - self._design.mean(axis=0)
        return probable_models(self._terms, centred, self._scores_and_axes[0])

    @cached_property
    def _draws(self) -> SurfaceDraws:
        scores = self._scores_and_axes[0]
        return SurfaceDraws.of(self._models, self._design, scores, self.sample.seed)

    @cached_property
    def _integral(self) -> SurfaceIntegral:
        axes = self._scores_and_axes[1]
        return SurfaceIntegral(self.sample, self._terms, self._draws, axes)

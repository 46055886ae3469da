"""Estimate E[Φ | X_R] from the Gaussian process, assuming nothing of the inputs' law.

1. The inputs left out take the values of a background sample, moved to where the kept
   inputs predict them. The process turns these into draws of the output.
2. A regression on the kept inputs corrects the draws' mean, and finds changes of shape.
3. Φ is regressed on second-stage features of the draws.

Every step is scored on rows that it did not see, so a poor step can only lower the
index, whatever the dependence.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from sklearn.utils import gen_even_slices

from skgsa._independence.columns import dependent_columns
from skgsa._linalg.cells import weighted
from skgsa._linalg.regression import CLEAR, Residuals
from skgsa._linalg.smoother import Smoother, smoother
from skgsa._methods.default.model.factors import FactorTable, factor_tables
from skgsa._methods.default.model.marginalisation import STRATA, Marginalisation
from skgsa._methods.default.model.process import GaussianProcess
from skgsa._methods.default.second_stage import SecondStageFeatures, shapes
from skgsa._methods.default.smooth.terms import Terms
from skgsa._methods.sample import PART_ROWS, Sample
from skgsa._typing import Array


class ConditionalLaw(NamedTuple):
    """The output's law at each row, given some columns: a mean, and draws around it."""

    #: The mean of the components, by the fits with and without the row.
    fitted: Array
    held_out: Array
    #: Of shape (n_rows, n_draws, n_components).
    deviations: Array
    #: Predictions of those `shapes` that the columns change, fitted and held out.
    predicted_shapes: Array

    def with_means(self, fitted: Array, held_out: Array) -> Self:
        """Return the law around other means."""
        # The draws' spread holds what those now explain, so it no longer fits.
        none = np.zeros_like(self.deviations[:, :1])
        return self._replace(fitted=fitted, held_out=held_out, deviations=none)


class SubsetRegression:
    """Estimates E[Φ | X_R] for any subset R, as f̄(x_R) · slopes.

    Here f̄ is the mean of the `SecondStageFeatures` over draws of the output given x_R.
    The draws come from g with the other inputs marginalised, as in the conditional
    expectations of Aas, Jullum and Løland (2021). Columns count by their places in g.
    """

    def __init__(
        self,
        sample: Sample,
        process: GaussianProcess,
        tables: dict[int, FactorTable],
        second_stage: SecondStageFeatures,
        dependent: Sequence[int],
    ) -> None:
        self.sample, self.second_stage = sample, second_stage
        self.n_columns, dtype = len(process.columns), process.precision
        self.known = np.asfortranarray(process.components.values, dtype)
        self.features = sample.features.astype(dtype, copy=False)
        self.shares = weighted(np.ones(len(self.known)), sample.weights).astype(dtype)
        self.shares /= self.shares.sum()
        self.terms = Terms.find(sample, process, dependent)
        # The background's own sampling error falls with that of the rows.
        n_rows = STRATA * max(int(np.sqrt(len(self.known))), 24)
        self.marginalise = Marginalisation(process, tables, sample.typical_rows(n_rows))
        self.dependent = np.isin(self.marginalise.owners, dependent)
        linear = smoother(self.marginalise.terms, *sample.metadata())
        #: The mean slope of the process in each of its terms.
        self.slopes = linear(process.fitted.astype(dtype)).slopes

    @classmethod
    def in_parts(
        cls, sample: Sample, process: GaussianProcess, second_stage: SecondStageFeatures
    ) -> list[tuple[slice, Self]]:
        """Return parts of the rows, each with a regression of bounded size."""
        columns, n_rows = np.array(process.columns), len(sample.inputs)
        places = np.arange(len(columns))
        found = dependent_columns(sample.inputs, columns, places, *sample.metadata())
        dependent = np.flatnonzero(found).tolist()
        tables, parts = factor_tables(process), []
        for rows in gen_even_slices(n_rows, -(-n_rows // PART_ROWS)):
            own = {j: table.part(rows) for j, table in tables.items()}
            part = cls(
                sample.part(rows), process.part(rows), own, second_stage, dependent
            )
            parts.append((rows, part))
        return parts

    def law(self, columns: Sequence[int]) -> ConditionalLaw:
        """Return the output's law given some columns: steps 1 and 2."""
        kept = np.zeros(self.n_columns, dtype=bool)
        kept[list(columns)] = True
        on_terms = smoother(self.terms.of(kept), *self.sample.metadata())
        known, variances, optimism = self._impute(kept, on_terms)
        fitted, held_out, deviations = self.marginalise(kept, known, variances)
        return self._corrected(on_terms, fitted, held_out - optimism, deviations)

    def residuals(self, law: ConditionalLaw) -> Residuals:
        """Return the residuals of Φ: step 3."""
        seen, unseen = (
            self.second_stage(law.deviations + mean[:, None], shape, self.known.dtype)
            for mean, shape in zip(law[:2], law.predicted_shapes, strict=True)
        )
        # Held-out features hold a trace of their row, which a fit would magnify.
        shift = seen - unseen
        noise = weighted(shift, self.sample.weights).T @ shift
        fit = smoother(seen, *self.sample.metadata(), noise)(self.features)
        return Residuals(fit.fitted, fit.held_out + shift @ fit.slopes)

    def _errors(self, targets: Array, held_out: Array) -> Array:
        """Return each target's held-out error, or NaN if that is no clear gain."""
        errors = self.shares @ held_out**2
        variances = self.shares @ targets**2 - (self.shares @ targets) ** 2
        chance = variances * (1 - CLEAR / self.sample.sizes_of_fits(targets, held_out))
        return np.where(errors < chance, errors, np.nan)

    def _impute(self, kept: Array, on_terms: Smoother) -> list[Array]:
        """Predict each column left out, if it depends on those kept.

        Return the terms as far as they are known, the predictions' errors, and how
        much of the process's mean at each row is due to the row's own part in them.
        """
        terms, owners = self.marginalise.terms, self.marginalise.owners
        known, variances = terms * kept[owners], np.full(len(owners), np.nan)
        wanted = np.flatnonzero(self.dependent & ~kept[owners])
        if not (len(wanted) and self.dependent[kept[owners]].any()):
            return [known, variances, np.zeros_like(self.known)]
        fit = on_terms(targets := terms[:, wanted])
        errors = self._errors(targets, fit.held_out)
        # A category is imputed as a whole, if any of its levels can be.
        found = (np.bincount(owners[wanted], errors >= 0) > 0)[owners[wanted]]
        variances[wanted] = np.where(found, np.fmax(errors, 0), np.nan)
        known[:, wanted] = (targets - fit.fitted) * found
        optimism = (fit.held_out - fit.fitted) @ (self.slopes[wanted] * found[:, None])
        return [known, variances, optimism]

    def _corrected(
        self, on_terms: Smoother, fitted: Array, held_out: Array, deviations: Array
    ) -> ConditionalLaw:
        """Regress the process's residuals, and their shape, on the kept columns."""
        residuals, count = self.known - held_out, self.known.shape[1]
        own_shapes = shapes(residuals).T
        fit = on_terms(np.vstack([residuals.T, self.known.T, own_shapes]).T)
        # Each is of shape (2, n_targets, n_rows): fitted, and then held out.
        with_model, without_model, of_shapes = np.split(
            np.array([fit.fitted.T, fit.held_out.T]), [count, 2 * count], axis=1
        )
        with_model[0] -= (fitted - held_out).T

        # Where the process misleads, the plain regression of the output takes over.
        step = without_model[1] - with_model[1]
        best = np.vdot(step, without_model[1]) / (np.vdot(step, step) or 1)
        share = float(np.clip(best, 0, 1))
        means = self.known.T - share * with_model - (1 - share) * without_model

        changed = self._errors(own_shapes.T, of_shapes[1].T) >= 0
        predicted_shapes = (own_shapes - of_shapes)[:, changed].swapaxes(1, 2)
        return ConditionalLaw(means[0].T, means[1].T, deviations, predicted_shapes)

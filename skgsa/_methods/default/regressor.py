"""A user's scikit-learn regressor as the learner, cloned for each subset and fold."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from skgsa._linalg.folds import Folds
from skgsa._linalg.regression import CLEAR, blend, regress
from skgsa._methods.components import (
    MAX_COMPONENTS,
    PrincipalComponents,
    output_vectors,
)
from skgsa._methods.default.clones import Clones, TableForm, UserRegressor
from skgsa._methods.default.learner import OneMixAtATime, SubsetFit, by_own_fold
from skgsa._methods.default.second_stage import SecondStageFeatures
from skgsa._methods.default.trees.boosting import Booster
from skgsa._methods.sample import Sample
from skgsa._typing import Array, Subset

Result = TypeVar("Result")
#: As in scikit-learn's cross-validation.
_FOLDS = 5
#: If the error above the noise falls as 1 / √n or faster, what all rows gain over such
#: a share of them bounds it. The second share serves if the first is too few to fit.
_FEWER = 1 / 4, 1 / 2


@dataclass(frozen=True, eq=False)
class _Fit:
    """Predicts at rows with all of the sample's columns."""

    clones: Clones
    form: TableForm
    columns: Sequence[int]
    fitted: Sequence[Any]
    #: What was asked for is ``(prediction - origin) @ axes``.
    origin: Array
    axes: Array

    def __call__(self, values: Array) -> Array:
        X = self.clones.table(self.form, self.columns, values)
        return (self.clones.predict(self.fitted, X) - self.origin) @ self.axes


@dataclass(frozen=True, eq=False)
class RegressorModel:
    """The regressor on all columns, without each fold. It is an `OutputModel`."""

    columns: tuple[int, ...]
    components: PrincipalComponents
    folds: Folds
    held_out: Array
    fits: Sequence[_Fit]
    cost = np.inf

    @property
    def fitted(self) -> Array:
        """Return the held-out values, since a fit may have memorised its rows."""
        return self.held_out

    def predict(self, values: Array, fits: slice = slice(-1, None)) -> Array:
        return np.array([fit(values) for fit in self.fits[fits]])

    def predict_held_out(self, values: Array, rows: Array) -> Array:
        return by_own_fold(self, values, rows)

    def mixes(self, first: Array, second: Array) -> OneMixAtATime:
        return OneMixAtATime(self.predict, first, second)


class RegressorLearner:
    """Estimates E[Φ | X_R] from a regressor's predictions of held-out folds.

    Only these are scored, so the index is a lower bound whatever the regressor does.
    """

    ignored = ()

    def __init__(self, sample: Sample, columns: Subset, estimator: Any) -> None:
        self.sample, self.columns, self.booster = sample, columns, Booster(sample)
        is_bare = not isinstance(estimator, UserRegressor)  # As old pickles hold it.
        self.clones = Clones(sample, UserRegressor(estimator) if is_bare else estimator)
        vectors = output_vectors(sample)
        self.components = own = PrincipalComponents.of(
            sample.features if vectors is None else vectors
        )
        # A few outputs are predicted as they are, and many by their components.
        self.output = own.values, np.zeros(1), np.eye(len(own.axes))
        if vectors is not None and vectors.shape[1] <= MAX_COMPONENTS:
            self.output = vectors, own.mean, np.linalg.pinv(own.axes)
        self.folds = Folds.of(sample.groups, len(sample.inputs), _FOLDS)
        self._model: RegressorModel | None = None

    def model(self, tick: Callable[[], Any] = int) -> RegressorModel:
        """Return the model on all columns, and call ``tick`` at each step of a fit."""
        if self._model is None:
            fits, held_out = self._cross_fit(self.columns, self.output, 1, tick, True)
            self._model = RegressorModel(
                self.columns, self.components, self.folds, held_out, fits
            )
        return self._model

    def cross_fit(self, columns: Sequence[int]) -> SubsetFit:
        """Regress Φ on some of the sample's columns."""
        sample = self.sample
        residuals = self._residuals(columns, 1)
        share, fewer = _first_that_works(
            lambda s: (s, self._residuals(columns, s)), _FEWER
        )
        error = sample.mean_square(residuals)
        spread = sample.mean_square(sample.features)
        lack_of_fit = max(sample.mean_square(fewer) - error, 0) / (share**-0.5 - 1)
        # Noise that a learner follows need not fade with more rows, but two fits share
        # little of it. For least squares, this is 0 but for chance.
        lack_of_fit += max(error - sample.mean(np.sum(residuals * fewer, axis=1)), 0)
        # The blend is tuned on these rows, so a small gain may be chance.
        chance = CLEAR * sample.concentration / sample.effective_size(residuals)
        if spread - error < chance:
            residuals, lack_of_fit = sample.features, spread - error
        lack_of_fit += self.booster.lack_of_fit(residuals, columns)
        # Φ's mean is the one thing that was fitted to every row.
        held_out = residuals * (sample.total - sample.mean(sample.tail)) / spread
        return SubsetFit(
            residuals, held_out, type(self.clones.estimator).__name__, lack_of_fit
        )

    def _residuals(self, columns: Sequence[int], share: float) -> Array:
        """Blend the predictions of Φ with a regression of Φ on those of the output.

        The first follow any change in the output's law. The second need fewer rows.
        """
        sample, features = self.sample, self.sample.features
        known = self.components.values
        _, predicted = self._cross_fit(columns, self.output, share)
        if self.components.spans(features):
            centre = sample.mean(known)
            slopes = np.linalg.lstsq(known - centre, features)[0]
            candidates = [(predicted - centre) @ slopes]
        else:
            stage = SecondStageFeatures.between(sample, known, predicted)
            fit = regress(stage(predicted[:, None]), features, *sample.metadata())
            candidates = [np.zeros_like(features), features - fit.held_out]
            # A component explains less than its variance, so the rest lose little.
            leading = features[:, : sample.n_leading(self.booster.tolerance)]
            # They rise with the output, for a learner that is told which way it goes.
            signs = np.where(known[:, 0] @ leading < 0, -1.0, 1.0)
            targets = leading * signs, np.zeros(1), np.diag(signs)
            candidates[0][:, : len(signs)] = self._cross_fit(columns, targets, share)[1]
        residuals = features.copy()
        for k, target in enumerate(features.T):
            parts = [candidate[:, k] for candidate in candidates]
            residuals[:, k] -= blend(parts, target, sample.weights)[0] @ parts
        return residuals

    def _cross_fit(
        self,
        columns: Sequence[int],
        targets: tuple[Array, Array, Array],
        share: float,
        tick: Callable[[], Any] = int,
        on_all_rows: bool = False,
    ) -> tuple[list[_Fit], Array]:
        """Predict each fold from a share of the runs outside it, and keep the fits.

        ``targets`` are values, and the origin and axes that map their predictions.
        """
        clones, inputs, groups = self.clones, self.sample.inputs, self.sample.groups
        runs = np.arange(len(inputs)) if groups is None else groups[:, 0]
        values, scale, shift = clones.in_units(targets[0].astype(float))
        back = scale * targets[1] + shift, targets[2] / scale[:, None]

        def in_form(form: TableForm) -> tuple[list[_Fit], Array]:
            def fit(seen: Array) -> _Fit:
                tick()
                rows = np.flatnonzero(seen & (runs <= np.quantile(runs[seen], share)))
                X = clones.table(form, columns, inputs[rows])
                return _Fit(
                    clones, form, columns, clones.fit(X, values[rows], rows), *back
                )

            fits, found = self.folds.cross_fit(fit, lambda own, rows: own(inputs[rows]))
            return [*fits, fit(runs >= 0)] if on_all_rows else fits, found

        return _first_that_works(in_form, clones.forms(columns))


def _first_that_works(call: Callable[[Any], Result], choices: Iterable[Any]) -> Result:
    """Try the choices in turn. If none works, raise the error of the first."""
    errors = []
    for choice in choices:
        try:
            return call(choice)
        except ValueError as error:
            errors.append(error)
    raise errors[0]

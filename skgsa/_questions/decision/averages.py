"""Means over the inputs' law, with their errors: from the rows, or from a model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from skgsa._independence.columns import dependent_columns
from skgsa._linalg.cells import weighted
from skgsa._methods.default.declared.average import CHECKED, LawMean
from skgsa._methods.sample import Sample
from skgsa._methods.scales import fit_scale
from skgsa._methods.study import Study
from skgsa._questions.decision.regression import ExpectedGains, GainRegression
from skgsa._typing import Array, Subset

#: The fewest and most Sobol' points, as powers of 2. Within those, four for each row.
_POINTS = 13, 17
#: Random points need this many times more to be about as accurate.
_RANDOM = 8
#: The residuals that stand for the noise around each prediction.
_NOISE_DRAWS = 32
#: Gains that vary less than this share of the others tell no slope.
_COLLINEAR = 1e-3
#: Among the points, the rows are to be predicted but not learned from.
_NO_WEIGHT = 1e-9


class RowAverage:
    """The rows stand for the law.

    `terms` gives a term for each row of ``sample``. `mean` and `influence` take those.
    """

    def __init__(self, study: Study, gains: Array) -> None:
        self.study, self.gains = study, gains
        self.sample, self.columns = study.sample, study.columns

    @cached_property
    def regression(self) -> GainRegression:
        return GainRegression(self.study, self.gains, self.columns)

    @cached_property
    def payoffs(self) -> Array:
        """Return the terms of each option's gain."""
        return self.terms(np.asarray)

    def expected(self, columns: Sequence[int]) -> ExpectedGains:
        """Return the gains expected from some columns, and the size of their errors."""
        return self.regression.held_out(columns)

    def control(self, columns: Sequence[int], choices: Array) -> Array:
        """Return terms that follow the chance gain of choices made on some columns.

        What independent columns add to the chosen option's gain owes nothing to the
        choice, so these terms have the mean 0.
        """
        if not (np.ptp(choices) and (others := self.others(tuple(columns)))):
            return np.zeros(len(choices))
        added = self.expected(others).values
        taken = np.eye(added.shape[1])[choices]
        return np.sum((added - self.mean(added)) * (taken - self.mean(taken)), axis=1)

    def others(self, columns: Subset) -> Subset:
        """Return the columns that test as independent of these."""
        excluded, known = set(columns), np.isin(self._dependent_columns, columns)
        if known.any():
            excluded.update(
                self._dependent_columns[self._dependent(self._dependent_columns, known)]
            )
        return tuple(j for j in self.columns if j not in excluded)

    @cached_property
    def _dependent_columns(self) -> Array:
        columns = np.array(self.columns)
        return columns[self._dependent(columns, columns)]

    def _dependent(self, columns: Array, owners: Array) -> Array:
        inputs, metadata = self.sample.inputs, self.sample.metadata()
        return dependent_columns(inputs, columns, owners, *metadata)

    def terms(self, function: Callable[[Array], Array]) -> Array:
        """Return the terms whose `mean` estimates E function(gains)."""
        return function(self.gains)

    def mean(self, terms: Array) -> Any:
        return self.sample.mean(terms)

    def influence(self, terms: Array) -> Array:
        return self.sample.sketch(terms)


class LawAverage(RowAverage):
    """The `LawMean` of a function f of the gains, with m = f(g + noise).

    Here g is a model of the gains. ``sample`` holds both the points and the rows.
    """

    def __init__(self, rows: RowAverage, law: Any) -> None:
        self.rows, model, inputs = rows, rows.regression, rows.sample.inputs
        count = _n_points(rows.sample, law)
        self.over_law = LawMean(rows.sample, model.means.model, law, count)
        first, self.matching = self.over_law.points.first, self.over_law.matching
        values = np.vstack([first, inputs])
        self.order = np.random.default_rng(rows.sample.seed).permutation(len(values))
        self.count, self.back = count, np.argsort(self.order)

        self.predicted = model.predict(values)
        self.held_out = model.predict(inputs, np.arange(len(inputs)))
        #: The model's error in the mean gains, as far as matched rows do not share it.
        self.unmatched = np.zeros((0, rows.gains.shape[1]))
        if self.matching.is_what_if:
            typical = inputs[self.matching.matched.typical_rows(CHECKED)]
            self.unmatched = model.by_fold(first[:CHECKED]) - model.by_fold(typical)
        self.noise = _typical_noise(rows.gains - self.held_out, self.matching.pooled)
        self.errors = np.zeros_like(self.predicted)
        self.whole = rows.expected(rows.columns)
        if self.matching.is_what_if:
            self.whole = _in_region(self.whole, rows, self.matching.matched)
        self.errors[count:] = self.whole.errors

        gains = self.predicted[self.order]
        weights = np.where(self.order < count, len(values) / count, _NO_WEIGHT)
        sample = _with_rows(rows.sample, values[self.order], weights, law.even)
        super().__init__(replace(rows.study, sample=sample, law=None), gains)

    def expected(self, columns: Sequence[int]) -> ExpectedGains:
        values, errors, lack_of_fit, _ = super().expected(columns)
        is_point = self.order[:, None] < self.count
        errors = np.where(is_point, errors, self.errors[self.order])
        # Averaging over the other columns cannot enlarge the model's lack of fit.
        lack_of_fit = lack_of_fit + self.whole.lack_of_fit
        return ExpectedGains(values, errors, lack_of_fit, self.whole.n_runs)

    def control(self, columns: Sequence[int], choices: Array) -> Array:
        # So many points leave little noise to remove.
        return np.zeros(len(choices))

    def terms(self, function: Callable[[Array], Array]) -> Array:
        centres = np.vstack([self.predicted[: self.count], self.held_out])
        terms: Any = sum(function(centres + noise) for noise in self.noise)
        terms = terms / len(self.noise)
        terms[self.count :] = function(self.rows.gains) - terms[self.count :]
        return terms[self.order]  # type: ignore[no-any-return]

    def mean(self, terms: Array) -> Any:
        return self.over_law(*np.split(terms[self.back], [self.count]))

    def influence(self, terms: Array) -> Array:
        at_points, at_rows = np.split(terms[self.back], [self.count])
        slopes = self._slopes @ (at_points - at_points.mean())[:CHECKED]
        of_model = self.unmatched @ slopes
        return np.r_[self.over_law.influence(at_points, at_rows), of_model]

    @cached_property
    def _slopes(self) -> Array:
        """Return the map from terms at the first points to their slopes on g."""
        gains = self.predicted[:CHECKED]
        return np.linalg.pinv(gains - gains.mean(axis=0), _COLLINEAR)


def mean_under_law(study: Study, values: Array) -> Any:
    """Return the mean of each column of values, in the two parts of a `LawMean`."""
    if not np.ptp(values, axis=0).any():
        return values[0]
    unit, sample = np.abs(values).max(), study.sample
    law: Any = study.law
    model = GainRegression(study, values / unit, study.columns)
    mean = LawMean(sample, model.means.model, law, _n_points(sample, law))
    residuals = model.gains - model.predict(sample.inputs, np.arange(len(values)))
    return unit * mean(model.predict(mean.points.first), residuals)


def _in_region(
    whole: ExpectedGains, rows: RowAverage, matched: Sample
) -> ExpectedGains:
    """Cut a fit's errors down to what they would be on the law's own rows."""
    squares = np.square(rows.gains - whole.values)
    local = matched.mean(squares)
    # A fit's variance is the noise over the number of rows.
    fewer = rows.sample.n_weighted / matched.n_weighted
    ratio = np.minimum(fewer * local / (rows.mean(squares) + 1e-300), 1)
    return whole._replace(
        errors=whole.errors * np.sqrt(ratio),
        lack_of_fit=np.minimum(whole.lack_of_fit, np.sqrt(local)),
    )


def _typical_noise(residuals: Array, sample: Sample) -> Array:
    """Return a few centred residuals, at even quantiles of their main direction."""
    mass = weighted(np.ones(len(residuals)), sample.weights)
    axis = np.linalg.eigh(weighted(residuals, mass).T @ residuals)[1][:, -1]
    order = np.argsort(residuals @ axis * np.sign(axis[np.abs(axis).argmax()]))
    steps = (np.arange(_NOISE_DRAWS) + 0.5) / _NOISE_DRAWS * mass.sum()
    noise = residuals[order[np.searchsorted(np.cumsum(mass[order]), steps)]]
    return noise - noise.mean(axis=0)  # type: ignore[no-any-return]


def _n_points(sample: Sample, law: Any) -> int:
    power = max(int(np.ceil(np.log2(4 * len(sample.inputs)))), _POINTS[0])
    return int(min(2**power * (1 if law.even else _RANDOM), 2 ** _POINTS[1]))


def _with_rows(sample: Sample, inputs: Array, weights: Array, even: bool) -> Sample:
    """Return a sample of other rows, whose outputs are left to the regression."""
    scales = tuple(
        scale and fit_scale(values, categorical)
        for values, scale, categorical in zip(
            inputs.T, sample.scales, sample.categorical, strict=True
        )
    )
    return replace(
        sample,
        inputs=inputs,
        scales=scales,
        quasi_monte_carlo=even,
        groups=None,
        weights=weights,
        positions=np.arange(len(inputs)),
    )

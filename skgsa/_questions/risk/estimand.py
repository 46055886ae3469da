"""A quantity's mean and quantiles under a study's law, and their changes."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from skgsa._data.targets import Quantity
from skgsa._linalg.cells import weighted
from skgsa._linalg.designs import apply_in_blocks
from skgsa._methods.default.declared.average import LawMean
from skgsa._methods.default.predictive import EVERY_FIT, Expectation
from skgsa._methods.sample import Sample
from skgsa._methods.study import Study
from skgsa._typing import Array

#: The numbers that the points of a law may hold, and the fewest and most points as
#: powers of 2. The most leave an error of about 0.0002 in a chance of 5%.
_ENTRIES, _POWERS = 2**20, (13, 16)
#: The points for the folds' fits, and for the shape of the output's distribution.
_FOR_FOLDS, _FOR_SHAPE = 2**12, 2**14


@dataclass(frozen=True, eq=False)
class Figure:
    """A number with its interval."""

    value: float
    low: float
    high: float
    #: The error that other laws of these rows share. Dot products are covariances.
    influence: Array
    standard_error: float
    #: For a chance, the independent runs that would tell it as well by counting.
    n_runs: float = np.inf
    #: Whether the runs can only bound it.
    is_bound: bool = False

    def minus(self, other: "Figure", paired: bool) -> "Figure":
        """Subtract, and keep the intervals' skew (Zou and Donner, 2008)."""
        pairs = zip_longest(self.influence, other.influence, fillvalue=0.0)
        errors = self.standard_error, other.standard_error
        correlation = 0.0
        if paired and not (self.is_bound or other.is_bound):
            correlation = sum(a * b for a, b in pairs) / (np.prod(errors) or 1)

        def joined(a: float, b: float) -> float:
            shared = 2 * correlation * a * b if correlation else 0
            return float(np.sqrt(max(a**2 + b**2 - shared, 0)))

        value = self.value - other.value
        low = value - joined(self.value - self.low, other.high - other.value)
        high = value + joined(self.high - self.value, other.value - other.low)
        return Figure(value, low, high, np.zeros(0), joined(*errors))


class ModelRuns:
    """The model's g at points of a study's law, which serves every quantity."""

    def __init__(self, study: Study) -> None:
        law: Any = study.law
        model, power = (
            study.learner.model(),
            np.log2(_ENTRIES / len(study.sample.scales)),
        )
        # Trees and other learners are slow, and leave more error than fewer points.
        power = min(power, _POWERS[1] - 2 * np.isinf(model.cost))
        count = 2 ** (int(max(power, _POWERS[0])) + 2 * (not law.even))
        self.mean = LawMean(study.sample, model, law, count)
        self.points = points = self.mean.points.first
        self.predicted = apply_in_blocks(lambda x: model.predict(x)[0], points)[None]
        self.by_fold = model.predict(points[:_FOR_FOLDS], EVERY_FIT)


class LawIntegral:
    """The `LawMean` of an `Expectation`, with the model's error.

    The rows' correction measures the model's bias with a variance v. That bias is no
    more than the residuals' mean size, so b, half of that, is its deviation, and the
    correction counts for b² / (b² + v). For an amount that is nearly in full. For an
    event it is little, if the model leaves hardly a row's side in doubt.

    ``by_fold`` has the means at the first points, by the fit without each fold.
    """

    def __init__(
        self,
        over_law: LawMean,
        expected: Expectation,
        at_points: Array,
        by_fold: Array,
        is_event: bool = True,
    ) -> None:
        self.over_law, self.at_points, self.by_fold = over_law, at_points, by_fold
        self.matched = matched = over_law.matching.matched
        self.folds = expected.law.model.folds
        self.residuals = expected.observed - expected.held_out
        if is_event:
            self.residuals *= _thinning(matched, expected.held_out, at_points)
        # A few rows can all fall on the side that was foreseen, by luck.
        self.doubts = at_points * (1 - at_points) * is_event
        seen, doubt = (
            np.square(matched.sketch(self.residuals)).sum(),
            self.doubts.mean(),
        )
        variance = max(seen, doubt / matched.n_weighted)
        bias = max(matched.mean(np.abs(self.residuals)) / 2, doubt)
        is_shrunk = expected.has_draws and variance
        self.share = bias**2 / (bias**2 + variance) if is_shrunk else 1.0

    def __call__(
        self, points: Any = 1.0, rows: Any = 1.0, centre: float = 0.0
    ) -> tuple[float, Array, float]:
        """Return E w (f − centre), its influences and its variance.

        The factor w is given at the points and at the rows.
        """
        over_law, matched, share = self.over_law, self.matched, self.share
        terms, residuals = points * (self.at_points - centre), rows * self.residuals
        of_rows = matched.sketch(residuals)
        first = np.broadcast_to(points, terms.shape)[: self.by_fold.shape[1]]
        influence = np.r_[
            np.sqrt(share) * of_rows + over_law.of_marginals(terms),
            over_law.of_integral(terms),
            self.folds.jackknife((self.by_fold * first).mean(axis=1)),
        ]
        unseen = (
            np.mean(points**2 * self.doubts) / matched.n_weighted - of_rows @ of_rows
        )
        value = float(terms.mean() + share * matched.mean(residuals))
        return value, influence, influence @ influence + share * max(unseen, 0)


@dataclass(eq=False)
class Risk:
    """Counts the rows, or under a declared law integrates the study's model."""

    study: Study
    quantity: Quantity
    level: float

    @property
    def _by_rows(self) -> bool:
        return self.study.law is None or not self.study.columns

    @property
    def _runs(self) -> ModelRuns:
        study = self.study
        return study.keep(("runs", study.law), lambda: ModelRuns(study))

    @cached_property
    def _expected(self) -> Expectation:
        return self.quantity.expected(self.study)

    def mean(self) -> Figure:
        """Return the mean, which for an event is its chance."""
        sample, values = self.study.sample, self.quantity.values
        if self._by_rows:
            value, influence = float(sample.mean(values)), sample.sketch(values)
            variance, n_runs = float(influence @ influence), sample.n_effective
            if sample.is_plain:
                variance = values.var() / (len(values) - 1)
        else:
            value, influence, variance, n_runs = self._integrated()
        error, tail = float(np.sqrt(variance)), (1 + self.level) / 2
        if not self.quantity.is_event:
            # With groups or weights, the influences already allow for few runs.
            freedom = len(values) - 1 if sample.is_plain else np.inf
            reach = stdtrit(freedom, tail) * error
            return Figure(value, value - reach, value + reach, influence, error)

        value = min(max(value, 0.0), 1.0)
        is_bound = not np.ptp(values) or min(value, 1 - value) < 0.99 * error + 1e-12
        worth = value * (1 - value) / variance if 0 < value < 1 and variance else np.inf
        n_runs = min(worth, n_runs) if is_bound else worth
        low, high = map(float, wilson(value, ndtri(tail) ** 2 / n_runs))
        if is_bound:
            low, high = (0.0, high) if value < 0.5 else (low, 1.0)
            error = max(error, (high - low) / 2 / ndtri(tail))
        return Figure(value, low, high, influence, error, n_runs, is_bound)

    def _integrated(self) -> tuple[float, Array, float, float]:
        """Return the `LawIntegral`, and the runs behind it."""
        expected, runs = self._expected, self._runs
        [at_points] = expected.given(runs.predicted, runs.points)
        by_fold = expected.given(runs.by_fold, runs.points[:_FOR_FOLDS])[:-1]
        is_event = self.quantity.is_event
        integral = LawIntegral(runs.mean, expected, at_points, by_fold, is_event)
        # Without noise, a run outside the law's region tells of it too.
        rows = self.study.sample if self.study.deterministic else integral.matched
        return *integral(), rows.n_effective

    def quantile(self, q: float) -> Figure:
        """Measure the chance of a first guess, and invert that (Woodruff, 1952)."""
        values, masses = self._distribution()
        order = np.argsort(values)
        values, below = values[order], np.cumsum(masses[order]) / masses.sum()

        def inverse(level: float) -> float:
            return float(values[np.searchsorted(below[:-1], level - 1e-12)])

        guess, function = inverse(q), self.quantity.function
        event = self.quantity._replace(
            values=(self.quantity.values <= guess) * 1.0,
            function=lambda runs: (function(runs) <= guess) * 1.0,
            is_event=True,
        )
        chance = replace(self, quantity=event).mean()
        level = q + below[np.searchsorted(values, guess, "right") - 1] - chance.value
        z = ndtri((1 + self.level) / 2)
        reach = z * np.sqrt(q * (1 - q) / chance.n_runs) + 0.5 / chance.n_runs
        low, high = inverse(level - reach), inverse(level + reach)
        error = (high - low) / (2 * z)
        influence = chance.influence * (-error / chance.standard_error)
        # No run shows what lies beyond the last one.
        low, high = low if q > reach else -np.inf, high if q + reach < 1 else np.inf
        is_bound = bool(np.isinf(high - low))
        return Figure(inverse(level), low, high, influence, error, is_bound=is_bound)

    def _distribution(self) -> tuple[Array, Array]:
        """Return values of the quantity that stand for its law, and their masses."""
        sample, values = self.study.sample, self.quantity.values
        if not self._by_rows:
            runs, first = self._runs, slice(_FOR_SHAPE)
            sample = runs.mean.matching.matched
            if self._expected.has_draws:
                return self._expected.draws(
                    runs.predicted[:, first], runs.points[first]
                )
        return values, weighted(np.ones(len(values)), sample.weights)


def _thinning(sample: Sample, at_rows: Array, at_points: Array) -> Array:
    """Return factors under which rows in doubt weigh no more than the law's points do.

    Runs that were aimed at a limit crowd into a band that is too thin for matching.
    """
    in_doubt, mass = (np.abs(p - 0.5) < 0.499 for p in (at_rows, at_points))
    share, mass, n_runs = sample.mean(in_doubt * 1.0), mass.mean(), sample.n_weighted
    # By chance, a count seldom passes its mean by three deviations and one more.
    is_crowded = share > mass + (3 * np.sqrt(mass * n_runs) + 1) / n_runs
    return np.where(in_doubt, mass / share if is_crowded else 1.0, 1.0)


def wilson(chance: Any, added: Any) -> tuple[Any, Any]:
    """Return Wilson's interval, given z² over the number of runs."""
    centre, half = chance + added / 2, np.sqrt(added * (chance - chance**2 + added / 4))
    return (centre - half) / (1 + added), (centre + half) / (1 + added)

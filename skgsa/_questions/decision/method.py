"""The value of information as a set function, in shares of that of knowing all.

    EVPPI(R) = E max_d E[B_d | X_R] − max_d E[B_d]
    EVPI     = E max_d B_d − max_d E[B_d]

What all options share cancels in both, so B is taken relative to one option.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from skgsa._linalg.threads import one_blas_thread
from skgsa._methods.base import SampleMethod
from skgsa._methods.measurement import Measurement
from skgsa._methods.sample import ROWS_PER_COLUMN
from skgsa._questions.decision.averages import LawAverage, RowAverage
from skgsa._questions.decision.regression import GainRegression
from skgsa._questions.decision.regret import regret_bound
from skgsa._typing import Array, Subset

#: Where an error is not normal, it is matched at this many standard errors.
_REACH = 2.0
#: Chance puts a mean so many standard errors from 0 less than 3 times in 1,000.
_FAR = 3.0
#: Enough draws of the means' errors to give their largest within a few percent.
_DRAWS = 1000


class Prospects(NamedTuple):
    """What is known of the options before any input is learned."""

    best: int
    #: How far each option's mean lies below the best one's, and the standard error.
    shortfalls: Array
    errors: Array
    #: Each option's chance of turning out best.
    chances: Array
    evpi: float
    #: The errors of the EVPI, as shares of it. See `Measurement`.
    influence: Array
    tie_error: float


@dataclass(eq=False, kw_only=True)
class InformationValue(SampleMethod):
    """Measures EVPPI(R) / EVPI, or 0 if nothing is worth learning."""

    #: Of shape (n_rows, n_options), in the sample's order. Larger is better.
    gains: Array
    #: Without noise, the share that no regression on all columns recovers.
    unexplained: float | None = None
    found_prospects: Prospects | None = None
    #: It is not stored, but fitted again.
    engine: Any = field(default=None, metadata={"stored": False})

    @property
    def prospects(self) -> Prospects:
        if self.found_prospects is None:
            with one_blas_thread():
                self.found_prospects = self._prospects()
        return self.found_prospects

    def renewed(self) -> Self:
        return replace(self, unexplained=None, found_prospects=None)

    def _prospects(self) -> Prospects:
        average = self.average()
        payoffs, means = average.payoffs, average.mean(average.payoffs)
        best = int(means.argmax())
        errors = np.linalg.norm(
            _influences(average, payoffs - payoffs[:, [best]]), axis=1
        )
        chances = average.mean(average.terms(_wins)).clip(0)
        hindsight = average.terms(lambda gains: gains.max(axis=1))
        evpi = max(float(average.mean(hindsight - payoffs[:, best])), 0.0)
        influence, tie_error = _errors(average, hindsight, evpi)
        return Prospects(
            best=best,
            shortfalls=means[best] - means,
            errors=errors,
            chances=chances / chances.sum(),
            evpi=evpi,
            influence=influence / (evpi or np.inf),
            tie_error=tie_error / (evpi or np.inf),
        )

    def average(self) -> RowAverage:
        if self.engine is None:
            rows = RowAverage(self.study, self.gains)
            self.engine = (
                rows if self.study.law is None else LawAverage(rows, self.study.law)
            )
        return self.engine  # type: ignore[no-any-return]

    def prepare(self, keys: Sequence[Subset], tick: Callable[[], Any]) -> None:
        if not self.prospects.evpi:
            return
        # Fitted here, so that no worker does it again.
        _ = self.average().regression.means
        tick()
        if self.study.deterministic and self.unexplained is None:
            self.unexplained = 1 - self._share(self.study.columns).value

    def measure(self, key: Subset) -> Measurement:
        if not self.prospects.evpi:
            return Measurement(0.0)
        if self.unexplained is None:
            return self._share(key)
        if key == self.study.columns:
            return Measurement(1.0, bias_correction=self.unexplained)
        return replace(self._share(key), unassigned=self.unexplained, lower_bound=False)

    def dependent(self, inputs: Sequence[Subset]) -> list[int]:
        # If nothing is worth learning, every term is 0 under any dependence.
        return super().dependent(inputs) if self.prospects.evpi else []

    def _share(self, key: Subset) -> Measurement:
        average, prospects = self.average(), self.prospects
        best, evpi = prospects.best, prospects.evpi
        expected, errors, lack_of_fit, n_runs = average.expected(key)
        chosen = np.arange(len(expected)), expected.argmax(axis=1)
        # Choosing by held-out fits and paying the row's own gain is too low, by the
        # cost of the fit's noise. The largest fit is too high by as much.
        paid = average.payoffs[chosen]
        bias = average.sample.mean(expected[chosen] - average.gains[chosen]) / 2
        control, doubt = _shrunken(average, average.control(key, chosen[1]))
        paid = paid - control
        value = average.mean(paid - average.payoffs[:, best]) + bias
        share = float(np.clip(value / evpi, 0, 1))
        # Where no row changes its choice the influence is 0, yet within the fit's
        # error some might. This is what an error of that size would be worth.
        # At four times the variance, it also stands for a smooth fit's unseen bias.
        high, low = ((expected + z * errors).max(axis=1) for z in (_REACH, -_REACH))
        unseen = average.mean((high + low) / 2 - expected[chosen]) / _REACH
        influence, tie_error = _errors(average, paid, share * evpi)
        regret = regret_bound(expected, lack_of_fit, average.sample.weights) / evpi
        return Measurement(
            value=share,
            influence=influence / evpi - share * prospects.influence,
            tie_error=tie_error / evpi - share * prospects.tie_error,
            # A corner that no run has reached is worth about as much as one run.
            bias=float(np.linalg.norm([bias, doubt, unseen, evpi / n_runs]) / evpi),
            bias_bound=float(min(regret, 1 - share)),
            lower_bound=bool(n_runs < ROWS_PER_COLUMN * len(key)),
        )

    def worth(self, share: Measurement) -> Measurement:
        """Add the EVPI's error to a share, so that times the EVPI it is a value."""
        influence = share.value * self.prospects.influence
        influence[: len(share.influence)] += share.influence
        tie_error = share.tie_error + share.value * self.prospects.tie_error
        return replace(share, influence=influence, tie_error=tie_error)

    def errors_of_rule(self, taken: Array, share: float) -> tuple[Array, float]:
        """Return the influence and tie error of a rule's value, as `worth` has them.

        ``taken`` has for each row the chance that the rule takes each option.
        """
        average, evpi = self.average(), self.prospects.evpi
        paid = np.sum(taken * average.payoffs, axis=1)
        influence, tie_error = _errors(average, paid, share * evpi)
        return influence / evpi, tie_error / evpi

    def choose(self, columns: Subset, values: Array) -> Array:
        """Return the best option at points, of which only some columns are known."""
        key = self.key(columns)
        known = [j for j in columns if self.sample.scales[j] is not None]
        with one_blas_thread():
            if self.prospects.evpi and key:
                rule = partial(self._rule, key, known)
                if fit := self.study.keep(("choice", *known), rule):
                    return fit.predict(values).argmax(axis=1)
        return np.full(len(values), self.prospects.best)

    def _rule(self, key: Subset, known: Sequence[int]) -> GainRegression | None:
        """Carry the very means behind a value to other points, if they vary."""
        average = self.average()
        expected = average.expected(key).values
        varies = np.ptp(expected, axis=0).any()
        return GainRegression(average.study, expected, known) if varies else None


def _wins(gains: Array) -> Array:
    """Share each row among the options that are best in it."""
    best = gains == gains.max(axis=1, keepdims=True)
    return best / best.sum(axis=1, keepdims=True)


def _shrunken(average: RowAverage, control: Array) -> tuple[Array, float]:
    """Return the control variate to subtract, and the bias to allow for.

    A mean far from 0 shows a dependence that the tests missed, so the control fades
    out. Under a weaker one the shift that it makes is a bias, so the interval allows
    for that shift. On average it so keeps the width that the control would save.
    """
    mean, error = average.mean(control), np.linalg.norm(average.influence(control))
    weight = 1 - (mean / (_FAR * error)) ** 4 if abs(mean) < _FAR * error else 0.0
    return weight * control, float(weight * abs(mean))


def _influences(average: RowAverage, terms: Array) -> Array:
    """Return a row with the influence of each column's mean."""
    return np.array(list(map(average.influence, terms.T)))


def _errors(average: RowAverage, paid: Array, value: float) -> tuple[Array, float]:
    """Return the influence and tie error of E[paid] − max_d E[B_d], or ``value``.

    That is the least of E[paid − B_d] over the options, so near a tie its error is not
    normal. The tie error widens the interval for that, by no more than the value.
    """
    means = average.mean(average.payoffs)
    best, shortfalls = means.argmax(), means.max() - means
    influences = _influences(average, paid[:, None] - average.payoffs)
    errors = np.linalg.norm(influences, axis=1)
    # Another option than today's best may give the lowest lower limit.
    widest = min(np.max(errors - shortfalls / _REACH), value / _REACH)
    # The largest of several close means is too large, so the value is too small.
    gaps = influences[best] - influences
    variances, axes = np.linalg.eigh(gaps @ gaps.T)
    draws = np.random.default_rng(0).normal(size=(_DRAWS, len(means)))
    draws = draws @ (axes * np.sqrt(variances.clip(0)) @ axes.T)
    optimism = np.mean((draws - shortfalls / _REACH).max(axis=1))
    whole = max(widest, errors[best]) + np.clip(optimism, 0, max(value, 0)) / _REACH
    return influences[best], float(np.sqrt(whole**2 - errors[best] ** 2))

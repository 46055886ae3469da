"""Find boxes on the model's chances, and measure them on rows that they did not see.

Fitting boxes to a model, in place of the rows, follows Arzamasov and Böhm (2021). Each
box is fitted again without each fold, and a row counts as inside if its fold's box has
it. So no row helps to place the limits that it is judged by.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import hypergeom

from skgsa._data.inputs import Column
from skgsa._linalg.cells import weighted
from skgsa._methods.default.declared.matching import match_rows
from skgsa._methods.default.predictive import EVERY_FIT, Expectation
from skgsa._methods.default.shrinkage import chance_gain
from skgsa._methods.study import Study
from skgsa._questions.regions.conditions import bins_of, condition
from skgsa._questions.regions.points import N_POINTS, smoothed_rows
from skgsa._questions.regions.report import Box
from skgsa._questions.regions.search import BoxSearch, Limits, inside
from skgsa._questions.regions.shares import Shares, SharesOfLaw
from skgsa._typing import Array

#: The level of a box's test. It is strict, as the model's form was chosen on all rows.
_FALSE_ALARMS = 0.01
#: If the model clearly predicts the event, it has a best box. The rows need only agree.
_LENIENT = 0.5
#: A later box must add this share of the events.
_LEAST_COVERAGE = 0.05
#: A column may be limited if it moves the chances by this share of what the first does.
_LEAST_INFLUENCE = 0.05
_PROBED_POINTS = 512


class Discovery:
    """The boxes of one event, whose chance at any point is ``chance``."""

    def __init__(
        self, study: Study, columns: Sequence[Column], chance: Expectation, level: float
    ) -> None:
        self.sample, self.columns, self.chance = study.sample, columns, chance
        sample, self.folds = study.sample, chance.law.model.folds
        self.rng = np.random.default_rng(sample.seed)
        tops = np.array([column.top / column.unit for column in columns])
        #: The row that each point started from, if they come from the rows.
        self.origins: Any = None
        mass, self.shares = np.ones(N_POINTS), Shares(sample, chance.observed, level)
        if study.law is not None:
            drawn = study.law.draw(sample, N_POINTS)
            points = drawn.first
            #: For each fit, the chances at the points. The last fit saw every row.
            self.chances: Any = chance(points, EVERY_FIT)
            matched = match_rows(sample, chance.law.model, points).matched
            self.shares = SharesOfLaw(
                matched, chance.observed, level, chance, drawn, self.chances
            )
        elif len(sample.inputs) < N_POINTS:
            points, self.origins = smoothed_rows(study, tops)
            self.chances = chance(points, EVERY_FIT)
        else:
            points, self.origins = sample.inputs, np.arange(len(sample.inputs))
            mass = weighted(np.ones(len(points)), sample.weights)
            self.chances = [chance.held_out] * (len(self.folds) + 1)
        # More rows place a limit more finely, and so earn it more digits.
        self.points, count = (
            points,
            np.clip(int(4 * len(sample.inputs) ** 0.5), 64, 512),
        )
        bins = {
            j: bins_of(columns[j], points[:, j], count)
            for j in self._influential(points, study.columns)
        }
        codes = {j: own(points[:, j]) for j, own in bins.items()}
        self.search = BoxSearch(bins, codes, mass, self.chances[-1])

    def boxes(self) -> Iterator[Box]:
        """Yield the best box, then each time the best for the events that are left."""
        whole, events = self.search, self.chance.observed
        covered, taken = np.zeros(len(whole.mass), bool), np.zeros(len(events), bool)
        left, shares = ~taken, self.shares
        alarms = _LENIENT if self._predicts() else _FALSE_ALARMS
        while True:
            search, limits = replace(whole, mass=whole.mass * ~covered).best(self.rng)
            points = search.holds(limits)
            added = (search.mass * points) @ whole.chances
            is_slight = added < _LEAST_COVERAGE * whole.mass @ whole.chances
            if not limits or (is_slight and covered.any()):
                return
            rows = self._held_out(search, limits)
            if self._pvalue(rows, left) > alarms:
                return
            alarms = _FALSE_ALARMS
            covered, taken = covered | points, taken | rows
            left &= ~(rows | self._holds(limits, np.arange(len(rows))))
            yield Box(
                tuple(self._condition(j, limits[j]) for j in whole.bins if j in limits),
                shares.coverage(rows, points),
                shares.density(rows, points),
                shares.coverage(taken, covered),
            )

    def _predicts(self) -> bool:
        """Tell whether the held-out chances beat a constant, by more than luck."""
        sample, events = self.sample, self.chance.observed[:, None]
        centred = events - sample.mean(events)
        residuals = events - self.chance.held_out[:, None]
        gain = 1 - sample.mean_square(residuals) / sample.mean_square(centred)
        size = sample.size_of_fit(centred, residuals)
        return gain * sample.concentration > chance_gain(
            sample, size, len(self.columns)
        )

    def _influential(self, points: Array, columns: Sequence[int]) -> list[int]:
        """List the columns that move the chance of likely events, the strongest first.

        An input that only stands in for others is left out, though it might fit a box.
        """
        if not (total := self.chances[-1].sum()) > 0:
            return []
        likely = self.rng.choice(
            len(points), _PROBED_POINTS, p=self.chances[-1] / total
        )
        probes, others = points[likely], self.rng.choice(len(points), _PROBED_POINTS)
        before, changes = self.chance(probes), {}
        for j in columns:
            probes[:, j] = points[others, j]
            changes[j] = np.abs(self.chance(probes) - before).mean()
            probes[:, j] = points[likely, j]
        least = _LEAST_INFLUENCE * max(changes.values())
        ranked = sorted(changes, key=lambda j: -changes[j])
        return [j for j in ranked if changes[j] > least]

    def _held_out(self, search: BoxSearch, limits: Limits) -> Array:
        """Tell for each row whether the box holds it, when fitted without its fold."""
        within = np.empty(len(self.sample.inputs), dtype=bool)
        for (tested, seen), chances in zip(self.folds, self.chances, strict=False):
            mass = search.mass * (1 if self.origins is None else seen[self.origins])
            own = replace(search, mass=mass, chances=chances).adjusted(limits)
            within[tested] = self._holds(own, tested)
        return within

    def _holds(self, limits: Limits, rows: Array) -> Array:
        codes = {j: self.search.bins[j](self.sample.inputs[rows, j]) for j in limits}
        return inside(limits, codes, len(rows))

    def _pvalue(self, within: Array, left: Array) -> float:
        """Test if events are likelier inside, by Fisher's test on effective counts."""
        sample, events, within = self.sample, self.chance.observed * left, within & left
        shares = sample.mean(np.column_stack([left, within, events, within * events]))
        if not shares.all():
            return 1.0
        inside_share, chance = shares[1:3] / shares[0]
        size = sample.effective_size((within - inside_share) * (events - chance) * left)
        n_left, n_inside, n_events, n_both = np.rint(size * shares)
        return float(hypergeom.sf(n_both - 1, max(n_left, 1), n_events, n_inside))

    def _condition(self, column: int, kept: Array) -> Any:
        search, values = self.search, self.points[:, column]
        kept, mass = kept[search.codes[column]], search.mass / search.mass.sum()
        return condition(self.columns[column], column, values, kept, mass)

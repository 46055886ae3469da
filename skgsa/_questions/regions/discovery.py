"""Find boxes on the model's chances, and measure them on rows that they did not see.

Fitting boxes to a model, in place of the rows, follows Arzamasov and Böhm (2021). Each
box is fitted again without each fold, and a row counts as inside if its fold's box has
it. So no row helps to place the limits that it is judged by.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats import hypergeom

from skgsa._data.inputs import Column
from skgsa._data.targets import Quantity
from skgsa._linalg.cells import effective_count, weighted
from skgsa._methods.default.shrinkage import chance_gain
from skgsa._methods.study import Study
from skgsa._questions.regions.conditions import bins_of, condition
from skgsa._questions.regions.points import EventPoints
from skgsa._questions.regions.report import Box, Condition
from skgsa._questions.regions.search import BoxSearch, Limits, inside
from skgsa._questions.risk.estimand import LawIntegral, wilson
from skgsa._questions.risk.report import RiskEstimate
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
#: The fewest and the most cuts of a column. More rows earn a limit more digits.
_CUTS = 64, 512


class Discovery:
    """Finds the boxes of an event that some rows have, and some have not."""

    def __init__(
        self, study: Study, columns: Sequence[Column], event: Quantity
    ) -> None:
        self.sample, self.columns, self.events = study.sample, columns, event.values
        self.rng = np.random.default_rng(self.sample.seed)
        tops = np.array([column.top / column.unit for column in columns])
        self.points = points = EventPoints.of(study, event, tops)
        count = int(np.clip(4 * np.sqrt(len(self.events)), *_CUTS))
        bins = {
            j: bins_of(columns[j], points.values[:, j], count)
            for j in self._influential(study.columns)
        }
        codes = {j: own(points.values[:, j]) for j, own in bins.items()}
        self.search = BoxSearch(bins, codes, points.mass, points.chances[-1])

    def boxes(self, level: float) -> Iterator[Box]:
        """Yield the best box, then each time the best for the events that are left."""
        whole, n_rows = self.search, len(self.events)
        share = partial(self._share, level)
        alarms, least = _LENIENT if self._predicts() else _FALSE_ALARMS, 0.0
        search, left = whole, np.ones(n_rows, dtype=bool)
        found: list[tuple[Array, Array]] = []
        while True:
            scored, limits = search.best(self.rng)
            points = search.holds(limits)
            if not limits or (search.mass * points) @ whole.chances <= least:
                return
            rows = self._held_out(scored, limits)
            if not self._pvalue(rows, left) <= alarms:
                return
            alarms = _FALSE_ALARMS
            least = _LEAST_COVERAGE * float(whole.mass @ whole.chances)
            search = replace(search, mass=search.mass * ~points)
            left &= ~(rows | self._holds(limits, np.arange(n_rows)))
            # An earlier box with wider limits tells of no new conditions.
            if any(points[earlier].all() for _, earlier in found):
                continue
            found.append((rows, points))
            together = (np.any(masks, axis=0) for masks in zip(*found, strict=True))
            yield Box(
                tuple(self._condition(j, limits[j]) for j in whole.bins if j in limits),
                share("coverage", rows, points),
                share("density", rows, points),
                share("cumulative coverage", *together),
            )

    def _share(
        self, level: float, name: str, rows: Array, points: Array
    ) -> RiskEstimate:
        """Return a box's "density", or under any other name its coverage."""
        of_box, rows = name == "density", rows * 1.0
        if integral := self.points.integral:
            value, count = _integrated(integral, rows, points * 1.0, of_box)
        else:
            value, count = self._counted(rows, rows if of_box else self.events)
        z = ndtri((1 + level) / 2)
        low, high = map(float, wilson(value, z**2 / count))
        ci = min(max(low, 0.0), value), max(min(high, 1.0), value)
        error = float((high - low) / (2 * z))
        return RiskEstimate(
            (), (), value, error, ci, level, quantity=name, probability=True
        )

    def _counted(self, rows: Array, whole: Array) -> tuple[float, float]:
        """Return the share of the events in some rows, and the runs behind it."""
        sample, part = self.sample, self.events * rows
        value = float(sample.mean(part) / (size := sample.mean(whole)))
        variance = np.square(sample.sketch((part - value * whole) / size)).sum()
        count = effective_count(len(whole), None, weighted(whole, sample.weights))
        if 0 < value < 1 and variance:
            count = min(count, value * (1 - value) / variance)
        return value, count

    def _predicts(self) -> bool:
        """Tell whether the held-out chances beat a constant, by more than luck."""
        sample, events = self.sample, self.events[:, None]
        centred = events - sample.mean(events)
        residuals = events - self.points.held_out[:, None]
        gain = 1 - sample.mean_square(residuals) / sample.mean_square(centred)
        luck = chance_gain(
            sample, sample.size_of_fit(centred, residuals), len(self.columns)
        )
        return gain > luck / sample.concentration

    def _influential(self, columns: Sequence[int]) -> list[int]:
        """List the columns that move the chance of likely events, the strongest first.

        An input that only stands in for others is left out, though it might fit a box.
        """
        values, chance = self.points.values, self.points.chance
        events = self.points.mass * self.points.chances[-1]
        if not events.any():
            return []
        likely = self.rng.choice(len(values), _PROBED_POINTS, p=events / events.sum())
        probes, others = values[likely], self.rng.choice(len(values), _PROBED_POINTS)
        before, changes = chance(probes), {}
        for j in columns:
            probes[:, j] = values[others, j]
            changes[j] = np.abs(chance(probes) - before).mean()
            probes[:, j] = values[likely, j]
        least = _LEAST_INFLUENCE * max(changes.values())
        ranked = sorted(changes, key=lambda j: -changes[j])
        return [j for j in ranked if changes[j] > least]

    def _held_out(self, search: BoxSearch, limits: Limits) -> Array:
        """Tell for each row whether the box holds it, when fitted without its fold."""
        points, within = self.points, np.empty(len(self.events), dtype=bool)
        for (tested, seen), chances in zip(points.folds, points.chances, strict=False):
            mass = search.mass * (1 if points.origins is None else seen[points.origins])
            own = replace(search, mass=mass, chances=chances).adjusted(limits)
            within[tested] = self._holds(own, tested)
        return within

    def _holds(self, limits: Limits, rows: Array) -> Array:
        codes = {j: self.search.bins[j](self.sample.inputs[rows, j]) for j in limits}
        return inside(limits, codes, len(rows))

    def _pvalue(self, within: Array, left: Array) -> float:
        """Test if events are likelier inside, by Fisher's test on effective counts."""
        sample, events, within = self.sample, self.events * left, within & left
        shares = sample.mean(np.column_stack([left, within, events, within * events]))
        if not shares.all():
            return 1.0
        inside_share, chance = shares[1:3] / shares[0]
        size = sample.effective_size((within - inside_share) * (events - chance) * left)
        n_left, n_inside, n_events, n_both = np.rint(size * shares)
        return float(hypergeom.sf(n_both - 1, max(n_left, 1), n_events, n_inside))

    def _condition(self, column: int, kept: Array) -> Condition:
        search, values = self.search, self.points.values[:, column]
        kept, mass = kept[search.codes[column]], search.mass / search.mass.sum()
        return condition(self.columns[column], column, values, kept, mass)


def _integrated(
    integral: LawIntegral, rows: Array, points: Array, of_box: bool
) -> tuple[float, float]:
    """Return a share under the declared law, and how many runs it is worth."""
    size = points.mean() if of_box else integral()[0]
    value = float(np.clip(integral(points, rows)[0] / size, 0, 1))
    # A ratio has the error of its numerator less the ratio times its denominator.
    linear = (points, rows, value) if of_box else (points - value, rows - value, 0.0)
    error = max(np.sqrt(integral(*linear)[2]) / size, 1 / len(points))
    return value, max(value * (1 - value), error) / error**2

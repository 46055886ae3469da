"""The mean of some targets along one column, alone or with the others held."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skgsa._linalg.cells import variance
from skgsa._linalg.jackknife import Jackknife
from skgsa._methods.default.means import ConditionalMeans
from skgsa._methods.study import Study
from skgsa._questions.effect import controls as control
from skgsa._questions.effect.bands import for_chances, half_widths
from skgsa._questions.effect.direction import changes, directions
from skgsa._questions.effect.knots import MAX_KNOTS, Knots, usual_range
from skgsa._questions.effect.local import Population, links_of_knots
from skgsa._questions.effect.noise import ROUNDING, detail
from skgsa._questions.effect.regression import CurveContrasts, KnotRegression, SplineFit
from skgsa._typing import Array

#: Points of a declared law, which leave about 3% of the output's spread as error.
_DRAWS = 2**13
#: Detail counts from this share of the variance that a curve explains.
_NOTABLE_DETAIL = 0.02
#: A quick look asks only for a direction, whose finest test has so many parts.
_QUICK_KNOTS = 24
#: For more targets than this, more knots would take too much memory.
_MAX_FINE_TARGETS = 32
#: The share of the level of a direction's test that goes to the gaps, if there are any.
_GAP_SHARE = 1 / 3


class EffectCurve(NamedTuple):
    """An effect at some points, with a column for each target."""

    points: Array
    values: Array
    ci: Array
    #: The share of the inputs' law that lies at or around each point.
    shares: Array
    directions: list[str]
    #: The variance of what changes between the knots, over that of the curve.
    detail: Array
    #: How far the mean at the gaps lies from that elsewhere, then its interval's ends.
    #: It is None unless a test finds that they differ.
    gap: Array | None = None

    def between(self, low: float, high: float) -> "EffectCurve":
        kept = (self.points >= low) & (self.points <= high)
        points, values, ci, shares = (own[kept] for own in self[:4])
        return self._replace(points=points, values=values, ci=ci, shares=shares)


class EffectEstimator:
    """Estimates the effects of single columns on targets that are not all constant.

    ``columns`` are those that a model may use.
    """

    def __init__(
        self,
        study: Study,
        targets: Array,
        columns: Sequence[int],
    ) -> None:
        self.study, self.columns = study, columns
        self.sample = sample = study.sample
        self.are_events = bool(np.isin(targets, (0, 1)).all())
        # In two steps, so that no square overflows.
        sizes = np.abs(targets).max(axis=0).clip(np.finfo(float).tiny)
        spreads = (targets / sizes).std(axis=0)
        self.units = sizes * np.where(np.ptp(targets, axis=0) > 0, spreads, 1)
        self.targets = targets / self.units
        self.controls = control.Controls(sample)
        jackknife = Jackknife(len(targets), *sample.metadata())
        self.rows = self.law = Population(sample.inputs, jackknife, True)
        if study.law is not None:
            draws = study.law.draw(sample, _DRAWS).first
            self.law = Population(draws, Jackknife(len(draws)), False)

    @property
    def model(self) -> ConditionalMeans:
        """The targets' mean given all the columns."""
        return self.study.regress(self.targets, self.columns)

    def effect(
        self, column: int, top: float, level: float, held: bool, quick: bool = False
    ) -> EffectCurve:
        """Estimate a column's effect. Its values above ``top`` stand for gaps.

        ``quick`` fits no model, and takes few knots.
        """
        values = self.law.inputs[:, column]
        estimate = partial(self._held, additive=quick) if held else self._marginal
        if self.sample.categorical[column]:
            return estimate(column, Knots.of_levels(values), level)
        if not self.law.are_rows:
            # Only the rows that lie within the law's range support a knot.
            own, ends = self.sample.inputs[:, column], (values.min(), values.max())
            values = np.r_[values[: np.sum(own.clip(*ends) == own)], ends]
        known = values[values <= top]
        if self.law.are_rows and self.sample.groups is not None:
            # A value that a run repeats supports a knot only once.
            runs = self.sample.groups[:, self.sample.groups.max(axis=0).argmin()]
            values = np.unique(values + 1j * runs).real
        values = values[values <= top]
        knots = Knots.of_numbers(values, _QUICK_KNOTS if quick else MAX_KNOTS)
        coarse = curve = estimate(column, knots, level)
        # The band allows for lesser detail, at a tenth of the work.
        may_refine = len(self.units) <= _MAX_FINE_TARGETS and not quick
        if may_refine and coarse.detail.max() > 1:
            fine = Knots.fine(values)
            curve = estimate(column, fine, level) if len(fine) > len(knots) else coarse
        # Detail that does not add up to a slope is a rise and a fall.
        found = [
            "turns" if share > (way not in ("flat", "differs")) else way
            for way, share in zip(coarse.directions, coarse.detail, strict=True)
        ]
        curve = curve._replace(directions=found)
        is_coarse = len(curve.points) < len(np.unique(values))
        return curve.between(*usual_range(known)) if is_coarse else curve

    def _marginal(self, column: int, knots: Knots, level: float) -> EffectCurve:
        """Estimate E[targets | x].

        Under a declared law it is the model's mean there, plus that of its residuals.
        """
        targets, errors, controls = self.targets, None, None
        if self.law.are_rows and not knots.continuous and len(knots) > 1:
            controls = control.balanced_controls(self.sample, column, self.columns)
        elif not self.law.are_rows:
            predicted = self.law.along(self.model, column, knots)[0]
            drawn = self.law.inputs[:, column]
            fit = KnotRegression(knots, drawn, predicted, self.law.jackknife).fits()[1]
            targets = self._corrected(column, knots, fit.values[:-1], predicted)
            errors = fit.deviations
        design = knots.design(self.law.inputs[:, column])
        masses = design.T @ design.multiply(self.law.jackknife.weights[:, None])
        masses = masses.toarray()[:-1, :-1]
        rough, smooth = self._fits(column, knots, targets, errors, controls)
        curve = smooth.contrasts(np.eye(len(knots)))
        curve = curve._replace(values=curve.values + self.sample.mean(targets))
        return self._finished(
            column, masses, curve, rough, smooth, level, self.are_events
        )

    def _held(
        self, column: int, knots: Knots, level: float, additive: bool = False
    ) -> EffectCurve:
        """Estimate accumulated local effects, centred on a mean of 0.

        The model's curve is corrected by a partially linear regression of its held-out
        residuals, so it stays right where the model is wrong about x alone, or about
        the others alone. ``additive`` skips the models, for a quick look.
        """
        sample, others = self.sample, [j for j in self.columns if j != column]
        masses = self._masses(column, knots)
        targets, errors, controls = self.targets, None, None
        if others and len(knots) > 1 and column in self.columns:
            controls, confounding = self.controls(column, others, knots, additive)
            if controls is None:
                zeros = np.zeros((len(knots), len(self.units)))
                ci = np.add.outer(zeros, [-np.inf, np.inf])
                flat = ["flat"] * len(self.units)
                shares = masses[-1].sum(axis=0) / masses[-1].sum()
                return EffectCurve(knots.points, zeros, ci, shares, flat, zeros[0])
        if controls is not None and not additive:
            links = links_of_knots(knots, sample.inputs[:, column], controls)
            predicted, curves = self.law.along(self.model, column, knots, links)
            targets = self._corrected(column, knots, curves[-1], predicted)
            errors = self.law.jackknife.deviations(curves)
            if confounding.any():
                errors = np.r_[errors, self._confounded(knots, masses[-1], confounding)]
        rough, smooth = self._fits(column, knots, targets, errors, controls)

        shares = masses.sum(axis=1) / masses.sum(axis=(1, 2))[:, None].clip(1e-300)
        curve = smooth.contrasts(np.eye(len(knots)) - shares[-1])
        # The mean that centres the curve has an error of its own.
        centres = self.law.jackknife.deviations(shares @ smooth.values[:-1])[:, None]
        terms = np.concatenate([curve.deviations, centres.repeat(len(knots), axis=1)])
        curve = curve._replace(deviations=terms)
        return self._finished(column, masses[-1], curve, rough, smooth, level)

    def _confounded(self, knots: Knots, masses: Array, confounding: Array) -> Array:
        """Return error terms for detail that both x and the targets owe to the others.

        If the two regressions miss the mean squares l_x and l_y, and x keeps the
        variance U, a slope is biased by at most √(l_x l_y) / U, as in Chernozhukov,
        Cinelli, Newey, Sharma and Syrgkanis (2022). A 95% band reaches that far.
        """
        shares = masses.sum(axis=0) / masses.sum()
        if knots.categorical:
            shapes = np.diag((len(knots) * shares * (1 - shares)).clip(1e-9) ** -0.5)
        else:
            centred = (knots.points - shares @ knots.points) / np.ptp(knots.points)
            shapes = centred[None] / np.sqrt(shares @ centred**2)
        # The targets share the lack of fit as they share the residuals.
        errors = self.sample.mean(np.square(self.targets - self.model.held_out))
        lacking = errors * min(self.model.lack_of_fit / (errors.sum() + 1e-300), 1)
        return shapes[..., None] * np.sqrt(np.outer(confounding, lacking)) / 2

    def _corrected(
        self, column: int, knots: Knots, curve: Array, predicted: Array
    ) -> Array:
        """Return for each row the model's curve, plus the row's held-out residual.

        ``predicted`` is at the law's points, which may be the rows.
        """
        values, middle = self.sample.inputs[:, column], knots.points[len(knots) // 2]
        if not self.law.are_rows:
            predicted = self.rows.along(self.model, column, knots)[0]
        elif (gaps := self._gaps(column, knots)).any():
            # At a typical value, a gap's own effect stays in its residual.
            values, rows = np.where(gaps, middle, values), np.flatnonzero(gaps)
            predicted[rows] = self.rows.moved(self.model, column, rows, middle)
        return knots.design(values)[:, :-1] @ curve + self.targets - predicted

    def _gaps(self, column: int, knots: Knots) -> Array:
        """Tell in which rows a number is missing. Only gaps lie past the last knot."""
        possible = self.law.are_rows and not knots.categorical
        return (self.sample.inputs[:, column] > knots.points[-1]) & possible

    def _masses(self, column: int, knots: Knots) -> Array:
        """Return the law's weight on each pair of knots, with and without buckets."""
        design = knots.design(self.law.inputs[:, column])[:, :-1]
        return self.law.jackknife.leave_out(self.law.jackknife.products(design, design))

    def _fits(
        self,
        column: int,
        knots: Knots,
        targets: Array,
        errors: Array | None,
        controls: Any,
    ) -> tuple[SplineFit, SplineFit]:
        """Fit without and with smoothing. ``errors`` are further jackknife terms."""
        values, centred = (
            self.sample.inputs[:, column],
            targets - self.sample.mean(targets),
        )
        regression = KnotRegression(
            knots, values, centred, self.rows.jackknife, controls
        )
        rough, smooth = regression.fits()
        return rough.plus(errors), smooth.plus(errors)

    def _finished(
        self,
        column: int,
        masses: Array,
        curve: CurveContrasts,
        rough: SplineFit,
        smooth: SplineFit,
        level: float,
        chances: bool = False,
    ) -> EffectCurve:
        """Add the band, the directions and the gaps, in the targets' own units."""
        knots, shares = smooth.regression.knots, masses.sum(axis=0) / masses.sum()
        inputs, missed = self.sample.inputs[:, column], np.zeros(len(self.units))
        spread = variance(curve.values, shares) + ROUNDING**2
        widths = np.zeros_like(curve.values)
        if knots.continuous:
            known = knots.reaches(inputs)
            missed = detail(inputs, smooth.residuals, self.rows.jackknife, known)
            missed *= missed > _NOTABLE_DETAIL * spread
            # A chord departs from a curve by at most h² |f″| / 8.
            widths[1:-1] = np.abs(knots.bends @ curve.values) / 8
        curve = curve._replace(squared_bias=curve.squared_bias + missed)
        widths += half_widths(curve, smooth.noise, level)
        values, ci = self._in_units(curve.values, widths)
        if chances:
            values = values.clip(0, 1)
            ci = for_chances(ci, values, curve.variance, level)

        alpha = (1 - level) * _GAP_SHARE * self._gaps(column, knots).any()
        # Finer knots only redraw a curve whose direction is known.
        found, gap = ["flat"] * len(self.units), None
        if knots.categorical or len(knots) <= MAX_KNOTS:
            found = directions(rough, masses, level + alpha)
        if alpha:
            shift = rough.contrasts(np.r_[-shares, 1][None])
            if (moved := changes(shift, alpha / len(found))[0]).any():
                widths = half_widths(shift, smooth.noise, level)
                size, ends = self._in_units(shift.values[0], widths[0])
                gap = np.column_stack([size, ends])
            pairs = zip(found, moved, strict=True)
            found = ["differs" if m and way == "flat" else way for way, m in pairs]
        return EffectCurve(
            knots.points, values, ci, shares, found, missed / spread, gap
        )

    def _in_units(self, values: Array, widths: Array) -> tuple[Array, Array]:
        ends = [(values + side * widths) * self.units for side in (-1, 1)]
        return values * self.units, np.stack(ends, axis=-1)

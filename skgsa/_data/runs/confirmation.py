"""Let the output decide which of the groups that the inputs suggest are to be kept.

Passed groups say that the user asks about new ones. Guessed groups say no such thing,
so they must be real, and they must leave an answer.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtri

from skgsa._data.runs.detection import Detection
from skgsa._data.runs.partitions import MIN_GROUPS, MIN_RUNS, MOST, Finding
from skgsa._linalg.cells import design_effect, intraclass_correlations
from skgsa._linalg.regression import regress
from skgsa._methods.default.observed import Observed
from skgsa._methods.duplicates import ColumnClasses
from skgsa._methods.sample import ROWS_PER_COLUMN, TUNING_ROWS, Sample
from skgsa._methods.study import Study
from skgsa._typing import Array

#: So often do groups that share nothing pass one test. Keeping them costs little.
_LEVEL = 0.01
#: Fewer repeated settings than this may be all that there are, and no sample.
_MAX_LEVELS = 20
#: Such levels are a design if a model of the others misses this much of their effect.
_UNLEARNED = 0.02
#: These rows show whatever groups share that could move an interval.
_TESTED_ROWS = 40_000
#: Enough for a bend or two along each column.
_WAVES = 3


def confirmed(
    detection: Detection, sample: Sample, grouped: Callable[[list[Finding]], Sample]
) -> tuple[Detection, Study | None]:
    """Return the detection without the factors that the sample does not bear out.

    ``grouped`` gives the sample as it would be analysed under some factors. If those
    that are kept took a study to confirm, that is returned too.
    """
    factors, scarce = sorted(detection.factors, key=lambda f: f.n_groups), []
    head, tried = sample.part(slice(_TESTED_ROWS)), None
    while factors and factors[0].kind != "base points":
        codes = np.column_stack([f.codes[:_TESTED_ROWS] for f in factors])
        evidence = _Residuals(head.with_groups(codes), partial(grouped, factors))
        # Points that repeat exactly are there, whatever the output does.
        if factors[0].kind != "repeats" and not evidence.share_anything():
            factors = []
        elif evidence.are_too_few(factors[0]):
            scarce.append(factors.pop(0))
        else:
            tried = evidence.study
            break
    kept = [f for f in detection.factors if any(f is other for other in factors)]
    return detection._replace(factors=kept, scarce=scarce), tried


class _Residuals:
    """What regressions leave of a sample's groups when those are held out."""

    def __init__(self, sample: Sample, whole: Callable[[], Sample]) -> None:
        self.sample, self.whole = sample, whole
        self.columns = [j for j, scale in enumerate(sample.scales) if scale]
        self.study: Study | None = None

    @cached_property
    def _additive(self) -> Array:
        """Return the residuals of a quick fit, with a few curves for each column."""
        sample = self.sample
        pairs = zip(sample.scales, sample.inputs.T, strict=True)
        terms = [scale.basis(column, _WAVES) for scale, column in pairs if scale]
        targets = sample.features[:, : sample.n_leading(_UNLEARNED)].astype(float)
        return regress(np.hstack(terms), targets, *sample.metadata()).held_out

    def _tried(self) -> Study:
        """Start the default estimator's study, and return enough of it for a test."""
        whole = self.whole()
        classes = ColumnClasses.find(whole.inputs, whole.scales, merge=True)
        self.study = Study(whole, classes)
        return self.study.part(TUNING_ROWS)

    def share_anything(self) -> bool:
        """Test the design effects of the output, the residuals and their sizes.

        Either may share what the other does not: on a chain with no noise only the
        output does, and beside a strong trend within runs only the residuals.
        """
        sample, freedom = self.sample, max(self.sample.n_effective - 1, 1)
        # Too few groups for a test, or too many for the rows at hand.
        if not MIN_GROUPS <= sample.n_units < len(sample.inputs) * MOST:
            return True
        by_chance = chdtri(freedom, _LEVEL) / freedom

        def shares(values: Array) -> bool:
            both = values, np.square(values).sum(axis=1)
            return any(design_effect(v, *sample.metadata()) > by_chance for v in both)

        return shares(sample.features) or shares(self._additive)

    def are_too_few(self, finding: Finding) -> bool:
        """Tell whether the default estimator cannot learn from the first factor."""
        if finding.kind != "chain":
            return finding.n_groups < _MAX_LEVELS and self._misses_their_effect()
        if finding.n_groups < MIN_RUNS:
            return True
        # Where only some inputs follow the order, the rows are listed, and not drawn.
        is_drawn = set(self.columns) <= set(finding.columns)
        if is_drawn or finding.n_groups > ROWS_PER_COLUMN * len(self.columns):
            return False
        method = Observed(self._tried())
        keys = [*((j,) for j in method.study.columns), method.study.columns]
        return any(method.measure(key).lower_bound for key in keys)

    def _misses_their_effect(self) -> bool:
        def misses(sample: Sample, residuals: Array) -> bool:
            shared = intraclass_correlations(residuals, *sample.metadata())[0]
            return bool(shared * sample.mean_square(residuals) > _UNLEARNED)

        if not misses(self.sample, self._additive):
            return False
        study = self._tried()
        return misses(study.sample, study.learner.cross_fit(study.columns).held_out)

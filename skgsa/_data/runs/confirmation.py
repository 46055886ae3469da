"""Let the output decide which of the groups that the inputs suggest are to be kept.

Passed groups say that the user asks about new ones. Guessed groups say no such thing,
so they must be real, and they must leave an answer.
"""

import numpy as np
from scipy.special import chdtri

from skgsa._data.runs.detection import Detection
from skgsa._data.runs.partitions import MIN_RUNS, Finding
from skgsa._linalg.cells import design_effect, intraclass_correlations
from skgsa._linalg.regression import regress
from skgsa._methods.default.observed import Observed
from skgsa._methods.duplicates import ColumnClasses
from skgsa._methods.sample import ROWS_PER_COLUMN, TUNING_ROWS, Sample

#: So often do groups that share nothing pass one test. Keeping them costs little.
_LEVEL = 0.01
#: Fewer repeated settings than this may be all that there are, and no sample.
_MAX_LEVELS = 20
#: Such levels are a design if a model of the others misses this much of their effect.
_UNLEARNED = 0.02


def confirmed(detection: Detection, sample: Sample) -> Detection:
    """Return the detection without the factors that the sample does not bear out."""
    factors, scarce = sorted(detection.factors, key=lambda f: f.n_groups), []
    head = sample.part(slice(10 * TUNING_ROWS))
    while factors and factors[0].kind != "base points":
        codes = [f.codes[: len(head.inputs)] for f in factors]
        grouped = head.with_groups(np.column_stack(codes))
        # Points that repeat exactly are there, whatever the output does.
        if factors[0].kind != "repeats" and not _share_anything(grouped):
            factors = []
        elif _are_too_few(factors[0], grouped):
            scarce.append(factors.pop(0))
        else:
            break
    kept = [f for f in detection.factors if any(f is other for other in factors)]
    return detection._replace(factors=kept, scarce=scarce)


def _varying(sample: Sample) -> list[int]:
    return [j for j, scale in enumerate(sample.scales) if scale is not None]


def _share_anything(sample: Sample) -> bool:
    """Test the residuals of no input, and those of an additive fit, and their sizes."""
    if sample.groups is None or sample.n_units == len(sample.inputs):
        return True
    targets, groups = sample.features[:, :3].astype(float), sample.groups
    pairs = zip(sample.scales, sample.inputs.T, strict=True)
    terms = np.hstack([targets[:, :0], *(s.basis(x, 3) for s, x in pairs if s)])
    residuals = regress(terms, targets, *sample.metadata()).held_out
    freedom = max(sample.n_effective - 1, 1)
    return any(
        design_effect(values, groups, sample.weights) * freedom
        > chdtri(freedom, _LEVEL)
        for own in (targets, residuals)
        for values in (own, np.square(own).sum(axis=1))
    )


def _are_too_few(finding: Finding, sample: Sample) -> bool:
    """Tell whether the default estimator cannot learn from so few groups."""
    columns = _varying(sample)
    if finding.kind != "chain":
        may_be_design = finding.n_groups < _MAX_LEVELS and bool(columns)
        return may_be_design and _unlearned(sample) > _UNLEARNED
    if finding.n_groups < MIN_RUNS:
        return True
    # Where only some inputs follow the order, the rows are listed rather than drawn.
    is_drawn = set(columns) <= set(finding.columns)
    if is_drawn or sample.n_effective > ROWS_PER_COLUMN * len(columns):
        return False
    method = _default(sample)
    keys = [*((j,) for j in method.columns), method.columns]
    return any(method.measure(key).lower_bound for key in keys)


def _default(sample: Sample) -> Observed:
    sample = sample.part(slice(TUNING_ROWS))
    return Observed(sample, ColumnClasses.find(sample.inputs, sample.scales, True))


def _unlearned(sample: Sample) -> float:
    """Return the share of the output that the first factor's held-out groups miss."""
    method = _default(sample)
    sample, residuals = method.sample, method.learner.cross_fit(method.columns).held_out
    correlation = intraclass_correlations(residuals, *sample.metadata())[0]
    return float(correlation * sample.mean_square(residuals) / sample.total)

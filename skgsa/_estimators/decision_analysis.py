"""From a study and its options' benefits to the analysis of a decision."""

from dataclasses import replace
from typing import Any

import numpy as np

from skgsa._analysis.cache import Cache
from skgsa._data.claims import noise_doubt
from skgsa._data.options import option_warnings, relative_gains
from skgsa._estimators.study_estimator import NamedStudy, user_regressor
from skgsa._questions.decision.analysis import DecisionAnalysis
from skgsa._questions.decision.averages import mean_under_law
from skgsa._questions.decision.method import InformationValue
from skgsa._typing import Array, Label


def decision_analysis(
    gsa: Any,
    named: NamedStudy,
    benefits: Array,
    options: tuple[Label, ...],
    average: Any = None,
) -> tuple[DecisionAnalysis, list[str]]:
    """Return the analysis of benefits in the sample's order, and what to warn of.

    ``average`` makes a `RowAverage` from the gains and their unit.
    """
    study, rows, doubts = named.study, named.rows, named.law_doubts
    sample = study.sample
    gains, unit = relative_gains(_sign(gsa) * benefits, sample.weights)
    varies = np.ptp(gains, axis=0) > 0
    # If one option always wins, only another law than the rows' can change that.
    is_open = gains.max() > 0 or (doubts and varies.any())
    if study.deterministic and is_open:
        doubts = [*doubts, *noise_doubt(sample)]
    study = replace(
        study,
        estimator=user_regressor(gsa.estimator, rows, unit * gains[:, varies]),
        law=study.law if is_open and study.columns else None,
    )
    method = InformationValue(
        study, gains=gains, engine=average and average(gains, unit)
    )
    settings = gsa._settings(random_state=sample.seed, regressor=None)
    analysis = DecisionAnalysis(
        *(named.names, Cache(method), sample.seed, settings, len(rows.given.positions)),
        rows=rows,
        choices=options,
        means=np.average(benefits, axis=0, weights=sample.weights),
        unit=unit,
    )
    return analysis, [*doubts, *option_warnings(options, gains, sample.weights)]


def means_under_law(
    gsa: Any, named: NamedStudy, benefits: Array, analysis: DecisionAnalysis
) -> Array:
    """Return the mean of each option's benefit, which the gains alone do not tell."""
    if named.study.law is None or not named.study.columns:
        return analysis.means
    # The steadiest option's mean is the surest, and needs no model if it is fixed.
    steadiest = np.ptp(benefits, axis=0).argmin()
    own = benefits[:, [steadiest]]
    regressor = user_regressor(gsa.estimator, named.rows, own)
    mean = mean_under_law(replace(named.study, estimator=regressor), own)
    shortfalls = _sign(gsa) * analysis.unit * analysis.method.prospects.shortfalls
    return np.asarray(mean + (shortfalls[steadiest] - shortfalls))


def _sign(gsa: Any) -> int:
    return 1 if gsa.maximize else -1

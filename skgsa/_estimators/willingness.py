"""A decision between costs and effects, over a range of prices."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from skgsa._data.diagnosis import few_runs_warning
from skgsa._estimators.decision_gsa import DecisionGSA
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message
from skgsa._names import joined, listing
from skgsa._questions.decision.analysis import DecisionAnalysis
from skgsa._questions.decision.options import costs_and_effects
from skgsa._questions.decision.prices import CostsAndEffects
from skgsa._questions.decision.report import WillingnessReport
from skgsa._warnings import collected_warnings, warn


def willingness_curve(
    estimator: DecisionGSA,
    X: Any,
    costs: Any,
    effects: Any,
    prices: ArrayLike,
    *,
    sample_weight: Any = None,
    groups: Any = None,
    subsets: Sequence[Any] | None = None,
) -> WillingnessReport:
    """Follow a decision as the willingness to pay for a unit of effect changes.

    The benefit at each price is ``price * effects - costs``. Costs and effects are
    regressed once for all prices, unless the estimator has an ``input_distribution``
    or an ``estimator``: then each price takes a fit.

    Parameters
    ----------
    estimator : DecisionGSA
        It is cloned, so it need not be fitted.
    X : array-like or data frame of shape (n_samples, n_features)
        The uncertain inputs, with one row for each run.
    costs, effects : array-like or data frame of shape (n_samples, n_options)
        Each option's cost and effect in each run. The columns of frames are paired by
        name where that is possible, as for ``cost_a`` and ``qaly_a``, and otherwise
        by position, unless a name speaks against that. The report says which.
    prices : array-like of shape (n_prices,)
        What a unit of effect is worth, in the costs' units.
    sample_weight, groups : array-like, default=None
        As for the estimator's ``fit``.
    subsets : sequence of inputs or of lists of inputs, default=None
        The values to follow. By default, that of each input on its own.

    Returns
    -------
    WillingnessReport
        Each option's chance of being best, the EVPI and the values, at each price.

    Examples
    --------
    >>> from skgsa import DecisionGSA, willingness_curve
    >>> from skgsa.datasets import make_decision
    >>> case = make_decision(200, as_frame=True)
    >>> X = case.data[["old_response_gain", "new_response_years"]]
    >>> willingness_curve(DecisionGSA(), X, case.costs, case.effects, [0, 20_000]).best
    ('old drug', 'new drug')
    """
    if not isinstance(estimator, DecisionGSA) or not estimator.maximize:
        raise ValueError(
            "estimator must be a DecisionGSA with maximize=True, since a higher net "
            f"benefit is better; got {estimator!r}."
        )
    grid = np.array(prices, dtype=float, ndmin=1)
    if grid.ndim > 1 or not grid.size or not np.isfinite(grid).all():
        raise ValueError(f"prices must be a list of finite numbers; got {prices!r}.")
    spent, gained, pairs = costs_and_effects(costs, effects)
    options = tuple(pairs.options)
    asked = [subsets] if isinstance(subsets, str) else subsets
    if asked is not None and not len(asked):
        raise ValueError("subsets is empty. Name at least one, or leave it out.")

    both: Any = np.hstack([spent, gained])
    if hasattr(costs, "iloc") and costs.ndim == 2:
        # With its row labels, so that they can be compared with those of X.
        labels = [
            f"{kind} of {name}" for kind in ("cost", "effect") for name in options
        ]
        both = type(costs)(both, costs.index, labels)
    gsa = clone(estimator)
    named = gsa._open(X, both, sample_weight, groups)
    tables, shared = named.rows.outputs.values.reshape(-1, 2, len(options)), None
    if gsa.input_distribution is None and gsa.estimator is None:
        shared = CostsAndEffects(named.study, tables)
        # Workers would each repeat the regressions that the prices share.
        gsa.set_params(n_jobs=1, verbose=0)

    of_rows = *named.rows.warnings, *few_runs_warning(named.study.sample)
    rows, raised = [], defaultdict(list)
    for price in grid:
        benefits = price * tables[:, 1] - tables[:, 0]
        average = shared and partial(shared.at, price)
        with one_blas_thread():
            analysis, doubts = gsa._decide(named, benefits, options, average)
        analysis.options = gsa._options()
        with collected_warnings():
            analysis.warn(*of_rows, *doubts)
            inputs, values, ci = _values(analysis, asked)
        for message in analysis.warnings:
            raised[message].append(price)
        prospects, whole = analysis.method.prospects, analysis.evpi()
        best = options[prospects.best]
        rows.append((best, prospects.chances, whole.value, whole.ci, values, ci))

    if pairs.is_guess:
        warn(pairs.sentence)
    for message, where in raised.items():
        at = listing((f"{price:,.10g}" for price in where), limit=3)
        always = len(where) == len(grid)
        warn(message if always else Message(message, f" (Price: {at}.)"))

    best, *numbers = zip(*rows, strict=True)
    chances, evpi, evpi_ci, values, ci = map(np.array, numbers)
    level = whole.confidence_level
    return WillingnessReport(
        grid,
        options,
        best,
        chances,
        evpi,
        evpi_ci,
        inputs,
        values,
        ci,
        level,
        pairs.sentence,
    )


def _values(
    analysis: DecisionAnalysis, subsets: Sequence[Any] | None
) -> tuple[Any, Any, Any]:
    """Return the subsets' labels, their values and the intervals."""
    if subsets is None:
        analysis.first_order()
        report = analysis.reports["values"]
        return report.inputs, report.values, report.ci
    found = [analysis.value(inputs, None) for inputs in subsets]
    labels = tuple(joined(estimate.inputs) for estimate in found)
    return labels, [e.value for e in found], [e.ci for e in found]

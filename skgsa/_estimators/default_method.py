"""Choose the default estimator's method from what the user knows, and check that."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from skgsa._data.claims import dependence_doubt, law_doubts, noise_doubt
from skgsa._data.frames import users_table
from skgsa._data.law import read_law
from skgsa._data.prepared import PreparedRows
from skgsa._methods.base import SampleMethod
from skgsa._methods.default.clones import UserRegressor
from skgsa._methods.default.declared.laws import Marginals
from skgsa._methods.default.declared.method import Declared
from skgsa._methods.default.observed import Observed
from skgsa._methods.duplicates import ColumnClasses
from skgsa._methods.factorial.choice import design_method
from skgsa._names import InputNames
from skgsa._typing import Array
from skgsa.kernels import Gaussian

#: Enough points of a law to compare with the rows.
_DRAWS = 2**13


def user_regressor(
    estimator: Any, rows: PreparedRows, outputs: Array | None
) -> UserRegressor | None:
    """Tell the user's regressor, if there is one, of X's types and of y's units."""
    if estimator is None:
        return None
    ranges = None
    if outputs is not None and outputs.size:
        ranges = np.quantile(outputs.reshape(len(outputs), -1), [0, 1], axis=0)
    special = tuple(
        j for j, column in enumerate(rows.columns) if column.kind != "number"
    )
    table = partial(users_table, rows.columns)
    return UserRegressor(clone(estimator), table, special, ranges)


def default_method(
    rows: PreparedRows,
    names: InputNames,
    distribution: Any,
    deterministic: bool,
    estimator: Any,
) -> tuple[SampleMethod, list[str]]:
    """Return the method, and the doubts that the rows raise."""
    sample = rows.sample
    doubts = list(noise_doubt(sample)) if deterministic else []
    # Duplicates in the rows need not be so under another law, or to a user's learner.
    merge = distribution is None and estimator is None
    classes = ColumnClasses.find(sample.inputs, sample.scales, merge)
    amounts = rows.outputs.values if rows.outputs.kind == "numbers" else None
    estimator = user_regressor(estimator, rows, amounts)
    observed = Observed(sample, classes, deterministic, estimator=estimator)
    # A design needs no learner, but a user who names one gets it.
    may_be_design = estimator is None and isinstance(distribution, str | None)
    designed = design_method(sample, classes, deterministic) if may_be_design else None
    if distribution is None:
        return designed or observed, doubts

    law = read_law(distribution, rows.columns, names, sample.seed)
    dependent = [names.labels[i] for i in observed.dependent(names.members)]
    if isinstance(distribution, str):
        if designed:
            return designed, doubts
        doubts += dependence_doubt(dependent)
    else:
        doubts += law_doubts(sample, names.columns, law.draw(sample, _DRAWS).first)
    plausible = isinstance(law, Marginals) and not (doubts or dependent)
    kernel = rows.output_kernel.rule
    rule = kernel.length_scale if isinstance(kernel, Gaussian) else None
    rule = rule if isinstance(rule, str) else None
    method = Declared(
        sample,
        classes,
        deterministic,
        estimator=estimator,
        law=law,
        rule=rule,
        plausible=plausible,
    )
    return method, doubts

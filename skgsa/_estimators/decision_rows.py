"""The rows of a decision, prepared once for any benefits that they may have."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skgsa._analysis.cache import Cache
from skgsa._analysis.decision import DecisionAnalysis
from skgsa._data.cells import is_frame
from skgsa._data.checked import CheckedRows
from skgsa._data.claims import dependence_doubt, law_doubts, noise_doubt
from skgsa._data.law import read_law
from skgsa._data.options import option_table, option_warnings, relative_gains
from skgsa._data.output_kernel import output_warnings
from skgsa._data.prepared import PreparedRows
from skgsa._estimators.default_method import user_regressor
from skgsa._estimators.parameters import as_json, check_choice, check_regressor
from skgsa._linalg.threads import one_blas_thread
from skgsa._messages import Message, Row, Setting
from skgsa._methods.base import SampleMethod
from skgsa._methods.decision.averages import mean_under_law
from skgsa._methods.decision.method import InformationValue
from skgsa._methods.duplicates import ColumnClasses
from skgsa._names import InputNames
from skgsa._seeds import fixed_seed
from skgsa._typing import Array, Label

#: Enough points of a law to compare with the rows.
_DRAWS = 2**13


@dataclass(frozen=True, eq=False)
class DecisionRows:
    """All that a `DecisionGSA` learns of its data before it compares any options."""

    gsa: Any
    names: InputNames
    rows: PreparedRows
    #: The numbers of y, in the sample's order.
    values: Array
    classes: ColumnClasses
    law: Any
    #: What the rows say against the law, and all else that is to be said of them.
    law_doubts: list[str]
    warnings: list[str]

    @classmethod
    def read(cls, gsa: Any, X: Any, y: Any, sample_weight: Any, groups: Any) -> Self:
        """Check the estimator's parameters and the data."""
        check_choice("maximize", gsa.maximize, (False, True))
        check_choice("deterministic", gsa.deterministic, (False, True))
        check_regressor(gsa.estimator)
        if isinstance(y, Mapping) and not is_frame(y):
            raise ValueError("y must be a table. Pass pandas.DataFrame(y) for a dict.")
        table = CheckedRows.read(
            *(gsa, X, y, sample_weight, groups),
            output_kernel="linear",
            categorical_features=gsa.categorical_features,
            on_missing=gsa.on_missing,
        )
        values, declared = option_table(table.outputs, "y"), gsa.input_distribution
        labels = [column.label for column in table.columns]
        names = InputNames.from_columns(labels, gsa.input_groups)
        with one_blas_thread():
            rows = _prepared(table, fixed_seed(gsa.random_state))
            sample, merge = rows.sample, declared is None and gsa.estimator is None
            classes = ColumnClasses.find(sample.inputs, sample.scales, merge)
            law, doubts = _read_law(declared, rows, names, classes)
        values = values[np.searchsorted(table.rows, sample.positions)]
        warnings = list(_without_kernels(table, rows))
        return cls(gsa, names, rows, values, classes, law, doubts, warnings)

    @property
    def columns(self) -> tuple[int, ...]:
        """Return the columns that can tell anything."""
        return self.classes(range(len(self.rows.columns)))

    def analysis(
        self, benefits: Array, options: tuple[Label, ...], average: Any = None
    ) -> tuple[DecisionAnalysis, list[str]]:
        """Return the analysis of benefits in the sample's order, and what to warn of.

        ``average`` makes a `RowAverage` from the gains and their unit.
        """
        gsa, sample, doubts = self.gsa, self.rows.sample, self.law_doubts
        gains, unit = relative_gains(self._sign * benefits, sample.weights)
        varies = np.ptp(gains, axis=0) > 0
        # If one option always wins, only another law than the rows' can change that.
        is_open = gains.max() > 0 or (doubts and varies.any())
        with one_blas_thread():
            if gsa.deterministic and is_open:
                doubts = [*doubts, *noise_doubt(sample)]
            own = unit * gains[:, varies]
            method = InformationValue(
                sample,
                self.classes,
                gains=gains,
                estimator=user_regressor(gsa.estimator, self.rows, own),
                law=self.law if is_open and self.columns else None,
                deterministic=bool(gsa.deterministic),
                engine=average and average(gains, unit),
            )
        analysis = DecisionAnalysis(
            *(self.names, Cache(method), sample.seed, self._settings, len(gains)),
            rows=self.rows,
            choices=options,
            means=np.average(benefits, axis=0, weights=sample.weights),
            unit=unit,
        )
        of_options = option_warnings(options, gains, sample.weights)
        return analysis, [*self.warnings, *doubts, *of_options]

    def means_under_law(self, analysis: DecisionAnalysis) -> Array:
        """Return the mean of each column of y, which the gains alone do not tell."""
        if self.law is None or not self.columns:
            return analysis.means
        # The steadiest option's mean is the surest, and needs no model if it is fixed.
        steadiest, rows = np.ptp(self.values, axis=0).argmin(), self.rows
        own = self.values[:, [steadiest]]
        regressor = user_regressor(self.gsa.estimator, rows, own)
        with one_blas_thread():
            mean = mean_under_law(rows.sample, own, self.columns, regressor, self.law)
        shortfalls = self._sign * analysis.unit * analysis.method.prospects.shortfalls
        return np.asarray(mean + (shortfalls[steadiest] - shortfalls))

    @property
    def _sign(self) -> int:
        return 1 if self.gsa.maximize else -1

    @cached_property
    def _settings(self) -> dict[str, Any]:
        settings = self.gsa.get_params(deep=False)
        settings["random_state"] = self.rows.sample.seed
        settings["regressor"] = settings.pop("estimator")
        del settings["n_jobs"], settings["verbose"]
        return {"estimator": type(self.gsa).__name__, **as_json(settings)}


def _prepared(table: CheckedRows, seed: int) -> PreparedRows:
    """Order and check the rows. Their outputs serve for that alone."""
    values = table.outputs.values
    if (values == values[0]).all():
        # Certain benefits are no mistake here, as a constant output is elsewhere.
        values = np.random.default_rng(0).uniform(size=values.shape)
    outputs = replace(table.outputs, values=values)
    return PreparedRows.prepare(replace(table, outputs=outputs), seed, standardize=True)


def _read_law(
    declared: Any, rows: PreparedRows, names: InputNames, classes: ColumnClasses
) -> tuple[Any, list[str]]:
    """Return the declared law or None, and the doubts that the rows raise of it."""
    if declared is None:
        return None, []
    sample = rows.sample
    law = read_law(declared, rows.columns, names, sample.seed)
    if isinstance(declared, str):
        found = SampleMethod(sample, classes).dependent(names.members)
        return law, list(dependence_doubt([names.labels[i] for i in found]))
    return law, list(law_doubts(sample, names.columns, law.draw(sample, _DRAWS).first))


def _without_kernels(table: CheckedRows, rows: PreparedRows) -> Iterator[str]:
    """Leave out advice on the output's kernel, which a decision does not have."""
    sample, fitted = rows.sample, (table.kernel_spec, rows.output_kernel, rows.outputs)
    of_outputs = list(output_warnings(*fitted, sample.positions, sample.weights))
    for warning in rows.warnings:
        parts = getattr(warning, "parts", ()) if warning in of_outputs else ()
        if any(isinstance(part, Row) for part in parts):
            # The runs are named first, and the advice comes last.
            yield Message(
                *parts[:-1], "Such runs can decide every value, so check them."
            )
        elif Setting("standardize_outputs", True) not in parts:
            yield warning

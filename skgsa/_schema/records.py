"""The records of small parts: columns, laws, messages and a regressor's features.

A regressor is stored with its features, as arrays. To find them again from its rows
would take seconds, and a later version would then predict something else.
"""

from dataclasses import fields
from typing import Any

from skgsa import _messages, kernels
from skgsa._data import checked, frames, given, inputs, law, outputs, simulator
from skgsa._data.changed_law import ChangedSampler, FixedValue
from skgsa._data.output_kernel import OutputKernel
from skgsa._displays.columns import ColumnAxis
from skgsa._estimators.cme_base import UntunedRows
from skgsa._linalg import cholesky, designs, gaussian
from skgsa._methods import coordinates, duplicates, output_map, scales
from skgsa._methods.default import clones, embedding, prediction_features, second_stage
from skgsa._methods.default.declared import laws
from skgsa._methods.default.model import basis, kernel
from skgsa._methods.default.trees import stored, tree
from skgsa._methods.model_based.reruns import BaseRuns
from skgsa._methods.published.embedding import DenseEmbedding, Embedding
from skgsa._names import InputNames
from skgsa._questions.regions.report import Condition
from skgsa._reports.indices import IndexReport
from skgsa._storage import ALIASES, ATTRIBUTES, READERS, WRITERS, State
from skgsa.datasets import _bunch, _decision, _functions, _gaussian, _reactor
from skgsa.kernels import _base, _precomputed


class Layout:
    """The keys of a dataclass or a named tuple, in the order of its fields."""

    def __init__(self, kind: Any, keys: str) -> None:
        names = getattr(kind, "_fields", None) or [
            field.name for field in fields(kind) if field.metadata.get("stored", True)
        ]
        if len(names) != len(keys.split()):
            raise TypeError(
                f"{kind.__name__} has the fields {names}, but skgsa/_schema gives it "
                f"the keys {keys!r}. Give each field a key, at the same place."
            )
        self.kind, self.names = kind, dict(zip(keys.split(), names, strict=True))

    def write(self, value: Any) -> State:
        return {key: getattr(value, name) for key, name in self.names.items()}

    def read(self, state: State) -> Any:
        return self.kind(**{n: state[k] for k, n in self.names.items() if k in state})


def record(name: str, kind: type, keys: str) -> None:
    """Store the objects of a class as a dict of these keys, under this name."""
    layout = Layout(kind, keys)
    WRITERS[kind], READERS[name] = (name, layout.write), layout.read


def _message(name: str, kind: type) -> None:
    WRITERS[kind] = name, lambda message: {"parts": message.parts}
    READERS[name] = lambda state: kind(*state["parts"])


def _attributes(state: State) -> State:
    names = {key: name for name, key in ATTRIBUTES.items()}
    return {names.get(key, key): value for key, value in state.items()}


READERS["attributes"] = _attributes
# With a space in it, no key can be the name of a user's attribute.
ATTRIBUTES.update(
    _analysis="the analysis",
    _chosen="the selection",
    _columns="the columns",
    _correlation="the correlation",
    _embedding="the embedding",
    _parameters="the parameters at fit",
    _root="the correlation's root",
    _rows="the rows",
    _scale="the deviations",
    _untuned="the rows as read",
)

# The data.
record("column", inputs.Column, "label kind levels gap top unit order source")
record("input names", InputNames, "columns labels members")
record("column classes", duplicates.ColumnClasses, "representatives places")
record(
    "numeric scale", scales.NumericScale, "knots linear coordinate position max_waves"
)
record(
    "categorical scale", scales.CategoricalScale, "levels shares singletons is_sparse"
)
record("given rows", given.GivenRows, "n_rows positions places groups weights")
record("outputs", outputs.Outputs, "values kind missing names integers")
record("output kernel", OutputKernel, "kernel rule divisors unit spelling")
record("output map", output_map.OutputMap, "kernel raw mean axes scale")
record("untuned rows", UntunedRows, "table rows")
record(
    "checked rows",
    checked.CheckedRows,
    "columns inputs outputs rows n_given kernel_spec warnings groups weights",
)
record("column axis", ColumnAxis, "name values positions levels is_categorical")

# What the user declares or lends.
record("marginals", laws.Marginals, "inputs distributions encode")
record("joint", laws.Joint, "source")
record("rows except", law.RowsExcept, "laws")
record("changed sampler", ChangedSampler, "sampler laws")
record("fixed value", FixedValue, "value")
record("coding", law.Coding, "columns")
record("coded draws", law.CodedDraws, "draws coding")
record("draws", simulator.Draws, "sampler seed")
record(
    "simulator", simulator.Simulator, "sampler seed model output_kernel n_calls output"
)
record("learner", clones.UserRegressor, "estimator table special ranges config")

# Findings.
record("base runs", BaseRuns, "kernel y spread influence")
record("condition", Condition, "input position kind words span low high levels missing")
record("setting", _messages.Setting, "name value")
record("gravity", _messages.Gravity, "kind size")
record("row", _messages.Row, "position")
_message("message", _messages.Message)
_message("fatal", _messages.Fatal)

# A regressor, and its features.
record(
    "embedding",
    Embedding,
    "feature_map points row_weights feature_mean variances axes penalty centred extend",
)
record(
    "dense embedding",
    DenseEmbedding,
    "kernel coordinates points row_weights factor centred",
)
record("coordinates", coordinates.Coordinates, "maps sources")
record("standardised", coordinates._Standardised, "mean deviation")
record("composed", designs.Composed, "outer inner")
record("affine map", designs.AffineMap, "feature_map coefficients offset")
record("table map", designs.TableMap, "knots table")
record("nystrom map", cholesky.NystromMap, "kernel landmarks factor")
record("gaussian map", gaussian.GaussianMap, "stretch inducing_points normaliser")
record("indicators", embedding.Indicators, "cells")
record("of columns", embedding.OfColumns, "features columns")
record("predicted", embedding.Predicted, "basis coefficients prediction_features")
record("basis", basis.Basis, "kernel inducing_points normaliser metric_kernel")
record("product kernel", kernel.ProductKernel, "axes columns lengths shares matern")
record("axis", kernel.Axis, "scale kind centre width floor")
record(
    "prediction features",
    prediction_features.PredictionFeatures,
    "second_stage shaping slopes",
)
record("second stage features", second_stage.SecondStageFeatures, "places table")
record("corrected", embedding.Corrected, "smooth n_columns")
record("with correction", embedding.WithCorrection, "weights forests")
record("stored forest", stored.StoredForest, "placement trees")
record(
    "step function", stored.StepFunction, "variables variable threshold right values"
)
record("split variables", tree.SplitVariables, "level_means directions")
record("placement", tree.Placement, "columns scales")

# The data sets' formulas.
record("sobol index", _functions.SobolIndex, "n_inputs terms noise")
record("gaussian sum", _gaussian.GaussianSum, "weights covariance")

ALIASES.update(
    {
        "as rows": _base.as_rows,
        "users table": frames.users_table,
        "numeric coordinates": scales.NumericScale.coordinates,
        "level coordinates": scales.CategoricalScale.coordinates,
        "kernel matrix": _precomputed.Precomputed,
        "plain vectors": _base.FixedKernel._vectors,
        "index report": IndexReport,
        "angle vectors": kernels.Circular._vectors,
        "curve vectors": kernels.Curve._vectors,
        "quantile vectors": kernels.Distribution._vectors,
        "whitened vectors": kernels.Mahalanobis._vectors,
        "dataset function": _bunch.DatasetFunction,
        "drug benefits": _decision.drug_benefits,
        "drug value": _decision.drug_value,
        "friedman model": _functions.friedman,
        "heteroscedastic model": _functions.heteroscedastic,
        "ishigami model": _functions.ishigami,
        "reactor model": _reactor.reactor,
        "sobol g": _functions.sobol_g,
        "linear index of a sum": _gaussian.GaussianSum.sobol_index,
        "gaussian index of a sum": _gaussian.GaussianSum.gaussian_index,
        "inner function of a sum": _gaussian.GaussianSum.gaussian_isf,
    }
)

"""Hand frames of any library to scikit-learn, and back, with their names and types."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import validate_data

from skgsa._data.cells import (
    as_array,
    frame_columns,
    holds_plain_numbers,
    is_frame,
    is_missing,
    is_number,
    without_xarray,
    wrapped,
)
from skgsa._data.inputs import Column, decode
from skgsa._typing import Array


@dataclass(frozen=True)
class _Header:
    """A frame's names and shape, in the protocol that older scikit-learn asks for."""

    names: list[str]
    shape: tuple[int, ...]

    def __dataframe__(self) -> Self:
        return self

    def column_names(self) -> list[str]:
        return self.names


def with_names(table: Any) -> Any:
    """Return the table, or a stand-in if scikit-learn would not see its names."""
    if hasattr(table, "iloc") or not is_frame(table):
        return table
    validate_data(probe := BaseEstimator(), table, skip_check_array=True)
    if hasattr(probe, "feature_names_in_"):
        return table
    return _Header(wrapped(table).columns, table.shape)


def users_table(columns: Sequence[Column], encoded: Array, shown: Sequence[int]) -> Any:
    """Return some encoded columns with the names, types and library that X had."""
    own = [columns[j] for j in shown]
    if own[0].source is None:
        table = decode(encoded[:, shown], own)
        # Levels are objects even if they are numbers.
        is_numeric = all(is_number(v) for column in own for v in column.levels)
        is_numeric &= all(column.kind in ("number", "category") for column in own)
        return table.astype(float) if is_numeric else table
    library = own[0].source[0]
    values = {
        c.label: (c, c.decode(encoded[:, j])) for c, j in zip(own, shown, strict=True)
    }
    if library == "pandas":
        pd = import_module(library)
        return pd.DataFrame(
            {name: _in_pandas(pd, *pair) for name, pair in values.items()}
        )
    series = {str(name): _in_narwhals(library, *pair) for name, pair in values.items()}
    return nw.from_dict(series).to_native()


def _type_of(column: Column, values: Array) -> str:
    """Return the column's type, unless a law has put fractions among its integers."""
    dtype = column.source[1] if column.source else ""
    is_whole = column.kind != "number" or not (values % 1 > 0).any()
    return dtype if is_whole or "int" not in dtype.lower() else ""


def _in_pandas(pd: Any, column: Column, values: Array) -> Any:
    series, dtype = pd.Series(values), _type_of(column, values)
    if dtype == "category":
        dtype = pd.CategoricalDtype(column.order or column.levels, bool(column.order))
    # What has no exact way back keeps the type of its values.
    with suppress(TypeError, ValueError):
        if column.kind == "date" and getattr(
            pd.api.types.pandas_dtype(dtype), "tz", None
        ):
            series = pd.to_datetime(series, utc=True)
        series = series.astype(dtype) if dtype else series
    return series


def _in_narwhals(library: Any, column: Column, values: Array) -> Any:
    cells = [None if is_missing(v) else v for v in values.tolist()]
    series = nw.new_series(str(column.label), cells, backend=library)
    dtype = _type_of(column, values)
    dtype = "Categorical" if dtype.startswith("Enum") else dtype
    return series.cast(getattr(nw, dtype)) if hasattr(nw, dtype) else series


class _Probe(TransformerMixin):
    """Shows what ``set_output`` was given, which scikit-learn does not tell."""

    @classmethod
    def container(cls, transformer: BaseEstimator) -> str:
        """Return "numpy", "pandas" or "polars"."""
        probe = cls()
        probe.__dict__.update(vars(transformer))
        return type(probe.transform(np.zeros((1, 1)))).__module__.partition(".")[0]

    def transform(self, X: Array) -> Any:
        return X

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        return np.array(["x"], dtype=object)


def selected_columns(selector: BaseEstimator, table: Any, kept: Array) -> Any:
    """Return some columns of a frame, in the container that ``set_output`` asks for.

    If it asks for none, plain numbers become an array, and all else stays a frame.
    """
    table = without_xarray(table)
    container, frame = _Probe.container(selector), wrapped(table)[:, kept.tolist()]
    plain = all(map(holds_plain_numbers, frame_columns(table)))
    stays = (
        not plain if container == "numpy" else container == frame.implementation.value
    )
    if not len(kept):
        warnings.warn("No features were selected. Lower threshold.", stacklevel=4)
        return frame.to_native() if stays else np.empty((len(table), 0))
    if stays:
        return frame.to_native()
    if container == "numpy":
        return frame.to_numpy().copy()
    if container == "polars":
        return frame.rename({name: str(name) for name in frame.columns}).to_polars()
    converted = frame.to_pandas()
    for name, column in zip(converted.columns, frame.iter_columns(), strict=True):
        # These would become floats or objects, to make room for their gaps.
        if column.null_count() and (
            column.dtype.is_integer() or column.dtype == nw.Boolean
        ):
            nullable = str(column.dtype).replace("Boolean", "boolean")
            converted[name] = as_array(column, exact=True)
            converted[name] = converted[name].astype(nullable)
    return converted

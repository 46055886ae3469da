"""Take columns out of arrays and data frames, and tell what they hold."""

import datetime
import math
import sys
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from skgsa._messages import FROM_ZERO, Row, refusal
from skgsa._typing import Array

Kind: TypeAlias = Literal["number", "date", "duration", "category"]
#: Rounding to this many steps over a column's range changes no index.
_MIN_STEPS = 1000


@dataclass(frozen=True)
class Cells:
    """One column: floats for numbers and times, and Python objects for categories."""

    values: Array
    kind: Kind
    #: NaN, infinity, None and the like.
    missing: Array


def wrapped(data: Any) -> Any:
    """Return a frame or a series in narwhals' form, and anything else as it is."""
    if isinstance(data, np.ndarray | nw.Series):  # Asking narwhals is slow.
        return data
    data = without_xarray(nw.to_native(data, pass_through=True))
    if nw.dependencies.is_pandas_dataframe(data) and data.columns.has_duplicates:
        data = data.set_axis(range(data.shape[1]), axis="columns")
    elif nw.dependencies.is_pyarrow_table(data):
        require_distinct(data.column_names)
    elif (arrow := nw.dependencies.get_pyarrow()) and isinstance(data, arrow.Array):
        data = arrow.chunked_array([data])
    elif arrow and isinstance(data, arrow.RecordBatch):
        data = arrow.Table.from_batches([data])
    elif isinstance(nw.from_native(data, pass_through=True), nw.LazyFrame):
        raise TypeError(
            f"A {type(data).__name__} that is lazy holds no rows yet. Call its "
            "collect() or compute() method, and pass the result."
        )
    return nw.from_native(data, eager_only=True, allow_series=True, pass_through=True)


def without_xarray(data: Any) -> Any:
    """Return xarray's data in the types of pandas, with runs along the first axis."""
    if not (xarray := sys.modules.get("xarray")):
        return data
    if isinstance(data, xarray.DataArray):
        if data.ndim not in (1, 2):
            return data.to_numpy()
        table = data.to_pandas()
        if data.ndim == 1 or all(isinstance(label, str) for label in table.columns):
            return table
        if not isinstance(data.name, str):
            return table.set_axis(range(table.shape[1]), axis="columns")
        return table.rename(columns=lambda label: f"{data.name}[{label}]")
    if not isinstance(data, xarray.Dataset):
        return data
    arrays = list(data.data_vars.values())
    shared = [d for a in arrays[:1] for d in a.dims if all(d in b.dims for b in arrays)]
    if not shared or max(array.ndim for array in arrays) > 2:
        raise ValueError(
            "The variables of a Dataset need one dimension of runs in common, and at "
            f"most one more, but they have { {a.name: a.dims for a in arrays} }. "
            "Select some, or stack the dimensions that tell the runs apart."
        )
    tables = [array.transpose(shared[0], ...).to_pandas() for array in arrays]
    return sys.modules["pandas"].concat(
        [
            t.rename(columns=lambda c, a=a: f"{a.name}[{c}]") if t.ndim == 2 else t
            for a, t in zip(arrays, tables, strict=True)
        ],
        axis="columns",
    )


def require_distinct(names: list[Any]) -> None:
    """Raise if two columns have the same name."""
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{count} columns are named {name!r}. Rename them.")


def is_frame(data: Any) -> bool:
    """Tell whether this is a data frame, as of pandas, polars or Arrow."""
    return isinstance(wrapped(data), nw.DataFrame)


def is_series(data: Any) -> bool:
    """Tell whether this is a series, as of pandas, polars or Arrow."""
    return isinstance(wrapped(data), nw.Series)


def frame_columns(frame: Any) -> list[Any]:
    """Return the columns, as narwhals series."""
    return list(wrapped(frame).iter_columns())


def take_rows(data: Any, rows: Array) -> Any:
    """Return some rows of an array, a list, a frame or a series, with their types."""
    if isinstance(data, list | tuple):
        return [data[row] for row in rows]
    return nw.to_native(wrapped(data)[rows], pass_through=True)


def as_array(data: Any, exact: bool = False) -> Array:
    """Return the values of a frame, a series or an array.

    With ``exact``, whole numbers stay whole beside a gap.
    """
    data = wrapped(data)
    if isinstance(data, nw.Series):
        # Arrow would fill the gaps with a category, and pandas make floats of codes.
        if declared_categorical(data) or (
            exact and data.dtype.is_integer() and data.null_count()
        ):
            return objects(data.to_list())
        if data.dtype == nw.Array:
            return objects(data.to_list())
    elif exact and hasattr(data, "isna") and hasattr(data, "tolist"):
        return objects(data.tolist())  # The arrays and indexes of pandas.
    return data.to_numpy() if hasattr(data, "to_numpy") else np.asarray(data)


def unmasked(data: Any) -> Any:
    """Turn a masked array's hidden values into NaN, and leave anything else alone."""
    return np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else data


def objects(items: Any) -> Array:
    """Return a 1-D array of the items, even if they are sequences themselves."""
    return np.fromiter(items, dtype=object, count=len(items))


def is_missing(value: Any) -> bool:
    """Tell whether one object stands for no value."""
    if isinstance(value, float | np.floating | Decimal):
        return not np.isfinite(float(value))
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def is_number(value: Any) -> bool:
    """Tell whether one object is a number. Booleans are categories."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def declared_categorical(column: Any) -> bool:
    """Tell whether a series has a categorical type."""
    # By name, which also covers the arrays of pandas.
    dtype = str(getattr(wrapped(column), "dtype", ""))
    return dtype.lower().startswith(("categor", "enum"))


def declared_order(column: Any) -> tuple[Any, ...]:
    """Return the levels of a series whose type orders them, and else nothing."""
    if not (isinstance(column, nw.Series) and declared_categorical(column)):
        return ()
    ordered = nw.is_ordered_categorical(column)
    return tuple(column.cat.get_categories().to_list()) if ordered else ()


def holds_plain_numbers(column: Any) -> bool:
    """Tell whether a narwhals series would keep its meaning in an array of floats."""
    dtype = getattr(column.to_native(), "dtype", None)
    if column.implementation.is_pandas_like():
        return isinstance(dtype, np.dtype) and dtype.kind in "fiu"
    return column.dtype.is_numeric() and not column.null_count()


def read_cells(column: Any, categorical: bool = False) -> Cells:
    """Classify a series or a 1-D array by its type, or else by what it holds."""
    categorical = categorical or declared_categorical(column)
    values = as_array(column, exact=categorical)
    if values.dtype.kind == "c":
        raise ValueError(
            "Complex data not supported. Pass the real and imaginary parts as two "
            "columns."
        )
    if values.dtype.kind in "fiu" and not categorical:
        return _measured(values.astype(float, copy=False), "number")
    if values.dtype.kind in "Mm":
        kind: Kind = "date" if values.dtype.kind == "M" else "duration"
        if not categorical:
            return _measured(_in_seconds(values), kind)
        values = exact_times(values)

    values = values.astype(object)
    missing = np.fromiter(map(is_missing, values), bool, len(values))
    present = values[~missing]
    examples = {type(value): value for value in present}.values()
    for kind, applies, convert in () if categorical else _CONVERSIONS:
        if all(map(applies, examples)):
            numbers = np.full(len(values), np.nan)
            numbers[~missing] = [convert(value) for value in present]
            return _measured(numbers, kind)
    return Cells(values, "category", missing)


def _in_seconds(times: Any) -> Array:
    """Return NumPy's dates or durations as seconds, with NaN for gaps."""
    whole = times.astype(f"{times.dtype.kind}8[us]")
    seconds = whole.astype(np.int64) / 1e6
    if np.datetime_data(times.dtype)[0] in ("ns", "ps", "fs", "as"):
        seconds = seconds + (times - whole) / np.timedelta64(1, "us") / 1e6
    return np.where(np.isnat(times), np.nan, seconds)


def exact_times(times: Array) -> Array:
    """Return Python's dates or durations, or NumPy's if those would lose digits."""
    whole = times.astype(f"{times.dtype.kind}8[us]")
    is_finer = np.datetime_data(times.dtype)[0] in ("ns", "ps", "fs", "as")
    if is_finer and not ((whole == times) | np.isnat(times)).all():
        return objects(times)
    return whole.astype(object)


def refuse_lost_digits(column: Any, cells: Cells, where: str, remedy: Any) -> None:
    """Raise if long whole numbers, or times, differ by less than a float can show."""
    known = cells.values[~cells.missing]
    if cells.kind == "category" or not len(known):
        return
    low, high = float(known.min()), float(known.max())
    if high - low < _MIN_STEPS * math.ulp(max(-low, high)):
        given = as_array(column, exact=True)[~cells.missing]
        if given.dtype.kind != "f" and len(set(given)) > len(np.unique(known)):
            problem = (
                " holds values that differ only in their last digits, which a float "
                "cannot keep. If they are amounts, subtract the smallest. "
            )
            raise refusal(where, problem, remedy)


def _measured(values: Array, kind: Kind) -> Cells:
    return Cells(values, kind, ~np.isfinite(values))


def _is_date(value: Any) -> bool:
    """The periods of pandas count as the dates on which they start."""
    is_period = type(value).__name__ == "Period"
    return is_period or isinstance(value, datetime.date | np.datetime64)


def _timestamp(value: Any) -> float:
    value = getattr(value, "start_time", value)
    if getattr(value, "tzinfo", None) is not None:
        return float(value.timestamp())
    return float(_in_seconds(getattr(value, "asm8", np.datetime64(value))))


def _seconds(value: Any) -> float:
    if isinstance(value, datetime.time):
        minutes = value.hour * 60 + value.minute
        return minutes * 60 + value.second + value.microsecond / 1e6
    return float(_in_seconds(getattr(value, "asm8", np.timedelta64(value))))


_DURATIONS = datetime.timedelta | np.timedelta64 | datetime.time
_CONVERSIONS: tuple[tuple[Kind, Any, Any], ...] = (
    ("number", lambda v: is_number(v) and not isinstance(v, np.timedelta64), float),
    ("date", _is_date, _timestamp),
    ("duration", lambda v: isinstance(v, _DURATIONS), _seconds),
)


def parses_as_number(value: Any) -> bool:
    """Tell whether an object is a number, or text that spells one."""
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return not isinstance(value, bool | np.bool_)


def refuse_stray_text(cells: Cells, where: str, remedy: str) -> None:
    """Raise if a column of numbers became text because of a few words."""
    if cells.kind != "category":
        return
    distinct = set(cells.values[~cells.missing].tolist())
    words = {value for value in distinct if not parses_as_number(value)}
    if words and len(distinct) > max(10, 5 * len(words)):
        row = next(i for i, value in enumerate(cells.values) if value in words)
        found = f", holds {cells.values[row]!r}. Correct it or make it NaN. "
        raise refusal(where, " holds numbers, but ", Row(row), FROM_ZERO, found, remedy)

"""Results as strict JSON, and back.

Reports are stored field by field, so a change to a report's fields is a change to
the format. A new field needs a default; anything else needs a new version.
"""

import json
import math
import os
from dataclasses import MISSING, Field, fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from skgsa._export.atomic import write_atomically
from skgsa._messages import stored_warning
from skgsa._questions import SUMMARY_TYPES
from skgsa._reports.summary import Summary, as_summary
from skgsa._typing import Array

FORMAT_VERSION = 1
# The first-order report is spread over the top level, where scripts look first.
_FIRST_ORDER_KEYS = {
    "inputs": "inputs",
    "values": "first_order",
    "standard_errors": "first_order_se",
    "ci": "first_order_ci",
    "lower_bound": "first_order_lower_bound",
    "pvalues": "pvalues",
    "threshold": "threshold",
    "confidence_level": "confidence_level",
}


def to_json(summary: Summary) -> str:
    """Return the text that `write_json` stores."""
    kinds = [kind for kind in summary._kinds if kind.holds]
    plain = _encode(summary)
    plain |= plain.pop("further")
    first_order = plain.pop("first_order")
    reports = {kind.name: plain.pop(kind.name, None) for kind in kinds if kind.nested}
    document = {
        "format_version": FORMAT_VERSION,
        "headline": summary._headline(),
        "n_samples": plain["n_samples"],
        **{key: first_order[field] for field, key in _FIRST_ORDER_KEYS.items()},
        "reports": reports,
        **plain,
        "sentences": summary.sentences,
    }
    return json.dumps(document, allow_nan=False, indent=1) + "\n"


def write_json(results: Any, path: str | os.PathLike[str]) -> None:
    """Store all that has been computed, for :func:`read_json` or any other program.

    A failed write leaves an earlier file whole.

    Parameters
    ----------
    results : fitted estimator or Summary
        What to store. The data and the fitted regressions are not included.
    path : path-like
        The file to write.

    Notes
    -----
    The file holds one object with these keys. Numbers keep all their digits. NaN is
    written as null, and infinity as the text ``"inf"``.

    - ``format_version``: 1.
    - ``headline``: the summary's first line. It starts with "Do not use these
      numbers." if a warning does.
    - ``n_samples`` and ``inputs``: the number of rows, and the inputs' names.
    - ``first_order``, ``first_order_se``, ``first_order_ci``,
      ``first_order_lower_bound`` and ``pvalues``: lists in the order of ``inputs``,
      with their ``confidence_level`` and the screening ``threshold``.
    - ``reports``: the summary's other results, such as ``ols``, ``shapley`` and
      ``explained``. Each has the attributes of its class in :mod:`skgsa.reports`, or
      is null if it was not computed.
    - ``output``, ``effects``, ``effects_note``, ``unexplained``, ``unpredicted``,
      ``settings``, ``warnings``, ``notes``, ``caveat`` and ``sentences``: as in
      :class:`~skgsa.reports.Summary`.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> from skgsa import ExactGSA, write_json
    >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_json(gsa, path := pathlib.Path(folder, "results.json"))
    ...     json.loads(path.read_text())["first_order"]
    [0.25, 0.25]
    """
    write_atomically(path, to_json(as_summary(results)).encode())


def read_json(path: str | os.PathLike[str]) -> Summary:
    """Read results from :func:`write_json` or from ``skgsa analyze --json``.

    Parameters
    ----------
    path : path-like
        The file to read.

    Returns
    -------
    Summary
        The same reports as were written. They print and plot as before.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skgsa import ExactGSA, read_json, write_json
    >>> gsa = ExactGSA(lambda subset: len(subset) / 4, ["a", "b"]).decompose()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_json(gsa, path := pathlib.Path(folder, "results.json"))
    ...     read_json(path).shapley.values
    array([0.25, 0.25])
    """
    name = os.fspath(path)
    try:
        # From bytes, json also reads the UTF-16 that PowerShell's > writes.
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not complete JSON: {error}") from error
    if not isinstance(document, dict) or "format_version" not in document:
        raise ValueError(f"{name} has no format_version, so it is not from skgsa.")
    if document["format_version"] != FORMAT_VERSION:
        raise ValueError(
            f"{name} has format_version {document['format_version']!r}, and this "
            f"skgsa reads version {FORMAT_VERSION}. Upgrade skgsa."
        )
    try:
        first_order = {field: document[k] for field, k in _FIRST_ORDER_KEYS.items()}
        stored = {**document, **document["reports"], "first_order": first_order}
        summary = _decode_summary(stored)
        repr(summary)  # Laying out the tables finds lists of unequal length.
    except KeyError as error:
        raise ValueError(f"{name} is damaged: it lacks {error}.") from error
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{name} is damaged: {error}") from error
    return summary


def _encode(value: Any) -> Any:
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_encode, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    # Dates, and the levels of a category, may be any objects.
    return value if isinstance(value, str | int | float | None) else str(value)


def _decode(value: Any, kind: Any) -> Any:
    """Rebuild a value as the type annotation of its field describes it."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if type(value) in parts:
            return value
        return _decode(value, next(part for part in parts if part is not NoneType))
    if kind is Any:
        return value
    if kind is float:
        return math.nan if value is None else float(value)

    stored_as = list if origin is tuple or kind == Array else origin or kind
    if not isinstance(value, dict if is_dataclass(kind) else stored_as):
        raise TypeError(f"{str(value)[:40]!r} stands where another type belongs.")
    if kind == Array:
        array = np.array(value)
        return array if array.dtype == bool else array.astype(float)
    if origin in (list, tuple):
        return origin(_decode(item, parts[0]) for item in value)
    is_report = isinstance(kind, type) and is_dataclass(kind)
    return kind(**_decode_fields(value, kind)) if is_report else value


def _decode_fields(stored: Any, report: Any) -> dict[str, Any]:
    kinds = get_type_hints(report)
    names = [f.name for f in fields(report) if f.name in stored or _is_required(f)]
    return {name: _decode(stored[name], kinds[name]) for name in names}


def _is_required(field: Field[Any]) -> bool:
    return field.default is MISSING and field.default_factory is MISSING


def _decode_summary(stored: dict[str, Any]) -> Summary:
    def is_told_apart(own: type[Summary]) -> bool:
        """Tell whether the file has a field that only this type of summary has."""
        added = {f.name for f in fields(own)} - {f.name for f in fields(Summary)}
        return own is Summary or bool(added & stored.keys())

    own = next(filter(is_told_apart, SUMMARY_TYPES))
    values = _decode_fields(stored, own)
    for kind in own._kinds:
        if kind.holds and stored.get(kind.name) is not None:
            values[kind.name] = _decode(stored[kind.name], kind.holds)
    values["warnings"] = tuple(map(stored_warning, values.get("warnings", ())))
    return own._of(values)

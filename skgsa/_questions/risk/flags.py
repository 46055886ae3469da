"""The command line's flags for a mean, an event, quantiles and a what-if law."""

import operator
import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skgsa._data.salib import frozen

_COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
    "=": operator.eq,
}


def add_flags(add: Callable[..., None]) -> None:
    """Offer the flags."""
    many: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    add("--mean", action="store_true", help="state the output's mean")
    add(
        "--event",
        **many,
        type=_event,
        metavar="TEST",
        help="state the chance that any output passes a test such as '>5' or '=failed'",
    )
    add(
        "--quantiles",
        **many,
        type=_chance,
        metavar="Q",
        help="state these quantiles of the output, such as 0.05 0.95",
    )
    add(
        "--what-if",
        **many,
        type=_law,
        metavar="NAME=LAW",
        help="say how those move if an input has one value, or a law as in a SALib "
        "file, such as 'load=unif(14,16)' or 'load=norm(15,0.5)'",
    )


def ask(estimator: Any, args: Any) -> None:
    """Ask what the flags do. A what-if's answers join those on the case as it is."""
    asked = estimator.what_if(dict(args.what_if)) if args.what_if else estimator
    events = list(args.event)
    for sign, limit in (">", args.above), ("<", args.below):
        if args.what_if and limit is not None:
            events.insert(0, _event(f"{sign}{limit!r}"))
    for event in events:
        asked.mean(of=event)
    if args.mean or (args.what_if and not (events or args.quantiles)):
        asked.mean()
    for q in args.quantiles:
        asked.quantile(q)
    if args.what_if:
        analysis, other = estimator.__skgsa_analysis__(), asked.__skgsa_analysis__()
        analysis.reports["risk"] = other.reports["risk"]
        analysis.warn(*other.warnings)


def _event(text: str) -> Callable[[Any], bool]:
    sign, value = re.fullmatch(r"\s*([<>]=?|=?)=?\s*(.*?)\s*", text, re.DOTALL).groups()  # type: ignore[union-attr]
    limit = _value(value)
    if not (sign and value) or (sign != "=" and isinstance(limit, str)):
        raise ArgumentTypeError(f"needs a test such as '>5' or '=failed', not {text!r}")
    event: Any = partial(_passes, _COMPARISONS[sign], limit, value)
    event.condition = f"{sign} {limit:g}" if sign != "=" else f"= {value}"
    return event  # type: ignore[no-any-return]


def _passes(compare: Any, limit: float | str, spelled: str, output: Any) -> bool:
    if np.asarray(output).dtype.kind == "f" and not isinstance(limit, str):
        return bool(np.any(compare(output, limit)))
    if compare is not operator.eq or np.asarray(output).dtype.kind == "f":
        raise ValueError("--event needs '=LABEL' for labels, and a number for amounts.")
    return spelled.lower() in map(str.lower, map(str, np.ravel(output)))


def _chance(text: str) -> float:
    if isinstance(q := _value(text), str) or not 0 < q < 1:
        raise ArgumentTypeError(f"needs numbers between 0 and 1, not {text!r}")
    return q


def _law(text: str) -> tuple[str, Any]:
    name, _, law = map(str.strip, text.partition("="))
    if not (name and law):
        raise ArgumentTypeError(f"needs NAME=LAW, such as 'a=unif(0,1)', not {text!r}")
    if not (call := re.fullmatch(r"([a-z]+)\((.*)\)", law)):
        return name, _value(law)
    try:
        return name, frozen(name, call[1], list(map(float, call[2].split(","))))
    except ValueError as error:
        raise ArgumentTypeError(str(error).rstrip(".")) from error


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text

"""Turn flags into an estimator, and its messages back into the terms of flags."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from numbers import Real
from typing import Any

from skgsa import KernelGSA, NearestNeighborGSA
from skgsa._messages import FROM_ZERO, Fatal, Row, Setting
from skgsa.kernels import Exceedance, Gaussian

_ESTIMATORS = {"kernel": KernelGSA, "neighbors": NearestNeighborGSA}
#: Parameters whose flag has the same name. Unset ones keep the library's default.
_PARAMETERS = (
    "confidence_level",
    "deterministic",
    "input_distribution",
    "method",
    "n_jobs",
    "n_neighbors",
    "on_missing",
    "random_state",
    "search",
    "standardize_outputs",
    "threshold",
)
#: Parameters whose flag has another name.
_RENAMED = {
    "categorical_features": "categorical",
    "input_groups": "group",
    "methods": "decompositions",
    "sample_weight": "weights",
}
_OTHER_FLAGS = (
    "budget",
    "candidates",
    "groups",
    "inputs",
    "max_order",
    "output_kernel",
)


def build_estimator(args: Namespace) -> Any:
    """Return the estimator that the flags describe."""
    gsa = _ESTIMATORS[args.estimator]()
    given = {name for name in _PARAMETERS if vars(args).get(name) is not None}
    if foreign := sorted(given - gsa.get_params().keys()):
        flag = _as_flag(Setting(foreign[0]))
        raise ValueError(f"{flag} does not apply to --estimator {args.estimator}.")
    return with_flags(gsa, args).set_params(output_kernel=_output_kernel(args))


def with_flags(gsa: Any, args: Namespace) -> Any:
    """Set the parameters that have a flag of their own name."""
    given = {name: vars(args).get(name) for name in (*_PARAMETERS, "maximize")}
    given = {name: value for name, value in given.items() if value is not None}
    return gsa.set_params(**given, verbose=int(sys.stderr.isatty() and not args.quiet))


def _output_kernel(args: Namespace) -> Any:
    kernels = {
        "--output-kernel": args.output_kernel,
        "--length-scale": None
        if args.length_scale is None
        else Gaussian(args.length_scale),
        "--above": None if args.above is None else Exceedance(args.above),
        "--below": None if args.below is None else Exceedance(args.below, above=False),
    }
    chosen = {flag: kernel for flag, kernel in kernels.items() if kernel is not None}
    if args.output_kernel == "rbf" and args.length_scale:
        del chosen["--output-kernel"]
    if len(chosen) > 1:
        raise ValueError(f"{' and '.join(chosen)} each set the output kernel. Use one.")
    return next(iter(chosen.values()), None)


def in_terms_of_flags(message: Any, rows: Sequence[tuple[str, Sequence[int]]]) -> str:
    """Word a message's parameters as flags, and its rows as those of the files."""

    def worded(part: Any) -> str:
        if isinstance(part, Setting):
            return _as_flag(part)
        if rows and isinstance(part, Row):
            places = (f"row {lines[part.position]} of {name}" for name, lines in rows)
            return " = ".join(places)
        return "" if rows and part == FROM_ZERO else str(part)

    text = "".join(map(worded, getattr(message, "parts", [message])))
    return Fatal(text) if isinstance(message, Fatal) else text


def _as_flag(setting: Setting) -> str:
    name, value = setting
    if name not in (*_PARAMETERS, *_RENAMED, *_OTHER_FLAGS):
        return str(setting)
    flag = "--" + _RENAMED.get(name, name).replace("_", "-")
    if value is False:
        return f"no {flag}"
    if setting == ("on_missing", "drop"):
        return f"{flag} {value} (on_missing in Python)"
    if isinstance(value, tuple | list):
        return " ".join([flag, *map(str, value)])
    is_typed = isinstance(value, str | Real) and value is not True
    return f"{flag} {value}" if is_typed else flag

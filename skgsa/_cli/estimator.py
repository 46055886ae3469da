"""Turn flags into an estimator, and its messages back into the terms of flags."""

import re
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from skgsa import KernelGSA, NearestNeighborGSA
from skgsa.kernels import Exceedance, Gaussian

_ESTIMATORS = {"kernel": KernelGSA, "neighbors": NearestNeighborGSA}
#: Parameters whose flag has the same name. Unset ones keep the library's default.
_PARAMETERS = (
    "confidence_level",
    "method",
    "n_jobs",
    "n_neighbors",
    "on_missing",
    "random_state",
    "search",
    "standardize_outputs",
    "threshold",
)
_FLAGS = {
    r"on_missing=.drop.": r"--on-missing drop (on_missing in Python)",
    r"\b(output_kernel|method|search|budget|max_order)=('[\w-]+'|\d+)": (
        lambda found: "--" + found[1].replace("_", "-") + " " + found[2].strip("'")
    ),
    r"standardize_outputs=True": "--standardize-outputs",
    r"standardize_outputs=False": "no --standardize-outputs",
    r"inputs=\[\.\.\.\]": "--inputs",
    r"methods=\('ols', 'total'\)": "--decompositions ols total",
    r"\binput_groups\b": "--group",
    r"\bcategorical_features\b": "--categorical",
    r"\bmax_order\b": "--max-order",
}
_FROM_ZERO = ", counting from 0"


def build_estimator(args: Namespace) -> Any:
    """Return the estimator that the flags describe."""
    gsa = _ESTIMATORS[args.estimator]()
    given = {name: vars(args).get(name) for name in _PARAMETERS}
    given = {name: value for name, value in given.items() if value is not None}
    if foreign := sorted(given.keys() - gsa.get_params().keys()):
        flag = foreign[0].replace("_", "-")
        raise ValueError(f"--{flag} does not apply to --estimator {args.estimator}.")
    verbose = int(sys.stderr.isatty() and not args.quiet)
    return gsa.set_params(**given, output_kernel=_output_kernel(args), verbose=verbose)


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


def in_terms_of_flags(message: str, rows: Mapping[str, Sequence[int]]) -> str:
    """Replace parameters by their flags, and positions of runs by rows of files."""
    for parameter, flag in _FLAGS.items():
        message = re.sub(parameter, flag, message)  # type: ignore[call-overload]
    if not rows or _FROM_ZERO not in message:
        return message

    def in_files(found: re.Match[str]) -> str:
        places = (
            f"row {lines[int(found[1])]} of {path}" for path, lines in rows.items()
        )
        return " = ".join(places)

    return re.sub(r"\brow (\d+)", in_files, message.replace(_FROM_ZERO, ""))

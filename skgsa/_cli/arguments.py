"""The commands and their flags."""

import argparse
import difflib
from collections.abc import Sequence
from typing import Any, NoReturn

from skgsa import __version__
from skgsa._cli import values
from skgsa._cli.reading.options import MAX_BYTES, MAX_CELLS, MAX_INPUTS
from skgsa._decompositions.budget import METHODS
from skgsa.kernels._resolve import NAMED_KERNELS
from skgsa.reports import DecisionSummary, Summary

DEMOS = (
    "reactor",
    "linear",
    "affine",
    "ishigami",
    "heteroscedastic",
    "friedman",
    "sobol_g",
    "battery",
    "decision",
)
_ANALYZE_USAGE = """%(prog)s FILE --output NAME [options]
       %(prog)s -X INPUTS -Y OUTPUTS [-p PARAMETERS] [-c COLUMN] [options]"""
_DECIDE_USAGE = """%(prog)s FILE [RESULTS] --benefits NAME NAME ... [options]
       %(prog)s FILE [RESULTS] --costs NAME ... --effects NAME ... --price PRICE"""
_ANALYZE_NOTES = f"""Files are delimited text, xlsx, xls, Parquet, Feather, npy, npz,
mat, rds or rda, perhaps compressed, with one row for each run, of up to
{MAX_BYTES / 1e9:g} GB, {MAX_CELLS:,} cells and {MAX_INPUTS:,} inputs. Without a header,
columns are named 0, 1, 2 and so on. Row counters, identifiers and empty columns are
left out, with a notice."""
# A flag that takes several values, and may be repeated.
_MANY: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        self.flags: list[str] = []
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")

    def section(self, title: str) -> Any:
        """Return a function that adds a flag under this title."""
        group = self.add_argument_group(title)

        def add(*flags: str, help: str, **settings: Any) -> None:
            self.flags += flags
            group.add_argument(*flags, help=help, **settings)

        return add


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the arguments, and raise ValueError for a mistake in them."""
    parser = _Parser(
        prog="skgsa",
        description="Kernel global sensitivity analysis from one data set.",
    )
    parser.add_argument("--version", action="version", version=f"skgsa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    analyze = commands.add_parser(
        "analyze",
        help="analyse runs from files",
        prog="skgsa analyze",
        usage=_ANALYZE_USAGE,
        epilog=_ANALYZE_NOTES,
    )
    _add_outputs(analyze)
    decide = commands.add_parser(
        "decide",
        help="find what learning each input is worth to a choice among options",
        prog="skgsa decide",
        usage=_DECIDE_USAGE,
        epilog=_ANALYZE_NOTES,
    )
    _add_options(decide)
    for command in (analyze, decide):
        _add_inputs(command)
        _add_reading(command)
    demo = commands.add_parser("demo", help="analyse a problem that ships with skgsa")
    add = demo.section("problem")
    add("problem", choices=DEMOS, nargs="?", default="reactor", help="default: reactor")
    add("--n-samples", type=values.count, metavar="N", help="runs (default: 1000)")
    for command in (analyze, demo):
        _add_indices(command)
    for command in (analyze, decide, demo):
        _add_estimator(command)
        _add_results(command)

    args, unknown = parser.parse_known_args(argv)
    if unknown:
        command = commands.choices[args.command]
        close = difflib.get_close_matches(unknown[0].split("=")[0], command.flags, n=1)
        if close and unknown[0].startswith("-"):
            raise ValueError(f"Unknown flag {unknown[0]}. Did you mean {close[0]}?")
        command.error(f"Unexpected {unknown[0]!r}. Quote a name with spaces or a *")
    return args


def refuse_index_flags(args: argparse.Namespace) -> None:
    """Raise if a flag was given that the other demos have, but a decision has not."""
    _add_indices(others := _Parser())
    for name, default in vars(others.parse_args([])).items():
        if vars(args)[name] != default:
            flag = "--" + name.replace("_", "-")
            raise ValueError(f"{flag} does not apply to a decision. Leave it out.")


def is_decision(args: argparse.Namespace) -> bool:
    """Tell whether the arguments ask for the value of information."""
    return args.command == "decide" or vars(args).get("problem") == "decision"


def _add_questions(parser: _Parser, summary_type: type[Summary]) -> None:
    add = parser.section("further questions")
    for kind in summary_type._kinds:
        kind.add_flags(add)


# fmt: off
def _add_outputs(parser: _Parser) -> None:
    add = parser.section("files and columns (a NAME may be a pattern such as 'V_*')")
    add("file", nargs="?", metavar="FILE", help="one table of inputs and outputs")
    add("-o", "--output", action="append", default=[], metavar="NAME",
        help="an output column; repeat it to analyse several as one curve or vector")
    add = parser.section("separate files, as in SALib")
    add("-X", "--model-input-file", dest="x_file", metavar="INPUTS", help="the inputs")
    add("-Y", "--model-output-file", dest="y_file", metavar="OUTPUTS",
        help="the outputs, in the same order of runs or with the same column of names")
    add("-c", "--column", type=values.position,
        help="the one output to use, counting from 0 (default: all)")


def _add_options(parser: _Parser) -> None:
    add = parser.section("the choice (columns of FILE or RESULTS, or a whole file)")
    add("file", nargs="?", metavar="FILE", help="the table of inputs")
    add("y_file", nargs="?", default=argparse.SUPPRESS, metavar="RESULTS",
        help="the table of the options' columns, if they are not in FILE")
    add("-Y", "--model-output-file", dest="y_file", metavar="RESULTS", help="the same")
    add("--benefits", **_MANY, metavar="NAME", help="each option's net benefit")
    add("--minimize", dest="maximize", action="store_const", const=False,
        help="those are losses, so less is better")
    add("--costs", **_MANY, metavar="NAME", help="each option's cost")
    add("--effects", **_MANY, metavar="NAME", help="each option's effect")
    add("--price", type=values.finite, help="what a unit of effect is worth")
    add("--prices", **_MANY, type=values.finite, metavar="PRICE",
        help="also follow the decision over these prices")
    _add_questions(parser, DecisionSummary)


def _add_inputs(parser: _Parser) -> None:
    add = parser.section("inputs (a NAME may be a pattern such as 'p_*')")
    add("--inputs", **_MANY, metavar="NAME", help="the inputs (default: all the rest)")
    add("--ignore", **_MANY, metavar="NAME", help="columns to leave out")
    add("--categorical", **_MANY, metavar="NAME",
        help="columns whose numbers are labels, with no order")
    add("--group", action="append", default=[], type=values.group,
        metavar="GROUP=NAME,NAME", help="count these columns as one input")
    add("-p", "--paramfile", metavar="PARAMETERS",
        help="rows of 'name lower upper [group] [dist]' that name the inputs")
    add = parser.section("rows (these columns are no inputs, unless in --inputs)")
    add("--groups", **_MANY, metavar="NAME",
        help="the column that says which rows come from one run, or one column for "
        "each crossed factor (--group joins columns, and this joins rows)")
    add("--weights", metavar="NAME", help="the column that holds each row's weight")


def _add_reading(parser: _Parser) -> None:
    add = parser.section("reading (by default detected)")
    add("--delimiter", type=values.delimiter, help="one character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="either . or ,")
    add("--encoding", help="such as cp1250 or shift_jis")
    add("--header", action="store_const", const=True, help="the first row holds names")
    add("--no-header", dest="header", action="store_const", const=False,
        help="there is no row of names")
    add("--skip-rows", type=values.position, default=0, metavar="N",
        help="rows to pass over at the top")
    add("--sheet", help="the sheet of a workbook, or the object of an rda file")
    add("--missing", **_MANY, metavar="TEXT",
        help="what marks a missing value, besides an empty cell, NaN and NA")
    add("--on-missing", choices=["raise", "drop", "level"],
        help="stop at rows with a missing value (default), leave them out, or count a "
        "missing input as a value of its own")


def _add_indices(parser: _Parser) -> None:
    add = parser.section("what is measured")
    add("--output-kernel", choices=list(NAMED_KERNELS),
        help="'linear' gives Sobol' indices (default: rbf, or delta for labels)")
    add("--length-scale", type=values.positive, metavar="SIGMA",
        help="use a Gaussian output kernel of this width, in the output's units")
    for side in ("above", "below"):
        add(f"--{side}", type=values.finite, metavar="LIMIT",
            help=f"analyse the event that any output lies {side} this limit")
    add("--standardize-outputs", action="store_const", const=True,
        help="give outputs in different units the same weight")
    _add_questions(parser, Summary)
    add = parser.section("how it is estimated")
    add("--estimator", choices=["kernel", "neighbors"], default="kernel",
        help="KernelGSA (default) or NearestNeighborGSA")
    add("--method", help="debiased (default), norm or distance; for neighbors, full "
        "(default) or subsample")
    add("--search", choices=["auto", "grid", "nelder-mead"],
        help="how bandwidths are chosen (default: auto)")
    add("--n-neighbors", type=values.count, metavar="K", help="for neighbors only")
    add("--threshold", type=values.threshold, help="a number, or fdr (default: 0.005)")


def _add_estimator(parser: _Parser) -> None:
    add = parser.section("what is known")
    add("--input-distribution", metavar="LAW",
        help="the inputs' law, if known: 'independent', a SALib parameter file, or "
        "'paramfile' for that of -p")
    add("--deterministic", action="store_const", const=True,
        help="the output is a function of the inputs, with no noise")
    add = parser.section("intervals, seed and workers")
    add("--confidence-level", type=values.level, metavar="LEVEL", help="default: 0.95")
    add("-s", "--seed", "--random-state", dest="random_state", type=values.position,
        metavar="SEED", help="default: 0")
    add("-j", "--n-jobs", type=int, metavar="N",
        help="workers, or -1 for all cores (default: 1)")


def _add_results(parser: _Parser) -> None:
    add = parser.section("what is computed")
    add("--first-order-only", action="store_true", help="skip the decompositions")
    add("--decompositions", **_MANY, choices=METHODS, help="default: ols (the optimal "
        "learning sequence) and shapley, and in analyze also anova and total; pme "
        "(proportional marginal effects) is computed only if named")
    add("--budget", type=values.budget, metavar="N",
        help="subsets for each decomposition, or 'exact' (default: as many as "
        "the rows' own error calls for, up to about 1000 past 12 inputs)")
    add("--max-order", type=values.count, metavar="N", help="of the ANOVA terms")
    add = parser.section("results")
    add("--json", action="store_true", help="print JSON in place of the tables")
    add("--csv", metavar="DIR", help="write each table to a file in this folder")
    add("--report", metavar="FILE.html", help="write one page with tables and pictures")
    add("-q", "--quiet", action="store_true", help="show no progress bars")
# fmt: on

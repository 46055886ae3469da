"""The ``skgsa`` command."""

import io
import os
import sys
from collections.abc import Sequence
from importlib.util import find_spec

from skgsa._cli.arguments import parse

_CLI_EXTRA = ("pandas", "pyarrow", "openpyxl")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, default=None
        The arguments. By default, those of the process.

    Returns
    -------
    int
        The exit status: 0, 2 after a mistake in the flags or files, 130 after Ctrl-C.

    Examples
    --------
    >>> from skgsa.__main__ import main
    >>> main(["demo", "linear", "--first-order-only"])  # doctest: +ELLIPSIS
    Output: y
    ...First-order indices...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the results.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = parse(argv)
        _require([*_CLI_EXTRA, *["matplotlib"] * bool(args.report)])
        from skgsa._cli.run import run

        run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has enough. Python would complain on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(
            f"{error.filename}: {error.strerror}." if error.filename else error
        )
    except ValueError as error:
        return _fail(error)
    except MemoryError:
        return _fail("Out of memory. Use fewer rows or columns, or lower --n-jobs.")
    except KeyboardInterrupt:
        return _fail("Interrupted.", status=130)
    return 0


def _require(packages: Sequence[str]) -> None:
    if missing := " ".join(name for name in packages if find_spec(name) is None):
        raise ValueError(
            f"The command line needs more packages. Run pip install {missing}, or "
            'pip install ".[cli]" in a clone of skgsa.'
        )


def _fail(message: object, status: int = 2) -> int:
    print("skgsa: error:", *str(message).splitlines(), file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
